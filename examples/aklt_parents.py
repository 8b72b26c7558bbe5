"""Every nearest-neighbour Hamiltonian that has the AKLT state on a ring as an eigenstate."""

import numpy as np
import quimb.tensor as qtn

import mposhc as shc

n, one = 8, shc.sites.spin(1)
tensor = np.array([[[0, 2**0.5], [0, 0]], [[-1, 0], [0, 1]], [[0, 0], [-(2**0.5), 0]]])
state = qtn.MatrixProductState([tensor] * n, shape="plr")
space = shc.Space(n, kind=one, span=2, periodic=True)
print("parents:", shc.solve(shc.Problem(space, commute=state)).nullity, "of 25 n + 8")

spins = [shc.repeated(name, kind=one).on_ring(n) for name in ("Sx0", "Sz0")]
uniform = space.symmetrized(shc.Symmetry.translation(n))
(parent,) = shc.solve(shc.Problem(uniform, commute=[state, *spins])).operators

aklt = shc.repeated("S0·S1 + 1/3 (S0·S1)^2 - 4/9", kind=one).on_ring(n)
print("the symmetric one has overlap", round(abs(shc.overlap(parent, aklt)) / aklt.norm(), 9))
