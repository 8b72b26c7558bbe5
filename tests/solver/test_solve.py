import io
import sys
from dataclasses import replace

import numpy as np
import pytest
from models import bonds, field, heisenberg_problem, slowest_operator_problem

import mposhc as shc
from mposhc import exact
from mposhc.solver import choice
from mposhc.solver.mps_path import solve as mps_path


def refuse(message):
    def path(*args, **kwargs):
        raise shc.LimitError(message)

    return path


def test_auto_lists_a_small_space():
    result = shc.solve(heisenberg_problem(6, 2))
    assert (result.method, result.tol, result.complete) == ("exact", 1e-10, True)
    assert all(isinstance(op, shc.Operator) for op in result.operators)
    assert repr(result).startswith("Result(exact, nullity 4 (complete), gap ")


def test_auto_takes_dmrg_for_a_large_space():
    result = shc.solve(slowest_operator_problem(14), count=1, target=0.1)
    assert (result.method, result.tol, result.complete) == ("dmrg", 1e-6, False)
    assert isinstance(result.operators[0], shc.OperatorMPS)
    assert result.energies[0] <= 0.1 and result.history


def test_auto_takes_the_other_path_at_a_limit(monkeypatch):
    problem = slowest_operator_problem(1)
    with monkeypatch.context() as patch:
        patch.setattr(exact, "solve_exact", refuse("too many entries"))
        assert shc.solve(problem).method == "dmrg"
    monkeypatch.setattr(choice, "AUTO_EXACT_DIMENSION", 1)
    monkeypatch.setattr(mps_path, "solve_dmrg", refuse("too wide a bond"))
    assert shc.solve(problem).method == "exact"
    monkeypatch.setattr(exact, "solve_exact", refuse("too many entries"))
    with pytest.raises(shc.LimitError, match="(?s)too wide a bond.*too many entries"):
        shc.solve(problem)


def test_a_run_that_is_cut_short_says_what_to_change():
    with pytest.warns(shc.ConvergenceWarning, match="max_bond") as caught:
        result = shc.solve(slowest_operator_problem(8), method="dmrg", count=1, max_bond=2)
    assert caught[0].filename == __file__
    assert not result.converged and "NOT CONVERGED" in repr(result)
    assert result.energies[0] == pytest.approx(result.problem.energy(result.operators[0]))


def test_the_same_seed_gives_the_same_result(force):
    force("sweep")
    problem = slowest_operator_problem(4)
    first, again, other = (shc.solve(problem, method="dmrg", count=2, seed=s) for s in (5, 5, 6))
    assert all(
        map(np.array_equal, first.operators[1].tensors, again.operators[1].tensors, strict=True)
    )
    assert not all(
        map(np.array_equal, first.operators[1].tensors, other.operators[1].tensors, strict=True)
    )


def test_every_form_of_a_start(force):
    """In a degenerate level, only the start can decide which operator comes back."""
    force("sweep")
    problem = heisenberg_problem(5, 2)
    op = sum(bonds(5)) + 0.7 * field(5, "X") - 0.2 * field(5, "Z")
    known = replace(shc.solve(problem, count=1), operators=[op])
    for initial in known, op, op.to_mps(), [shc.pauli("Y1"), op], iter([op]), []:
        result = shc.solve(problem, method="dmrg", count=np.int64(1), initial=initial)
        assert result.nullity == 1
        (found,) = result.operators
        # The search returns the part of the start that lies in one symmetry sector.
        parts = sum(bonds(5)), field(5, "X"), field(5, "Z")
        is_part = any(abs(shc.overlap(found, part)) > 0.999 * part.norm() for part in parts)
        assert is_part and bool(result.history) == (initial == [])


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("progress", [None, False, True])
def test_progress_bar(monkeypatch, capsys, terminal, progress):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    shc.solve(slowest_operator_problem(4), method="dmrg", count=1, progress=progress)
    if terminal if progress is None else progress:
        assert "sweeps" in stream.getvalue() and "energy" in stream.getvalue()
    else:
        assert not stream.getvalue()
    assert not capsys.readouterr().out


@pytest.mark.parametrize("method", ["exact", "dmrg"])
def test_sparse_basis_is_readable(method):
    basis = shc.solve(heisenberg_problem(7, 3), method=method).sparse_basis()
    expected = [sum(bonds(7)), *(field(7, letter) for letter in "XYZ")]
    assert sorted(sorted(op.terms) for op in basis) == sorted(sorted(op.terms) for op in expected)
    for op in basis:
        assert np.ptp(list(op.terms.values())) < 1e-4


@pytest.mark.parametrize(
    "kind, term", [("pauli", "Y0 Y1"), ("majorana", "1j a0 b1"), ("majorana", "1j b0 a1")]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dominant_term_from_dmrg_is_positive(kind, term, sign, monkeypatch):
    op, honest = getattr(shc, kind)(term), mps_path.solve_dmrg

    def signed(*args, **kwargs):
        return replace(honest(*args, **kwargs), operators=[(sign * op).to_mps(3)])

    monkeypatch.setattr(mps_path, "solve_dmrg", signed)
    result = shc.solve(shc.Problem(shc.Space(3, kind=kind), commute=[op]), method="dmrg", count=1)
    assert result.operators[0].to_operator() == op
