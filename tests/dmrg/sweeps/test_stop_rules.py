"""The rules of a run, on made-up histories."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from mposhc.dmrg.sweeps import stop_rules as rules
from mposhc.dmrg.sweeps.stop_rules import History, StopReason, SweepStatistics
from mposhc.mps_problem.eigenpair import Eigenpair


def history(energies, gain=0.0, used=8, bond=32, max_bond=64, relocked=False):
    sweeps = [
        SweepStatistics(energy, gain, used, rose=energy >= before and not relocked)
        for before, energy in pairwise([1.0, *energies])
    ]
    return History(tuple(sweeps), (1.0, *energies), bond, max_bond)


FULL = {"used": 64, "bond": 64}


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (history([0.1, 0.1]), None),
        (history([0.1, 0.1, 0.1]), StopReason.CONVERGED),
        (history([0.3, 0.2, 0.1]), None),
        (history([0.1, 0.1, 0.1], used=32), None),
        (history([0.1, 0.1, 0.1], gain=1e-3, **FULL), StopReason.CONVERGED),
        (history([0.1, 0.1, 0.1], gain=1e-2, **FULL), StopReason.BOND_LIMIT),
        (history([0.12, 0.11, 0.1], gain=1e-2, **FULL), None),
        (history([0.1, 0.11] * 5), StopReason.CONVERGED),
        (history([0.1, 0.11] * 5, relocked=True), None),
        (replace(history([0.1018, 0.101, 0.1], gain=1e-2, **FULL), patience=0.03), None),
        (
            replace(history([0.1018, 0.101, 0.1], gain=1e-2, **FULL), patience=0.2),
            StopReason.BOND_LIMIT,
        ),
    ],
)
def test_why_a_run_stops(run, reason):
    assert rules.stop_reason(run, None, 1e-10) is reason


@pytest.mark.parametrize(
    ("run", "to_beat", "lost"),
    [
        (history([0.52, 0.51, 0.5]), 0.1, True),
        (history([0.9, 0.7, 0.5]), 0.1, False),
        (history([0.52, 0.51, 0.5], used=16, bond=16), 0.1, False),
        (history([0.52, 0.51, 0.5]), 0.0, True),
        (history([0.9, 0.5, 0.5], used=32), 0.0, False),
        (history([0.6, 0.53, 0.5]), 0.0, False),
        (history([0.6, 0.53, 0.5], bond=48), 0.0, True),
        (history([0.52, 0.51, 0.5], used=32, max_bond=32), 0.0, False),
    ],
)
def test_when_a_challenger_is_given_up(run, to_beat, lost):
    assert rules.cannot_beat(run, to_beat) == lost


@pytest.mark.parametrize(
    ("run", "bond", "global_step"),
    [
        (history([0.3, 0.2], used=8, bond=8), 16, False),
        (history([0.3, 0.2], used=40, bond=40), 40, False),
        (history([0.22, 0.2], used=40, bond=40), 51, False),
        (history([0.22, 0.2], used=60, bond=60), 64, False),
        (history([0.3, 0.2]), 32, False),
        (history([1e-3, 1e-4], used=16, bond=16), 16, True),
        (history([1e-3, 1e-4], used=32), 32, False),
        (history([1e-3, 1e-4, 0.9e-4]), 32, True),
        (history([0.102, 0.101, 0.1]), 32, True),
        (history([0.2, 0.101, 0.1]), 32, False),
        (history([0.102, 0.101, 0.1], gain=1e-3), 32, True),
        (history([0.102, 0.101, 0.1], gain=1e-3, used=30), 40, False),
    ],
)
def test_the_next_round(run, bond, global_step):
    assert (rules.next_bond(run), rules.wants_global_step(run)) == (bond, global_step)


@pytest.mark.parametrize(
    ("options", "residuals", "null", "reason"),
    [
        ({}, (1e-7, 1e-8), True, None),
        ({}, (1e-10, 5e-11), True, None),
        ({}, (5.1e-11, 5e-11), True, StopReason.CONVERGED),
        ({}, (1e-9, 1e-13), True, StopReason.CONVERGED),
        ({}, (1e-8, 1e-8), True, StopReason.CONVERGED),
        ({}, (1e-8, 1e-8), False, StopReason.STALLED),
        ({"used": 32, "gain": 1e-16}, (1e-8, 1e-8), False, None),
        ({"used": 32}, (1e-8, 1e-8), True, StopReason.CONVERGED),
        (FULL, (1e-8, 1e-8), True, StopReason.NULL_AT_BOND_LIMIT),
        (FULL, (1e-8, 1e-8), False, StopReason.BOND_LIMIT),
    ],
)
def test_near_zero_the_residuals_decide(options, residuals, null, reason):
    run = history(np.square(residuals), **options)
    last = Eigenpair([], 0.0, 0.0, residuals[-1], null, settled=residuals[-1] <= 1e-10)
    assert rules.stop_reason(run, last, 1e-10) is reason


@pytest.mark.parametrize(("target", "near"), [(0.07, True), (0.06, False), (-np.inf, False)])
def test_a_target_is_near_if_two_passes_would_reach_it(target, near):
    assert (rules.rounds_to(history([0.125, 0.1]), target) < 2) is near
