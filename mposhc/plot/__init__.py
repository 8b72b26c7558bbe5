"""Pictures. They need Matplotlib, which the `plot` extra installs."""

from mposhc.plot.decay import plot_decay_modes
from mposhc.plot.densities import plot_density, plot_lattice_weights
from mposhc.plot.gaps import plot_gaps
from mposhc.plot.lattice import plot_lattice
from mposhc.plot.modes import plot_chemical_potential, plot_modes, plot_pairing
from mposhc.plot.result import (
    plot_convergence,
    plot_energies,
    plot_entanglement,
    plot_length_weights,
    plot_result,
    plot_site_weights,
)
from mposhc.plot.spectra import plot_level_ratios, plot_spectra

__all__ = [
    "plot_chemical_potential",
    "plot_convergence",
    "plot_decay_modes",
    "plot_density",
    "plot_energies",
    "plot_entanglement",
    "plot_gaps",
    "plot_lattice",
    "plot_lattice_weights",
    "plot_length_weights",
    "plot_level_ratios",
    "plot_modes",
    "plot_pairing",
    "plot_result",
    "plot_site_weights",
    "plot_spectra",
]
