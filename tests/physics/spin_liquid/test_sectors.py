"""Sectors, level statistics, entanglement and local integrals."""

import numpy as np
import oracle
import pytest

import mposhc as shc
from mposhc import InputError, LimitError, pauli
from mposhc.physics.spin_liquid import (
    Sector,
    hidden_sectors,
    level_ratios,
    local_integrals,
    renyi_entropy,
)


@pytest.mark.parametrize("seed", range(30))
def test_sector_against_a_dense_projector(seed):
    rng, n = np.random.default_rng(seed), 4
    strings = [pauli(term) for term in rng.permutation(oracle.space_terms(n))[:80]]
    generators, projector = [], np.eye(2**n)
    for string in strings[: rng.integers(0, 12)]:
        signed = rng.choice([-1, 1]) * string
        smaller = projector @ (np.eye(2**n) + oracle.dense(signed.terms, n)) / 2
        if not any(shc.commutator(string, g) for g in generators) and smaller.any():
            generators, projector = [*generators, signed], smaller
    allowed = [s for s in strings if not any(shc.commutator(s, g) for g in generators)]
    H = sum((rng.normal() * string for string in allowed), pauli("0.5"))
    sector = Sector(generators + generators[:1], n)
    basis = np.array([sector.state(row) for row in np.eye(sector.dimension)]).T
    assert np.allclose(basis @ basis.conj().T, projector)
    assert np.allclose(
        basis.conj().T @ oracle.dense(H.terms, n) @ basis, sector.matrix(H).toarray()
    )


def test_a_sector_of_many_spins():
    cat = Sector([pauli(f"Z{j} Z{j + 1}") for j in range(99)], 100)
    flip = pauli(" ".join(f"X{j}" for j in range(100)))
    assert cat.matrix(flip + pauli("3 Z50")).toarray().tolist() == [[3, 1], [1, -3]]


def test_ratios_of_poisson_and_goe_levels():
    rng = np.random.default_rng(0)
    assert level_ratios(rng.random(40000)).mean() == pytest.approx(2 * np.log(2) - 1, abs=0.005)
    matrices = rng.normal(size=(40, 200, 200))
    levels = np.linalg.eigvalsh(matrices + matrices.transpose(0, 2, 1))
    assert np.mean([level_ratios(row) for row in levels]) == pytest.approx(0.5307, abs=0.01)
    assert level_ratios([]).size == level_ratios([1, 1, 2]).size == 0


def test_clustering_finds_the_magnetisation():
    rng, n = np.random.default_rng(0), 8
    fields = pauli({f"Z{j}": rng.uniform(-1, 1) for j in range(n)})
    H = fields + shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(n)
    even = Sector([pauli(" ".join(f"Z{j}" for j in range(n)))], n)
    blocks = hidden_sectors(H, 1e-9 * fields, even)
    assert list(map(len, blocks)) == [1, 1, 28, 28, 70]
    half = np.flatnonzero(np.bitwise_count(np.arange(2**n)) == 4)
    assert np.allclose(blocks[-1], np.linalg.eigvalsh(H.to_dense(n)[np.ix_(half, half)]))


def test_renyi_entropy():
    state = 7 * np.kron([0.6, 0.8j], [0.6, 0, 0, 0.8])
    weights = np.array([0.36, 0.64])
    for alpha, expected in [
        (0, np.log(2)),
        (1, -weights @ np.log(weights)),
        (2, -np.log(weights @ weights)),
        (5000, -5000 / 4999 * np.log(0.64)),
        (np.inf, -np.log(0.64)),
    ]:
        assert renyi_entropy(state, [2, 0], alpha) == pytest.approx(expected)
        assert renyi_entropy(state, [0], alpha) == renyi_entropy(state, [], alpha) == 0


@pytest.mark.parametrize("kind", ["pauli", "majorana"])
@pytest.mark.parametrize("seed", range(12))
def test_local_integrals_against_dense_matrices(kind, seed):
    rng, n, sites = np.random.default_rng(seed), 5, [0, 2, 3]
    terms = {
        term: rng.normal() for term in rng.choice(oracle.space_terms(n, kind, weights=[1, 2]), 5)
    }
    H = getattr(shc, kind)(terms)
    basis = oracle.basis(oracle.space_terms(n, kind, sites=sites), n)
    energies = np.linalg.eigvalsh(oracle.superoperator(basis, n, kind, commute=[terms]))
    found = local_integrals(H, sites)
    assert len(found) == np.count_nonzero(energies < 1e-12)
    assert all(shc.commutator(op, H).norm() < 1e-9 for op in found)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Sector([pauli("X0"), pauli("Z0")], 1), r"generators\[1\] anticommute"),
        (lambda: Sector([pauli(f"{p}0 {p}1") for p in "XYZ"], 2), r"generators \[0, 1, 2\] is -1"),
        (lambda: Sector([pauli("X0 + X1")], 2), "must be one Pauli string"),
        (lambda: Sector([pauli("Z0")], 1).matrix(pauli("X0")), "X0 anticommutes with generators"),
        (lambda: Sector([], 1).state([1]), "must be 2 numbers"),
        (lambda: level_ratios([[1, 2], [3, 4]]), "one sector at a time"),
        (lambda: hidden_sectors(pauli("Z0"), pauli("X0"), 1), "sector must be a Sector"),
        (
            lambda: hidden_sectors(pauli("Z0"), pauli("X0"), Sector([], 1), conserved=pauli("X0")),
            "conserved does not commute with H",
        ),
        (lambda: renyi_entropy([1, 0, 0], [0]), r"2\^n amplitudes"),
        (lambda: renyi_entropy([0, 0], [0]), "not zero"),
        (lambda: renyi_entropy([1, 0], [1]), "outside the sites 0 to 0"),
        (lambda: local_integrals(pauli("Z0"), [1, 1]), "each site once"),
        (lambda: local_integrals(pauli("Z0"), []), "sites is empty"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_limits():
    with pytest.raises(LimitError, match="2\\^40 rows"):
        Sector([], 40).matrix(pauli("Z0"))
    with pytest.raises(LimitError, match="block of 16384 states"):
        hidden_sectors(pauli("Z0"), pauli("X0"), Sector([], 14))
    with pytest.raises(LimitError, match="stops at 11"):
        local_integrals(pauli("Z0"), range(12))
