"""`method="sweeps"`: no list and no pass over the whole space stands in for the sweeps."""

import numpy as np
import pytest

import mposhc as shc
from mposhc import Problem, Space, majorana, pauli, repeated
from mposhc.constraints import Ladder, Lindblad
from mposhc.problem.solution import SWEPT

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")

DENSITY = pauli("X0 X1 + Y0 Y1 + 0.5 Z0 Z1 + 0.3 Z0")
H = pauli(
    {f"{p}{j} {p}{j + 1}": c for j in range(5) for p, c in zip("XYZ", (1, 1, 0.5), strict=True)}
)
FIELD = shc.repeated("0.3 Z0").on_chain(6)
# Under method="dmrg", each of these goes to another solver of one pass.
PROBLEMS = {
    "short strings": (Problem(Space(6, span=2), commute=H), 3),
    "one site": (Problem(Space(6, span=1), commute=H), 2),
    "all null": (Problem(Space(6, span=3), commute=H), 2),
    "count of charges": (Problem(Space(6, span=2), commute=H), None),
    "single strings": (Problem(Space(3), commute=[pauli("Z0 Z1"), pauli("X1 X2")]), 2),
    "infinite": (Problem(Space.infinite(3, momentum=0.4), commute=repeated(DENSITY)), 1),
    "orthogonal": (Problem(Space(6, span=2).orthogonal_to(H), commute=H), 1),
    "orthogonal count": (Problem(Space(6, span=2).orthogonal_to(H), commute=H), None),
    "complex": (Problem(Space(6, span=2), constraints=Ladder(H + FIELD, 0.6)), 1),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_sweeps_give_the_answer(name):
    problem, count = PROBLEMS[name]
    report = shc.cross_validate(problem, method="sweeps", count=count)
    stages = {sweep.stage for sweep in report.dmrg.history}
    assert report.ok and (report.dmrg.method, report.dmrg.strategy) == ("sweeps", "sweeps")
    assert stages & SWEPT and not report.dmrg.complete
    assert all(stage in SWEPT or stage.startswith("condense span") for stage in stages)


def test_a_space_that_is_only_a_list_is_refused():
    space = Space.spanned_by([pauli("Z0"), pauli("X1")], 6)
    with pytest.raises(shc.LimitError, match='known only as a list.*method="exact"'):
        shc.solve(Problem(space, commute=H), method="sweeps")


def test_the_strategy_is_printed_and_stored(tmp_path):
    result = shc.solve(PROBLEMS["short strings"][0], method="sweeps", count=1)
    result.save(tmp_path / "run.h5")
    stored = shc.load(tmp_path / "run.h5")
    assert (stored.method, stored.strategy) == ("sweeps", "sweeps")
    assert "strategy 'sweeps'" in repr(stored)


@pytest.mark.filterwarnings("ignore::mposhc.ConvergenceWarning")
def test_closing_a_run_that_is_out_of_time_raises_nothing(monkeypatch):
    """A complex unknown needs more work after the search, which the time limit must not stop."""
    from mposhc.solver.mps_path import solve as path

    def then_out_of_time(job, forced):
        spectrum = search(job, forced)
        monkeypatch.setattr(type(job.log.clock), "seconds", 1e9)
        return spectrum

    search = path._spectrum
    monkeypatch.setattr(path, "_spectrum", then_out_of_time)
    weak = Lindblad(repeated(majorana("1e-3 d0")), [0.03 * majorana("a0 b1")])
    space = Space.infinite(2, momentum=-0.7, kind="majorana")
    problem = Problem(space, commute=repeated(majorana("1j a0 b1 + d0")), constraints=weak)
    assert len(shc.solve(problem, method="dmrg", count=2, max_seconds=1e3).energies) == 2


def test_a_state_that_the_mpo_leads_nowhere_is_swept():
    """Its image is zero, in single precision too."""
    n = np.array([-1, 0, 0, 1])
    gates = [(np.diag(np.exp(-1j * np.kron(n, n))), (0, 1)), (np.diag(np.exp(-0.7j * n)), [0])]
    space = Space.infinite(1, momentum=-2 * np.pi / 3, kind=shc.sites.electron())
    drive = shc.constraints.Floquet(shc.Circuit(gates, cell=1))
    problem = Problem(space, constraints=drive, invariant=shc.Symmetry.time_reversal())
    assert shc.solve(problem, method="sweeps", seed=1324).nullity == shc.solve(problem).nullity
