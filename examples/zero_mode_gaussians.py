"""Gaussian Majorana zero modes on a chain and on a square, as in arXiv:1910.10165."""

import matplotlib.pyplot as plt

from mposhc import lattices
from mposhc.physics.zero_mode import Mode, couplings, zero_mode_hamiltonian
from mposhc.plot import plot_chemical_potential, plot_modes, plot_pairing

cases = [(lattices.chain(100), 0, 99), (lattices.square(100, 100), (25, 25), (75, 75))]
figure, rows = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
for (lattice, first, second), axes in zip(cases, rows, strict=True):
    modes = Mode.gaussian(lattice, first, 10), Mode.gaussian(lattice, second, 10, on="b")
    H = zero_mode_hamiltonian(*modes, lattice, uniform_hopping=True)
    plot_modes(modes, lattice, ax=axes[0])
    plot_chemical_potential(H, lattice, ax=axes[1])
    plot_pairing(H, lattice, ax=axes[2])
    table = couplings(H)
    print(f"{lattice.n_sites} sites: Delta/t = {table.delta[0] / table.t[0]:.4f}")
figure.savefig("zero_mode_gaussians.png")
