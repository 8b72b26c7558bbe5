"""Matrix product operators as lists of (left, out, in, right) arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mposhc.networks import contractions
from mposhc.networks.chains import Chain, mirrored
from mposhc.networks.dependence import cancelling_product, remove_dependence
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked

# Above this bond, a sum is built from its compressed halves.
DIRECT_SUM_BOND = 96
_LONG = 9  # qubits. On fewer, a whole run takes less time than loading a compiled kernel


@dataclass(frozen=True, eq=False)
class LocalMPO:
    """An MPO that is the identity before site `start` and after its last tensor."""

    start: int
    tensors: Chain

    @property
    def stop(self) -> int:
        return self.start + len(self.tensors)

    def padded(self, n: int) -> list[Array]:
        """The tensors of all `n` sites."""
        d = self.tensors[0].shape[1]
        return [*identity(self.start, d), *self.tensors, *identity(n - self.stop, d)]


def identity(n: int, d: int) -> list[Array]:
    """The identity on `n` sites of `d` states."""
    return [np.eye(d).reshape(1, d, d, 1)] * n


def transposed(mpo: Chain) -> list[Array]:
    """The MPO with rows and columns exchanged."""
    return [tensor.swapaxes(1, 2) for tensor in mpo]


def reading_blanks(chain: Chain, blank: Array) -> list[Array]:
    """An MPS, or the input of an MPO, with only letter 0 left on the sites marked in `blank`."""
    return [
        tensor * np.eye(tensor.shape[-2], 1) if marked else tensor
        for tensor, marked in zip(chain, blank, strict=True)
    ]


def product(
    second: Chain, first: Chain, noise: float = 0.0, check: Check = unchecked
) -> list[Array]:
    """The MPO that applies `first`, then `second`, after `remove_dependence`.

    ─ second ─
        │
    ─ first ──
    """

    def joined(upper: Array, lower: Array) -> Array:
        (a, d, _, b), (c, _, _, e) = upper.shape, lower.shape
        both = cancelling_product(
            upper.swapaxes(2, 3).reshape(-1, d), lower.swapaxes(0, 1).reshape(d, -1)
        )
        return both.reshape(a, d, b, c, d, e).transpose(0, 3, 1, 4, 2, 5).reshape(a * c, d, d, -1)

    return remove_dependence(map(joined, second, first, strict=True), noise, check)


class PreparedMPO:
    """An MPO with the matrices of its tensors, for reading from either end many times."""

    def __init__(self, tensors: Chain) -> None:
        self.tensors, self.bonds = tensors, np.array([len(tensor) for tensor in tensors])

    @cached_property
    def matrices(self) -> list[contractions.MPOMatrix]:
        strings = math.prod(tensor.shape[1] for tensor in self.tensors[:_LONG])
        return [contractions.MPOMatrix(tensor, strings >= 4**_LONG) for tensor in self.tensors]

    @cached_property
    def mirrored(self) -> PreparedMPO:
        return PreparedMPO(mirrored(self.tensors))

    def matrix_elements(self, bra: Chain, ket: Chain) -> Array:
        """Between the states of two real blocks."""
        env = np.ones((1, 1, 1))
        for matrix, upper, lower in zip(self.matrices, bra, ket, strict=True):
            env = contractions.extend(env, matrix, lower, upper)
        return env[:, 0]

    def expectation(self, state: Chain) -> float:
        return self.matrix_elements(state, state).item()


def local_sum(terms: Sequence[LocalMPO], check: Check = unchecked) -> LocalMPO:
    """The sum of local MPOs. Its bond depends on how many overlap, not on how many there are."""
    if len(terms) == 1:
        return terms[0]
    start, stop = min(term.start for term in terms), max(term.stop for term in terms)
    bonds = np.full(stop - start + 1, 2)
    for term in terms:
        inner = slice(term.start - start + 1, term.stop - start)
        bonds[inner] += np.array([len(tensor) for tensor in term.tensors[1:]], dtype=int)
    if bonds.max() > DIRECT_SUM_BOND and len(terms) > 2:
        middle = len(terms) // 2
        return local_sum(
            [local_sum(terms[:middle], check), local_sum(terms[middle:], check)], check
        )

    # Channel 0 is "no term has begun" and channel 1 is "a term has ended".
    d = terms[0].tensors[0].shape[1]
    tensors = [np.zeros((a, d, d, b)) for a, b in zip(bonds, bonds[1:], strict=False)]
    for tensor in tensors:
        tensor[0, :, :, 0] = tensor[1, :, :, 1] = np.eye(d)
    taken = np.full(len(bonds), 2)
    for term in terms:
        left = slice(0, 1)
        for site, tensor in enumerate(term.tensors, term.start - start):
            right = slice(1, 2)
            if site + 1 < term.stop - start:
                right = slice(taken[site + 1], taken[site + 1] + tensor.shape[-1])
                taken[site + 1] = right.stop
            tensors[site][left, :, :, right] += tensor
            left = right
    tensors[0] = tensors[0][:1]
    tensors[-1] = tensors[-1][..., 1:2]
    return LocalMPO(start, remove_dependence(tensors, check=check))


def multiplier(factor: complex, d: int) -> Array:
    """On a site whose letters 0 and 1 are the two parts of a complex state, times a number."""
    matrix = np.zeros((d, d))
    matrix[:2, :2] = [[factor.real, -factor.imag], [factor.imag, factor.real]]
    return matrix
