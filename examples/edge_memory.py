"""How much longer does the end of an interacting Ising chain remember than its middle?"""

import matplotlib.pyplot as plt
import numpy as np

import mposhc as shc

H, rates = shc.repeated("Z0 Z1 + 0.3 X0 + 0.2 X0 X1").on_chain(30), np.geomspace(3, 0.03, 5)
figure, ax = plt.subplots(layout="constrained")
for site in 0, 15:
    bounds = [shc.memory(H, shc.pauli(f"Z{site}"), rate, max_strings=500) for rate in rates]
    ax.fill_between(1 / rates, *np.transpose(bounds), label=f"Z{site}", color=f"C{site}", alpha=0.6)
ax.set(xscale="log", xlabel="time, as 1 / rate", ylabel="memory, between its bounds")
ax.legend()
figure.savefig("edge_memory.png")
