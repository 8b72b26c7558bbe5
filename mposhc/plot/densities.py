"""Pictures in space: the density of an infinite lattice, and where an operator has its weight."""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.lattices.lattice import Lattice, check_lattice
from mposhc.operators.lattice_sums import LatticeSum, tightened
from mposhc.physics.profiles import site_weights
from mposhc.plot.lattice import on_the_page, plot_lattice

_DECADES = 8  # of weight that the colours span


def plot_density(op: Any, lattice: Lattice | None = None, *, ax: Any = None) -> Any:
    """The terms of a sum over an infinite lattice, each in the box of its density.

    `lattice` gives the Bravais vectors and the orbitals' places, and its size plays no part. By
    default the cells are squares or cubes, with the orbitals along their diagonal.

    >>> import mposhc as shc
    >>> ax = plot_density(shc.repeated("X(0,0) X(1,0) + Z(0,0) Z(0,1)"))
    >>> sorted(text.get_text() for text in ax.texts)
    ['X', 'X', 'Z', 'Z']
    """
    if not isinstance(op, LatticeSum):
        raise InputError(f"op must be a repeated operator in coordinates, not {op!r:.60}.")
    op = tightened(op)
    vectors: Any = np.eye(len(op.shape))
    orbitals: Any = np.outer(np.arange(op.cell) / (op.cell + 1), np.ones(len(op.shape)))
    if lattice is not None:
        op._sides_of(lattice, len(op.shape))
        vectors, orbitals = lattice.vectors, lattice.orbitals
    return plot_lattice(Lattice(vectors, op.shape, orbitals=orbitals), operator=op.density, ax=ax)


def plot_lattice_weights(lattice: Lattice, op: Any, *, ax: Any = None) -> Any:
    """Each site, coloured by the weight of the strings that act on it. `op` may be an l-bit.

    >>> import mposhc as shc
    >>> ax = plot_lattice_weights(shc.lattices.square(3, 3), shc.pauli("3 Z4 + 4 X4 X5"))
    >>> ax.collections[-1].get_array().round(2).tolist()
    [1.0, 0.64]
    """
    check_lattice(lattice)
    weights = site_weights(getattr(op, "operator", op), lattice.n_sites)
    ax, shown = plot_lattice(lattice, ax=ax), weights > 10.0**-_DECADES
    style = {"s": 6000 / max(lattice.n_sites, 20), "norm": "log", "cmap": "magma_r", "zorder": 5}
    points = on_the_page(lattice.positions[shown])
    discs = ax.scatter(*points.T, c=weights[shown], vmin=10.0**-_DECADES, vmax=1, **style)
    ax.figure.colorbar(discs, ax=ax, label="weight on the site")
    return ax
