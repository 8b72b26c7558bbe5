"""U x U† for listed strings, one layer of gates at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp

from mposhc.operators.actions import Images, collected
from mposhc.operators.strings import Strings, without_identities
from mposhc.operators.sums import jordan_wigner
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arrays import Array, offsets_of, ranges
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.stages import Gate, light_cone, stages

_ROUNDING = 1e-15  # of an entry of an orthogonal matrix
_SAMPLE = 16  # strings that show how large the images of all will be
_PRODUCTS_PER_ENTRY = 100


def conjugated(circuit: Circuit, strings: Strings, kind: Site) -> Images:
    """The images of distinct strings. Gates act on the Jordan-Wigner form of fermions."""
    if kind.fermionic:
        spins, before = jordan_wigner(strings, kind)
        table, matrix = conjugated(circuit, spins, kind.matrices)
        table, after = jordan_wigner(table, kind.matrices)
        return table, sp.csr_array(
            sp.diags_array(1.0 * after) @ matrix @ sp.diags_array(1.0 * before)
        )
    cone = light_cone(stages(circuit.gates, kind), np.unique(strings.sites).tolist())
    layers = [layer for stage in stages(cone, kind) for layer in _side_by_side(stage)]
    if len(strings) > _SAMPLE:
        sample = strings.take(np.random.default_rng(0).permutation(len(strings))[:_SAMPLE])
        _through(layers, sample.take(np.arange(1)), kind, 1.0)  # which fails soonest, if at all
        _through(layers, sample, kind, len(strings) / _SAMPLE / 2)
    return _through(layers, strings, kind, 1.0)


def _side_by_side(gates: Sequence[Gate]) -> Iterator[list[Gate]]:
    while gates:
        used: set[int] = set()
        layer, later = [], []
        for gate in gates:
            if used.isdisjoint(gate[1]):
                layer.append(gate)
                used.update(gate[1])
            else:
                later.append(gate)
        yield layer
        gates = later


def _through(
    layers: Sequence[Sequence[Gate]], strings: Strings, kind: Site, scale: float
) -> Images:
    matrix = sp.csr_array(sp.eye_array(len(strings)))
    for layer in layers:
        strings, step = _layer_images(layer, strings, kind)
        products = np.diff(matrix.indptr)[step.indices].sum(dtype=float)
        _check(
            scale
            * max(products / _PRODUCTS_PER_ENTRY, min(products / 8, len(strings) * matrix.shape[1]))
        )
        matrix = sp.csr_array(step @ matrix)
        matrix.data[np.abs(matrix.data) < _ROUNDING] = 0
        matrix.eliminate_zeros()
        _check(scale * matrix.nnz)
        kept = np.flatnonzero(np.diff(matrix.indptr))
        strings, matrix = strings.take(kept), matrix[kept]
    return strings, matrix


def _check(entries: float) -> None:
    limits.EXACT_ENTRIES.check(
        entries,
        what="The circuit is too deep for this space: writing out its action",
        way_out='Use fewer layers, or lower span. With method="dmrg", up to four layers of '
        "generic two-qubit gates fit.",
    )


def _layer_images(gates: Sequence[Gate], strings: Strings, kind: Site) -> Images:
    """The letters on a gate's sites are one number, and the gate turns that into a sum."""
    places = np.full((len(gates), max(len(sites) for _, sites in gates)), -1)
    for row, (_, sites) in zip(places, gates, strict=True):
        row[: len(sites)] = sites
    sizes = np.where(places < 0, 1, np.array([*map(len, kind.pattern)])[places % kind.period])
    strides = np.cumprod(sizes[:, ::-1], axis=1)[:, ::-1] // sizes
    slot_of = np.full(max(places.max(), strings.sites.max(initial=0)) + 1, -1)
    slot_of[places[places >= 0]] = np.flatnonzero(places >= 0)
    slots, (rules, firsts) = slot_of[strings.sites], _rules(gates, kind)

    hit = slots >= 0
    keys = strings.rows[hit] * len(gates) + slots[hit] // places.shape[1]
    keys, inverse = np.unique(keys, return_inverse=True)
    rows, which = np.divmod(keys, len(gates))
    codes = np.bincount(inverse, strings.letters[hit] * strides.ravel()[slots[hit]])
    lines = firsts[which] + codes.astype(int)
    counts, starts = (
        np.diff(rules.indptr)[lines],
        offsets_of(np.bincount(rows, minlength=len(strings))),
    )
    totals = np.exp(np.minimum(np.bincount(rows, np.log(counts), len(strings)), 100))
    _check(float(totals @ (strings.weights + np.diff(starts))) / 2)

    totals = np.rint(totals).astype(int)
    source, branch = np.repeat(np.arange(len(strings)), totals), ranges(0 * totals, totals)
    rest = without_identities(strings.offsets, strings.sites, strings.letters * ~hit).take(source)
    factors, values = [(rest.rows, rest.sites, rest.letters)], np.ones(len(source))
    for k in range(int(np.diff(starts).max(initial=0))):
        active = np.flatnonzero(np.diff(starts)[source] > k)
        block = starts[source[active]] + k
        branch[active], choice = np.divmod(branch[active], counts[block])
        entries, gate = rules.indptr[lines[block]] + choice, which[block]
        values[active] *= rules.data[entries]
        letters = rules.indices[entries, None] // strides[gate] % sizes[gate]
        row, place = np.nonzero(letters)
        factors.append(
            (active[row], places[gate[row], place], letters[row, place].astype(np.uint8))
        )
    owners, on, written = map(np.concatenate, zip(*factors, strict=True))
    order = np.argsort(owners * len(slot_of) + on, kind="stable")
    offsets = offsets_of(np.bincount(owners, minlength=len(source)))
    return collected(Strings(offsets, on[order], written[order]), values, source, len(strings))


def _rules(gates: Sequence[Gate], kind: Site) -> tuple[sp.csr_array, Array]:
    """A row for each string on each distinct gate, and where the rows of each gate begin."""
    matrices, first, firsts, total = [], {}, [], 0
    for unitary, sites in gates:
        members = tuple(map(kind.at, sites))
        if (key := (unitary.tobytes(), members)) not in first:
            basis = reduce(np.kron, (member.basis for member in members))
            images = (unitary @ basis @ unitary.conj().T).reshape(len(basis), -1)
            matrix = (images @ basis.reshape(len(basis), -1).conj().T).real / len(unitary)
            matrices.append(sp.csr_array(cleaned(matrix, _ROUNDING)))
            first[key], total = total, total + len(basis)
        firsts.append(first[key])
    width = max(each.shape[0] for each in matrices)
    for each in matrices:
        each.resize(each.shape[0], width)
    return sp.csr_array(sp.vstack(matrices, format="csr")), np.array(firsts)
