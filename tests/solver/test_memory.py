"""Problems that would fill the memory on one path: the other is taken, or they are refused."""

import re

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

import mposhc as shc
from mposhc import Circuit, Problem, Space, solve
from mposhc.constraints import Floquet
from mposhc.solver.refusals import without_other_path
from mposhc.support import limits, memory

XXZ_GATE = expm(-0.2j * shc.pauli("X0 X1 + Y0 Y1 + 0.5 Z0 Z1").to_dense())


def staircase(n):
    drive = Floquet(Circuit([(XXZ_GATE, (j, j + 1)) for j in range(n - 1)]))
    return Problem(Space(n, span=1), constraints=drive)


def brickwork(n, depth, span):
    pairs = [(j, j + 1) for layer in range(depth) for j in range(layer % 2, n - 1, 2)]
    gates = [(unitary_group.rvs(4, random_state=k), pair) for k, pair in enumerate(pairs)]
    return Problem(Space(n, span=span), constraints=Floquet(Circuit(gates)))


@pytest.mark.parametrize(("n", "method"), [(6, "exact"), (26, "dmrg")])
def test_a_long_staircase_goes_to_dmrg(n, method):
    result = solve(staircase(n))
    assert (result.method, result.nullity, result.complete) == (method, 1, True)


@pytest.mark.parametrize(
    "options",
    [
        {"sites": [], "identity": True},
        {"sites": [1], "parity": "even"},
        {"sites": [1], "parity": "odd"},
    ],
)
def test_the_smallest_spaces_are_judged_too(options):
    problem = Problem(Space(3, **options), constraints=staircase(3).constraints)
    assert solve(problem, count=1).method == "exact"


def test_a_shallow_brickwork_stays_on_the_exact_path():
    assert solve(brickwork(12, 2, span=2)).method == "exact"


def test_the_exact_path_refuses_a_staircase_for_a_path_that_works(monkeypatch):
    monkeypatch.setattr(limits.CIRCUIT_FACTORS, "most", 10**5)
    with pytest.raises(shc.LimitError, match='too deep.*method="dmrg"'):
        solve(staircase(20), method="exact")


def test_a_brickwork_takes_few_products(monkeypatch):
    problem = brickwork(45, 2, span=2)
    # Its second layer, applied all at once, would take 1.1e7 products.
    monkeypatch.setattr(limits.CIRCUIT_BRANCHES, "most", 2 * 10**6)
    result = solve(problem, method="exact")
    assert (result.nullity, result.complete) == (0, True)
    assert result.gap == pytest.approx(solve(problem, method="dmrg").gap)


def test_two_layers_on_electrons_and_spins():
    electron, rng = shc.sites.electron(), np.random.default_rng(0)

    def even_gate(parities):
        gate = np.zeros((8, 8), complex)
        for sign in 1, -1:
            gate[np.ix_(*[parities == sign] * 2)] = unitary_group.rvs(4, random_state=rng)
        return gate

    first = even_gate(np.kron(electron.fermion_parity, [1, 1]))
    second = even_gate(np.kron([1, 1], electron.fermion_parity))
    space = Space.infinite(2, cell=2, kind=[electron, shc.sites.spin(0.5)])
    drive = Floquet(Circuit([(first, (0, 1)), (second, (1, 2))], cell=2))
    result = solve(Problem(space, constraints=drive), method="exact")
    # No gate moves an electron's parity to another, so their sum is conserved.
    assert (result.nullity, result.complete) == (1, True)


@pytest.mark.parametrize("method", ["auto", "exact", "dmrg"])
def test_a_circuit_that_is_too_deep_is_sent_to_neither_path(method, monkeypatch):
    monkeypatch.setattr(limits.EXACT_ENTRIES, "most", 10**5)
    with pytest.raises(shc.LimitError, match="Both paths") as refusal:
        solve(brickwork(30, 6, span=3), method=method)
    assert "method=" not in str(refusal.value)


def test_only_a_space_whose_matrix_fits_is_named(monkeypatch):
    monkeypatch.setattr(limits.EXACT_ENTRIES, "most", 10**5)
    shallow, deep = brickwork(30, 2, span=3), brickwork(30, 6, span=3)
    assert "Space(30, span=1)" in str(without_other_path(shallow.space, {}, shallow.constraints))
    assert "lists" not in str(without_other_path(deep.space, {}, deep.constraints))


def test_large_sites_are_refused_with_a_way_out_that_works(monkeypatch):
    """Bosons of 16 states with 5 GB to spare, scaled down."""
    monkeypatch.setattr(limits, "available_bytes", lambda: 10**8)
    monkeypatch.setattr(limits.EXACT_ENTRIES, "most", 10**6)
    site = shc.sites.boson(7)
    hops = {f"Bd{a} B{b}": 1.0 for j in range(5) for a, b in ((j, j + 1), (j + 1, j))}
    H = shc.operator(hops, kind=site)
    with pytest.raises(shc.LimitError, match="(?s)Both paths.*can have 0.1 GB") as refusal:
        solve(Problem(Space(6, kind=site, span=2), commute=H))
    span = int(re.search(r"lists Space\(6,.*span=(\d)", str(refusal.value))[1])
    assert solve(Problem(Space(6, kind=site, span=span), commute=H)).nullity == 1


def test_ulimit_bounds_the_available_memory(monkeypatch):
    def available(most):
        monkeypatch.setattr(memory.psutil.Process, "rlimit", lambda *_: (most, -1), raising=False)
        return memory.available_bytes()

    if not hasattr(memory.psutil, "RLIMIT_AS"):
        pytest.skip("This system has no such limit.")
    assert available(1) < 0 < available(memory.psutil.RLIM_INFINITY)
