"""A problem as plain data, with its operators and matrices replaced by their numbers."""

from __future__ import annotations

from typing import Any

from mposhc.problem.problem import Problem
from mposhc.solver.storage.constraints import (
    describe_constraints,
    describe_symmetry,
    rebuild_constraints,
    rebuild_symmetry,
)
from mposhc.solver.storage.pools import Packer, Unpacker
from mposhc.spaces.space import Space, space_within

_RESTRICTIONS = ("kind", "weights", "span", "periodic", "sites", "parity", "identity")


def describe_problem(problem: Problem, packer: Packer) -> dict[str, Any]:
    space = problem.space
    return {
        "space": {name: getattr(space, name) for name in ("n", *_RESTRICTIONS, "supports")}
        | {"operators": packer.operators(space.operators)}
        | {"generators": [describe_symmetry(g, packer) for g in space.generators]},
    } | describe_constraints(problem.constraints, packer)


def rebuild_problem(described: dict[str, Any], unpacker: Unpacker) -> Problem:
    fields = described["space"]
    if fields["operators"]:
        space = Space.spanned_by(unpacker.operators(fields["operators"]), fields["n"])
    elif fields["supports"] is not None:
        restrictions = {name: fields[name] for name in ("weights", "kind", "parity")}
        space = space_within(fields["n"], fields["supports"], **restrictions)
    else:
        space = Space(fields["n"], **{name: fields[name] for name in _RESTRICTIONS})
    space = space.symmetrized([rebuild_symmetry(g, unpacker) for g in fields["generators"]])
    return Problem(space, constraints=rebuild_constraints(described, unpacker))
