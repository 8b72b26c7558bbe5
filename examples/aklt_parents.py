"""Every nearest-neighbour Hamiltonian that has the AKLT state on a ring as an eigenstate."""

import numpy as np
import quimb.tensor as qtn

import mposhc as shc

n, one = 8, shc.sites.spin(1)
tensor = np.array([[[0, 2**0.5], [0, 0]], [[-1, 0], [0, 1]], [[0, 0], [-(2**0.5), 0]]])
state = qtn.MatrixProductState([tensor] * n, shape="plr")
space = shc.Space(n, kind=one, span=2, periodic=True)
print("parents:", shc.solve(shc.Problem(space, commute=state)).nullity, "of 25 n + 8")

spins = [shc.operator({f"S{p}{j}": 1 for j in range(n)}, kind=one) for p in "xz"]
uniform = space.symmetrized(shc.Symmetry.translation(n))
(parent,) = shc.solve(shc.Problem(uniform, commute=[state, *spins])).operators

bonds = [shc.operator({f"S{p}{j} S{p}{(j + 1) % n}": 1 for p in "xyz"}, kind=one) for j in range(n)]
aklt = sum(s + s * s / 3 - 4 / 9 for s in bonds)
print("the symmetric one has overlap", round(abs(shc.overlap(parent, aklt)) / aklt.norm(), 9))
