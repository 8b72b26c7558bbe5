"""How an l-bit of the square Heisenberg model tightens as the random field grows."""

import matplotlib.pyplot as plt
import numpy as np

import mposhc as shc
from mposhc.plot import plot_lattice_weights

lattice, strengths = shc.lattices.square(7, 7), (5, 15, 50)
exchange = shc.repeated("S(0,0)·S(1,0) + S(0,0)·S(0,1)").on_lattice(lattice)
pattern = np.random.default_rng(1).uniform(-1, 1, lattice.n_sites)
field = shc.pauli({f"Sz{j}": h for j, h in enumerate(pattern)})

figure, axes = plt.subplots(1, len(strengths), figsize=(11, 3), layout="constrained")
print(" W   energy  binarity  overlap  length")
for W, ax in zip(strengths, axes, strict=True):
    found = shc.lbit(exchange + W * field, shc.pauli("Z24"), max_strings=200)
    numbers = found.energy, found.binarity_error, found.overlap, found.localisation_length()
    print(f"{W:2}", *(f"{number:8.4f}" for number in numbers))
    plot_lattice_weights(lattice, found, ax=ax).set_title(f"W = {W}")
figure.savefig("lbits_and_disorder.png")
