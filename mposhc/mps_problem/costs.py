"""The model of work: what each step costs in floating-point operations, and the shared budgets.

Choices rest on this and never on a clock, which would make a result depend on the machine.
"""

from __future__ import annotations

import numpy as np

from mposhc.mps_problem import thresholds
from mposhc.support.arrays import Array

RESIDUAL_BUDGET = 1e10  # operations that ‖Lx‖ may take before six digits from ⟨LᵀL⟩ will do
# Entries of L multiplied, about 4e8 a second, and what a product costs besides.
PROJECTION_BUDGETS, PROJECTION_CALL_COST = (8e10, 4e9), 3e4
IMAGE_COSTS = (1e4, 1e5)  # of listing a summand in the same unit: for each string, and each site
# Operations a site for one sector: for first guesses, for better ones, for a few states of the
# whole sector, and for its null space, which sweeps count poorly.
FIRST_BUDGET, GUESS_BUDGET, COUNT_BUDGET, NULL_SPACE_BUDGET = 1e8, 1e9, 1e10, 4e11
# Past so many for all sectors, which take a second or two, a count of the exact null operators will
# do, unless some short operator lies below NEARLY_NULL.
PROOF_BUDGET, NEARLY_NULL = 1.5e11, 1e-6
SYNTHESIS_ENTRIES = 1e8  # of one environment; a pass holds about three
PASS_SHARE, LEAST_PASS_WORK = 0.2, 2e9  # of the work so far, for a pass over longer strings
LEAST_RESTART_WORK = 2e10  # about a second, which short runs may spend on them all the same
LEAST_ANSWER_WORK = 1e10  # which is spent on an answer however late it is
START_GRACE, END_GRACE = 2.0, 3.0  # seconds past the limit for the MPO, and for filling the count
# Operations over the cube of the size: contracting a site, for each channel; compressing one;
# ‖Lx‖ on one; a kernel step; diagonalising.
CONTRACTION_COST, COMPRESSION_COST, RESIDUAL_COST, KERNEL_COST, EIGH_COST = 16, 100, 20, 2, 4
UNPACKING_COST = 2e7  # a site of one state of a pass, most of it in calls on small blocks
CALL_COST = 5e5  # the overhead of one small product
# A product of a sweep with its share of the step, fitted to timed sweeps: the operations for each
# channel, the channels that the step's other work counts as, and the overhead.
PRODUCT_COST, STEP_CHANNELS, PRODUCT_CALL_COST = 1.7, 8, 1.5e6
BLOCKED_BOND = 24  # at k times this bond, blocks of charge make a product k times as quick
STEP_COST = 4e3  # of moving the centre, for each channel and entry of a bond matrix
GLOBAL_STEP_COST = 6  # a product of the global step, in those


def sweep_work(bonds: Array, channels: Array, sectors: int, products: float) -> float:
    """For sites with these bonds on their left, at so many products each."""
    sizes = 1.0 * bonds * np.append(bonds[1:], 1)
    dense = sizes * (channels + STEP_CHANNELS) * (np.sqrt(sizes) + 2 * channels)
    blocks = np.clip(np.sqrt(sizes) / BLOCKED_BOND, 1, sectors)
    each = PRODUCT_COST * dense / blocks + PRODUCT_CALL_COST
    return float(products * each[sizes > 1].sum())


def step_work(bonds: Array, channels: Array, energy: float) -> float:
    """For moving the centre across these sites: the residual of two, and the truncation."""
    precision = 1.0 if energy > thresholds.SINGLE_PRECISION_FLOOR else 2.5
    return precision * STEP_COST * float(channels @ (bonds * np.append(bonds[1:], 1.0)))
