"""`mposhc charges`: the conserved densities of an infinite chain or lattice, span by span."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from mposhc.cli.output import aligned, term_rows, terms_json
from mposhc.cli.streams import emit, tell
from mposhc.errors import InputError
from mposhc.operators.constructors import repeated
from mposhc.operators.lattice_sums import LatticeSum, tightened
from mposhc.operators.repeated import Repeated, span_of
from mposhc.problem.problem import Problem
from mposhc.sites.kinds import read_kind
from mposhc.solver.result import Result
from mposhc.solver.solve import solve
from mposhc.spaces.space import Space
from mposhc.support.expressions import Expression, constant

DEFAULT_SPAN, DEFAULT_SIDE = 6, 2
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
    angles = [Expression.parse(part)(constant) for part in _axes_of(arguments.momentum)]
    momentum = angles[0] if len(angles) == 1 else tuple(angles)
    hamiltonian = repeated(arguments.density, kind=site, cell=arguments.cell)

    def summed(density: str, momentum: Any = 0.0) -> Repeated:
        cell = arguments.cell or (hamiltonian.cell if len(_size_of(hamiltonian)) > 1 else None)
        return repeated(density, kind=site, cell=cell, momentum=momentum)

    charges, axes = list(map(summed, arguments.conserving)), len(_size_of(hamiltonian))
    given = [summed(density, momentum) for density in arguments.spanned_by]
    if len(most := arguments.span or (DEFAULT_SPAN if axes == 1 else DEFAULT_SIDE,) * axes) != axes:
        raise InputError(
            f"The density has {axes} dimension{'s' * (axes > 1)}, so give --span as "
            f"{_named((3,) * axes)}. "
            "Factors on a lattice are written as X(0,0)."
        )
    spans = sorted(set(map(_size_of, given))) or _growing(most)
    if not (spans := [s for s in spans if not arguments.span or _fits(s, most)]):
        raise InputError(
            f"No density of --spanned-by fits --span {_named(most)}. Raise it, or leave it out."
        )
    for span in spans:
        if given:
            space = Space.spanned_by(op for op in given if _fits(_size_of(op), span))
        else:
            space = Space.infinite(
                span,
                cell=hamiltonian.cell,
                momentum=momentum,
                kind=site,
                weights=arguments.weight and range(1, arguments.weight + 1),
            )
        problem = Problem(space.conserving(charges), commute=hamiltonian)
        yield solve(problem, method="exact", tol=arguments.tol)


def _axes_of(momentum: str) -> list[str]:
    """Both pi,0 and (pi, 0)."""
    text = momentum.strip()
    bracketed = "," in text and text[0] + text[-1] in ("()", "[]")
    return text[1:-1].split(",") if bracketed else text.split(",")


def _size_of(op: Repeated) -> tuple[int, ...]:
    return tightened(op).shape if isinstance(op, LatticeSum) else (span_of(op),)


def _fits(size: tuple[int, ...], box: tuple[int, ...]) -> bool:
    return all(a <= b for a, b in zip(size, box, strict=False))


def _growing(most: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [tuple(min(side, own) for own in most) for side in range(1, max(most) + 1)]


def _named(size: tuple[int, ...]) -> int | str:
    return size[0] if len(size) == 1 else "x".join(map(str, size))


def _span_of(result: Result) -> int | str:
    return _named((space := result.problem.space).box or (space.span or 1,))


def print_span(result: Result, arguments: Namespace, first: bool) -> None:
    """One row of the table. Beside JSON, which must stay one object, it goes to standard error."""
    span, count = _span_of(result), f"{'' if result.complete else '>= '}{result.nullity}"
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
        head = [str(index), str(_named(_size_of(charge)))]
        charges += term_rows(head, charge, results[0].problem.space.site, arguments.terms)
    advice = dict.fromkeys(result.advice for result in results if result.advice)
    return "\n\n".join([*[aligned(charges)] * (len(charges) > 1), *advice, MEANING])


def _summary_json(results: list[Result], arguments: Namespace) -> dict[str, Any]:
    def charge(op: Repeated) -> dict[str, Any]:
        return {"span": _named(_size_of(op))} | terms_json(
            op, results[0].problem.space.site, arguments.terms
        )

    names = ("nullity", "complete", "gap", "advice", "strategy")
    return {
        "spans": [{"span": _span_of(r)} | {n: getattr(r, n) for n in names} for r in results],
        "charges": [charge(op) for op in _shortest(results, arguments.operators)],
        "meaning": MEANING,
    }
