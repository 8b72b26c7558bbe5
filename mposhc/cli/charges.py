"""`mposhc charges`: the conserved densities of an infinite chain, span by span."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from mposhc.cli.output import aligned, term_rows, terms_json
from mposhc.cli.streams import emit, tell
from mposhc.errors import InputError
from mposhc.operators.repeated import Repeated, repeated, span_of
from mposhc.problem.problem import Problem
from mposhc.sites.kinds import read_kind
from mposhc.solver.result import Result
from mposhc.solver.solve import solve
from mposhc.spaces.space import Space
from mposhc.support.expressions import Expression, constant

DEFAULT_SPAN = 6
_ROW = "{:<4}  {:<7}  {}"
MEANING = (
    "Each count is that of the exactly conserved, translation-invariant sums up to that span, at "
    "this cell and momentum. A count that keeps growing is what integrable chains show, but it is "
    "no proof: kinetic constraints do the same, as in the PXP chain, which is not integrable. A "
    "count that has stopped rules out nothing longer, nor quasi-local charges. The gap is the "
    "lowest energy per cell above them; a small one means a nearly conserved sum."
)


def survey(arguments: Namespace) -> Iterator[Result]:
    """The result at each span, as it is found."""
    site = read_kind(arguments.kind)
    momentum = Expression.parse(arguments.momentum)(constant)

    def summed(density: str, momentum: float = 0.0) -> Repeated:
        return repeated(density, kind=site, cell=arguments.cell, momentum=momentum)

    hamiltonian, charges = summed(arguments.density), list(map(summed, arguments.conserving))
    given = [summed(density, momentum) for density in arguments.spanned_by]
    spans = sorted({span_of(op) for op in given}) or range(1, (arguments.span or DEFAULT_SPAN) + 1)
    if spans[0] > (most := arguments.span or spans[-1]):
        raise InputError(
            f"No density of --spanned-by fits --span {most}. Raise it, or leave it out."
        )
    for span in (span for span in spans if span <= most):
        if given:
            space = Space.spanned_by(op for op in given if span_of(op) <= span)
        else:
            space = Space.infinite(span, cell=hamiltonian.cell, momentum=momentum, kind=site)
        problem = Problem(space.conserving(charges), commute=hamiltonian)
        yield solve(problem, method="exact", tol=arguments.tol)


def print_span(result: Result, arguments: Namespace, first: bool) -> None:
    """One row of the table. Beside JSON, which must stay one object, it goes to standard error."""
    span, count = result.problem.space.span, f"{'' if result.complete else '>= '}{result.nullity}"
    gap = f"{result.gap:.6g}" if result.gap else "-"
    if arguments.json:
        tell(f"span {span}: charges {count}, gap {gap}")
        return
    if first:
        emit(_ROW.format("span", "charges", "gap"))
    emit(_ROW.format(span, count, gap))


def print_summary(results: list[Result], arguments: Namespace, stopped: str) -> None:
    """What follows the last span. `stopped` says why that is not the one asked for, if so."""
    if arguments.json:
        emit(_summary_json(results, arguments) | ({"error": stopped} if stopped else {}))
    else:
        emit("\n" + _summary_text(results, arguments))


def _shortest(results: list[Result], most: int) -> list[Any]:
    enough = next((result for result in results if result.nullity >= most), results[-1])
    return enough.sparse_basis()[:most]


def _summary_text(results: list[Result], arguments: Namespace) -> str:
    charges = [["charge", "span", "density", ""]]
    for index, charge in enumerate(_shortest(results, arguments.operators)):
        head = [str(index), str(span_of(charge))]
        charges += term_rows(head, charge, results[0].problem.space.site, arguments.terms)
    advice = dict.fromkeys(result.advice for result in results if result.advice)
    return "\n\n".join([*[aligned(charges)] * (len(charges) > 1), *advice, MEANING])


def _summary_json(results: list[Result], arguments: Namespace) -> dict[str, Any]:
    def charge(op: Repeated) -> dict[str, Any]:
        return {"span": span_of(op)} | terms_json(
            op, results[0].problem.space.site, arguments.terms
        )

    names = ("nullity", "complete", "gap", "advice", "strategy")
    return {
        "spans": [
            {"span": r.problem.space.span} | {n: getattr(r, n) for n in names} for r in results
        ],
        "charges": [charge(op) for op in _shortest(results, arguments.operators)],
        "meaning": MEANING,
    }
