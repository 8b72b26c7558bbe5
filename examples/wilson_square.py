"""Find the Hamiltonians on the square lattice that keep its Wilson loops, and test one of them."""

import mposhc as shc
from mposhc.physics.spin_liquid import (
    ground_space,
    modular_s_matrix,
    plaquette_sum,
    wilson_loops,
)
from mposhc.plot import plot_lattice

lattice = shc.lattices.square(8, 8, periodic=True)
strings = shc.Space.on(lattice, weights=range(1, 6), radius=2)
space = strings.symmetrized(lattice.space_group())
result = shc.solve(shc.Problem(space, commute=wilson_loops(lattice)))
print(f"{strings.dimension} strings, {space.dimension} symmetric sums, {result.nullity} solutions:")
for operator in result.sparse_basis():
    print(f"  {' + '.join(list(operator.terms)[:3])} + ... ({len(operator.terms)} terms)")

small = shc.lattices.square(4, 4, periodic=True)
ground = ground_space(-sum(plaquette_sum(small.plaquettes(), p) for p in "XYZ"), small.n_sites)
print(f"\nMinus their sum on 4x4: E0 = {ground.energy:.4f}, degeneracy {ground.degeneracy}")
print("Modular S-matrix:", modular_s_matrix(ground, small).real.round(6), sep="\n")

squares = lattice.plaquettes()
terms = sum(plaquette_sum([squares[i]], p) for i, p in [(18, "X"), (28, "Y"), (42, "Z")])
ax = plot_lattice(lattice, loops=wilson_loops(lattice), operator=terms)
ax.figure.savefig("wilson_square.png", dpi=150)
