"""A problem as plain data, with its operators and matrices replaced by their numbers."""

from __future__ import annotations

from typing import Any

from mposhc.problem.problem import Problem
from mposhc.solver.storage.pools import Packer, Unpacker
from mposhc.spaces.space import Space, space_within
from mposhc.symmetries.symmetry import (
    ChargeConjugation,
    Modes,
    Onsite,
    Permutation,
    Step,
    Symmetry,
    TimeReversal,
)

_RESTRICTIONS = ("kind", "weights", "span", "periodic", "sites", "parity", "identity")
_STEPS: dict[str, Any] = {
    "permutation": Permutation,
    "onsite": Onsite,
    "modes": Modes,
    "time_reversal": TimeReversal,
    "charge_conjugation": ChargeConjugation,
}
_STEP_NAMES = {step: name for name, step in _STEPS.items()}


def describe_problem(problem: Problem, packer: Packer) -> dict[str, Any]:
    def symmetries(listed: tuple[Symmetry, ...]) -> list[Any]:
        return [[_describe_step(step, packer) for step in symmetry.steps] for symmetry in listed]

    space = problem.space
    return {
        "space": {name: getattr(space, name) for name in ("n", *_RESTRICTIONS, "supports")}
        | {"operators": packer.operators(space.operators)}
        | {"generators": symmetries(space.generators)},
        "commute": packer.operators(problem.commute),
        "anticommute": packer.operators(problem.anticommute),
        "invariant": symmetries(problem.invariant),
        "anti_invariant": symmetries(problem.anti_invariant),
    }


def rebuild_problem(described: dict[str, Any], unpacker: Unpacker) -> Problem:
    def symmetries(listed: list[Any]) -> list[Symmetry]:
        return [Symmetry(tuple(_rebuild_step(s, unpacker) for s in steps)) for steps in listed]

    fields = described["space"]
    if fields["operators"]:
        space = Space.spanned_by(unpacker.operators(fields["operators"]), fields["n"])
    elif fields["supports"] is not None:
        restrictions = {name: fields[name] for name in ("weights", "kind", "parity")}
        space = space_within(fields["n"], fields["supports"], **restrictions)
    else:
        space = Space(fields["n"], **{name: fields[name] for name in _RESTRICTIONS})
    return Problem(
        space.symmetrized(symmetries(fields["generators"])),
        commute=unpacker.operators(described["commute"]),
        anticommute=unpacker.operators(described["anticommute"]),
        invariant=symmetries(described["invariant"]),
        anti_invariant=symmetries(described["anti_invariant"]),
    )


def _describe_step(step: Step, packer: Packer) -> dict[str, Any]:
    described: dict[str, Any] = {"step": _STEP_NAMES[type(step)]}
    if isinstance(step, Permutation):
        described["images"] = step.images
    elif isinstance(step, Onsite | Modes):
        described["unitary"] = packer.tensor(step.unitary)
    return described


def _rebuild_step(described: dict[str, Any], unpacker: Unpacker) -> Step:
    step = _STEPS[described["step"]]
    if step is Permutation:
        return Permutation(tuple(described["images"]))
    return step(unpacker.tensor(described["unitary"])[0]) if step in (Onsite, Modes) else step()
