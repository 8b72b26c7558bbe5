"""Every number that steers DMRG, with its reason. Sizes that are refused are in `support.limits`.

A *scaled energy* is an energy in units of the largest energy of a one-letter string. All thresholds
on energies here are scaled, and a *weight* is a squared amplitude. A number of sites that bounds
a size is in qubits: a site of 16 letters counts as two.
"""

# Rounding

NOISE = 1e-13  # below this, ⟨LᵀL⟩ is rounding error
TYPICAL_NOISE = 1e-15  # the usual error of ⟨LᵀL⟩
RESOLUTION = 1e-10  # with a count, residuals are lowered to this: DMRG resolves no less
TEN_DIGITS, SIX_DIGITS = 1e-5, 1e-9  # above these, ⟨LᵀL⟩ has that many digits
RESIDUAL_BUDGET = 1e10  # operations that ‖Lx‖ may take before six digits from ⟨LᵀL⟩ will do
CHEAP_RESIDUAL_BOND = 16  # up to here, ‖Lx‖ costs no more than ⟨LᵀL⟩
ORTHOGONAL = 1e-11  # an overlap that is left as it is
TINY = 1e-300  # keeps a division by a vanishing norm finite
# The weakest constraint, relative to the strongest, for null states and for the others. Rounding
# would hide a far weaker one, and the null space does not depend on the strengths.
WEAKEST_FOR_NULL, WEAKEST = 1e-4, 1e-10

# Truncation

TRUNCATION_MARGIN = 1e-4  # a result loses amplitudes up to this times the accuracy,
TRUNCATION_RANGE = (1e-14, 1e-10)  # but keeps no rounding error, and stays orthogonal
ROUNDING_WEIGHT = 1e-26  # dropped when a state is only being rewritten
DENSITY_MATRIX_FLOOR = 1e-15  # below this weight a density matrix has no digits, and an SVD is used
EMPTY_PROJECTION = 1e-6  # a state with less norm inside a space has no part there
# A sweep drops weights below this fraction of the energy. Below NEAR_ZERO the second one holds,
# since the energy is still falling by orders.
NEGLIGIBLE_FRACTIONS, NEAR_ZERO = (1e-11, 1e-7), 1e-8
LEAST_BATCH = 64  # states are joined at least this much bond at a time

# Choice of strategy and of order

FEW_SITES = 6  # on so few, one tensor can hold the whole space
SMALL_SYMMETRY_BOND = 64  # a symmetry's MPO up to this bond is cheaper than that one tensor
TRANSLATION_BOND = 16  # up to here a symmetry is cheap as it is, and is not rewritten to be moved
LOCAL_BOND = 30  # the bond of 𝓗 for a typical nearest-neighbour constraint
MAX_CHARGES = 3  # each Z₂ charge doubles the number of sectors to search
DEFAULT_BOND = 128  # sweeps take seconds each at this bond
SHORT_WINDOW, SHORT_WINDOW_BOND = 10, 256  # on so few sites, this bond is near to exact

# Null strings

TRELLIS_STATES = 4_000_000  # of all bonds together, which takes some seconds
GAP_BUDGET = 2e6  # checks of a string against a constraint, in the search for a diagonal 𝓗's gap
GAP_WIDTHS = (8, 1024)  # the least and the largest beam of that search

# Listed words

WIDE_FACTOR = 16  # up to this bond, the square of a factor is quick enough as an MPO
LISTED_WORDS, LISTED_BLOCK = 50_000, 5000  # of a space, and of a block, which takes half a minute
LISTED_ENTRIES = 3e7  # of a sparse factor, and of the channels under way while it is built
CONTRACTED_ENTRIES, CONTRACTED_BUDGET = 2e8, 3e12  # a dense factor: its memory, and its operations

# Pruned words

# Budgets are for a run without a count, and for one with a count.
# Paths followed in all, about 1e7 a second, and those on one bond.
PRUNING_BUDGETS = (2e8, 2e7)
PRUNING_ENTRIES = 1e6
# Entries of L multiplied, about 4e8 a second, and what a product costs besides.
PROJECTION_BUDGETS, PROJECTION_CALL_COST = (8e10, 4e9), 3e4
PROJECTION_STEPS = 150  # products a site: the slowest mode that is no charge spreads over the chain
WORK_PER_WORD = 2500  # entries multiplied for each word and site, if a block has a few null vectors
IMAGE_COSTS = (1e4, 1e5)  # of listing a summand in the same unit: for each word, and each site
DENSE_WORDS = 400  # a block of so few takes an SVD
PROJECTION_REDUCTIONS, PROJECTED_RESIDUAL = (1e-11, 1e-5), 1e-9  # in two passes; what is kept
# A random vector has less along a null direction once in 1e4 times, so two of them settle it.
LEAST_PROJECTION, EMPTY_PROJECTIONS = 1e-4, 2

# The kernel sweep

SHORT_RANGE = 8  # a constraint on more sites prunes the basis too late
UNPRUNED = 256  # bases this small are kept whole, so the gap of a short chain is exact
EXTRA_STATES = 16  # excited states kept too: one whose energy dies away along the chain ends null
KERNEL_MARGIN = 100  # between the bound on null states, what is kept, and what is dropped
CLEARLY_DROPPED = 1e-6  # for a proof, all that is dropped lies above this too
KERNEL_ENTRIES = 4e8  # about 3 GB
KERNEL_ROOM = (128, 16)  # with a count, vectors for a start and for each state; then a search wins
INSIDE = 1 - 1e-12  # the weight in the space of a state that lies in it

# Mode synthesis

REACHES = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64)  # the spans of short strings that are tried
# Operations a site for one sector: for first guesses, for better ones, for a few states of the
# whole sector, and for its null space, which sweeps count poorly.
FIRST_BUDGET, GUESS_BUDGET, COUNT_BUDGET, NULL_SPACE_BUDGET = 1e8, 1e9, 1e10, 4e11
# Past so many for all sectors, which take a second or two, a count of the exact null operators will
# do, unless some short operator lies below NEARLY_NULL.
PROOF_BUDGET, NEARLY_NULL = 1.5e11, 1e-6
REACH_GROWTH = 8  # the next reach costs at least this many times more
FEW_STATES = 12  # sweeps are slow to find more than this
SYNTHESIS_ENTRIES = 1e8  # of one environment; a pass holds about three
# With a `max_bond`, a pass holds as many numbers as so many environments of a sweep, or the least.
ENVIRONMENTS, LEAST_ENTRIES = 64, 1e7
FIRST_STATES = 48  # a pass for so many is hardly slower than for one
SPARE_STATES = 4  # found beyond the count, as guesses for restarts
LEAST_MODES = 256  # there is room for so many responses, besides twice the expected basis
SOFT_MARGIN = 100  # modes up to this times the null bound are kept whole
RESONANCE, RESONANT_MODES = 2, 32  # modes up to this times a shift are kept, up to so many more
SAME_ENERGY = 1e-6  # the relative distance within which two energies count as one
RESPONSE_CUTOFF = 1e-10  # an error in a null state's amplitudes, and so in its residual
CUT_RESPONSE = 1e-8  # if a larger response does not fit, the sector is left to sweeps
EXCITED_RESPONSE_WEIGHT = 1e-4  # an error ε at E > 0 costs only ε², so those may be coarser
DECOUPLED_ENERGY, DECOUPLED_COUPLING = 1e-14, 1e-12  # a mode below both is null on the whole chain
SOFT = 1e-10  # rounding mixes states below this, so they are separated with the null ones
SEPARATED_STATES = 64  # that takes seconds; a larger null space may keep a mixture of about 1e-3
FEW_ENTRIES = 200_000  # below this, computing unwanted entries costs less than picking the others
MAX_REFINEMENTS = 12  # passes converge quadratically, so more mean that they will not
REFINED_RANGE = 4  # a first estimate may be this many times too high
NEAR_SHIFT = 1e-4  # an energy this near its shift has an error of about the square of that
DISTINCT_SHIFTS, MAX_SHIFTS = 1e-8, 24  # closer or further shifts only make a pass dearer

# Initial guesses

MAX_CONSTRAINT_GUESSES = 32  # the longest; mode synthesis finds the short ones anyway
MAX_GENERATORS = 8  # null operators that are multiplied with one another
LEAST_NEW_WEIGHT = 1e-4  # a settled guess counts if this much of it is new
REPEATED_GUESS, REPEATED_STATE = 0.3, 0.5  # the weight along known states that makes a repeat
SAME_STATE = 0.9  # two challengers with this weight along each other have merged
BEAMS, BEAM_WIDTH = 12, 8  # independent searches for products; every second one avoids blanks
TIE_BREAK = 1e-9  # the noise that makes those searches differ
PRODUCT_SWEEPS = 40  # enough for sixteen digits at a rate of 0.4 a sweep
PRODUCT_STALL = 0.9  # a product is given up when a sweep leaves it this much of its energy
UNRESOLVED, STILL = 1e-12, 1e-14  # below this energy, factors are swept until they move by less
LEAST_KEPT_NORM = 1e-3  # of a factor or of a state's direction; less is rounding error amplified
# The windows of the scan hold at most so many strings. A dip lies below this times their median.
SCANNED_STRINGS, DIP = 256, 0.9

# A sweep

# Products a site: a fixed number while far from convergence, and then as many as pay, up to TIGHT.
LOOSE, TIGHT = 20, 40
LOCAL_REDUCTION = 1e-3  # of the energy that a local step can gain; the next site undoes more
DAVIDSON_BLOCKS = 16  # kept before a restart
SMALLEST_GAIN = 1e-27  # rounding stops a residual near here
PRECONDITIONER_FLOORS = (1e-6, 1e-12)  # relative and absolute, for where the diagonal vanishes
WELL_CONDITIONED, DEPENDENT = 0.01, 1e-14  # Gram eigenvalues: one pass suffices; a row is dropped
SINGLE_PRECISION_FLOOR = 4e-5  # below this, the margin for rounding would be a tenth of the energy
LANCZOS_MARGIN = 30  # in units of the precision; it makes rounding err towards a smaller step
LANCZOS_BREAKDOWN = 100  # margins; a shorter new vector is rounding error
FLAT_GRADIENT, NO_DIRECTION = 1e-14, 1e-12  # norms at which a local step has nothing to do
SMALLEST_BLOCKED_BOND = 24  # below this, sorting into blocks costs more than it saves
BLOCKING_PAYS = 0.6  # the fraction of the dense product's operations at which blocks are quicker
# A density matrix from this size on sees the leading corrections only: as many as the bond has room
# for, and this fraction of it more.
SMALLEST_SKETCH, SKETCH_MARGIN = 96, 0.15
LEAST_EXPANSION = 16  # the subspace expansion may add this many vectors, besides doubling
EXPANSION_NOISE, EXPANSION_CUTOFF = 1e-3, 1e-12  # its random part; the weight that it needs
TANGENT_ITERATIONS, TANGENT_REDUCTION = 60, 1e-8  # a global step is solved far, as it is rare
TANGENT_CUTOFF = 1e-28  # the tangent space needs all of the state
# From these bonds on, two threads pay by taking half the chain each, and BLAS threads in a product.
HALVED_BOND, THREADED_SIZE = 48, 200
REUSED_BYTES = 30_000_000  # just below the most that glibc learns to keep

# A run of sweeps

FIRST_BOND = 8  # early sweeps are cheap, and gain as much as dear ones
GROWTH = 1.3  # a bond grows by this factor a sweep, and by at least FIRST_BOND
HELD = 0.9  # but not from FAIR_BOND on, if the last sweep left less of the energy than this
SLOW = 0.85  # a round that leaves more of the energy than this is slow
SATURATED = 0.75  # the fraction of the bond in use at which it grows; the rest is for expansion
PENALTY = 4  # on earlier states, times the start's energy, and at least 1
MAX_SWEEPS, SWEEPS_TOGETHER = 200, 10
LEAST_SWEEPS = 3  # the rules compare two changes
FALLING, LOW = 0.5, 2e-3  # an energy below LOW that falls by this factor may be heading for zero
DEEP_FALL = 0.01  # and so may one that has fallen by this in several rounds
SETTLED_GAIN = 0.05  # the two-site gain, over the energy, below which a state has met its limit
NEGLIGIBLE_TRUNCATION = 1e-4  # the two-site gain, over the energy, that no larger bond is worth
SLOW_TAIL = 0.5  # sweeps creep if each gains more than this times the one before
CONVERGED = 1e-10  # the relative change of an energy at which a run ends
# A sweep is stationary if it gains less than this fraction of the two-site gain for each state that
# is asked for, and than the second.
PATIENCE, LEAST_PATIENCE = 0.03, 0.2
CYCLE = 4  # sweeps without a new low, after which they only go up and down
ACCEPTED_GAIN = 0.02  # the two-site gain, over the energy, above which `max_bond` counts as a cut
REPORTED_GAIN = 1e-7  # and that above which the advice gives it
CLEARLY_SETTLED = 0.01  # of the accuracy, so that sums of such states stay settled
TARGET_MARGIN = 0.9999  # an energy below this times the target reaches it whatever its rounding

# The pool

HOPE = 0.004  # the logarithm of the energy that the first challenger is expected to gain
# A window leaves its state so many free sites at each end, or grows by this part of the state's.
LEAST_PADDING, WIDENING = 4, 0.5
RECENT_ROUNDS = 3  # from which the gain of the next one is foreseen
PASS_SHARE, LEAST_PASS_WORK = 0.2, 2e9  # of the work so far, for a pass over longer strings
LONGEST_PASS = 10  # times the work so far; nothing is gained until a pass has ended
LASTING = 4  # a pass's gain counts so many times: it overtakes what sweeps gain before it
FIRST_FALL = 0.7  # the factor by which the second pass is expected to lower the energies
FIRST_LOSS = 0.1  # the weight, over the energy, that a start may lose to its first bond
# The Ritz values are renewed once an energy has fallen by this logarithm, and for at most so many
# times that logarithm of the work since.
LEAST_NEWS, ANSWER_SHARE = 0.03, 1.0
UNIFORM_AMPLITUDE = 0.3  # of a letter in a random start, beside 1 for a blank
RAREST_LABEL = 1e-30  # its least amplitude in a random start, which must not underflow
EDGE_DECAY, EDGE_FLOOR = 0.4, 1e-3  # of the start at both ends, which a product of edge modes needs
# Rounds over which a challenger's descent is extrapolated: within the budget, and past it.
HORIZONS = (10, 2)
FRUITLESS_SHARE = 0.25  # the work of restarts that find nothing, over that of the rest of the run
LEAST_RESTART_WORK = 2e10  # about a second, which short runs may spend on them all the same
FAIR_BOND = 24  # below this, no restart is given up for lack of bond
ROOMY_BOND = 48  # from here, a restart that looks for a null state must be quick
NULL_STALLS = (0.97, 0.9)  # the factor a round at which it is given up, below that bond and from it
CROWDED = 1e-5  # a restart that is given up below this has met one of many slow states
FAR_ABOVE = 1.5  # a restart that ends this many times too high gives no advice

# Extrapolation

SMALLER_BONDS, SMALLER_BOND_SWEEPS = (2 / 3, 4 / 9), 2  # fractions of the bond, and sweeps at each

# Rayleigh-Ritz at the end

RITZ_SLACK = 1e-10  # states stay as they are if no Ritz value exceeds its energy by this fraction
LEAST_NEW_OVER_C = 0.2  # a state with less weight beside the multiples of others is one of them

# Time

START_GRACE, END_GRACE = 2.0, 3.0  # seconds past the limit for the MPO, and for filling the count
# Operations over the cube of the size: contracting a site, for each channel; compressing one;
# ‖Lx‖ on one; a kernel step; diagonalising.
CONTRACTION_COST, COMPRESSION_COST, RESIDUAL_COST, KERNEL_COST, EIGH_COST = 16, 100, 20, 2, 4
ORTHOGONALISING_COST = 10  # the same for the sum of all states found, few of which overlap
CALL_COST = 5e5  # the overhead of one small product
# A product of a sweep with its share of the step, fitted to timed sweeps: the operations for each
# channel, the channels that the step's other work counts as, and the overhead.
PRODUCT_COST, STEP_CHANNELS, PRODUCT_CALL_COST = 1.7, 8, 1.5e6
STEP_COST = 4e3  # of moving the centre, for each channel and entry of a bond matrix
GLOBAL_STEP_COST = 6  # a product of the global step, in those
RECORDED_ENERGIES = 16  # of a one-pass stage, in the history
BASIS_BATCH = 32  # operators of a listed space that are joined at a time
