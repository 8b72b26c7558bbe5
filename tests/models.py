"""Hamiltonians that several tests use."""

import mposhc as shc


def bonds(n, letters="XYZ"):
    return [shc.pauli({f"{p}{j} {p}{j + 1}": 1.0 for p in letters}) for j in range(n - 1)]


def field(n, letter):
    return shc.pauli({f"{letter}{j}": 1.0 for j in range(n)})


def heisenberg_problem(n, span):
    return shc.Problem(shc.Space(n, span=span), commute=[sum(bonds(n))])


def slowest_operator_problem(window):
    n = window + 2
    hamiltonian = sum(bonds(n, "Z")) + 0.905 * field(n, "X") + 0.809 * field(n, "Z")
    return shc.Problem(shc.Space(n, sites=range(1, window + 1)), commute=[hamiltonian])
