"""Gates on disjoint sites, applied to many sums of strings at once.

The letters that a string has on a gate's sites are one number, its *code*, and the gate turns that
into a sum of codes. No gate turns the identity into anything else. So two strings can lead to the
same one only if they meet the same gates and agree on all other sites. Such *families* are taken a
few at a time, which bounds the scratch memory, and no string is written out more than once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.operators.actions import Images
from mposhc.operators.strings import Strings, without_identities
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices, offsets_of, ranges
from mposhc.symmetries.stages import Gate

_ROUNDING = 1e-15  # of an entry of an orthogonal matrix
_CHUNK = 2_000_000  # products, or factors, at a time
_FEW_BRANCHES = 20_000  # fewer take less time than another pass over the strings
_TOO_DEEP = {
    "what": "The circuit is too deep for this space: writing out its action",
    "way_out": 'Use fewer layers, or lower span. A shallow circuit may fit method="dmrg".',
}


@dataclass(frozen=True)
class _Hits:
    """String i meets the gates `gates[starts[i]:starts[i + 1]]`, at those `lines` of the rules."""

    starts: Indices
    gates: Indices
    lines: Indices
    rest: Strings  # the factors that meet no gate
    branches: Array  # how many strings each string turns into


class Layer:
    """`known` holds the rules of the gates that were seen before, and gains those of these."""

    def __init__(self, gates: Sequence[Gate], kind: Site, known: dict[Any, sp.csr_array]) -> None:
        gates = sorted(gates, key=lambda gate: gate[1])
        self._places = places = np.full((len(gates), max(len(own) for _, own in gates)), -1)
        for row, (_, sites) in zip(places, gates, strict=True):
            row[: len(sites)] = sites
        letters = np.array([len(member) for member in kind.pattern])
        self._sizes = np.where(places < 0, 1, letters[places % kind.period])
        self._strides = np.cumprod(self._sizes[:, ::-1], axis=1)[:, ::-1] // self._sizes
        self._rules, self._first_lines = _stacked_rules(gates, kind, known)
        self._terms = np.diff(self._rules.indptr)

    def applied(self, images: Images, chosen: Indices | None = None) -> Images:
        """The columns after the `chosen` gates, by default all. Strings are in no fixed order."""
        chosen = np.arange(len(self._places)) if chosen is None else chosen
        hits = self._hits(images[0], chosen)
        # A string that meets k gates of b terms has b^k branches at once, but k b one by one.
        one_by_one = self._terms[hits.lines].sum() + len(hits.rest)
        if hits.branches.sum() > 2 * one_by_one + _FEW_BRANCHES:
            del hits
            return self.applied(self.applied(images, chosen[::2]), chosen[1::2])
        limits.CIRCUIT_BRANCHES.check(hits.branches.sum(), **_TOO_DEEP)
        table, matrix = images
        families = _families(hits)
        # A new entry gathers at most one product from each member of a family.
        least = hits.branches / np.bincount(families)[families]
        _check_size(float(least @ np.diff(matrix.indptr)), float(least @ table.weights))
        tables, matrices, entries, factors = [], [], 0, 0
        for rows in _chunks(families, hits.branches * (np.diff(matrix.indptr) + table.weights)):
            strings, part = self._chunk_images(hits, rows, families[rows], matrix[rows])
            tables.append(strings)
            matrices.append(part)
            _check_size(entries := entries + part.nnz, factors := factors + len(strings.sites))
        return Strings.concatenate(tables), sp.csr_array(sp.vstack(matrices, format="csr"))

    def _hits(self, strings: Strings, chosen: Indices) -> _Hits:
        gate, place = np.nonzero(self._places[chosen] >= 0)
        gate, (count, width) = chosen[gate], self._places.shape
        slot_of = np.full(max(self._places.max(), strings.sites.max(initial=0)) + 1, -1, np.int32)
        slot_of[self._places[gate, place]] = gate * width + place
        hit = (slot_of >= 0)[strings.sites]
        slots = slot_of[strings.sites[hit]]
        keys, inverse = np.unique(strings.rows[hit] * count + slots // width, return_inverse=True)
        rows, gates = np.divmod(keys, count)
        codes = np.bincount(inverse, strings.letters[hit] * self._strides.ravel()[slots])
        lines = self._first_lines[gates] + codes.astype(int)
        logs = np.bincount(rows, np.log(self._terms[lines]), len(strings))
        return _Hits(
            starts=offsets_of(np.bincount(rows, minlength=len(strings))),
            gates=gates,
            lines=lines,
            rest=without_identities(strings.offsets, strings.sites, strings.letters * ~hit),
            branches=np.rint(np.exp(np.minimum(logs, 100))),
        )

    def _chunk_images(
        self, hits: _Hits, rows: Indices, families: Indices, matrix: sp.csr_array
    ) -> Images:
        counts = hits.branches[rows].astype(int)
        source, branch = np.repeat(np.arange(len(rows)), counts), ranges(0 * counts, counts)
        # A new string is its family and its codes, which are packed into one key.
        keys, values, radix = families[source], np.ones(len(source)), self._rules.shape[1]
        for active, _, entries in self._choices(hits, rows[source], branch):
            if keys.max() >= 2**62 // radix:
                keys = np.unique(keys, return_inverse=True)[1]
            keys *= radix
            keys[active] += self._rules.indices[entries]
            values[active] *= self._rules.data[entries]
        _, firsts, new = np.unique(keys, return_index=True, return_inverse=True)
        columns = values, new.astype(np.int32), offsets_of(counts).astype(np.int32)
        matrix = sp.csc_array(columns, shape=(len(firsts), len(rows))).tocsr() @ matrix
        matrix.data[np.abs(matrix.data) < _ROUNDING] = 0
        matrix.eliminate_zeros()
        kept = np.flatnonzero(np.diff(matrix.indptr))
        return self._written(hits, rows[source[firsts[kept]]], branch[firsts[kept]]), matrix[kept]

    def _choices(
        self, hits: _Hits, rows: Indices, branch: Indices
    ) -> Iterator[tuple[Indices, Indices, Indices]]:
        """For k = 0, 1, ...: the branches that meet a k-th gate, that gate, and their term in it.

        The digits of a branch's number are its terms, one for each gate.
        """
        starts, met, branch = (
            hits.starts[rows],
            hits.starts[rows + 1] - hits.starts[rows],
            branch.copy(),
        )
        for k in range(int(met.max(initial=0))):
            active = np.flatnonzero(met > k)
            lines = hits.lines[starts[active] + k]
            branch[active], term = np.divmod(branch[active], self._terms[lines])
            yield active, hits.gates[starts[active] + k], self._rules.indptr[lines] + term

    def _written(self, hits: _Hits, rows: Indices, branch: Indices) -> Strings:
        rest = hits.rest.take(rows)
        factors = [(rest.rows, rest.sites, rest.letters)]
        for active, gates, entries in self._choices(hits, rows, branch):
            letters = (
                self._rules.indices[entries, None] // self._strides[gates] % self._sizes[gates]
            )
            row, place = np.nonzero(letters)
            sites = self._places[gates[row], place]
            factors.append((active[row], sites, letters[row, place].astype(np.uint8)))
        owners, sites, letters = map(np.concatenate, zip(*factors, strict=True))
        order = np.argsort(owners * (sites.max(initial=0) + 1) + sites, kind="stable")
        offsets = offsets_of(np.bincount(owners, minlength=len(rows)))
        return Strings(offsets, sites[order], letters[order])


def _check_size(entries: float, factors: float) -> None:
    limits.EXACT_ENTRIES.check(entries, **_TOO_DEEP)
    limits.CIRCUIT_FACTORS.check(factors, **_TOO_DEEP)


def _families(hits: _Hits) -> Indices:
    """The number of each string's family."""
    met = Strings(hits.starts, hits.gates, np.ones(len(hits.gates))).unique()[1]
    return np.unique(hits.rest.unique()[1] * len(met) + met, return_inverse=True)[1]


def _chunks(families: Indices, work: Array) -> list[Indices]:
    """The strings in groups of whole families, given the work that each string makes."""
    chunk_of = np.cumsum(np.bincount(families, work)) // _CHUNK
    order = np.argsort(families, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(chunk_of[families[order]])) + 1)


def _stacked_rules(
    gates: Sequence[Gate], kind: Site, known: dict[Any, sp.csr_array]
) -> tuple[sp.csr_array, Indices]:
    """A line for each code of each distinct gate, and where the lines of each gate begin."""
    first_line: dict[Any, int] = {}
    firsts, total = [], 0
    for unitary, sites in gates:
        members = tuple(map(kind.at, sites))
        if (key := (unitary.tobytes(), members)) not in known:
            known[key] = rules_of(unitary, members)
        if key not in first_line:
            first_line[key], total = total, total + known[key].shape[0]
        firsts.append(first_line[key])
    rules = [known[key] for key in first_line]
    values, codes, terms = (
        np.concatenate(part)
        for part in zip(*((r.data, r.indices, np.diff(r.indptr)) for r in rules), strict=True)
    )
    shape = total, max(each.shape[1] for each in rules)
    return sp.csr_array((values, codes, offsets_of(terms)), shape=shape), np.array(firsts)


def rules_of(unitary: Array, members: Sequence[Site]) -> sp.csr_array:
    """Line c holds the coefficients of U c U†, for the string with the code c."""
    basis = reduce(np.kron, (member.basis for member in members)).astype(complex)
    images = (unitary @ basis @ unitary.conj().T).reshape(len(basis), -1)
    overlaps = images.view(float) @ basis.reshape(len(basis), -1).view(float).T  # the real parts
    return sp.csr_array(cleaned(overlaps / len(unitary), _ROUNDING))
