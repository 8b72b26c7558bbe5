"""What a reader wants to know of a result, for a notebook and for the command line."""

from __future__ import annotations

from html import escape

from mposhc.operators.display import UNPROVEN, leading_terms, signed
from mposhc.solver.outcome import Outcome
from mposhc.spaces.space import most_operators, whole_of
from mposhc.support.limits import scientific
from mposhc.support.markup import facts_in_html, html_table

_NOTEBOOK_ROWS, _NOTEBOOK_TERMS = 8, 4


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


def html(result: Outcome) -> str:
    """Two tables: the facts, and the first operators."""

    site = result.problem.space.site
    rows = [["operator", "energy", "null", "leading terms"]]
    for index in range(min(len(result.operators), _NOTEBOOK_ROWS)):
        terms, certain = leading_terms(result.operators[index], site, _NOTEBOOK_TERMS + 1)
        words = [f"{signed(value)} {term or 'I'}" for term, value in terms.items()]
        words[_NOTEBOOK_TERMS:] = ["…"] * (len(words) > _NOTEBOOK_TERMS)
        text = escape("\u2002".join(words) + ("" if certain else f" ({UNPROVEN})"))
        null = "yes" if result.null[index] else "no"
        rows.append([str(index), f"{result.energies[index]:.6g}", null, text])
    if len(result.operators) > _NOTEBOOK_ROWS:
        rows.append(["…", "", "", f"and {len(result.operators) - _NOTEBOOK_ROWS} more operators"])
    about = facts_in_html(facts(result))
    return f"<div>{about}{html_table(rows, header=True) if result.operators else ''}</div>"
