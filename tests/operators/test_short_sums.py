"""Which operators that come as an MPS are read as strings."""

import numpy as np
import pytest

import mposhc as shc
from mposhc.networks import mps
from mposhc.operators import short_sums


def test_strings_are_drawn_with_the_probability_of_their_weight():
    state = shc.pauli("3 X0 Z2 + 4j Y1").to_mps().tensors
    drawn = mps.samples(state, 4000, np.random.default_rng(0))
    strings, counts = np.unique(drawn, axis=0, return_counts=True)
    assert strings.tolist() == [[0, 2, 0], [1, 0, 3]]
    assert counts / 4000 == pytest.approx([0.64, 0.36], abs=0.03)


def test_a_sample_lets_a_sum_of_equal_terms_through(monkeypatch):
    op = shc.pauli({f"{p}{i} {p}{j}": 1.0 for j in range(20) for i in range(j) for p in "XYZ"})
    monkeypatch.setattr(short_sums, "DEAR_SEARCH", 0)
    monkeypatch.setattr(short_sums, "MAX_TERMS", len(op.terms))
    assert (short_sums.short_sum(op.to_mps()) - op).norm() < 1e-12


def test_a_dense_operator_is_not_searched_for_terms(monkeypatch):
    rng, bonds = np.random.default_rng(0), [1, *[40] * 15, 1]
    op = shc.OperatorMPS(rng.normal(size=(a, 4, b)) for a, b in zip(bonds, bonds[1:], strict=False))
    monkeypatch.setattr(short_sums, "few_terms", lambda *_: pytest.fail("searched"))
    assert short_sums.short_sum(op) is op
