"""Hamiltonians that commute with two given modes."""

from __future__ import annotations

import cmath
import reprlib
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators import sums
from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.parsing import as_number
from mposhc.operators.products import POWERS_OF_I, multiply
from mposhc.operators.strings import Coefficients
from mposhc.physics.zero_mode.arguments import site_pairs, weighted_bonds
from mposhc.physics.zero_mode.bonds import TERMS, ModePair, bond_table
from mposhc.physics.zero_mode.diagnosis import ZeroModeWarning, extra_modes
from mposhc.physics.zero_mode.mode import Mode
from mposhc.sites.catalogue import MAJORANA
from mposhc.support import limits
from mposhc.support.arguments import flag
from mposhc.support.arrays import Indices

Bond = tuple[int, int]


def zero_mode_hamiltonian(
    gamma1: Operator | Mode,
    gamma2: Operator | Mode,
    bonds: Mapping[Bond, float] | Iterable[Bond],
    *,
    uniform_hopping: bool = False,
    n: int | None = None,
    check: bool = True,
) -> Operator:
    """Σ J_ij h_ij, a quadratic Hamiltonian that commutes with both modes, in Majorana strings.

    Args:
        gamma1, gamma2: Independent real sums of single Majoranas. They are not normalised.
        bonds: Maps (i, j) to J. A list of pairs, or a lattice, gives each bond the value 1.
        uniform_hopping: Read each bond's value as t, and choose J so that the bond's hopping
            term is -t c†_i c_j + h.c. Only ratios of amplitudes enter.
        n: The number of sites, by default as many as the modes reach.
        check: Warn with a `ZeroModeWarning` if there are further zero modes.

    >>> import mposhc as shc
    >>> left, right = shc.majorana("2 a0 + a1"), shc.majorana("b0 + 2 b1")
    >>> H = zero_mode_hamiltonian(left, right, {(0, 1): 1.0})
    >>> H.coefficient("0^ 1"), shc.commutator(H, left).norm()
    (-5.0, 0.0)
    """
    uniform, check = flag("uniform_hopping", uniform_hopping), flag("check", check)
    modes = ModePair.checked(gamma1, gamma2, n)
    table = bond_table(modes, *weighted_bonds(bonds, modes.n), uniform)
    H = from_strings(table.strings(), table.coefficients.ravel(), MAJORANA)
    every_site = n is not None or isinstance(gamma1, Mode) or isinstance(gamma2, Mode)
    if check and (message := extra_modes(H, modes, table, every_site)):
        warnings.warn(message, ZeroModeWarning, stacklevel=2)
    return H


def bond_operator(gamma1: Operator | Mode, gamma2: Operator | Mode, i: int, j: int) -> Operator:
    """h_ij, the parity-conserving operator on two sites that commutes with both modes.

    >>> print(bond_operator(Mode(a=[1, 1]), Mode(b=[1, 1]), 0, 1).to_fermion())
    2.0 0^ 0 + 2.0 1^ 1 - 2.0 0^ 1 - 2.0 1^ 0
    """
    return zero_mode_hamiltonian(gamma1, gamma2, [(i, j)], check=False)


def bond_products(
    gamma1: Operator | Mode,
    gamma2: Operator | Mode,
    products: Mapping[tuple[Bond, ...], complex],
    *,
    uniform_hopping: bool = False,
    n: int | None = None,
) -> Operator:
    """Σ (c h_1 h_2 ⋯ + h.c.), an interaction that commutes with both modes.

    `products` maps a tuple of bonds to c. For two bonds, c = 1 gives {h_1, h_2} and c = 1j gives
    i[h_1, h_2]. With `uniform_hopping` each h is scaled to the hopping -1.

    >>> import mposhc as shc
    >>> left, right = Mode(a=[4, 2, 1]), Mode(b=[1, 2, 4])
    >>> V = bond_products(left, right, {((0, 1), (1, 2)): 0.5})
    >>> V.coefficient("d0 d1"), shc.commutator(V, left.to_operator()).norm()
    (16.0, 0.0)
    """
    uniform = flag("uniform_hopping", uniform_hopping)
    modes = ModePair.checked(gamma1, gamma2, n)
    parts = []
    for length, entries in _by_length(products).items():
        pairs = site_pairs("products", [bond for bonds, _ in entries for bond in bonds], modes.n)
        factors = np.array([factor for _, factor in entries])
        parts.append(_multiplied(modes, pairs.reshape(-1, length, 2), factors, uniform))
    return from_strings(*sums.add(parts), MAJORANA)


def _by_length(products: Any) -> dict[int, list[tuple[Any, complex]]]:
    if not isinstance(products, Mapping):
        raise InputError(
            "products must map tuples of bonds to numbers, such as {((0, 1), (1, 2)): 0.5}, "
            f"not {reprlib.repr(products)}."
        )
    groups = defaultdict(list)
    for bonds, value in products.items():
        factor = as_number(value)
        if (
            not isinstance(bonds, tuple)
            or not bonds
            or factor is None
            or not cmath.isfinite(factor)
        ):
            raise InputError(
                f"products has the entry {bonds!r}: {value!r}. It must be a tuple of bonds and a "
                "finite number, such as ((0, 1), (1, 2)): 0.5."
            )
        groups[len(bonds)].append((bonds, factor))
    return groups


@np.errstate(over="ignore", invalid="ignore")  # reported as an InputError instead
def _multiplied(modes: ModePair, pairs: Indices, factors: Coefficients, uniform: bool) -> sums.Sum:
    """Products of one length. Row k of `pairs` lists the bonds of product k."""
    count, length = pairs.shape[:2]
    limits.FACTORS.check(
        2.0 * length * count * TERMS ** min(length, 100),
        what=f"Multiplying out {count} products of {length} bonds",
        way_out="Use fewer or shorter products, or multiply bond_operator(...) one by one.",
    )
    owners, values = np.arange(count), factors
    strings = None
    for step in range(length):
        table = bond_table(modes, pairs[:, step], np.ones(count), uniform)
        rows, terms = np.nonzero(table.coefficients[owners])
        owners = owners[rows]
        values = values[rows] * table.coefficients[owners, terms]
        right = table.strings().take(owners * TERMS + terms)
        if strings is None:
            strings = right
        else:
            strings, phases = multiply(strings.take(rows), right, MAJORANA)
            values = values * POWERS_OF_I[phases]
    assert strings is not None
    return strings, (2 * values.real).astype(complex)  # the strings are Hermitian
