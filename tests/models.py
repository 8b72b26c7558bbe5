"""Hamiltonians that several tests use."""

import mposhc as shc

# The lowest energy of `slowest_operator_problem` for each window, computed independently.
# The question is that of Kim et al., arXiv:1410.4186.
SLOWEST = {
    1: 2.2510375827,
    2: 0.9578759518,
    3: 0.4352847101,
    4: 0.1899662892,
    5: 0.1046325789,
    6: 0.0637220807,
    7: 0.0427156153,
    8: 0.0304834672,
}


def bonds(n, letters="XYZ"):
    return [shc.pauli({f"{p}{j} {p}{j + 1}": 1.0 for p in letters}) for j in range(n - 1)]


def field(n, letter):
    return shc.repeated(f"{letter}0").on_chain(n)


def heisenberg_problem(n, span):
    return shc.Problem(shc.Space(n, span=span), commute=shc.repeated("σ0·σ1").on_chain(n))


def slowest_operator_problem(window):
    n = window + 2
    hamiltonian = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0").on_chain(n)
    return shc.Problem(shc.Space(n, sites=range(1, window + 1)), commute=[hamiltonian])
