"""Wilson loops, and the checks that tell whether a Hamiltonian is a Z₂ spin liquid."""

from mposhc.physics.spin_liquid.entanglement import renyi_entropy
from mposhc.physics.spin_liquid.ground import GroundSpace, ground_space, spectrum
from mposhc.physics.spin_liquid.local import local_integrals
from mposhc.physics.spin_liquid.loops import loop_integrals, plaquette_sum, wilson_loops
from mposhc.physics.spin_liquid.modular import loop_states, modular_s_matrix
from mposhc.physics.spin_liquid.sectors import Sector
from mposhc.physics.spin_liquid.statistics import hidden_sectors, level_ratios

__all__ = [
    "GroundSpace",
    "Sector",
    "ground_space",
    "hidden_sectors",
    "level_ratios",
    "local_integrals",
    "loop_integrals",
    "loop_states",
    "modular_s_matrix",
    "plaquette_sum",
    "renyi_entropy",
    "spectrum",
    "wilson_loops",
]
