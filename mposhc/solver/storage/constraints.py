"""Constraints and symmetries as plain data, with operators and matrices replaced by numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from mposhc.constraints.constraint import KEYWORDS, KINDS, Constraint, FieldType, field_types
from mposhc.operators.lattice_sums import LatticeSum
from mposhc.operators.operator import AnyOperator
from mposhc.operators.repeated import Repeated
from mposhc.solver.storage.pools import Packer, Unpacker
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.steps import (
    ChargeConjugation,
    Modes,
    Motion,
    Onsite,
    OnsiteCell,
    Permutation,
    Step,
    TimeReversal,
)
from mposhc.symmetries.symmetry import Symmetry

# Format 1 has a list for each keyword. Any other kind stands under this key, and needs format 2,
# since a reader of format 1 would drop it in silence.
FURTHER = "constraints"
_STEPS: dict[str, Any] = {
    "permutation": Permutation,
    "onsite": Onsite,
    "onsite_cell": OnsiteCell,
    "modes": Modes,
    "time_reversal": TimeReversal,
    "charge_conjugation": ChargeConjugation,
}
_STEP_NAMES = {step: name for name, step in _STEPS.items()}


class UnknownKind(Exception):
    """The file holds something that a later release has added."""


def describe_constraints(constraints: Sequence[Constraint], packer: Packer) -> dict[str, Any]:
    described: dict[str, Any] = {name: [] for name in KEYWORDS}
    for constraint in constraints:
        values = {name: describe_value(value, packer) for name, _, value in constraint.values()}
        if constraint.name in KEYWORDS:
            described[constraint.name] += values.values()
        else:
            described.setdefault(FURTHER, []).append({"kind": constraint.name, "fields": values})
    return described


def rebuild_constraints(described: dict[str, Any], unpacker: Unpacker) -> list[Constraint]:
    entries = [
        (name, dict.fromkeys(field_types(KINDS[name]), value))
        for name in KEYWORDS
        for value in described[name]
    ]
    entries += [(entry["kind"], entry["fields"]) for entry in described.get(FURTHER, ())]
    for name in {name for name, _ in entries} - KINDS.keys():
        raise UnknownKind(f"a constraint of the kind {name!r:.40}")
    return [
        KINDS[name](
            **{
                f: rebuild_value(kind, values[f], unpacker)
                for f, kind in field_types(KINDS[name]).items()
            }
        )
        for name, values in entries
    ]


def describe_value(value: Any, packer: Packer) -> Any:
    if isinstance(value, Symmetry):
        return describe_symmetry(value, packer)
    if isinstance(value, tuple):
        return [describe_value(member, packer) for member in value]
    if isinstance(value, Circuit):
        return {
            "gates": [[packer.tensor(u), sites] for u, sites in value.gates],
            "cell": value.cell,
        }
    if isinstance(value, Repeated):
        density = describe_value(value.density, packer)
        box = {"box": value.shape} if isinstance(value, LatticeSum) else {}
        return {"density": density, "cell": value.cell, "momentum": value.momentum} | box
    return packer.operators([value])[0] if isinstance(value, AnyOperator) else float(value)


def rebuild_value(field_type: FieldType, value: Any, unpacker: Unpacker) -> Any:
    if field_type is FieldType.SYMMETRY:
        return rebuild_symmetry(value, unpacker)
    if field_type is FieldType.NUMBER:
        return value
    if isinstance(value, list):
        return tuple(rebuild_value(field_type, member, unpacker) for member in value)
    if not isinstance(value, dict):
        return unpacker.operators([value])[0]
    if "gates" in value:
        gates = [(unpacker.tensor(number)[0], sites) for number, sites in value["gates"]]
        return Circuit(gates, cell=value["cell"])
    density = rebuild_value(field_type, value["density"], unpacker)
    if "box" in value:
        return LatticeSum(density, value["cell"], tuple(value["momentum"]), tuple(value["box"]))
    return Repeated(density, value["cell"], value["momentum"])


def describe_symmetry(symmetry: Symmetry, packer: Packer) -> list[Any]:
    return [_describe_step(step, packer) for step in symmetry.steps]


def rebuild_symmetry(steps: list[Any], unpacker: Unpacker) -> Symmetry:
    return Symmetry(tuple(_rebuild_step(step, unpacker) for step in steps))


def _describe_step(step: Step, packer: Packer) -> dict[str, Any]:
    described: dict[str, Any] = {"step": _STEP_NAMES[type(step)]}
    if isinstance(step, Permutation):
        described["images"] = step.images
        if step.motion != Motion.read_from(step.images):
            described["motion"] = step.motion
    elif isinstance(step, OnsiteCell):
        described["unitaries"] = [packer.tensor(member.unitary) for member in step.members]
    elif isinstance(step, Onsite | Modes):
        described["unitary"] = packer.tensor(step.unitary)
    return described


def _rebuild_step(described: dict[str, Any], unpacker: Unpacker) -> Step:
    step = _STEPS[described["step"]]
    if step is OnsiteCell:
        return OnsiteCell(tuple(Onsite(unpacker.tensor(k)[0]) for k in described["unitaries"]))
    if step is Permutation:
        images = tuple(described["images"])
        # Without the key, a file means what its images look like.
        motion = described.get("motion", Motion.read_from(images))
        return Permutation(images, motion and Motion(*motion))
    return step(unpacker.tensor(described["unitary"])[0]) if step in (Onsite, Modes) else step()
