"""The edge mode of the chiral Z3 clock chain (Fendley, arXiv:1209.0472), on more and more sites."""

import mposhc as shc

H = shc.repeated("-exp(-i π/6) Z†0 Z1 - 0.2 X0 + h.c.", kind="clock(3)")
for m in range(1, 5):
    space = shc.Space(m + 1, kind="clock(3)", sites=range(m))
    result = shc.solve(shc.Problem(space, commute=H.on_chain(m + 1)), count=2)
    on_the_edge = result.operators[0].coefficient("Z0")
    print(f"{m} sites: energy {result.energies[0]:.3e}, with {abs(on_the_edge):.3f} Z0")
