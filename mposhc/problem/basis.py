"""List the basis of a space."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import log10

import numpy as np
import scipy.sparse as sp

from mposhc.errors import LimitError
from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.strings import Indices, Strings, ranges
from mposhc.problem.counting import followers
from mposhc.problem.space import Space, combinations_of, families_in
from mposhc.problem.supports import list_subsets

MAX_DIMENSION = 5_000_000
MAX_ENTRIES = 50_000_000


@dataclass(frozen=True)
class Basis:
    """Orthonormal operators: the strings, or their combinations in the columns of `isometry`."""

    strings: Strings
    isometry: sp.csr_array | None = None

    def __len__(self) -> int:
        return len(self.strings) if self.isometry is None else self.isometry.shape[1]

    def restrict(self, matrix: sp.csr_array) -> sp.csr_array:
        """A matrix that acts on the strings, as one that acts on this basis."""
        return matrix if self.isometry is None else matrix @ self.isometry

    def in_strings(self, vectors: sp.csc_array) -> sp.csc_array:
        """Columns of coordinates in this basis, as coefficients of the strings."""
        return vectors if self.isometry is None else sp.csc_array(self.isometry @ vectors)


def basis_of(space: Space) -> Basis:
    """An orthonormal basis of a space, over strings in canonical order."""
    if space.generators or space.operators:
        return combinations_of(space)
    if space.dimension > MAX_DIMENSION:
        raise LimitError(
            f"{space!r} has {scientific(space.dimension)} strings; the exact path stops at "
            f'{scientific(MAX_DIMENSION)}. Use method="dmrg", or lower '
            f"{'span' if space.supports is None else 'radius'} or weights."
        )
    tables = [_with_letters(sets, space.parity) for sets in _site_sets(space) if len(sets)]
    if space.identity and space.parity != "odd":
        tables.append(Strings([0, 0], [], []))
    return Basis(Strings.concatenate(tables).unique()[0])


def operators_of(strings: Strings, vectors: sp.csc_array, kind: str) -> list[Operator]:
    """The operator whose coefficients are each column."""
    return [
        from_strings(strings.take(vectors.indices[start:end]), vectors.data[start:end], kind)
        for start, end in zip(vectors.indptr[:-1], vectors.indptr[1:], strict=True)
    ]


def check_entries(entries: float, what: str, way_out: str) -> None:
    """Refuse to build a matrix of more than MAX_ENTRIES numbers."""
    if entries > MAX_ENTRIES:
        raise LimitError(
            f"{what} needs about {scientific(int(entries))} entries; the exact path stops at "
            f"{scientific(MAX_ENTRIES)}. {way_out}"
        )


def scientific(number: int) -> str:
    """A positive integer as 1.1e9, also past the range of floats."""
    shift = max(int(log10(number)) - 20, 0)
    mantissa, exponent = f"{number // 10**shift:.1e}".split("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent) + shift}"


def _site_sets(space: Space) -> Iterator[Indices]:
    """For each weight, the sets of sites that a string may have, as sorted rows."""
    weights = [weight for weight in space.weights or range(1, space.n + 1) if weight]
    if space.supports is not None:
        longest = max(map(len, space.supports))
        return (list_subsets(families_in(space), weight) for weight in weights if weight <= longest)
    allowed = np.arange(space.n) if space.sites is None else np.array(space.sites, np.int64)
    span = space.span or space.n
    room = followers(space.n, allowed, span, space.periodic and span < space.n)
    longest = room.max(initial=-1) + 1
    return (allowed[_supports(room, weight)] for weight in weights if weight <= longest)


def _supports(room: Indices, weight: int) -> Indices:
    """Sorted rows of `weight` indices: a first one, i, and others among the next `room[i]`."""
    chosen = np.flatnonzero(room >= weight - 1)[:, None]
    for still_to_come in range(weight - 2, -1, -1):
        first, last = chosen[:, 0], chosen[:, -1]
        options = first + room[first] - still_to_come - last
        chosen = np.column_stack([np.repeat(chosen, options, axis=0), ranges(last + 1, options)])
    wraps = chosen[:, -1] >= len(room)
    if wraps.any():  # round a ring, more than one window can hold the same support
        chosen = np.unique(np.sort(chosen % len(room), axis=1), axis=0)
    return chosen


def _with_letters(supports: Indices, parity: str | None) -> Strings:
    weight = supports.shape[1]
    letters = np.indices((3,) * weight, np.uint8).reshape(weight, -1).T + 1
    if parity is not None:
        letters = letters[(letters != 3).sum(axis=1) % 2 == (parity == "odd")]
    return Strings(
        weight * np.arange(len(supports) * len(letters) + 1),
        np.repeat(supports, len(letters), axis=0).ravel(),
        np.tile(letters.ravel(), len(supports)),
    )
