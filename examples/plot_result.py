"""Find the edge mode of a short XYZ chain by DMRG, and draw the result."""

import mposhc as shc
from mposhc.plot import plot_result

window = 10
couplings = {"X": 0.3, "Y": 0.2, "Z": 1.0}
H = shc.pauli({f"{p}{j} {p}{j + 1}": J for j in range(window) for p, J in couplings.items()})
problem = shc.Problem(
    shc.Space(window + 1, sites=range(window), parity="even"),
    commute=[H],
    anti_invariant=[shc.Symmetry.onsite([[0, 1], [1, 0]])],
)
result = shc.solve(problem, method="dmrg", count=1, target=2e-4)
print(result)
plot_result(result).savefig("result.png")
