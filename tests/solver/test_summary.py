from dataclasses import replace
from xml.etree import ElementTree

from models import heisenberg_problem

import mposhc as shc


def cells(result):
    rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
    return {row[0].text: [cell.text for cell in row[1:]] for row in rows}


def test_a_notebook_shows_the_facts_and_the_leading_terms():
    problem = shc.Problem(shc.Space(1), commute=[shc.pauli("0.6 X0 + 0.8 Z0")])
    shown = cells(shc.solve(problem, count=2))
    assert shown["problem"] == ["Problem(Space(1), commute=<1 operator>)"]
    assert shown["nullity"] == ["1 at tol 1e-10 (complete)"]
    assert shown["0"][1:] == ["yes", "+0.8 Z0\u2002+0.6 X0"] and shown["1"][:2] == ["4", "no"]


def test_states_are_spelled_in_the_kind_of_the_space():
    space = shc.Space(3, kind="majorana", weights=[1], parity="odd", sites=[2])
    shown = cells(shc.solve(shc.Problem(space, commute=[shc.majorana("a2")]), method="dmrg"))
    assert shown["0"][2][1:] == "1 a2"


def test_advice_is_shown_also_after_convergence():
    result = replace(shc.solve(heisenberg_problem(3, 2), count=11), advice="Raise tol.")
    assert result.converged and "Raise tol." in repr(result)
    assert cells(result)["advice"] == ["Raise tol."]
    assert cells(result)["…"][-1] == "and 3 more operators"
