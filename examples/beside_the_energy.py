"""The slowest operator on a window of the tilted Ising chain, with and without a part along H."""

import mposhc as shc

n = 9
H = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0").on_chain(n)
window = shc.Space(n, sites=range(1, n - 1))

for space in window, window.orthogonal_to([H]):
    result = shc.solve(shc.Problem(space, commute=[H]), count=1)
    along = abs(shc.overlap(H, result.operators[0]))
    print(f"energy {result.energies[0]:.5f}, overlap with H {along:.5f}")
