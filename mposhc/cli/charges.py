"""`mposhc charges`: the conserved densities of an infinite chain, span by span."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from mposhc.cli.output import aligned, term_rows, terms_json
from mposhc.errors import InputError, LimitError
from mposhc.io.expressions import CONSTANTS, Expression
from mposhc.io.kinds import read_kind
from mposhc.operators.constructors import operator
from mposhc.operators.repeated import Repeated, repeated, span_of
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import MAJORANA
from mposhc.solver.result import Result
from mposhc.solver.solve import solve
from mposhc.spaces.space import Space

MEANING = (
    "Each count is that of the exactly conserved, translation-invariant sums up to that span, at "
    "this cell and momentum. A count that keeps growing is what integrable chains show, but it is "
    "no proof: kinetic constraints do the same, as in the PXP chain, which is not integrable. A "
    "count that has stopped rules out nothing longer, nor quasi-local charges. The gap is the "
    "lowest energy per cell above them; a small one means a nearly conserved sum."
)


def survey(arguments: Namespace) -> tuple[list[Result], str]:
    """The result at each span, and the refusal that ended them, if any."""
    site = read_kind(arguments.kind, _constant)
    momentum = Expression.parse(arguments.momentum)(_constant)
    hamiltonian = repeated(operator(arguments.density, kind=site), cell=arguments.cell)
    kind, results = MAJORANA if site.ladder else site, []
    for span in range(1, arguments.span + 1):
        space = Space.infinite(span, cell=arguments.cell, momentum=momentum, kind=kind)
        try:
            results.append(
                solve(Problem(space, commute=hamiltonian), method="exact", tol=arguments.tol)
            )
        except LimitError as error:
            if not results:
                raise
            return results, f"Stopped before span {span}. {error}"
    return results, ""


def _constant(name: str) -> Any:
    if name not in CONSTANTS:
        raise InputError(f"Unknown name {name!r}. Give a number, or arithmetic with pi.")
    return CONSTANTS[name]


def _shortest(results: list[Result], most: int) -> list[Any]:
    enough = next((result for result in results if result.nullity >= most), results[-1])
    return enough.sparse_basis()[:most]


def survey_text(results: list[Result], arguments: Namespace) -> str:
    rows = [["span", "charges", "gap"]]
    for result in results:
        count = f"{'' if result.complete else '>= '}{result.nullity}"
        rows.append(
            [str(result.problem.space.span), count, f"{result.gap:.6g}" if result.gap else "-"]
        )
    charges = [["charge", "span", "density", ""]]
    for index, charge in enumerate(_shortest(results, arguments.operators)):
        head = [str(index), str(span_of(charge))]
        charges += term_rows(head, charge, results[0].problem.space.site, arguments.terms)
    advice = dict.fromkeys(result.advice for result in results if result.advice)
    return "\n\n".join([aligned(rows), *[aligned(charges)] * (len(charges) > 1), *advice, MEANING])


def survey_json(results: list[Result], arguments: Namespace) -> dict[str, Any]:
    def charge(op: Repeated) -> dict[str, Any]:
        return {"span": span_of(op)} | terms_json(
            op, results[0].problem.space.site, arguments.terms
        )

    names = ("nullity", "complete", "gap", "advice")
    return {
        "spans": [
            {"span": r.problem.space.span} | {n: getattr(r, n) for n in names} for r in results
        ],
        "charges": [charge(op) for op in _shortest(results, arguments.operators)],
        "meaning": MEANING,
    }
