"""Recover Kitaev's honeycomb model from its conserved loops, one round each hexagon."""

import numpy as np

import mposhc as shc
from mposhc.plot import plot_lattice

lattice = shc.lattices.honeycomb(3, 3, periodic=True)
fluxes = [
    shc.pauli(" ".join(f"{letter}{site}" for letter, site in zip("XYZXYZ", ring, strict=True)))
    for ring in lattice.plaquettes()
]
space = shc.Space.on(lattice, weights=[1, 2], radius=1 / np.sqrt(3))
translations = lattice.space_group()[:2]
result = shc.solve(shc.Problem(space.symmetrized(translations), commute=fluxes))
print(f"{space.dimension} strings, {result.nullity} uniform solutions:")
for operator in result.sparse_basis():
    print(f"  {' + '.join(list(operator.terms)[:3])} + ...")
ax = plot_lattice(lattice, operator=sum(result.sparse_basis()))
ax.figure.savefig("wilson_honeycomb.png", dpi=150)
