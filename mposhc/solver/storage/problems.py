"""A problem as plain data, with its operators and matrices replaced by their numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.constraints.constraint import KEYWORDS, FieldType, values_of
from mposhc.problem.problem import Problem
from mposhc.sites.kinds import as_kind, from_recipe
from mposhc.sites.site import Site
from mposhc.solver.storage.constraints import (
    UnknownKind,
    describe_constraints,
    describe_symmetry,
    describe_value,
    rebuild_constraints,
    rebuild_symmetry,
    rebuild_value,
)
from mposhc.solver.storage.pools import Packer, Unpacker
from mposhc.spaces.space import Space, space_within
from mposhc.symmetries.on_densities import motion_of
from mposhc.symmetries.steps import Motion, OnsiteCell, Permutation, Step

_RESTRICTIONS = ("kind", "weights", "span", "periodic", "sites", "parity", "identity")
_LISTS = ("excluded", "charges", "densities")  # of operators, each only if it has some
_KEYS = {*_RESTRICTIONS, *_LISTS, "n", "supports", "operators", "generators", "cell", "momentum"}
_KEYS |= {"box"}


def describe_problem(problem: Problem, packer: Packer) -> dict[str, Any]:
    space = problem.space
    packer.site = space.site
    fields = {name: getattr(space, name) for name in ("n", *_RESTRICTIONS, "supports")}
    operators, densities = ((), space.operators) if space.cell else (space.operators, ())
    fields["operators"] = packer.operators(operators)
    fields["generators"] = [describe_symmetry(g, packer) for g in space.generators]
    if space.site.tabled:
        fields["kind"] = [_describe_site(member, packer) for member in space.site.pattern]
    if space.cell:
        fields |= {"cell": space.cell, "momentum": space.momentum}
    if space.box:
        fields["box"] = space.box
    lists = zip(_LISTS, (space.excluded, space.charges, densities), strict=True)
    fields |= {name: describe_value(values, packer) for name, values in lists if values}
    return {"space": fields} | describe_constraints(problem.constraints, packer)


def least_version(problem: Problem) -> int:
    """The oldest format that can express it."""
    space, constraints = problem.space, problem.constraints
    symmetries = [*space.generators, *values_of(constraints, FieldType.SYMMETRY)]
    steps = [step for symmetry in symmetries for step in symmetry.steps]
    if space.box:
        return 7
    if space.site.in_fermion_form:
        return 6
    if space.charges or (space.cell and space.operators):
        return 5
    if space.cell and any(_is_misread(step, space.cell) for step in steps):
        return 4
    new_step = any(isinstance(step, OnsiteCell) for step in steps)
    new_kind = any(constraint.name not in KEYWORDS for constraint in constraints)
    return 3 if space.cell or space.site.tabled or new_step or space.excluded else 1 + new_kind


def _is_misread(step: Step, cell: int) -> bool:
    """Whether format 3, which knows a permutation only by its images, has another meaning."""
    if not isinstance(step, Permutation):
        return False
    motion = motion_of(step, cell)
    return motion is None or motion != Motion.read_from(step.images)


def _describe_site(site: Site, packer: Packer) -> dict[str, Any]:
    name, *arguments = site.recipe
    if name == "custom":
        arguments[0] = {key: packer.tensor(matrix) for key, matrix in site.operators.items()}
    return {"site": name, "arguments": arguments, "basis": packer.tensor(site.basis)}


def _rebuild_site(described: dict[str, Any], unpacker: Unpacker) -> Site:
    name, arguments = described["site"], described["arguments"]
    if name == "custom":
        matrices = {key: unpacker.tensor(number)[0] for key, number in arguments[0].items()}
        arguments = [matrices, *arguments[1:]]
    site = from_recipe(name, *arguments)
    if not np.allclose(site.basis, unpacker.tensor(described["basis"]), rtol=0, atol=1e-10):
        raise UnknownKind(f"another basis for {site}")
    return site


def rebuild_problem(described: dict[str, Any], unpacker: Unpacker) -> Problem:
    fields = dict(described["space"])
    for key in fields.keys() - _KEYS:
        raise UnknownKind(f"a space with {key!r:.40}")
    if isinstance(fields["kind"], list):
        fields["kind"] = [_rebuild_site(member, unpacker) for member in fields["kind"]]
    unpacker.site = as_kind(fields["kind"])
    excluded, charges, densities = (
        rebuild_value(FieldType.OPERATORS, fields.get(name, []), unpacker) for name in _LISTS
    )
    if densities:
        space = Space.spanned_by(densities)
    elif "cell" in fields:
        space = Space.infinite(
            fields.get("box", fields["span"]),
            **{k: fields[k] for k in ("cell", "momentum", "kind", "parity", "weights")},
        )
    elif fields["operators"]:
        space = Space.spanned_by(unpacker.operators(fields["operators"]), fields["n"])
    elif fields["supports"] is not None:
        restrictions = {name: fields[name] for name in ("weights", "kind", "parity")}
        space = space_within(fields["n"], fields["supports"], **restrictions)
    else:
        space = Space(fields["n"], **{name: fields[name] for name in _RESTRICTIONS})
    space = space.symmetrized([rebuild_symmetry(g, unpacker) for g in fields["generators"]])
    space = space.conserving(charges).orthogonal_to(excluded)
    return Problem(space, constraints=rebuild_constraints(described, unpacker))
