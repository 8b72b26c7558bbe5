"""The numbers that steer more than one part of the search. Any other stands beside its user.

Thresholds on energies are scaled, as in `mps_problem.thresholds`.
"""

ROUNDING_WEIGHT = 1e-26  # dropped when a state is only being rewritten
# A sweep drops weights below this fraction of the energy. Below NEAR_ZERO the second one holds,
# since the energy is still falling by orders.
NEGLIGIBLE_FRACTIONS, NEAR_ZERO = (1e-11, 1e-7), 1e-8
SOFT = 1e-10  # rounding mixes states below this, so they are separated with the null ones
REPEATED_GUESS, REPEATED_STATE = 0.3, 0.5  # the weight along known states that makes a repeat
# Products a site: a fixed number while far from convergence, and then as many as pay, up to TIGHT.
LOOSE, TIGHT = 20, 40
TANGENT_ITERATIONS, TANGENT_REDUCTION = 60, 1e-8  # a global step is solved far, as it is rare
GROWTH = 1.3  # a bond grows by this factor a sweep, and by at least FIRST_BOND
SLOW = 0.85  # a round that leaves more of the energy than this is slow
SATURATED = 0.75  # the fraction of the bond in use at which it grows; the rest is for expansion
PENALTY = 4  # on earlier states, times the start's energy, and at least 1
MAX_SWEEPS, SWEEPS_TOGETHER = 200, 10
FALLING, LOW = 0.5, 2e-3  # an energy below LOW that falls by this factor may be heading for zero
NEGLIGIBLE_TRUNCATION = 1e-4  # the two-site gain, over the energy, that no larger bond is worth
CONVERGED = 1e-10  # the relative change of an energy at which a run ends
# A sweep is stationary if it gains less than this fraction of the two-site gain for each state that
# is asked for, and than the second.
PATIENCE, LEAST_PATIENCE = 0.03, 0.2
RECENT_ROUNDS = 3  # from which the gain of the next one is foreseen
FIRST_LOSS = 0.1  # the weight, over the energy, that a start may lose to its first bond
FAR_ABOVE = 1.5  # a restart that ends this many times too high gives no advice
