"""Checks of the numbers, positions and bonds that describe a design."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.interface import check_either
from mposhc.operators.operator import sites_for
from mposhc.support import limits
from mposhc.support.arguments import integer
from mposhc.support.arrays import Array, Indices


def check_sites(n: int) -> int:
    """Refuse more sites than a table of amplitudes may have."""
    limits.ZERO_MODE_SITES.check(n)
    return n


def sites_of(H: Any, n: int | None) -> int:
    """The checked number of sites that a Hamiltonian lives on."""
    check_either("H", H)
    return check_sites(sites_for(H, n))


def real_array(name: str, values: Any) -> Array:
    """A copy of finite real numbers, as floats."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and all(isinstance(x, numbers.Real) for x in array.flat):
            array = array.astype(float)
    except ValueError, OverflowError:
        array = np.array(None)
    if array.dtype.kind not in "biufc" or array.imag.any():
        raise InputError(f"{name} must be real, not {reprlib.repr(values)}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not NaN or infinity.")
    return array.real.astype(float)


def real_number(name: str, value: Any, *, positive: bool = False) -> float:
    """One finite real number."""
    array = real_array(name, value)
    if array.ndim or (positive and array <= 0):
        raise InputError(f"{name} must be one {'positive ' * positive}number, not {value!r}.")
    return float(array)


def coordinates(positions: Any) -> Array:
    """One row for each site, from a chain's length, a lattice or an array."""
    if isinstance(positions, numbers.Number):
        return np.arange(float(check_sites(integer("positions", positions, minimum=1))))[:, None]
    array = real_array("positions", getattr(positions, "positions", positions))
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"positions has shape {array.shape}. Give a lattice, the length of a chain, or one "
            "row of coordinates for each site."
        )
    return array.reshape(len(array), -1)


def weighted_bonds(bonds: Any, n: int) -> tuple[Indices, Array]:
    """Distinct pairs i < j and their summed, non-zero strengths."""
    if callable(getattr(bonds, "bonds", None)):
        bonds = bonds.bonds()
    if isinstance(bonds, str) or not isinstance(bonds, Iterable):
        raise InputError(
            f"bonds must map pairs (i, j) to strengths, or list pairs, not {reprlib.repr(bonds)}."
        )
    pairs = site_pairs("bonds", bonds if isinstance(bonds, np.ndarray) else list(bonds), n)
    strengths = np.ones(len(pairs))
    if isinstance(bonds, Mapping):
        try:
            strengths = real_array("bonds", list(bonds.values())).reshape(len(pairs))
        except ValueError:  # go through them one by one, to name the bond
            for pair, value in bonds.items():
                real_number(f"The strength of bond {pair}", value)
            raise
    keys, inverse = np.unique(pairs[:, 0] * n + pairs[:, 1], return_inverse=True)
    totals = np.bincount(inverse, strengths, len(keys))
    return np.column_stack(np.divmod(keys[totals != 0], n)), totals[totals != 0]


def site_pairs(name: str, pairs: Any, n: int) -> Indices:
    """An (m, 2) array of different sites below n, the lower one first."""
    if not len(pairs):
        return np.zeros((0, 2), np.int64)
    try:
        array = np.asarray(pairs)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iu" or array.shape[1:] != (2,):
        array = np.array([_pair(name, pair) for pair in pairs], object)
    missing = (array < 0) | (array >= n)
    if missing.any():
        row, column = np.argwhere(missing)[0]
        raise InputError(
            f"{name} has the bond {tuple(array[row].tolist())}, but site {array[row, column]} is "
            f"missing: the modes are on sites 0 to {n - 1}. Correct the bond, or pass a larger n."
        )
    if (loops := np.flatnonzero(array[:, 0] == array[:, 1])).size:
        site = array[loops[0], 0]
        raise InputError(
            f"{name} has the bond ({site}, {site}), which joins site {site} to itself. "
            "A bond needs two different sites."
        )
    return np.sort(array.astype(np.int64), axis=1)


def _pair(name: str, pair: Any) -> tuple[int, int]:
    try:
        first, second = pair
        return integer(name, first), integer(name, second)
    except TypeError, ValueError:
        raise InputError(
            f"{name} has the bond {pair!r}, which must be a pair of integer sites, such as (0, 1)."
        ) from None
