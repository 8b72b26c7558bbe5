"""Two zero modes shaped like a picture. arXiv:1910.10165 uses a portrait; here a face is drawn."""

import matplotlib.pyplot as plt
import numpy as np

import mposhc as shc
from mposhc.physics.zero_mode import Mode, zero_mode_hamiltonian
from mposhc.plot import plot_chemical_potential, plot_modes, plot_pairing

y, x = np.mgrid[-1:1:60j, -1:1:60j]
outline = abs(np.hypot(x, y) - 0.8)
eyes = np.hypot(abs(x) - 0.3, y - 0.25) / 1.5
mouth = np.hypot(np.hypot(x, y) - 0.45, np.maximum(y + 0.2, 0))
face = np.exp(-((np.minimum.reduce([outline, eyes, mouth]) / 0.07) ** 2))

# Uniform hopping divides by the amplitudes, so the blank pixels get a faint background.
blank, background = np.zeros_like(face), 0.02
left = Mode(a=np.hstack([face, blank]) + background)
right = Mode(b=np.hstack([blank, face]) + background)
square = shc.lattices.square(120, 60)
H = zero_mode_hamiltonian(left, right, square, uniform_hopping=True)
print(f"|[H, left]| = {shc.commutator(H, left.to_operator()).norm():.1e}")

figure, (top, bottom) = plt.subplots(2, 2, figsize=(12, 5.5), layout="constrained")
plot_modes([left, right], square, ax=top[0])
plot_chemical_potential(H, square, ax=top[1])
plot_pairing(H, square, component="x", ax=bottom[0])
plot_pairing(H, square, component="y", ax=bottom[1])
figure.savefig("zero_mode_image.png")
