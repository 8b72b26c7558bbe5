"""Constraints on the infinite chain, as maps of one density.

A constraint is written out on a window round the density and applied there. What comes out is moved
back to cell 0, with the phase of its momentum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import Commute
from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.linear_maps import Combination, LinearMap
from mposhc.constraints.mpo_factors import ComplexSummand
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.shifts import anchored_outputs
from mposhc.operators.actions import Images, added
from mposhc.operators.operator import expand, site_of
from mposhc.operators.repeated import (
    Repeated,
    anchored,
    is_real_angle,
    listed_density,
    phases,
    same_angle,
)
from mposhc.operators.strings import Strings
from mposhc.operators.sums import is_hermitian
from mposhc.spaces.fitting import in_cell_of
from mposhc.spaces.infinite import Restriction, check_restriction
from mposhc.spaces.space import Space
from mposhc.support.arrays import real_if_possible
from mposhc.support.clock import Check
from mposhc.symmetries.on_densities import transformed_sums


def fitted(label: str, constraint: Constraint, space: Space) -> Constraint:
    """The constraint with its operators in the space's cell, unless it has no meaning there."""
    if reason := constraint.not_on_infinite_chains:
        raise InputError(f"{label} cannot go with an infinite space: {reason}")
    if isinstance(constraint, SymmetryConstraint):
        check_restriction(label, constraint.symmetry, space)
    operators = values_of([constraint], FieldType.OPERATOR)
    moving = any(isinstance(op, Repeated) and not same_angle(op.momentum, 0) for op in operators)
    if moving and not isinstance(constraint, Commute):
        raise InputError(f"{label} needs an H of momentum 0. Write it with a larger cell.")
    own = constraint.in_cell(label, space.cell or 1, space.site)
    return own.mapped(FieldType.OPERATOR, lambda op: in_cell_of(label, op, space))


def restrictions_of(space: Space, constraints: Sequence[Constraint]) -> list[Restriction]:
    """On an infinite chain every symmetry restricts the space."""
    own = [(c.symmetry, c.eigenvalue) for c in constraints if isinstance(c, SymmetryConstraint)]
    return [(generator, 1) for generator in space.generators] + own


@dataclass(frozen=True)
class Unrolled:
    """One L for a density that stands `margin` sites from the start, and its output's momentum."""

    linear_map: LinearMap
    margin: int
    momentum: float


def unrolled(constraint: Constraint, space: Space, width: int) -> Iterator[Unrolled]:
    """For densities on `width` sites. A commutator with H counts as half H's and half H†'s."""
    cell, operators = space.cell or 1, values_of([constraint], FieldType.OPERATOR)
    cells = margin(space, [constraint]) // cell
    variants = [constraint]
    if isinstance(constraint, Commute) and not _is_hermitian(operators[0]):
        variants.append(Commute(operators[0].dagger()))
    for variant in variants:
        window = variant.on_cells(range(cells - (-width // cell)), cell, space.site)
        own = window.linear_map()
        terms = Combination([(c / len(variants) ** 0.5, m) for c, m in own.terms()], 1.0, own.noise)
        gained = variant.operator.momentum if isinstance(variant, Commute) else 0.0  # type: ignore[union-attr]
        yield Unrolled(terms, cells * cell, space.momentum + gained)


def _is_hermitian(op: Repeated) -> bool:
    density = listed_density(op)
    values = expand(density, site_of(density).matrices)[1]
    return is_real_angle(op.momentum) and is_hermitian(values)


def residuals_on(
    space: Space, constraints: Sequence[Constraint], strings: Strings
) -> Iterator[Residuals]:
    """Each constraint on the sums of anchored strings, over its norm."""
    for constraint in constraints:
        if norm := constraint.norm():
            if isinstance(constraint, SymmetryConstraint):
                before, after = transformed_sums(
                    constraint.symmetry, strings, space.cell or 1, space.momentum, space.site
                )
                matrix = sp.csr_array(before - constraint.eigenvalue * after)
            else:
                parts = [part for _, part in images_on(constraint, space, strings)]
                matrix = sp.vstack(parts, format="csr") / norm
            yield Residuals(matrix, np.zeros(matrix.shape[0], np.int64), np.array([norm]))
        else:
            yield Residuals(sp.csr_array((0, len(strings))), np.zeros(0, np.int64), np.zeros(1))


def images_on(constraint: Constraint, space: Space, strings: Strings) -> Iterator[Images]:
    for part in unrolled(constraint, space, int(strings.sites.max(initial=0)) + 1):
        placed = Strings(strings.offsets, strings.sites + part.margin, strings.letters)
        table, matrix = part.linear_map.images(placed, space.site)
        table, factors = anchored(table, space.cell or 1, part.momentum)
        factors = factors * phases(part.momentum, part.margin // (space.cell or 1))
        factors = (real_if_possible(factors)) * (table.weights > 0)
        yield added([(table, sp.diags_array(factors) @ matrix)], len(strings))


def chain_length(space: Space, constraints: Sequence[Constraint], width: int) -> int:
    """The sites of DMRG's chain: the density's, and those that L can lead to."""
    return width + _reach(space, constraints) + margin(space, constraints)


def margin(space: Space, constraints: Sequence[Constraint]) -> int:
    return -(-_reach(space, constraints) // (space.cell or 1)) * (space.cell or 1)


def _reach(space: Space, constraints: Sequence[Constraint]) -> int:
    return max((constraint.reach(space.site) for constraint in constraints), default=0)


def summands_on(
    space: Space, constraints: Sequence[Constraint], width: int, check: Check
) -> Iterator[ComplexSummand]:
    """All but the symmetries, for densities on `width` sites."""
    n, cell = chain_length(space, constraints, width), space.cell or 1
    for constraint in constraints:
        if isinstance(constraint, SymmetryConstraint) or not (norm := constraint.norm()):
            continue
        maps = []
        for part in unrolled(constraint, space, width):
            terms = part.linear_map.mpos(part.margin + n + cell, space.site, check)
            shifted = [
                (c / abs(c) * complex(phases(-part.momentum, step)), piece)
                for c, tensors in terms
                for step, piece in anchored_outputs(
                    mps.scaled(tensors, abs(c) / norm),
                    part.margin,
                    width,
                    cell,
                    n,
                    part.linear_map.noise,
                    check,
                )
            ]
            maps += [tuple(shifted)] * bool(shifted)
        if maps:
            yield ComplexSummand(tuple(maps), norm**2, part.linear_map.noise)
