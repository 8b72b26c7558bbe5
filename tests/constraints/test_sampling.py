"""A matrix is refused from a sample if it is clearly too large, and never if it fits."""

import numpy as np
import pytest

import mposhc as shc
from mposhc.constraints.sampling import foresee_listed
from mposhc.operators.actions import check_entries
from mposhc.operators.strings import Strings
from mposhc.support import limits

N = 20_000
STRINGS = Strings(np.arange(N + 1), np.arange(N), np.ones(N))  # string j is X on site j


def judge(sizes, fill):
    """Columns of these relative sizes, which together take `fill` times the limit."""
    entries, built = sizes * fill * limits.EXACT_ENTRIES.most / sizes.sum(), []

    def build(strings):
        built.append(len(strings))
        check_entries(entries[strings.sites].sum())

    foresee_listed(build, STRINGS)
    return sum(built)


@pytest.mark.parametrize("spread", [0, 1, 3, 6])
def test_what_just_fits_is_let_through_however_uneven_it_is(spread):
    for seed in range(8):
        assert judge(np.random.default_rng(seed).lognormal(0, spread, N), 1) <= N / 4


@pytest.mark.parametrize("fill", [1.5, 10, 1e6])
def test_what_is_too_large_is_refused(fill):
    with pytest.raises(shc.LimitError, match="matrix of the constraints needs"):
        judge(np.random.default_rng(0).uniform(1, 2, N), fill)


def test_a_small_matrix_takes_one_trial():
    assert judge(np.ones(N), 0.1) == N // 1024
