"""The eigenstates of the Wilson loops in a fourfold ground space, and their overlaps."""

from __future__ import annotations

import numpy as np

from mposhc.errors import InputError
from mposhc.lattices.lattice import Lattice
from mposhc.operators.operator import expand
from mposhc.physics.spin_liquid.ground import GroundSpace
from mposhc.physics.spin_liquid.loops import wilson_loops
from mposhc.physics.spin_liquid.paulis import paulis_of
from mposhc.sites.catalogue import PAULI
from mposhc.support.arguments import integer
from mposhc.support.arrays import Array

_LEAK = 1e-8


def loop_states(ground: GroundSpace, lattice: Lattice, axis: int) -> Array:
    """The ground states with (Z loop, X loop) = (+, +), (+, -), (-, +), (-, -) along an axis.

    They are the rows. In a Z₂ spin liquid they are the least entangled across a cut along the axis.

    >>> from mposhc.physics.spin_liquid import ground_space, plaquette_sum
    >>> from mposhc import lattices
    >>> torus = lattices.square(4, 4, periodic=True)
    >>> H = -sum(plaquette_sum(torus.plaquettes(), letter) for letter in "XYZ")
    >>> loop_states(ground_space(H, 16), torus, 0).shape
    (4, 65536)
    """
    if integer("axis", axis) not in (0, 1):
        raise InputError(f"axis must be 0 or 1, not {axis!r}.")
    return _eigenbases(ground, lattice)[axis].T @ np.asarray(ground.states)


def modular_s_matrix(ground: GroundSpace, lattice: Lattice) -> Array:
    """The overlaps of the `loop_states` along a₁ with those along a₂.

    The phases make the first row and column positive. Once the ground space is fourfold, the
    algebra of the loops fixes this matrix, so it is no further evidence of topological order.

    >>> from mposhc.physics.spin_liquid import ground_space, plaquette_sum
    >>> from mposhc import lattices
    >>> torus = lattices.square(4, 4, periodic=True)
    >>> H = -sum(plaquette_sum(torus.plaquettes(), letter) for letter in "XYZ")
    >>> (2 * modular_s_matrix(ground_space(H, 16), torus)).real.round(10)
    array([[ 1.,  1.,  1.,  1.],
           [ 1.,  1., -1., -1.],
           [ 1., -1.,  1., -1.],
           [ 1., -1., -1.,  1.]])
    """
    first, second = _eigenbases(ground, lattice)
    overlaps = first.conj().T @ second
    overlaps = overlaps * (np.abs(overlaps[:, :1]) / overlaps[:, :1])
    return overlaps * (np.abs(overlaps[:1]) / overlaps[:1])


def _eigenbases(ground: GroundSpace, lattice: Lattice) -> list[Array]:
    """For each axis, the loop eigenstates as columns of coordinates in `ground.states`."""
    loops = wilson_loops(lattice)
    if not isinstance(ground, GroundSpace):
        raise InputError(
            f"ground must be the result of ground_space(H, n), not {type(ground).__name__}."
        )
    if ground.n != lattice.n_sites:
        raise InputError(
            f"ground is on {ground.n} sites, but {lattice!r} has {lattice.n_sites}. "
            "Use ground_space(H, lattice.n_sites)."
        )
    paulis = [paulis_of(expand(loop, PAULI)[0], ground.n)[0] for loop in loops]
    for axis in 0, 1:
        if paulis[axis].anticommutes(paulis[axis + 2]):
            raise InputError(
                f"X and Z anticommute on the loop along axis {axis} of {lattice!r}, because it "
                f"has the odd length {paulis[axis].x.bit_count()}. Use even sides."
            )
    if not paulis[0].anticommutes(paulis[3]):
        raise InputError(
            f"The two loops of {lattice!r} share an even number of sites, so they all commute. "
            "The S-matrix needs loops that cross on one site."
        )
    if ground.degeneracy != 4:
        raise InputError(
            f"The ground space has degeneracy {ground.degeneracy}, and the loops label exactly 4 "
            "states. This Hamiltonian is no Z₂ spin liquid on this torus."
        )
    states, basis, matrices = ground.states, np.arange(1 << ground.n), []
    for loop, pauli in zip(loops, paulis, strict=True):
        images = ((pauli.factors(basis) * state)[basis ^ pauli.x] for state in states)
        matrix = np.array([[np.vdot(state, image) for state in states] for image in images]).T
        if np.abs(matrix @ matrix - np.eye(4)).max() > _LEAK:
            raise InputError(
                f"The loop {loop} leads out of the ground space. Use a Hamiltonian that commutes "
                "with wilson_loops(lattice)."
            )
        matrices.append(matrix)
    return [np.linalg.eigh(-2 * matrices[axis + 2] - matrices[axis])[1] for axis in (0, 1)]
