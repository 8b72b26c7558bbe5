"""The couplings and the single-particle spectrum of a quadratic Hamiltonian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.operators.operator import AnyOperator, Operator, as_sum, expand, from_strings
from mposhc.physics.zero_mode.arguments import sites_of
from mposhc.physics.zero_mode.kernel import lowest_singular_values
from mposhc.sites.catalogue import MAJORANA
from mposhc.support import limits
from mposhc.support.arguments import integer
from mposhc.support.arrays import Array, Indices

_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Couplings:
    """H = Σ_bonds (t c†_i c_j + delta c†_i c†_j + h.c.) + Σ_j mu_j n_j + constant.

    Attributes:
        bonds: An (m, 2) array of sites i < j, in ascending order.
        t, delta: One value for each bond. An array is real unless a value is complex.
        mu: One value for each site.
        constant: The energy of the empty state.

    >>> import mposhc as shc
    >>> couplings(shc.fermion("3.0 1^ 1")).mu.tolist()
    [0.0, 3.0]
    """

    bonds: Indices
    t: Array
    delta: Array
    mu: Array
    constant: float


def couplings(H: AnyOperator, n: int | None = None) -> Couplings:
    """The hoppings, pairings and chemical potentials of a quadratic H on n sites, as arrays.

    >>> import mposhc as shc
    >>> table = couplings(shc.majorana("1j a0 b1"))
    >>> table.bonds.tolist(), table.t.tolist(), table.delta.tolist()
    ([[0, 1]], [1.0], [-1.0])
    """
    n = sites_of(H, n)
    p, q, values, mean = _bilinears(as_sum("H", H))
    on_site = p // 2 == q // 2
    mu = 2.0 * np.bincount(p[on_site] // 2, values[on_site], n)
    p, q, values = p[~on_site], q[~on_site], values[~on_site]
    keys, bond = np.unique(p // 2 * n + q // 2, return_inverse=True)
    table = np.zeros((4, len(keys)))
    table[2 * (p % 2) + q % 2, bond] = values
    aa, ab, ba, bb = table
    t, delta = (
        real + 1j * imaginary if imaginary.any() else real
        for real, imaginary in ((ab - ba, aa + bb), (-ab - ba, aa - bb))
    )
    return Couplings(np.column_stack(np.divmod(keys, n)), t, delta, mu, float(mean - mu.sum() / 2))


def bdg_spectrum(H: AnyOperator, n: int | None = None, *, count: int | None = None) -> Array:
    """The ascending energies ε ≥ 0 in H = Σ ε_k f†_k f_k + constant, for a quadratic H.

    There are n of them, or the lowest `count`. The Bogoliubov-de Gennes matrix has the eigenvalues
    ±ε, and each zero stands for two Majorana zero modes.

    >>> import mposhc as shc
    >>> bdg_spectrum(shc.majorana("1j b0 a1 + 1j b1 a2")).round(12).tolist()
    [0.0, 2.0, 2.0]
    """
    n = sites_of(H, n)
    count = n if count is None else integer("count", count, minimum=1)
    if count > n:
        raise InputError(f"count={count} is more than the {n} energies of {n} sites. Lower count.")
    p, q, values, _ = _bilinears(as_sum("H", H))
    if not len(values):
        return np.zeros(count)
    unit = np.abs(values).max()
    upper = sp.csr_array((values / unit, (p, q)), shape=(2 * n, 2 * n))
    matrix, copies = sp.csr_array(upper - upper.T), 2
    if (p % 2 != q % 2).all():  # only a couples to b, so one off-diagonal block is enough
        matrix, copies = matrix[::2, 1::2], 1
    if n > 200 and count <= min(n // 20, 200):
        sizes = lowest_singular_values(matrix, copies * count)
    elif n <= limits.DENSE_BDG_SITES.most:
        sizes = scipy.linalg.svdvals(matrix.toarray(), overwrite_a=True)[::-1]
    else:
        raise limits.DENSE_BDG_SITES.error(n, count=count)
    return 2 * unit * sizes[::copies][:count]


def _bilinears(H: Operator) -> tuple[Indices, Indices, Array, float]:
    """H = Σ value i γ_p γ_q + mean, where p < q, γ_2j is a_j and γ_2j+1 is b_j."""
    strings, values = expand(H, MAJORANA)
    degrees = 2 * strings.weights - strings.odd_counts
    noise = _ROUNDING * np.abs(values[degrees > 0]).max(initial=0)
    for stray, fault, advice in (
        ((degrees != 0) & (degrees != 2), "quadratic", "zero_modes takes an interacting H."),
        (np.abs(values.imag) > _ROUNDING * np.abs(values.real), "Hermitian", "Add its conjugate."),
    ):
        if (rows := np.flatnonzero(stray & (np.abs(values) > noise))[:1]).size:
            term = from_strings(strings.take(rows), values[rows], MAJORANA)
            raise InputError(f"H is not {fault}: it has the term {term}. {advice}")
    first, last = strings.offsets[:-1][degrees == 2], strings.offsets[1:][degrees == 2] - 1
    p = 2 * strings.sites[first] + (strings.letters[first] == 2)
    q = 2 * strings.sites[last] + (strings.letters[last] != 1)
    signs = np.where(first == last, -1, 1)  # d = -i a b
    return p, q, signs * values.real[degrees == 2], float(values.real[degrees == 0].sum())
