"""Hamiltonians with any pair of zero modes (Chertkov, Villalonga and Clark, arXiv:1910.10165)."""

from mposhc.physics.zero_mode.design import bond_operator, bond_products, zero_mode_hamiltonian
from mposhc.physics.zero_mode.diagnosis import ZeroModeWarning
from mposhc.physics.zero_mode.mode import Mode
from mposhc.physics.zero_mode.quadratic import Couplings, bdg_spectrum, couplings
from mposhc.physics.zero_mode.s_wave import s_wave_chain
from mposhc.physics.zero_mode.search import zero_modes

__all__ = [
    "Couplings",
    "Mode",
    "ZeroModeWarning",
    "bdg_spectrum",
    "bond_operator",
    "bond_products",
    "couplings",
    "s_wave_chain",
    "zero_mode_hamiltonian",
    "zero_modes",
]
