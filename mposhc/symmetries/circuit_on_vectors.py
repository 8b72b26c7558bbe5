"""U x U† for a dense vector of coefficients, gate by gate, with no list of strings.

A vector on m sites has an entry for each of the q^m strings, with the first site most significant.
Outside its sites it is the identity. A site joins the vector only when a gate reaches it. A site
that is not wanted in the end is projected on the identity right after its last gate.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.symmetries.layers import rules_of
from mposhc.symmetries.stages import Gate, light_cone, stages

_FUSED = 64  # a matrix of this size takes hardly longer than the pass over the memory


class _Step(NamedTuple):
    """A matrix on the adjacent indices of a vector that follow `outer` entries."""

    outer: int
    matrix: Array


class VectorMap:
    """Conjugation with some gates, from the `given` sites to the strings on the `wanted` ones."""

    def __init__(self, gates: Sequence[Gate], site: Site, given: range, wanted: range) -> None:
        reached = stages(light_cone(stages(gates, site), given), site)
        needed = stages(light_cone(reached[::-1], wanted)[::-1], site)
        one = np.eye(site.states)
        first: list[Gate] = [(one, (j,)) for j in given if j not in wanted]
        last: list[Gate] = [(one, (j,)) for j in wanted if j not in given]
        self._steps = list(_fused(_steps([first, *needed, last], site, given, wanted)))

    def __call__(self, vector: Array) -> Array:
        return _through(self._steps, vector)

    def transposed(self, vector: Array) -> Array:
        return _through([_Step(outer, m.T) for outer, m in reversed(self._steps)], vector)


def reached_sites(gates: Sequence[Gate], site: Site, given: range) -> range:
    sites = [*given, *(j for _, own in light_cone(stages(gates, site), given) for j in own)]
    return range(min(sites), max(sites) + 1)


def _through(steps: Sequence[_Step], vector: Array) -> Array:
    for outer, matrix in steps:
        if len(vector) == outer * matrix.shape[1]:
            vector = (vector.reshape(outer, -1) @ matrix.T).ravel()
        else:
            vector = (matrix @ vector.reshape(outer, matrix.shape[1], -1)).ravel()
    return vector


def _steps(ordered: list[list[Gate]], site: Site, given: range, wanted: range) -> Iterator[_Step]:
    """Of the gates that may come next, always one that leaves the fewest sites."""
    pending = [(stage, gate) for stage, gates in enumerate(ordered) for gate in gates]
    live, previous = set(given), 0

    def after(index: int) -> set[int]:
        own = set(pending[index][1][1])
        others = (j for k, (_, gate) in enumerate(pending) if k != index for j in gate[1])
        return (live | own) - own.difference(wanted, others)

    def is_ready(index: int) -> bool:
        stage, (_, own) = pending[index]
        return all(set(own).isdisjoint(gate[1]) for other, gate in pending if other < stage)

    def cost(index: int) -> tuple[int, ...]:
        stage, (_, own) = pending[index]
        return len(after(index)), abs(min(own) + max(own) - previous), -stage

    while pending:
        left = after(index := min(filter(is_ready, range(len(pending))), key=cost))
        _, gate = pending.pop(index)
        hull = range(min(gate[1]), max(gate[1]) + 1)
        ins, outs = ([j for j in hull if j in sites] for sites in (live, left))
        yield _Step(len(site) ** sum(j < hull.start for j in live), _matrix(gate, site, ins, outs))
        live, previous = left, hull[0] + hull[-1]


def _matrix(gate: Gate, site: Site, ins: list[int], outs: list[int]) -> Array:
    (unitary, own), q = gate, len(site)
    passed = [j for j in ins if j not in own]
    sites = [*own, *passed]
    table = np.kron(rules_of(unitary, [site] * len(own)).T.toarray(), np.eye(q ** len(passed)))
    order = np.argsort(sites)
    tensor = table.reshape([q] * 2 * len(sites)).transpose(*order, *(order + len(sites)))
    kept = (slice(None) if j in side else 0 for side in (outs, ins) for j in sorted(sites))
    return tensor[tuple(kept)].reshape(q ** len(outs), -1)


def _fused(steps: Iterator[_Step]) -> Iterator[_Step]:
    held = next(steps, _Step(1, np.eye(1)))
    for step in steps:
        ends = held.outer * len(held.matrix), step.outer * step.matrix.shape[1]
        outer = min(held.outer, step.outer)
        pads = [(s.outer // outer, max(ends) // e) for s, e in zip((held, step), ends, strict=True)]
        sizes = (a * max(s.matrix.shape) * b for s, (a, b) in zip((held, step), pads, strict=True))
        if max(sizes) > max(_FUSED, *held.matrix.shape, *step.matrix.shape):
            yield held
            held = step
        else:
            first, second = (
                np.kron(np.kron(np.eye(a), s.matrix), np.eye(b))
                for s, (a, b) in zip((held, step), pads, strict=True)
            )
            held = _Step(outer, second @ first)
    yield held
