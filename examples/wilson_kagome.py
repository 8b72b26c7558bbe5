"""Find the kagome Hamiltonians that keep the Wilson loops, and look at spectra and level ratios."""

import matplotlib.pyplot as plt
import numpy as np

import mposhc as shc
from mposhc.physics.spin_liquid import (
    Sector,
    level_ratios,
    loop_integrals,
    plaquette_sum,
    spectrum,
    wilson_loops,
)
from mposhc.plot import plot_lattice, plot_level_ratios, plot_spectra

lattice = shc.lattices.kagome(4, 4, periodic=True)
space = shc.Space.on(lattice, weights=[3, 6], radius=2 / 3**0.5).symmetrized(lattice.space_group())
result = shc.solve(shc.Problem(space, commute=wilson_loops(lattice)))
print(f"{space.dimension} symmetric sums, {result.nullity} solutions:")
for operator in result.sparse_basis():
    print(f"  {' + '.join(list(operator.terms)[:2])} + ... ({len(operator.terms)} terms)")

figure, axes = plt.subplots(1, 3, figsize=(15, 4.5), layout="constrained")
terms = plaquette_sum(lattice.plaquettes(3)[9:10], "X") + plaquette_sum(
    lattice.plaquettes(6)[6:7], "Z"
)
plot_lattice(lattice, loops=wilson_loops(lattice), operator=terms, ax=axes[0])

# Perturb the toric code on 18 sites.
small = shc.lattices.kagome(3, 2, periodic=True)
triangles, hexagons = small.plaquettes(3), small.plaquettes(6)
toric_code = -plaquette_sum(triangles, "X") - plaquette_sum(hexagons, "Z")
perturbed = {a: toric_code + a * plaquette_sum(hexagons, "X") for a in (0, 0.25, 0.5, 1)}
plot_spectra({a: spectrum(H, 18) for a, H in perturbed.items()}, ax=axes[1])
axes[1].set_xlabel("Strength of X on hexagons")

sector = Sector(loop_integrals(small) + [plaquette_sum([h], "Z") for h in hexagons], 18)
rng = np.random.default_rng(0)


def mean_ratio(strength):
    H = toric_code + plaquette_sum(triangles, "Z", strength * rng.uniform(-1, 1, 12) - 1)
    return level_ratios(np.linalg.eigvalsh(sector.matrix(H).toarray())).mean()


strengths = [0.05, 0.25, 0.5, 1, 2]
samples = [[mean_ratio(strength) for _ in range(15)] for strength in strengths]
print(f"<r> in a sector of {sector.dimension} states:", np.mean(samples, axis=1).round(3))
plot_level_ratios(strengths, samples, ax=axes[2])
figure.savefig("wilson_kagome.png", dpi=110)
