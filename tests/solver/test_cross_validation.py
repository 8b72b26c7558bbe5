from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from models import field, heisenberg_problem, slowest_operator_problem

import mposhc as shc
from mposhc import exact
from mposhc.solver.mps_path import solve as mps_path


def corrupt(monkeypatch, side, change):
    """As a fault would that gets past the check of each result."""
    monkeypatch.setattr(import_module("mposhc.solver.solve"), "check", lambda *_: "")
    module = {"exact": exact, "dmrg": mps_path}[side]
    honest = getattr(module, f"solve_{side}")
    monkeypatch.setattr(module, f"solve_{side}", lambda *a, **k: change(honest(*a, **k)))


def tilt(angle, term, n):
    """Rotate the first operator towards a string that it does not overlap."""

    def change(solution):
        first, *rest = solution.operators
        is_mps = isinstance(first, shc.OperatorMPS)
        op = first.to_operator() if is_mps else first
        op = np.cos(angle) * op + np.sin(angle) * shc.pauli(term)
        return replace(solution, operators=[op.to_mps(n) if is_mps else op, *rest])

    return change


def test_agreement():
    report = shc.cross_validate(heisenberg_problem(6, 3))
    assert report and report.ok and (report.missed, report.false) == (0, 0)
    assert report.max_energy_error < 1e-10 and report.max_angle < 1e-4
    assert "agree" in str(report) and "4 exact, 4 DMRG" in str(report)


def test_an_empty_null_space():
    report = shc.cross_validate(slowest_operator_problem(2))
    assert (report.ok, report.max_angle, report.max_energy_error) == (True, 0, 0)


@pytest.mark.parametrize(("count", "whole"), [(1, 4), (5, 12)])
def test_a_level_that_count_cuts_is_taken_whole(count, whole):
    problem = shc.Problem(shc.Space(4, span=1), commute=[field(4, "Z")])
    report = shc.cross_validate(problem, count=count)
    assert report.ok, report
    assert (len(report.dmrg.operators), len(report.exact.operators)) == (count, whole)


@pytest.mark.parametrize("side", ["exact", "dmrg"])
@pytest.mark.parametrize("count", [None, 5])
def test_wrong_energies_fail(monkeypatch, side, count):
    corrupt(monkeypatch, side, lambda found: replace(found, energies=found.energies + 1e-4))
    report = shc.cross_validate(heisenberg_problem(4, 2), count=count)
    assert not report.ok and "FAILED" in str(report)
    assert report.max_energy_error == pytest.approx(1e-4, rel=1e-3)


@pytest.mark.parametrize("side", ["exact", "dmrg"])
@pytest.mark.parametrize("term", ["X0 Y1", "X0 Y3"], ids=["inside the space", "outside it"])
def test_wrong_operators_fail(monkeypatch, side, term):
    corrupt(monkeypatch, side, tilt(0.01, term, 4))
    report = shc.cross_validate(heisenberg_problem(4, 2))
    assert not report
    assert report.max_angle == pytest.approx(0.01, rel=1e-2)


def test_small_angles_are_resolved(monkeypatch):
    corrupt(monkeypatch, "dmrg", tilt(1e-10, "X0", 1))
    report = shc.cross_validate(shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")]))
    assert report.ok
    assert report.max_angle == pytest.approx(1e-10, rel=1e-3, abs=0)


@pytest.mark.parametrize(("side", "expected"), [("dmrg", (1, 0)), ("exact", (0, 1))])
def test_missed_and_false_null_vectors(monkeypatch, side, expected):
    def drop(found):
        return replace(
            found, operators=found.operators[1:], energies=found.energies[1:], null=found.null[1:]
        )

    corrupt(monkeypatch, side, drop)
    report = shc.cross_validate(heisenberg_problem(4, 2))
    assert not report.ok and (report.missed, report.false) == expected


def test_a_repeated_operator_fails(monkeypatch):
    corrupt(monkeypatch, "dmrg", lambda found: replace(found, operators=[found.operators[0]] * 4))
    report = shc.cross_validate(heisenberg_problem(4, 2))
    assert not report.ok and report.missed == 3


def test_the_report_names_what_it_compared():
    h = shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(8)
    problem = shc.Problem(shc.Space(8, span=3), commute=h)
    quick, swept = (shc.cross_validate(problem, method=m, count=5) for m in ("dmrg", "sweeps"))
    assert quick.ok and quick.dmrg.strategy == "mode synthesis"
    assert swept.ok and swept.dmrg.strategy == "sweeps"
    assert f"{swept.exact.strategy} (exact) with sweeps (DMRG)" in repr(swept)
    for method in "exact", "auto":
        with pytest.raises(shc.InputError, match="with itself"):
            shc.cross_validate(problem, method=method)
