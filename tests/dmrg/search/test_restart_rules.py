import pytest

from mposhc.dmrg import settings
from mposhc.dmrg.search import restart_rules as rules


@pytest.mark.parametrize(
    ("guesses", "missing", "max_bond", "together"),
    [
        (5, 3, 128, 3),
        (2, 3, 128, 2),
        (50, 50, 128, 12),
        (50, 50, 16, 4),
        (5, 5, 1, 1),
        (0, 3, 8, 0),
    ],
)
def test_how_many_states_are_swept_together(guesses, missing, max_bond, together):
    assert rules.states_to_sweep(guesses, missing, max_bond) == together


def test_one_random_start_sits_at_both_ends_of_the_window():
    uniform, at_the_ends = rules.random_envelopes(20, (3, 2))
    assert len(set(uniform)) == 1
    assert at_the_ends[3] == at_the_ends[17] == 1 and at_the_ends[10] < 0.01


def test_only_a_lower_or_a_null_state_is_reason_to_go_on():
    assert rules.has_improved([(0.4, False)], 0.5) and rules.has_improved([(1e-20, True)], 0.0)
    assert not rules.has_improved([(0.5 - 1e-12, False)], 0.5) and not rules.has_improved([], 0.5)
    assert rules.is_unbeatable(1e-17) and not rules.is_unbeatable(1e-14)


def test_slow_restarts_beside_a_tiny_energy_prove_nothing():
    assert rules.is_in_doubt(5e-11, 2e-6)
    assert not rules.is_in_doubt(5e-11, 0.1) and not rules.is_in_doubt(1e-6, 2e-6)


def test_fruitless_restarts_get_a_share_of_the_rest_of_the_work():
    useful, least = 100 * settings.LEAST_RESTART_WORK, settings.LEAST_RESTART_WORK
    allowed = rules.spare_work(useful, 0.0)
    assert 0 < allowed / (useful + allowed) < 0.25
    assert rules.spare_work(useful + allowed, allowed) == pytest.approx(0, abs=1e-6 * least)
    assert rules.spare_work(least / 10, 0.0) == least
