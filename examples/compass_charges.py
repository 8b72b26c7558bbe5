"""Has the quantum compass model a local charge besides H? And how slow is the next best sum?"""

import matplotlib.pyplot as plt
import numpy as np

import mposhc as shc
from mposhc.plot import plot_density, plot_gaps

H = shc.repeated("X(0,0) X(1,0) + Z(0,0) Z(0,1)")
for box in (2, 2), (3, 2), (3, 3):
    result = shc.solve(shc.Problem(shc.Space.infinite(box), commute=H))
    print(box, "complete" if result.complete else "at least", result.sparse_basis())

path = [(k, k) for k in np.linspace(0.1, np.pi, 8)]
waves = [shc.solve(shc.Problem(shc.Space.infinite((2, 2), momentum=k), commute=H)) for k in path]

figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
plot_density(result.sparse_basis()[0], ax=axes[0])
plot_gaps(waves, against="momentum", ax=axes[1])
figure.savefig("compass_charges.png")
