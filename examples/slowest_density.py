"""The slowest density of the infinite tilted Ising chain, against its span and its momentum."""

import matplotlib.pyplot as plt
import numpy as np

import mposhc as shc
from mposhc.plot import plot_gaps

H = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0")
spaces = [shc.Space.infinite(s, momentum=k) for s in (2, 3, 4, 5) for k in np.linspace(0, np.pi, 7)]
results = [shc.solve(shc.Problem(space, commute=H)) for space in spaces]

figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
plot_gaps(results, against="span", ax=axes[0])
plot_gaps(results, against="momentum", ax=axes[1])
figure.savefig("slowest_density.png")
