"""Gates in stages that commute, and the light cone through those."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mposhc.sites.site import Site
from mposhc.support.arrays import Array

Gate = tuple[Array, tuple[int, ...]]
# What rounding can leave in a gate that was computed, as by expm, on a vector of norm 1.
GATE_ROUNDING = 1e-13
_PROBES = 4


def sizes_of(sites: Sequence[int], kind: Site) -> list[int]:
    return [kind.at(site).states for site in sites]


def stages(gates: Iterable[Gate], kind: Site) -> list[list[Gate]]:
    """Groups of gates that commute, with each gate as early as it can come.

    A row of commuting bonds is then one stage, in whatever order it was listed.
    """
    result: list[list[Gate]] = []
    earlier: dict[int, list[tuple[int, Gate]]] = defaultdict(list)
    known: dict[Any, bool] = {}
    for gate in gates:
        met = sorted((pair for site in gate[1] for pair in earlier[site]), key=lambda p: -p[0])
        stage = next((k + 1 for k, other in met if not commute(gate, other, kind, known)), 0)
        result += [[]] if stage == len(result) else []
        result[stage].append(gate)
        for site in gate[1]:
            earlier[site].append((stage, gate))
    return result


def commute(first: Gate, second: Gate, kind: Site, known: dict[Any, bool]) -> bool:
    """Judged on a few random states, where the residual is about the norm of the commutator."""
    union = list(dict.fromkeys(first[1] + second[1]))
    sizes, places = sizes_of(union, kind), [union.index(site) for site in second[1]]
    key = first[0].tobytes(), second[0].tobytes(), *sizes, *places
    if key not in known:
        state = np.random.default_rng(0).standard_normal([*sizes, _PROBES])
        a, b = (first[0], range(len(first[1]))), (second[0], places)
        residual = _applied(*a, _applied(*b, state)) - _applied(*b, _applied(*a, state))
        known[key] = bool(np.linalg.norm(residual) <= GATE_ROUNDING * np.linalg.norm(state))
    return known[key]


def _applied(matrix: Array, places: Sequence[int], state: Array) -> Array:
    front = np.moveaxis(state, places, range(len(places)))
    front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(front, range(len(places)), places)


def light_cone(ordered: Iterable[Sequence[Gate]], sites: Iterable[int]) -> list[Gate]:
    """The gates of some stages that matter to an operator on these sites."""
    reached, kept = set(sites), []
    for stage in ordered:
        touching = [gate for gate in stage if not reached.isdisjoint(gate[1])]
        reached.update(site for _, own in touching for site in own)
        kept += touching
    return kept
