"""Null spaces of known dimension on long chains."""

from __future__ import annotations

import numpy as np

import mposhc as shc


def heisenberg(n: int, **restrictions: object) -> shc.Problem:
    h = shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(n)
    return shc.Problem(shc.Space(n, **restrictions), commute=[h])


def commutant(n: int, letters: str, fields: str) -> shc.Problem:
    bonds = [shc.pauli({f"{p}{j} {p}{j + 1}": 1.0 for p in letters}) for j in range(n - 1)]
    sites = [shc.pauli(f"{p}{j}") for j in range(n) for p in fields]
    return shc.Problem(shc.Space(n, identity=True), commute=bonds + sites)


def two_modes(n: int) -> shc.Problem:
    rng = np.random.default_rng(0)
    modes = [shc.majorana({f"{p}{j}": rng.normal() for j in range(n) for p in "ab"}) for _ in "12"]
    return shc.Problem(shc.Space(n, kind="majorana", span=2, parity="even"), commute=modes)


def ising_ends(n: int) -> shc.Problem:
    terms = {f"X{j} X{j + 1}": -1.0 for j in range(n - 1)} | {f"Z{j}": -0.5 for j in range(n)}
    return shc.Problem(shc.Space(n, kind="majorana", weights=[1]), commute=[shc.pauli(terms)])


def kramers_wannier(n: int, span: int) -> shc.Problem:
    from quimb.tensor import MatrixProductOperator

    tensor = np.zeros((2, 2, 2, 2))
    for previous, out, spin in np.ndindex(2, 2, 2):
        tensor[previous, spin, out, spin] = (-1) ** (out * (previous + spin))
    duality = shc.OperatorMPS.from_quimb(MatrixProductOperator([tensor] * n, shape="lrud"))
    return shc.Problem(shc.Space(n, span=span, periodic=True), commute=[duality])


def cluster_state(n: int) -> shc.Problem:
    from quimb.tensor import MatrixProductState

    tensor = np.zeros((2, 2, 2))
    for previous, spin in np.ndindex(2, 2):
        tensor[previous, spin, spin] = (-1) ** (previous * spin)
    state = MatrixProductState([tensor[0], *[tensor] * (n - 2), tensor.sum(axis=1)], shape="lrp")
    return shc.Problem(shc.Space(n, span=3), commute=[shc.OperatorMPS.from_state(state)])


DMRG, EXACT, AUTO = ({"method": method} for method in ("dmrg", "exact", "auto"))
# The name, the problem, the options of `solve`, and the nullity.
ROWS = [
    ("Heisenberg, n = 100, span 3", lambda: heisenberg(100, span=3), DMRG, 4),
    ("Heisenberg, n = 32, span 4", lambda: heisenberg(32, span=4), DMRG, 5),
    ("Heisenberg, n = 1000, span 3", lambda: heisenberg(1000, span=3), EXACT, 4),
    ("U(1) generators, n = 100", lambda: commutant(100, "XY", "Z"), DMRG, 101),
    ("SU(2) generators, n = 12", lambda: commutant(12, "XYZ", ""), DMRG, 455),
    ("Two generic zero modes, n = 24", lambda: two_modes(24), DMRG, 23),
    ("Ising chain, n = 200, Majorana weight 1", lambda: ising_ends(200), DMRG, 2),
    ("Kramers-Wannier MPO, ring of 32, span 2", lambda: kramers_wannier(32, 2), AUTO, 2),
    ("Kramers-Wannier MPO, ring of 32, span 3", lambda: kramers_wannier(32, 3), AUTO, 8),
    ("Cluster state, n = 100, span 3", lambda: cluster_state(100), AUTO, 2096),
    (
        "Heisenberg, n = 40, span 12, weights 1 and 2, `count=4`",
        lambda: heisenberg(40, span=12, weights=[1, 2]),
        DMRG | {"count": 4},
        4,
    ),
    (
        "Heisenberg, n = 24, span 16, `count=1`",
        lambda: heisenberg(24, span=16),
        DMRG | {"count": 1},
        1,
    ),
]
