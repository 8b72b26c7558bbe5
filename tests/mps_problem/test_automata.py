"""The automata of spaces and sectors, against listing all 4^n words."""

from itertools import product

import numpy as np
import oracle
import pytest
from models import bonds, heisenberg_problem, slowest_operator_problem
from random_problems import case

import mposhc as shc
from mposhc.dmrg.sweeps.z2_charges import conserved_charges
from mposhc.networks.automaton import DEAD, labels_of, with_charge
from mposhc.problem.mpo import hamiltonian_mpo, summands_of
from mposhc.spaces.automata import space_automaton


def accepted(automaton):
    words = {} if automaton.empty else {(): 0}
    for step in automaton.transitions:
        moves = ((word + (k,), step[state, k]) for word, state in words.items() for k in range(4))
        words = {word: state for word, state in moves if state != DEAD}
    return set(words)


def charges_of(problem):
    terms = summands_of(problem.space, problem.constraints)
    mpo = hamiltonian_mpo(terms, [term.strength for term in terms], problem.space.n)
    return conserved_charges(mpo, np.random.default_rng(0))


@pytest.mark.parametrize("seed", [seed for seed in range(72) if seed % 6 < 4])
def test_a_space_accepts_its_pauli_words_from_both_ends(seed):
    drawn = case(seed)
    n = drawn.n
    paulis = oracle.basis(oracle.space_terms(n, identity=True), n)
    inside = np.abs(oracle.coordinates(paulis, drawn.basis())).sum(axis=1) > 0.5
    expected = {
        word for word, keep in zip(product(range(4), repeat=n), inside, strict=True) if keep
    }
    labels = labels_of(space_automaton(drawn.problem.space, range(n)))
    assert accepted(labels.rightward) == expected
    assert accepted(labels.leftward) == {word[::-1] for word in expected}


@pytest.mark.parametrize(
    "restrictions",
    [
        {"span": 5, "periodic": True},
        {"weights": [1, 3], "parity": "odd"},
        {"span": 7, "weights": [2]},
    ],
)
@pytest.mark.parametrize("kind", ["pauli", "majorana"])
def test_long_chains_accept_as_many_words_as_the_space_counts(kind, restrictions):
    space = shc.Space(40, kind=kind, sites=set(range(40)) - {3, 17, 18}, **restrictions)
    folded = np.argsort(
        [site for pair in zip(range(20), range(39, 19, -1), strict=True) for site in pair]
    )
    for position in (range(40), folded.tolist()):
        assert space_automaton(space, position).size == space.dimension


@pytest.mark.parametrize(
    ("problem", "sectors"),
    [
        (heisenberg_problem(4, 4), 8),
        (slowest_operator_problem(2), 2),
        (shc.Problem(shc.Space(4), commute=sum(bonds(4)) + shc.pauli("X0 + 2 Y1 + 3 Z2")), 1),
    ],
)
def test_sectors_partition_the_space_and_do_not_mix(problem, sectors):
    charges, whole = charges_of(problem), space_automaton(problem.space, range(4))
    parts = [accepted(with_charge(whole, charges, total)) for total in range(8)]
    assert sum(map(bool, parts)) == sectors
    assert sorted(word for part in parts for word in part) == sorted(accepted(whole))
    words = np.array(list(product(range(4), repeat=4)))
    total = np.bitwise_xor.reduce(charges[np.arange(4), words], axis=1)
    assert not np.asarray(problem.mpo().to_dense())[total[:, None] != total].any()
