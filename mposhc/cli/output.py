"""Results as tables for people and as JSON for programs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from mposhc.operators.display import UNPROVEN, leading_terms, signed
from mposhc.operators.operator import Operator
from mposhc.scans.scan import Point
from mposhc.sites.site import Site
from mposhc.solver.cross_validation import Report
from mposhc.solver.options import SETTINGS
from mposhc.solver.result import Result
from mposhc.solver.summary import facts

_SCAN_ENERGIES = 4


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in rows)


def term_rows(head: list[str], op: Any, kind: Site, count: int) -> list[list[str]]:
    """The head, beside one term a row."""
    terms, certain = leading_terms(op, kind, count + 1) if count else ({}, True)
    cells = [[signed(value), term or "I"] for term, value in terms.items()]
    cells[count:] = [["...", ""]] * (len(cells) > count)
    cells += [["", f"({UNPROVEN})"]] * (not certain)
    return [
        (head if index == 0 else [""] * len(head)) + cell
        for index, cell in enumerate(cells or [["", ""]])
    ]


def result_text(result: Result, operators: int, terms: int, basis: list[Operator] | None) -> str:
    kind, blocks = result.problem.space.site, [aligned(list(facts(result).items()))]

    def add(header: list[str], found: Sequence[Any], heads: list[list[str]]) -> None:
        rows = [[*header, "leading terms" if terms else "", ""]]
        for head, op in zip(heads, found, strict=False):
            rows += term_rows(head, op, kind, terms)
        more = [f"and {len(found) - operators} more; --operators lists them"]
        if found and operators:
            blocks.append("\n".join([aligned(rows), *more * (len(found) > operators)]))

    heads = [
        [str(index), f"{energy:.10g}", "yes" if result.null[index] else "no"]
        for index, energy in enumerate(result.energies[:operators])
    ]
    add(["operator", "energy", "null"], result.operators, heads)
    if basis is not None:
        add(["sparse basis"], basis, [[str(index)] for index in range(len(basis))][:operators])
    return "\n\n".join(blocks)


def _outcome(result: Result) -> dict[str, Any]:
    run = ("method", "strategy", "converged", "finished", "advice")
    names = (*run, "nullity", "complete", "gap", "tol")
    return {name: getattr(result, name) for name in names} | {
        "energies": result.energies.tolist(),
        "null": result.null.tolist(),
    }


def terms_json(op: Any, kind: Site, terms: int) -> dict[str, Any]:
    found, certain = leading_terms(op, kind, terms) if terms else ({}, True)
    rows = [{"term": term, "real": z.real, "imag": z.imag} for term, z in found.items()]
    return {"terms": rows, "largest": certain}


def result_json(
    result: Result, operators: int, terms: int, basis: list[Operator] | None
) -> dict[str, Any]:
    listed = partial(terms_json, kind=result.problem.space.site, terms=terms)
    document = _outcome(result) | {
        "problem": repr(result.problem),
        "options": {name: getattr(result.options, name) for name in SETTINGS},
        "sweeps": len(result.history),
        "extrapolated": result.extrapolated and result.extrapolated._asdict(),
        "operators": [listed(op) for op in result.operators[:operators]],
    }
    return (
        document
        if basis is None
        else document | {"sparse_basis": [*map(listed, basis[:operators])]}
    )


def report_json(report: Report) -> dict[str, Any]:
    names = ("ok", "max_energy_error", "max_angle", "missed", "false")
    return {name: getattr(report, name) for name in names} | {
        "exact": _outcome(report.exact),
        "dmrg": _outcome(report.dmrg),
    }


def scan_json(points: Sequence[Point]) -> dict[str, Any]:
    def row(point: Point) -> dict[str, Any]:
        result = point.result
        head = {"parameters": point.parameters, "file": point.path.name, "error": point.error}
        return head | (_outcome(result) if result else {})

    return {"points": [row(point) for point in points]}


def scan_text(points: Sequence[Point]) -> str:
    rows = [[*points[0].parameters, "status", "nullity", "gap", "energies"]]
    notes: dict[str, list[str]] = {}
    for point in points:
        values, result = [str(value) for value in point.parameters.values()], point.result
        if note := result.advice if result else point.error:
            notes.setdefault(note, []).append(point.path.stem)
        if result is None:
            rows.append([*values, "FAILED", "", "", ""])
            continue
        energies = [f"{energy:.6g}" for energy in result.energies[: _SCAN_ENERGIES + 1]]
        energies[_SCAN_ENERGIES:] = ["..."] * (len(energies) > _SCAN_ENERGIES)
        status = "converged" if result.converged else "NOT CONVERGED"
        nullity = f"{'' if result.complete else '>= '}{result.nullity}"
        gap = "" if result.gap is None else f"{result.gap:.10g}"
        rows.append([*values, status, nullity, gap, " ".join(energies)])
    told = (
        f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {note}"
        for note, names in notes.items()
    )
    return "\n\n".join(filter(None, [aligned(rows), "\n".join(told)]))
