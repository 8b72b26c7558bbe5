"""How the unknown is written as a real vector or a real MPS, which is all that the solvers know.

A Hermitian unknown is real as it is. A complex one x = a + ib becomes the pair (a, b): the two
halves of a vector, or the letters 0 and 1 of one more site before an MPS,

    part ─ site 0 ─ site 1 ─ ...

Then x and ix are two states of one energy, so every level is doubled, and counts are halved again
at the end. The letters of a conserved charge are not Hermitian, so an MPS of them is complex too,
unless 𝓗 is real in those letters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.mpo_factors import ComplexSummand, Summand
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain, absorb_left, without_idle_channels
from mposhc.networks.dependence import remove_dependence
from mposhc.networks.mpo import LocalMPO, multiplier
from mposhc.networks.mps import real_components
from mposhc.operators.tabled import CANCELLED
from mposhc.sites.site import cleaned
from mposhc.spaces.sectors.charge_basis import ChargedLetters
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.linalg import contract

_LEAST_PART = 0.05  # the weight of a Hermitian part that counts as a state of its own


class Embedding:
    """That of a Hermitian unknown.

    Attributes:
        copies: How many real states stand for each operator.
        head: The number of sites before those of the chain.
        charged: Whether the letters are the sector's charged ones.
    """

    copies, head, charged = 1, 0, False

    def matrix(self, residuals: Residuals) -> Residuals:
        if not np.iscomplexobj(residuals.matrix):
            return residuals
        return _in_blocks(residuals, [[residuals.matrix.real], [residuals.matrix.imag]])

    def summand(self, summand: Summand | ComplexSummand, check: Check) -> Summand:
        return (
            summand.in_real_form(False, check) if isinstance(summand, ComplexSummand) else summand
        )

    def automaton(self, strings: Automaton) -> Automaton:
        return strings

    def isometry(self, rows: sp.csr_array, letters: Array) -> sp.csr_array:
        """Combinations of strings, for rows of `letters` that may hold a part too."""
        return rows

    def states(self, tensors: Chain) -> Iterable[Chain]:
        """Real states that span an operator: its Hermitian parts, or itself and i times it."""
        return real_components(tensors)

    def tensors(self, state: Chain) -> Chain:
        """The operator for which a state stands."""
        return state

    def admissible_parts(self, state: Chain) -> list[Chain] | None:
        """Where not every state stands for an operator, those that do and span this one."""
        return None


class ComplexEmbedding(Embedding):
    copies, head = 2, 1

    def matrix(self, residuals: Residuals) -> Residuals:
        real, imag = residuals.matrix.real, residuals.matrix.imag
        return _in_blocks(residuals, [[real, -imag], [imag, real]])

    def summand(self, summand: Summand | ComplexSummand, check: Check) -> Summand:
        if isinstance(summand, ComplexSummand):
            return summand.in_real_form(True, check)
        return summand.behind_part_site()

    def automaton(self, strings: Automaton) -> Automaton:
        first = np.full(strings.transitions[0].shape, DEAD)
        first[:, :2] = 0
        return Automaton([first, *strings.transitions])

    def isometry(self, rows: sp.csr_array, letters: Array) -> sp.csr_array:
        real, imag = (sp.diags_array(1.0 * (letters[:, 0] == part)) for part in (0, 1))
        columns = [real @ own.real + imag @ own.imag for own in (rows, 1j * rows)]
        return sp.csr_array(sp.hstack(columns))

    def states(self, tensors: Chain) -> Iterable[Chain]:
        letters = np.eye(tensors[0].shape[1])[:, None, :, None]
        parts = zip(letters, real_components(tensors), strict=False)
        pair = mps.add(*([letter, *part] for letter, part in parts))
        return pair, times(1j, pair)

    def tensors(self, state: Chain) -> Chain:
        first = absorb_left(state[0][:, 0] + 1j * state[0][:, 1], state[1])
        return [first, *(tensor.astype(complex) for tensor in state[2:])]


class ChargedEmbedding(ComplexEmbedding):
    """In the `letters` of a conserved charge, on n sites, for an unknown that may be `hermitian`.

    𝓗 commutes with x → x†, so its complex eigenvectors have Hermitian parts of the same energy.
    """

    charged = True

    def __init__(self, letters: ChargedLetters, n: int, hermitian: bool) -> None:
        self._turns = [letters.turn(site) for site in range(n)]
        self._conjugates, self._hermitian = letters.conjugates(n), hermitian

    def summand(self, summand: Summand | ComplexSummand, check: Check) -> Summand:
        own = REAL.summand(summand, check) if self._hermitian else summand
        paired = super().summand(own, check)
        return paired.mapped(partial(self._turned, paired.noise, check))

    def _turned(self, noise: float, check: Check, factor: LocalMPO) -> LocalMPO:
        """T† L T is complex, and its imaginary part acts on the first site as i does."""
        head, *rest = factor.padded(len(self._turns) + 1)
        turned = _in_letters(self._turns, rest)
        parts = [multiplier(c, head.shape[1]) for c in (1, 1j)]
        first = np.concatenate([np.einsum("op,lpir->loir", part, head) for part in parts], axis=-1)
        whole = [first, *mps.doubled([tensor.conj() for tensor in turned])]
        whole[-1] = whole[-1][..., :1]
        return LocalMPO(0, remove_dependence(without_idle_channels(whole), noise, check))

    def states(self, tensors: Chain) -> Iterable[Chain]:
        for part in real_components(tensors) if self._hermitian else [tensors]:
            turned = [turn.conj().T @ t for turn, t in zip(self._turns, part, strict=True)]
            yield from super().states(turned)

    def tensors(self, state: Chain) -> Chain:
        pairs = zip(self._turns, super().tensors(state), strict=True)
        tensors = [turn @ tensor for turn, tensor in pairs]
        if not self._hermitian:
            return tensors
        square = mps.inner([tensor.conj() for tensor in tensors], tensors)
        real = mps.real_part(mps.scaled(tensors, np.exp(-0.5j * np.angle(square))))
        return mps.normalised(mps.compress(real))

    def admissible_parts(self, state: Chain) -> list[Chain] | None:
        """The Hermitian and the anti-Hermitian part, at the phase that makes the first largest."""
        if not self._hermitian:
            return None
        overlap = complex_overlap(self._conjugated(state), state)
        turned = times(np.exp(-0.5j * np.angle(overlap)), state)
        both = [turned, times(1j, turned)][: 1 + ((1 - abs(overlap)) / 2 > _LEAST_PART)]
        return [mps.add(own, self._conjugated(own)) for own in both]

    def _conjugated(self, state: Chain) -> Chain:
        signs = 1 - 2 * (np.arange(state[0].shape[1]) == 1)
        pairs = zip(state[1:], self._conjugates, strict=True)
        return [state[0] * signs[:, None], *(tensor[:, own] for tensor, own in pairs)]


class RealChargedEmbedding(Embedding):
    """In the `letters` of a conserved charge, on n sites, where each L is real or imaginary.

    A Hermitian x = S + iA, with real amplitudes S and A in those letters, is held as S + A. That
    keeps all overlaps and energies, since 𝓗 does not mix the symmetric S with the antisymmetric A.
    """

    charged = True

    def __init__(self, letters: ChargedLetters, n: int) -> None:
        self._turns = [letters.turn(site) for site in range(n)]

    def summand(self, summand: Summand | ComplexSummand, check: Check) -> Summand:
        own = super().summand(summand, check)

        def turned(factor: LocalMPO) -> LocalMPO:
            tensors = _in_letters(self._turns[factor.start : factor.stop], factor.tensors)
            real = mps.real_part(mps.scaled(tensors, 1 + 1j))  # whichever part is not zero
            return LocalMPO(factor.start, remove_dependence(real, own.noise, check))

        return own.mapped(turned)

    def states(self, tensors: Chain) -> Iterable[Chain]:
        for part in real_components(tensors):
            turned = [turn.conj().T @ t for turn, t in zip(self._turns, part, strict=True)]
            yield mps.real_part(mps.scaled(turned, 1 - 1j))

    def tensors(self, state: Chain) -> Chain:
        turned = [turn @ tensor for turn, tensor in zip(self._turns, state, strict=True)]
        return mps.compress(mps.real_part(mps.scaled(turned, 1 + 1j)))


def _in_letters(turns: Sequence[Array], tensors: Chain) -> list[Array]:
    """T† W T on each site of an MPO, without the rounding error of entries that cancel."""
    turned = []
    for turn, tensor in zip(turns, tensors, strict=True):
        own = contract("oa,loir,ib->labr", turn.conj(), tensor, turn)
        sizes = contract("oa,loir,ib->labr", abs(turn), abs(tensor), abs(turn))
        turned.append(cleaned(own, CANCELLED * sizes))
    return turned


REAL, COMPLEX = Embedding(), ComplexEmbedding()


def times(factor: complex, pair: Chain) -> list[Array]:
    """A complex state times a number."""
    return [multiplier(factor, pair[0].shape[1]) @ pair[0], *pair[1:]]


def complex_overlap(
    bra: Chain, ket: Chain, element: Callable[[Chain, Chain], Array] = mps.overlaps
) -> complex:
    """⟨bra|ket⟩ of two complex states, or another matrix `element`."""
    return complex(*(element(state, ket).item() for state in (bra, times(1j, bra))))


def _in_blocks(residuals: Residuals, blocks: list[list[sp.csr_array]]) -> Residuals:
    stacked = sp.csr_array(sp.block_array(blocks, format="csr"))
    stacked.eliminate_zeros()
    owners = np.tile(residuals.owners, 2)
    rows = np.flatnonzero(np.diff(stacked.indptr))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    return Residuals(stacked[rows], owners[rows], residuals.scales)
