"""The thresholds that the tensor-network solvers share. Sizes that are refused are in `limits`.

A *scaled energy* is an energy in units of the largest energy of a one-letter string. All thresholds
on energies are scaled, and a *weight* is a squared amplitude. A number of sites that bounds a size
is in qubits: a site of 16 letters counts as two.
"""

NOISE = 1e-13  # below this, ⟨LᵀL⟩ is rounding error
TYPICAL_NOISE = 1e-15  # the usual error of ⟨LᵀL⟩
RESOLUTION = 1e-10  # with a count, residuals are lowered to this: DMRG resolves no less
TEN_DIGITS, SIX_DIGITS = 1e-5, 1e-9  # above these, ⟨LᵀL⟩ has that many digits
CHEAP_RESIDUAL_BOND = 16  # up to here, ‖Lx‖ costs no more than ⟨LᵀL⟩
ORTHOGONAL = 1e-11  # an overlap that is left as it is
TINY = 1e-300  # keeps a division by a vanishing norm finite
# The weakest constraint, relative to the strongest, for null states and for the others. Rounding
# would hide a far weaker one, and the null space does not depend on the strengths.
WEAKEST_FOR_NULL, WEAKEST = 1e-4, 1e-10
DENSITY_MATRIX_FLOOR = 1e-15  # below this weight a density matrix has no digits, and an SVD is used
DEFAULT_BOND = 128  # sweeps take seconds each at this bond
WIDE_FACTOR = 16  # up to this bond, the square of a factor is quick enough as an MPO
LISTED_STRINGS, LISTED_BLOCK = 50_000, 5000  # of a space, and of a block, which takes half a minute
SHORT_RANGE = 8  # a constraint on more sites prunes the basis too late
EXTRA_STATES = 16  # excited states kept too: one whose energy dies away along the chain ends null
INSIDE = 1 - 1e-12  # the weight in the space of a state that lies in it
SPARE_STATES = 4  # found beyond the count, as guesses for restarts
SAME_ENERGY = 1e-6  # the relative distance within which two energies count as one
DECOUPLED_ENERGY, DECOUPLED_COUPLING = 1e-14, 1e-12  # a mode below both is null on the whole chain
LEAST_KEPT_NORM = 1e-3  # of a factor or of a state's direction; less is rounding error amplified
SINGLE_PRECISION_FLOOR = 4e-5  # below this, the margin for rounding would be a tenth of the energy
# From these bonds on, two threads pay by taking half the chain each, and BLAS threads in a product.
HALVED_BOND, THREADED_SIZE = 48, 200
FIRST_BOND = 8  # early sweeps are cheap, and gain as much as dear ones
RITZ_SLACK = 1e-10  # states stay as they are if no Ritz value exceeds its energy by this fraction
RECORDED_ENERGIES = 16  # of a one-pass stage, in the history
