"""Strings of a custom site of fermions, whose Jordan-Wigner tails are never written out.

Such a string is the product of its factors in site order, times i if that makes it Hermitian, as a
Majorana string is. In *matrix form*, a site is also multiplied by its parity P if an odd number of
odd factors stands to its right. Since P² = 1, the same rule leads back.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from mposhc.networks.chains import Chain, without_idle_channels
from mposhc.operators import tabled
from mposhc.operators.actions import Images, collected
from mposhc.operators.products import POWERS_OF_I, multiply
from mposhc.operators.strings import Strings, without_identities
from mposhc.sites.catalogue import MAJORANA
from mposhc.sites.site import Site
from mposhc.support.arrays import Array, Indices


def product_phases(left: Strings, right: Strings, kind: Site) -> Array:
    """Row by row, what a product gains beside the products on each site.

    That depends only on where the odd factors are, so they can stand in as Majorana modes.
    """
    modes = (without_identities(s.offsets, s.sites, kind.odd_factors(s)) for s in (left, right))
    return POWERS_OF_I[multiply(next(modes), next(modes), MAJORANA)[1]]


def rewritten(strings: Strings, kind: Site, to_matrices: bool) -> tuple[Strings, Array, Indices]:
    """Each string in the other form, as `tabled.substituted` gives it."""
    ends, sites, behind = tabled.tails(strings, kind)
    letters, under_tail = np.zeros(len(sites), np.uint8), np.ones(len(sites), int)
    letters[ends[1:] - 1], under_tail[ends[1:] - 1] = strings.letters, behind
    # Each site counts as two, of which the second lies under a tail and has its own rules.
    rules = [rule for site in range(kind.period) for rule in _rules(kind, site)]
    marked = Strings(ends[strings.offsets], 2 * sites + under_tail, letters)
    new, values, source = tabled.substituted(marked, sp.csr_array(np.vstack(rules)))
    phases = tabled.hermitian_phases(strings, kind)[source]
    values = values * (phases if to_matrices else phases.conj())
    return Strings(new.offsets, new.sites // 2, new.letters), values, source


def in_matrix_form(act: Callable[[Strings], Images], strings: Strings, kind: Site) -> Images:
    """The images under a map that is known only in matrix form."""

    def converted(table: Strings, to_matrices: bool) -> Images:
        new, values, source = rewritten(table, kind, to_matrices)
        return collected(new, values.real, source, len(table))  # all strings are Hermitian

    table, there = converted(strings, True)
    table, matrix = act(table)
    table, back = converted(table, False)
    product = sp.csr_array(back @ matrix @ there)
    product.data[np.abs(product.data) < tabled.CANCELLED] = 0
    product.eliminate_zeros()
    return table, product


def rewritten_tensors(state: Chain, kind: Site) -> list[Array]:
    """An MPS or a block in matrix form as one of bare products of factors, or back.

    Each bond also carries the parity of the factors to its right.
    """
    result = []
    for site, tensor in enumerate(state):
        odd = kind.odd_table[site % kind.period]
        doubled = np.zeros((2, len(tensor), len(kind), 2, tensor.shape[-1]), complex)
        for parity, rule in enumerate(_rules(kind, site)):
            turned = rule.T @ tensor
            for own in 0, 1:
                doubled[parity ^ own, :, :, parity] = turned * (odd == own)[:, None]
        result.append(doubled.reshape(2 * len(tensor), len(kind), -1))
    result[0] = result[0].sum(axis=0, keepdims=True)
    result[-1] = result[-1][:, :, : state[-1].shape[-1]]
    return without_idle_channels(result)


def _rules(kind: Site, site: int) -> tuple[Array, Array]:
    """(letter, out) outside a tail, and under one."""
    member = kind.at(site)
    return np.eye(len(kind)), np.pad(member.times_parity, (0, len(kind) - len(member)))
