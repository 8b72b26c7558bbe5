"""The samples by which a matrix is judged before it is built."""

import numpy as np
import pytest
from scipy.stats import chisquare
from site_models import ONE, exchange

import mposhc as shc
from mposhc.exact import size_estimates
from mposhc.networks.automaton import sampled_rows, strings_accepted
from mposhc.problem.matrix import residuals_in
from mposhc.spaces.listing import sampled_strings
from mposhc.spaces.space import automaton_of, basis_of
from mposhc.support import limits

MIXED = [shc.sites.spin(0.5), ONE]


@pytest.mark.parametrize(
    "options", [{}, {"cell": 2, "kind": MIXED}, {"kind": shc.sites.electron()}, {"parity": "odd"}]
)
def test_words_are_drawn_evenly(options):
    words = automaton_of(shc.Space.infinite(2, **options))
    drawn = sampled_rows(words, 50 * words.size, np.random.default_rng(0))
    distinct, counts = np.unique(drawn, axis=0, return_counts=True)
    assert np.array_equal(distinct, strings_accepted(words, words.size))
    assert chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize(
    "options",
    [{}, {"kind": MIXED}, {"kind": shc.sites.electron(), "parity": "odd"}, {"parity": "even"}],
)
def test_strings_are_drawn_evenly(options):
    space = shc.Space(3, span=2, **options)
    places = basis_of(space).strings.find(sampled_strings(space, 100 * space.dimension))
    assert places.min() >= 0
    assert chisquare(np.bincount(places, minlength=space.dimension)).pvalue > 1e-3


def test_a_matrix_that_just_fits_is_let_through_and_twice_that_is_not(monkeypatch):
    space = shc.Space(8, span=3, kind=ONE)
    problem = shc.Problem(space, commute=sum(exchange(j, j + 1) for j in range(7)))
    entries = residuals_in(space.geometry, problem.constraints, basis_of(space)).matrix.nnz
    monkeypatch.setattr(size_estimates, "_QUICKLY_LISTED", 0)
    monkeypatch.setattr(limits.EXACT_ENTRIES, "most", entries)
    size_estimates.check_size(problem)
    monkeypatch.setattr(limits.EXACT_ENTRIES, "most", entries // 2)
    with pytest.raises(shc.LimitError, match="entries"):
        size_estimates.check_size(problem)
