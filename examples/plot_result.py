"""Find the edge mode of a short XYZ chain by DMRG, and draw the result."""

import mposhc as shc
from mposhc.plot import plot_result

window = 10
H = shc.repeated("0.3 X0 X1 + 0.2 Y0 Y1 + Z0 Z1").on_chain(window + 1)
problem = shc.Problem(
    shc.Space(window + 1, sites=range(window), parity="even"),
    commute=[H],
    anti_invariant=[shc.Symmetry.onsite([[0, 1], [1, 0]])],
)
result = shc.solve(problem, method="dmrg", count=1, target=2e-4)
print(result)
plot_result(result).savefig("result.png")
