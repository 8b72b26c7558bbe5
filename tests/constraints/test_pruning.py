"""Pruning on automata, against striking out columns of the oracle's commutator."""

from itertools import product

import numpy as np
import oracle
import pytest
from random_problems import random_terms

import mposhc as shc
from mposhc.exact.pruning import Terms, pruned
from mposhc.networks.automaton import strings_accepted
from mposhc.operators.operator import expand
from mposhc.sites.catalogue import PAULI
from mposhc.spaces.automata import space_automaton
from mposhc.support.clock import unchecked


def terms_of(op, anti=False, weak_below=0.0):
    strings, values = expand(op, PAULI)
    return Terms(strings, np.abs(values) < weak_below, anti)


def survivors(space, brackets, budget=1e9):
    return pruned(space_automaton(space, range(space.n)), brackets, budget, unchecked)


def listed(automaton):
    return {tuple(word) for word in strings_accepted(automaton, 10**6).tolist()}


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_the_same_words_survive_as_in_a_dense_matrix(seed, compiled, monkeypatch):
    if compiled:
        monkeypatch.setattr("mposhc.exact.pruning._COMPILED_ENTRIES", -1)
    rng, n = np.random.default_rng(seed), 4
    space = shc.Space(n, span=2 + seed % 3, periodic=seed % 2 == 0)
    paulis = oracle.basis(oracle.space_terms(n, identity=True), n)
    brackets, entries = [], []
    for anti in (seed % 4 == 3, False)[: 1 + seed // 12]:
        op = shc.pauli(random_terms(rng, n, "pauli", count=2 + seed % 5, longest=3))
        op = shc.pauli({term: abs(value) for term, value in op.terms.items()})
        h = oracle.dense(op.terms, n)
        images = [h @ p + (1 if anti else -1) * p @ h for p in paulis]
        entries.append(np.abs(oracle.coordinates(paulis, images)) > 1e-12)
        brackets.append(terms_of(op, anti))
    words, entries = list(product(range(4), repeat=n)), np.vstack(entries)
    inside = listed(space_automaton(space, range(n)))
    live = np.array([word in inside for word in words])
    while (alone := (entries & live).sum(axis=1) == 1).any():
        live &= ~entries[alone].any(axis=0)
    assert listed(survivors(space, brackets)) == {w for w, k in zip(words, live, strict=True) if k}


def test_a_weak_term_rules_nothing_out():
    h, space = shc.pauli({"Z0 Z1": 1.0, "X0": 1e-9}), shc.Space(2, sites=[0])
    assert listed(survivors(space, [terms_of(h)])) == set()
    assert listed(survivors(space, [terms_of(h, weak_below=1e-6)])) == {(3, 0)}


def test_free_fermions_keep_only_their_bilinears():
    n, span = 30, 9
    h = shc.repeated("Z0 Z1 + 0.7 X0").on_chain(n)
    left = listed(survivors(shc.Space(n, span=span), [terms_of(h)]))
    spelled = {"".join("IXYZ"[k] for k in word).strip("I") for word in left}
    assert len(left) < 4 * n * span and "Z" + "X" * (span - 2) + "Z" in spelled
    assert all(set(word[1:-1]) <= {"X"} for word in spelled)


def test_a_spent_budget_leaves_more_words():
    space, terms = (
        shc.Space(12, span=5),
        [terms_of(shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(12))],
    )
    few, some = listed(survivors(space, terms)), listed(survivors(space, terms, budget=2e5))
    assert few < some and len(some) < space.dimension
