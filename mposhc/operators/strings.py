"""A ragged table of strings, stored in three flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mposhc.support.arrays import Indices, offsets_of, ranges, row_sums

Letters = NDArray[np.uint8]
Coefficients = NDArray[np.complex128]


def _read_only(values: ArrayLike, dtype: type) -> NDArray[Any]:
    view: NDArray[Any] = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


class Strings:
    """Basis strings: row i has the factors ``offsets[i]:offsets[i + 1]`` of sites and letters.

    Sites ascend inside a row, and the empty row is the identity. Letters 1, 2, 3 are X, Y, Z or
    a, b, d. The arrays are not copied, so the caller must not write to them afterwards.

    >>> table = Strings([0, 2, 2, 4], [0, 5, 0, 5], [1, 3, 1, 3])  # X0 Z5, 1, X0 Z5
    >>> distinct, inverse = table.unique()
    >>> distinct.weights.tolist(), inverse.tolist()
    ([0, 2], [1, 0, 1])
    """

    __slots__ = ("offsets", "sites", "letters")
    offsets: Indices
    sites: Indices
    letters: Letters

    def __init__(self, offsets: ArrayLike, sites: ArrayLike, letters: ArrayLike) -> None:
        object.__setattr__(self, "offsets", _read_only(offsets, np.int64))
        object.__setattr__(self, "sites", _read_only(sites, np.int64))
        object.__setattr__(self, "letters", _read_only(letters, np.uint8))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Strings is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return Strings, (self.offsets, self.sites, self.letters)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def weights(self) -> Indices:
        """The number of factors of each string."""
        return np.diff(self.offsets)

    @property
    def rows(self) -> Indices:
        """The string that each factor belongs to."""
        return np.repeat(np.arange(len(self)), self.weights)

    @property
    def odd_counts(self) -> Indices:
        """How many of each string's letters are 1 or 2; its parity is the fermion parity."""
        return row_sums(self.letters != 3, self.offsets)

    def take(self, indices: ArrayLike) -> Strings:
        """The strings at these non-negative indices, or where this mask is true."""
        chosen = np.asarray(indices)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.int64)
        starts = self.offsets[chosen]
        weights = self.offsets[chosen + 1] - starts
        entries = ranges(starts, weights)
        return Strings(offsets_of(weights), self.sites[entries], self.letters[entries])

    @staticmethod
    def concatenate(tables: Sequence[Strings]) -> Strings:
        """The rows of all the tables, in order."""
        if not tables:
            return Strings([0], [], [])
        return Strings(
            offsets_of(np.concatenate([table.weights for table in tables])),
            np.concatenate([table.sites for table in tables]),
            np.concatenate([table.letters for table in tables]),
        )

    def unique(self) -> tuple[Strings, Indices]:
        """The distinct strings, and each row's index among them.

        They are ordered by weight, then factor by factor, by site and letter.
        """
        inverse = np.empty(len(self), np.int64)
        if not len(self):
            return self, inverse
        codes = self.sites * _base(self) + self.letters
        weights = self.weights
        by_weight = np.argsort(weights, kind="stable")
        firsts = []
        found = 0
        for rows in np.split(by_weight, np.flatnonzero(np.diff(weights[by_weight])) + 1):
            keys = _sort_keys(codes[self.offsets[rows, None] + np.arange(weights[rows[0]])])
            order = np.argsort(keys, kind="stable")
            keys, rows = keys[order], rows[order]
            new = np.ones(len(rows), bool)
            new[1:] = keys[1:] != keys[:-1]
            inverse[rows] = found + np.cumsum(new) - 1
            firsts.append(rows[new])
            found += len(firsts[-1])
        return self.take(np.concatenate(firsts)), inverse

    def find(self, others: Strings) -> Indices:
        """The row of each of `others` in this table, or -1. The table is one that `unique` gave."""
        places = np.full(len(others), -1)
        own_weights, weights = self.weights, others.weights
        base = max(_base(self), _base(others))
        own_codes, codes = self.sites * base + self.letters, others.sites * base + others.letters
        largest = int(max(own_codes.max(initial=0), codes.max(initial=0)))
        for weight in np.flatnonzero(np.bincount(weights)):
            start, stop = np.searchsorted(own_weights, [weight, weight + 1])
            if start == stop:
                continue
            block = own_codes[self.offsets[start] : self.offsets[stop]]
            own_keys = _sort_keys(block.reshape(stop - start, weight), largest)
            rows = np.flatnonzero(weights == weight)
            keys = _sort_keys(codes[others.offsets[rows, None] + np.arange(weight)], largest)
            found = np.minimum(np.searchsorted(own_keys, keys), len(own_keys) - 1)
            places[rows] = np.where(own_keys[found] == keys, start + found, -1)
        return places


def without_identities(offsets: Indices, sites: Indices, letters: Letters) -> Strings:
    """The table that is left when the factors with letter 0 are removed."""
    keep = letters != 0
    return Strings(offsets_of(keep)[offsets], sites[keep], letters[keep])


def strings_in_rows(letters: NDArray[Any]) -> Strings:
    """From rows that have a letter for every site."""
    rows, n = letters.shape
    return without_identities(n * np.arange(rows + 1), np.tile(np.arange(n), rows), letters.ravel())


def _base(strings: Strings) -> int:
    return int(strings.letters.max(initial=3)) + 1


def _sort_keys(codes: Indices, largest: int | None = None) -> NDArray[Any]:
    """One key a row that sorts as the rows do, and is equal only for equal rows."""
    width = codes.shape[1]
    bits = int(codes.max(initial=0) if largest is None else largest).bit_length()
    if bits * width <= 63:
        return codes @ (1 << bits * np.arange(width - 1, -1, -1))
    size = 2 if bits <= 16 else 4 if bits <= 32 else 8
    return codes.astype(f">u{size}").view(f"V{size * width}").ravel()
