"""What a reader wants to know of a result, for a notebook and for the command line."""

from __future__ import annotations

import warnings
from html import escape

import numpy as np

from mposhc.errors import ConvergenceWarning, LimitError
from mposhc.operators.operator import Operator, OperatorMPS, expand, from_strings
from mposhc.operators.repeated import Repeated, density_of
from mposhc.sites.site import Site
from mposhc.solver.outcome import Outcome
from mposhc.spaces.space import most_operators, whole_of
from mposhc.support.limits import scientific

_NOISE = 1e-12  # in an operator of norm 1
_NOTEBOOK_ROWS, _NOTEBOOK_TERMS = 8, 4
UNPROVEN = "larger terms may exist"


def nullity(result: Outcome, detail: str = "") -> str:
    """The nullity and what is established about it, in the words that every display uses."""
    if result.complete:
        return f"{result.nullity}{detail} (complete)"
    return f"at least {result.nullity}{detail} (not proven complete)"


def is_unproven_count(result: Outcome) -> bool:
    """Whether a whole null space was asked for, and there may be more of it."""
    return result.options.count is None and not result.complete


def facts(result: Outcome) -> dict[str, str]:
    """What was asked and what was established, line by line."""
    dimension = most_operators(space := result.problem.space)
    state = "converged" if result.converged else "NOT CONVERGED"
    sweeps = ""
    if count := len(result.history):
        sweeps = f", {count} sweep{'s' * (count > 1)} in {result.history[-1].seconds:.1f} s"
    lines = {
        "problem": repr(result.problem),
        "dimension": "at most "
        * bool(space.charges or (space.generators and dimension == whole_of(space).dimension))
        + (f"{dimension:,}" if dimension < 10**9 else scientific(dimension)),
        "method": f"{result.method}, {state}{sweeps}",
        "strategy": result.strategy,
        "nullity": nullity(result, f" at tol {result.tol:g}"),
        "gap": "none found" if result.gap is None else f"{result.gap:.10g}",
    }
    if (limit := result.extrapolated) and limit.error:
        lines["unlimited bond"] = f"{limit.energy:.4g} ± {limit.error:.2g}"
    return lines | ({"advice": result.advice} if result.advice else {})


def leading_terms(
    op: Operator | OperatorMPS | Repeated, kind: Site, count: int
) -> tuple[dict[str, complex], bool]:
    """The largest terms, largest first, and whether it is certain that none is larger."""
    certain, op = True, density_of(op)
    if isinstance(op, OperatorMPS):
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", ConvergenceWarning)
            try:
                op = op.to_operator(
                    cutoff=_NOISE, max_terms=count * (len(kind) if kind.tabled else 1)
                )
            except LimitError:
                return {}, False
        certain = not doubts
    if kind.tabled:
        largest = sorted(op.terms.items(), key=lambda term: -round(abs(term[1]), 12))[:count]
        return {word: value for word, value in largest if abs(value) > _NOISE}, certain
    strings, values = expand(op, kind)
    sizes = np.round(np.abs(values), 12)  # so that rounding does not shuffle equal terms
    terms: dict[str, complex] = {}
    for row in np.argsort(-sizes, kind="stable")[: min(count, np.count_nonzero(sizes))]:
        terms |= from_strings(strings.take([row]), values[[row]], kind).terms
    return terms, certain


def signed(value: complex) -> str:
    """A coefficient, without a part that is far the smaller."""
    if min(abs(value.imag), abs(value.real)) > 1e-6 * abs(value):
        return f"+({value:.6g})"
    if abs(value.imag) > abs(value.real):
        return f"{value.imag:+.6g}j"
    return f"{value.real:+.6g}"


def html(result: Outcome) -> str:
    """Two tables: the facts, and the first operators."""

    def table(rows: list[list[str]], header: bool) -> str:
        lines = []
        for index, row in enumerate(rows):
            tags = ["th"] * len(row) if header and not index else ["th"] + ["td"] * (len(row) - 1)
            cells = (
                f'<{tag} style="text-align:left">{escape(text)}</{tag}>'
                for tag, text in zip(tags, row, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return f"<table>{''.join(lines)}</table>"

    rows = [["operator", "energy", "null", "leading terms"]]
    for index in range(min(len(result.operators), _NOTEBOOK_ROWS)):
        op = result.operators[index]
        terms, certain = leading_terms(op, result.problem.space.site, _NOTEBOOK_TERMS + 1)
        words = [f"{signed(value)} {term or 'I'}" for term, value in terms.items()]
        words[_NOTEBOOK_TERMS:] = ["…"] * (len(words) > _NOTEBOOK_TERMS)
        text = "\u2002".join(words) + ("" if certain else f" ({UNPROVEN})")
        null = "yes" if result.null[index] else "no"
        rows.append([str(index), f"{result.energies[index]:.6g}", null, text])
    if len(result.operators) > _NOTEBOOK_ROWS:
        rows.append(["…", "", "", f"and {len(result.operators) - _NOTEBOOK_ROWS} more operators"])
    about = table([list(pair) for pair in facts(result).items()], header=False)
    return f"<div>{about}{table(rows, header=True) if result.operators else ''}</div>"
