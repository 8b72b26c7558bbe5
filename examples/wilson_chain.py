"""On a ring there is one loop. Keeping X and Z along it leaves the XYZ chain."""

import mposhc as shc
from mposhc.physics.spin_liquid import plaquette_sum

ring = shc.lattices.chain(10, periodic=True)
loops = [plaquette_sum(ring.loops(0), letter) for letter in "XZ"]
space = shc.Space.on(ring, weights=[1, 2], radius=1).symmetrized(ring.space_group())
solutions = shc.solve(shc.Problem(space, commute=loops)).sparse_basis()
for operator in solutions:
    print(f"{' + '.join(list(operator.terms)[:3])} + ...")
print("Minus their sum:", shc.ground_space(-sum(solutions), ring.n_sites))
