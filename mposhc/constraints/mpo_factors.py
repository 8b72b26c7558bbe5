"""A constraint as DMRG sees it: factors L of the superoperator Hamiltonian Σ LᵀL, as real MPOs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mposhc.networks import mpo, mps
from mposhc.networks.chains import Chain
from mposhc.networks.dependence import remove_dependence
from mposhc.networks.images import image_norms
from mposhc.networks.mpo import LocalMPO, multiplier
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check

# A square is formed and reduced a tensor at a time, with so many copies of that tensor. Only a few
# of the others count, since they shrink as they are reduced, and a uniform chain shares them.
_COPIES, _KEPT = 5, 4
_PASSES = 3  # copies of a whole MPO, while its dependent channels are removed


@dataclass(frozen=True, eq=False)
class Summand:
    """One constraint: its relative residual is r = √Σ‖L x‖², and its energy `strength` r².

    `noise` is the absolute error that the entries of its square may have.
    """

    factors: tuple[LocalMPO, ...]
    strength: float
    noise: float

    @property
    def bond(self) -> int:
        """The largest of any factor."""
        return max(len(tensor) for factor in self.factors for tensor in factor.tensors)

    @property
    def squared_bond(self) -> int:
        """About that of the square."""
        return self.bond**2

    def square(self, blank: Array, check: Check) -> LocalMPO:
        """Σ LᵀL, for operators that leave alone the sites marked in `blank`."""
        factors = [_on_blanks(factor, blank, self.noise, check) for factor in self.factors]
        bonds = np.array([t.shape[::3] for factor in factors for t in factor.tensors])
        letters = self.factors[0].tensors[0].shape[1]
        entries = (letters * bonds.prod(axis=1, dtype=float)) ** 2
        limits.SQUARE_ENTRIES.check(entries.sum(), bond=bonds.max())
        _check_memory(_COPIES * entries.max() + np.sort(entries)[-_KEPT:].sum(), bonds.max())
        squares = [
            LocalMPO(f.start, mpo.product(mpo.transposed(f.tensors), f.tensors, self.noise, check))
            for f in factors
        ]
        return mpo.local_sum(squares, check)

    def behind_part_site(self) -> Summand:
        """For a complex unknown, on which it acts as on each of its two parts."""
        return self.mapped(lambda own: LocalMPO(own.start + 1, own.tensors))

    def mapped(self, change: Callable[[LocalMPO], LocalMPO]) -> Summand:
        """With each of its MPOs in another basis."""
        return replace(self, factors=tuple(map(change, self.factors)))


Terms = tuple[tuple[complex, Chain], ...]


@dataclass(frozen=True, eq=False)
class SquaredSummand(Summand):
    """One whose square is known, with a smaller bond than the product would have."""

    known: Chain

    @property
    def squared_bond(self) -> int:
        return max(map(len, self.known))

    def mapped(self, change: Callable[[LocalMPO], LocalMPO]) -> Summand:
        known = change(LocalMPO(0, self.known))
        return replace(
            self, factors=tuple(map(change, self.factors)), known=known.padded(known.stop)
        )

    def square(self, blank: Array, check: Check) -> LocalMPO:
        _check_memory(_PASSES * sum(tensor.size for tensor in self.known), self.squared_bond)
        inside = mpo.reading_blanks(mpo.transposed(mpo.reading_blanks(self.known, blank)), blank)
        return LocalMPO(0, remove_dependence(inside, self.noise, check))


@dataclass(frozen=True, eq=False)
class ComplexSummand:
    """A `Summand` whose factors, and its `square` if known, are complex sums of real MPOs."""

    maps: tuple[Terms, ...]
    strength: float
    noise: float = 0.0
    square: Terms = ()

    def in_real_form(self, paired: bool, check: Check) -> Summand:
        """For a state with a site for its two parts, or else for a real one."""
        sums = [_sum_entries(terms) for terms in self.maps]
        bond = max(len(tensor) for terms in self.maps for _, chain in terms for tensor in chain)
        _check_memory(_PASSES * max(sums) + _sum_entries(self.square), bond)
        totals = (total for terms in self.maps for total in _real_forms(terms, paired))
        factors = tuple(LocalMPO(0, remove_dependence(t, self.noise, check)) for t in totals)
        if not self.square:
            return Summand(factors, self.strength, self.noise)
        known = next(_real_forms(self.square, paired))
        return SquaredSummand(factors, self.strength, self.noise, known)


def _sum_entries(terms: Terms) -> float:
    """Of the MPO of a sum, whose bonds are the sums of its terms'."""
    sites = zip(*(chain for _, chain in terms), strict=True)
    return sum(
        sum(len(t) for t in site) * site[0].shape[1] ** 2 * sum(t.shape[-1] for t in site)
        for site in sites
    )


def _check_memory(entries: float, bond: int) -> None:
    limits.check_memory(
        8 * entries,
        what=f"A constraint's MPO has a bond of {bond}, and DMRG's work on it",
        way_out="Use sites with fewer states, terms of shorter range, or fewer layers of gates. "
        'Short strings may fit method="exact".',
    )


def _real_forms(terms: Terms, paired: bool) -> Iterator[Chain]:
    if paired:
        d = terms[0][1][0].shape[1]
        yield mps.add(*([multiplier(c, d)[None, :, :, None], *chain] for c, chain in terms))
        return
    for part in np.real, np.imag:
        if chains := [mps.scaled(chain, part(c)) for c, chain in terms if part(c)]:
            yield mps.add(*chains)


def _on_blanks(factor: LocalMPO, blank: Array, noise: float, check: Check) -> LocalMPO:
    """Terms that pass over a window take channels that nothing inside it needs."""
    if not blank[factor.start : factor.stop].any():
        return factor
    tensors = mpo.reading_blanks(factor.tensors, blank[factor.start : factor.stop])
    return LocalMPO(factor.start, remove_dependence(tensors, noise, check))


def residuals(state: Chain, summands: Sequence[Summand]) -> Array:
    """The relative residual of each summand, for a real MPS of norm 1."""
    norms = image_norms(state, [factor for summand in summands for factor in summand.factors])
    owners = np.repeat(np.arange(len(summands)), [len(summand.factors) for summand in summands])
    return np.sqrt(np.bincount(owners, norms**2, minlength=len(summands)))
