"""Find the strong edge mode of the XYZ chain (Fendley, arXiv:1512.03441).

The mode commutes with H up to terms that shrink exponentially with its length, and changes sign
when all spins are flipped.
"""

import mposhc as shc


def edge_mode_problem(window):
    """The search on the first `window` sites of a chain that is one site longer."""
    couplings = {"X": 0.3, "Y": 0.2, "Z": 1.0}
    hamiltonian = shc.pauli(
        {f"{p}{j} {p}{j + 1}": value for j in range(window) for p, value in couplings.items()}
    )
    return shc.Problem(
        shc.Space(window + 1, sites=range(window), parity="even"),
        commute=[hamiltonian],
        anti_invariant=[shc.Symmetry.onsite([[0, 1], [1, 0]])],
    )


def main():
    problem = edge_mode_problem(32)
    print(f"XYZ chain: searching {problem.space.dimension:.1e} strings on 32 sites by DMRG")
    result = shc.solve(problem, method="dmrg", count=1, target=1e-7)
    print(f"Found the edge mode at energy {result.energies[0]:.2e}")

    print("\nLeading terms:")
    terms = result.operators[0].to_operator(max_terms=8).terms
    sign = 1 if max(terms.values(), key=abs) > 0 else -1
    for term in sorted(terms, key=lambda term: -abs(terms[term])):
        print(f"  {sign * terms[term]:+.6f}  {term}")

    print("\nThe same problem on 6 sites, by DMRG and by the exact path:")
    report = shc.cross_validate(edge_mode_problem(6), count=1)
    print(report)
    return 0 if report.ok and result.energies[0] <= 1e-7 else 1


if __name__ == "__main__":
    raise SystemExit(main())
