"""Whether a stored run asked the same question, whatever the order of its terms and constraints."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import fields, replace

import numpy as np

from mposhc.constraints.constraint import Constraint, by_kind
from mposhc.networks import mps
from mposhc.operators.operator import Operator, OperatorMPS, expand, site_of
from mposhc.operators.repeated import Repeated
from mposhc.problem.problem import Problem, sector_of
from mposhc.solver.options import Options
from mposhc.spaces.sectors.restrictions import Symmetric
from mposhc.spaces.space import Space
from mposhc.support.arrays import Array
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.steps import Modes, Onsite, OnsiteCell, Step
from mposhc.symmetries.symmetry import Symmetry

# Adding in another order, or on another machine, changes the last digits.
_ROUNDING = 1e-13

_LISTS = ("operators", "generators", "excluded", "charges")
Item = Repeated | Operator | OperatorMPS | Symmetry | Constraint | Circuit | tuple | float


def difference(a: Problem, b: Problem) -> str | None:
    """The name of a part in which two problems differ."""
    for name in (field.name for field in fields(Space)):
        x, y = getattr(a.space, name), getattr(b.space, name)
        if not (_same_items(x, y) if name in _LISTS else x == y):
            return f"the space's {'kind' if name == 'site' else name}"
    first, second = by_kind(a.constraints), by_kind(b.constraints)
    for kind in first | second:
        if not _same_items(first.get(kind, ()), second.get(kind, ())):
            return kind.name
    return "the meaning of a symmetry" if _motions(a) != _motions(b) else None


def _motions(problem: Problem) -> Counter[Hashable]:
    """On an infinite chain, the same list of images may be a translation or a reflection."""
    own = (each for each in sector_of(problem).restrictions if isinstance(each, Symmetric))
    meaning = problem.space.geometry.meaning
    return Counter((_shape(r.symmetry), r.eigenvalue, meaning(r.symmetry)) for r in own)


def same_options(a: Options, b: Options) -> bool:
    """Whether a run that finished with one set of options would end the same with the other."""
    bare = [replace(options, max_seconds=None, progress=None, initial=()) for options in (a, b)]
    return bare[0] == bare[1] and _same_items(a.initial, b.initial)


def _same_items(first: Sequence[Item], second: Sequence[Item]) -> bool:
    unmatched: dict[Hashable, list[Item]] = defaultdict(list)
    for item in reversed(first):  # so that lists in the same order match at the first try
        unmatched[_shape(item)].append(item)
    for item in second:
        alike = unmatched[_shape(item)]
        index = next((i for i in reversed(range(len(alike))) if _close(alike[i], item)), None)
        if index is None:
            return False
        del alike[index]
    return len(first) == len(second)


def _shape(item: Item) -> Hashable:
    """All but the floating-point numbers."""
    if isinstance(item, Repeated):
        return item.cell, item.momentum, getattr(item, "shape", ()), _shape(item.density)
    if isinstance(item, Circuit):
        return item.cell, *((len(matrix), sites) for matrix, sites in item.gates)
    if isinstance(item, Constraint):
        return tuple(_shape(value) for _, _, value in item.values())
    if isinstance(item, Symmetry):
        steps: list[object] = [
            (type(s), len(_unitaries(s))) if _unitaries(s) else s for s in item.steps
        ]
        return tuple(steps)
    if isinstance(item, OperatorMPS):
        return len(item.tensors)
    if not isinstance(item, Operator):
        return None
    strings = expand(item, site_of(item))[0]
    return (
        site_of(item),
        strings.offsets.tobytes(),
        strings.sites.tobytes(),
        strings.letters.tobytes(),
    )


def _close(a: Item, b: Item) -> bool:
    """For items of one shape. Each term is held to its own size, since a weak one can matter."""
    if isinstance(a, Repeated) and isinstance(b, Repeated):
        return _close(a.density, b.density)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return _same_items(a, b)
    if isinstance(a, Circuit) and isinstance(b, Circuit):
        pairs = zip(a.gates, b.gates, strict=True)
        return all(np.abs(x[0] - y[0]).max() <= _ROUNDING for x, y in pairs)
    if isinstance(a, Constraint):
        return all(_close(value, getattr(b, name)) for name, _, value in a.values())
    if isinstance(a, Operator) and isinstance(b, Operator):
        x, y = expand(a, site_of(a))[1], expand(b, site_of(b))[1]
        return bool(np.all(np.abs(x - y) <= _ROUNDING * np.abs(x)))
    if isinstance(a, OperatorMPS) and isinstance(b, OperatorMPS):
        if all(map(np.array_equal, a.tensors, b.tensors, strict=True)):
            return True
        return mps.norm(mps.add(a.tensors, mps.scaled(b.tensors, -1))) <= _ROUNDING * a.norm()
    if not (isinstance(a, Symmetry) and isinstance(b, Symmetry)):
        return math.isclose(a, b, rel_tol=_ROUNDING)  # type: ignore[arg-type]
    return all(
        np.abs(x - y).max() <= _ROUNDING
        for first, second in zip(a.steps, b.steps, strict=True)
        for x, y in zip(_unitaries(first), _unitaries(second), strict=True)
    )


def _unitaries(step: Step) -> list[Array]:
    members = step.members if isinstance(step, OnsiteCell) else [step]
    return [member.unitary for member in members if isinstance(member, Onsite | Modes)]
