"""The edge mode of the chiral Z3 clock chain (Fendley, arXiv:1209.0472), on more and more sites."""

import numpy as np

import mposhc as shc

clock = shc.sites.clock(3)
for m in range(1, 5):
    couplings = {f"Zhc{j} Z{j + 1}": -np.exp(-1j * np.pi / 6) for j in range(m)}
    half = shc.operator(couplings | {f"X{j}": -0.2 for j in range(m + 1)}, kind=clock)
    space = shc.Space(m + 1, kind=clock, sites=range(m))
    result = shc.solve(shc.Problem(space, commute=half + half.dagger()), count=2)
    on_the_edge = result.operators[0].coefficient("Z0")
    print(f"{m} sites: energy {result.energies[0]:.3e}, with {abs(on_the_edge):.3f} Z0")
