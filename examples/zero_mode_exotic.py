"""Zero modes that are split in two, and a ring round a Gaussian, after arXiv:1910.10165."""

import matplotlib.pyplot as plt

from mposhc import lattices
from mposhc.physics.zero_mode import Mode, zero_mode_hamiltonian, zero_modes
from mposhc.plot import plot_chemical_potential, plot_modes, plot_pairing

square, middle = lattices.square(30, 30), (14.5, 14.5)
cases = {
    "split": [
        Mode.split(square, [(7, 7), (22, 22)], 3),
        Mode.split(square, [(7, 22), (22, 7)], 3, on="b"),
    ],
    "ring": [Mode.gaussian(square, middle, 3), Mode.ring(square, middle, 11, 2, on="b")],
}
figure, rows = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
for (name, modes), axes in zip(cases.items(), rows, strict=True):
    H = zero_mode_hamiltonian(*modes, square, uniform_hopping=True)
    print(f"{name}: {len(zero_modes(H, square.n_sites))} zero modes")
    plot_modes(modes, square, ax=axes[0])
    plot_chemical_potential(H, square, ax=axes[1])
    plot_pairing(H, square, ax=axes[2])
figure.savefig("zero_mode_exotic.png")
