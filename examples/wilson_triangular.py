"""The Hamiltonians on the triangular lattice that keep its space group and its straight loops."""

import mposhc as shc
from mposhc.plot import plot_lattice

lattice = shc.lattices.triangular(6, 6, periodic=True)
loops = shc.wilson_loops(lattice)
space = shc.Space.on(lattice, weights=[2, 3, 4, 6], radius=2).symmetrized(lattice.space_group())
result = shc.solve(shc.Problem(space, commute=loops))
print(f"{space.dimension} symmetric sums, {result.nullity} solutions:")
terms = [list(operator.terms)[-1] for operator in result.sparse_basis()]
for term in terms:
    print(f"  {term} + its images")
ax = plot_lattice(lattice, loops=loops, operator=shc.pauli(terms[0]))
ax.figure.savefig("wilson_triangular.png", dpi=150)
