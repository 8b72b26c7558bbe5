"""The Hamiltonians on the cubic lattice that keep its space group and its straight loops."""

import mposhc as shc
from mposhc.physics.spin_liquid import plaquette_sum

lattice = shc.lattices.cubic(4, 4, 4, periodic=True)
loops = [plaquette_sum(lattice.loops(axis)[:1], p) for axis in range(3) for p in "XZ"]
space = shc.Space.on(lattice, weights=[2, 4, 8], radius=3**0.5).symmetrized(lattice.space_group())
result = shc.solve(shc.Problem(space, commute=loops))
print(f"{space.dimension} symmetric sums, {result.nullity} solutions:")
for operator in result.sparse_basis():
    print(f"  {next(iter(operator.terms))} + its images")
