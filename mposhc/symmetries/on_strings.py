"""How a symmetry acts on basis strings."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.operators import tabled
from mposhc.operators.actions import Images, collected
from mposhc.operators.algebras import algebra_of
from mposhc.operators.fermion_form import in_matrix_form
from mposhc.operators.products import hermitian_phase
from mposhc.operators.strings import Strings
from mposhc.operators.sums import jordan_wigner
from mposhc.sites.catalogue import MAJORANA, PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Indices, offsets_of, ranges, row_sums
from mposhc.symmetries.on_networks import onsite_gates
from mposhc.symmetries.steps import (
    ChargeConjugation,
    Modes,
    Onsite,
    OnsiteCell,
    Permutation,
    Step,
    Steps,
    TimeReversal,
    period_of,
)

_ROUNDING = 1e-15  # what is left of a zero such as cos(pi/2)


def act(symmetry: Steps, strings: Strings, kind: Site) -> Images:
    """The images of distinct strings, whether or not they lie among those strings."""
    images = _signed(strings, np.ones(len(strings)))
    for step in symmetry.steps:
        images = _then(images, _act_once(step, images[0], kind))
    return images


def _act_once(step: Step, strings: Strings, kind: Site) -> Images:
    if isinstance(step, Permutation):
        places, ones = np.array(step.images), np.ones(len(strings), complex)
        moved, phases = algebra_of(kind).placed(strings, ones, lambda own: places[own.sites])
        return _signed(moved, phases.real)
    if kind.in_fermion_form:
        return in_matrix_form(lambda own: _by_gates(step, own, kind.matrices), strings, kind)
    if kind.tabled or (isinstance(step, OnsiteCell) and kind == PAULI):
        return _by_gates(step, strings, kind)
    if isinstance(step, TimeReversal):
        flips = strings.weights
        if kind.fermionic:
            flips = hermitian_phase(strings) + row_sums(strings.letters == 2, strings.offsets)
        return _signed(strings, 1 - 2 * (flips & 1))
    if isinstance(step, ChargeConjugation):
        return _signed(strings, 1 - 2 * (row_sums(strings.letters != 1, strings.offsets) & 1))
    native = PAULI if isinstance(step, Onsite | OnsiteCell) else MAJORANA
    if kind != native:
        images = _signed(*jordan_wigner(strings, kind))
        images = _then(images, _act_once(step, images[0], native))
        return _then(images, _signed(*jordan_wigner(images[0], native)))
    return _rotate(step, strings) if isinstance(step, Onsite) else _mix_modes(step, strings)  # type: ignore[arg-type]


def _by_gates(step: Step, strings: Strings, kind: Site) -> Images:
    period = min(math.lcm(kind.period, period_of(step)), int(strings.sites.max(initial=0)) + 1)
    rules = sp.csr_array(np.vstack([gate.T for gate in onsite_gates(step, kind, period)]))
    return collected(*tabled.substituted(strings, rules), len(strings))


def _signed(strings: Strings, signs: NDArray[Any]) -> Images:
    steps = np.arange(len(strings) + 1)
    shape = (len(strings), len(strings))
    return strings, sp.csr_array((signs.astype(float), steps[:-1], steps), shape=shape)


def _then(first: Images, second: Images) -> Images:
    meetings = np.diff(first[1].indptr)[second[1].indices].sum()
    if meetings > 1000 * (first[1].nnz + second[1].nnz):  # below that, they mostly add up
        _check_images(meetings / 1000)
    return second[0], second[1] @ first[1]


def _rotate(step: Onsite, strings: Strings) -> Images:
    rotation = PAULI.conjugation(step.unitary)[1:, 1:]
    if np.count_nonzero(rotation) == 3:  # letters are only permuted, with signs
        letters = np.abs(rotation).argmax(axis=0)[strings.letters - 1] + 1
        flips = row_sums((rotation.sum(axis=0) < 0)[strings.letters - 1], strings.offsets)
        return _signed(Strings(strings.offsets, strings.sites, letters), 1 - 2 * (flips & 1))
    n = strings.sites.max(initial=0) + 1
    on_letters = sp.csr_array(sp.kron(sp.eye_array(n), sp.csr_array(rotation.T), format="csr"))
    symbols = 3 * strings.sites + strings.letters - 1
    offsets, symbols, matrix = _exterior_power(strings.offsets, symbols, on_letters)
    return Strings(offsets, symbols // 3, symbols % 3 + 1), matrix


def _mix_modes(step: Modes, strings: Strings) -> Images:
    """Write strings as words in the modes a_j (number 2j) and b_j (2j + 1), and rotate those."""
    rotation = np.kron(step.unitary.real, np.eye(2)) + np.kron(step.unitary.imag, [[0, 1], [-1, 0]])
    rotation[np.abs(rotation) < _ROUNDING] = 0
    lengths = 1 + (strings.letters == 3).astype(np.int64)
    modes = ranges(2 * strings.sites + (strings.letters == 2), lengths)
    offsets = offsets_of(lengths)[strings.offsets]
    offsets, modes, matrix = _exterior_power(offsets, modes, sp.csr_array(rotation.T))

    rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    opens = np.ones(len(modes), bool)
    opens[1:] = (modes[1:] // 2 != modes[:-1] // 2) | (rows[1:] != rows[:-1])
    letters = np.bincount(np.cumsum(opens) - 1, 1 + modes % 2)
    images = Strings(offsets_of(opens)[offsets], modes[opens] // 2, letters)
    into, out_of = _signed(strings, _word_signs(strings)), _signed(images, _word_signs(images))
    return images, out_of[1] @ matrix @ into[1]


def _word_signs(strings: Strings) -> Indices:
    """The sign of a string against the Hermitian product of its modes, since d = -i a b."""
    doubles = strings.weights - strings.odd_counts
    word_phase = (strings.odd_counts + 2 * doubles) >> 1 & 1
    return 1 - ((hermitian_phase(strings) - doubles - word_phase) & 2)


def _exterior_power(
    offsets: Indices, symbols: Indices, linear_map: sp.csr_array
) -> tuple[Indices, Indices, sp.csr_array]:
    """Map each word of anticommuting symbols, where symbol s becomes row s of `linear_map`.

    Words grow one symbol at a time, and those with the same beginning share the work.
    """
    lengths = np.diff(offsets)
    size = linear_map.shape[0]
    prefix = np.zeros(len(lengths), np.int64)
    outputs = np.zeros((1, 0), np.int64)
    images = sp.csr_array(np.ones((1, 1)))  # prefixes by outputs
    words, blocks, entries = [], [], 0
    for length in range(lengths.max(initial=0) + 1):
        finished = images[prefix[lengths == length]]
        used, columns = np.unique(finished.indices, return_inverse=True)
        shape = (finished.shape[0], len(used))
        blocks.append(sp.csr_array((finished.data, columns, finished.indptr), shape=shape))
        words.append(outputs[used])
        entries += finished.nnz
        _check_images(entries)
        longer = np.flatnonzero(lengths > length)
        if len(longer):
            keys = prefix[longer] * size + symbols[offsets[longer] + length]
            keys, prefix[longer] = np.unique(keys, return_inverse=True)
            outputs, images = _wedge(outputs, images, keys // size, linear_map[keys % size])
    by_length = np.argsort(np.argsort(lengths, kind="stable"))
    matrix = sp.csr_array(sp.block_diag(blocks, format="csr"))[by_length].T.tocsr()
    weights = np.repeat(np.arange(len(words)), [len(table) for table in words])
    return offsets_of(weights), np.concatenate([table.ravel() for table in words]), matrix


def _wedge(
    words: Indices, images: sp.csr_array, parents: Indices, factors: sp.csr_array
) -> tuple[Indices, sp.csr_array]:
    """Multiply row `parents[i]` of a sum of words by row i of a sum of symbols."""
    size = factors.shape[1]
    widths = np.diff(factors.indptr).astype(np.int64)
    _check_images(np.diff(images.indptr)[parents] @ widths.astype(float))
    left = images[parents]
    repeats = np.repeat(widths, np.diff(left.indptr))
    right = ranges(np.repeat(factors.indptr[:-1], np.diff(left.indptr)), repeats)
    keys = np.repeat(left.indices.astype(np.int64) * size, repeats) + factors.indices[right]
    if len(words) * size <= len(keys):
        pairs, columns = np.arange(len(words) * size), keys
    else:
        pairs, columns = np.unique(keys, return_inverse=True)
    values = np.repeat(left.data, repeats) * factors.data[right]
    starts = offsets_of(repeats)[left.indptr]
    products = sp.csr_array((values, columns, starts), shape=(len(parents), len(pairs)))

    _check_images(len(pairs) * (words.shape[1] + 1))
    old, new = words[pairs // size], pairs[:, None] % size
    alive = np.flatnonzero((old != new).all(axis=1))
    signs = 1.0 - 2 * ((old > new).sum(axis=1)[alive] & 1)
    merged = np.sort(np.hstack([old, new])[alive], axis=1)
    table = Strings(
        merged.shape[1] * np.arange(len(merged) + 1), merged.ravel(), np.zeros(merged.size)
    )
    distinct, inverse = table.unique()
    collect = sp.csr_array((signs, (alive, inverse)), shape=(len(pairs), len(distinct)))
    return distinct.sites.reshape(-1, merged.shape[1]), products @ collect


def _check_images(entries: float) -> None:
    limits.EXACT_ENTRIES.check(
        entries,
        what="Writing out the images of the strings under a symmetry",
        way_out="Lower span or weights, give the symmetry's generator in commute, "
        'or use method="dmrg".',
    )
