"""Seeded problems as plain data, read separately by the package and by the oracle."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import matmul

import numpy as np
import oracle
from numpy.testing import assert_allclose

import mposhc as shc

ZERO = 1e-11
KINDS = ("pauli", "majorana", "fermion")
ROLES = ("commute", "anticommute", "invariant", "anti_invariant")
SYMMETRIES = (
    "permutation",
    "translation",
    "reflection",
    "onsite",
    "modes",
    "time_reversal",
    "charge_conjugation",
)


def random_terms(rng, n, kind, count=4, longest=4):
    """Literal products, with repeated sites in any order and complex coefficients."""
    forms = {"pauli": ["X%d", "Y%d", "Z%d"], "majorana": ["a%d", "b%d", "d%d"]}
    terms = {}
    for _ in range(count):
        sites = rng.integers(n, size=rng.integers(longest + 1))
        word = " ".join(rng.choice(forms.get(kind, ["%d", "%d^"])) % site for site in sites)
        terms[word] = complex(rng.normal(), rng.normal() * rng.integers(2))
    return terms


def _unitary(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def _step(rng, n, name):
    arguments = {
        "permutation": rng.permutation(n).tolist(),
        "translation": int(rng.integers(-2, 3)),
        "onsite": _unitary(rng, 2) if rng.integers(2) else oracle.SPIN[rng.choice(list("XYZ"))],
        # Beyond four sites a generic rotation of the modes is too entangling for a quick test.
        "modes": _unitary(rng, n) if n <= 4 else np.diag(np.exp(1j * rng.normal(size=n))),
    }
    return name, arguments.get(name)


def _symmetry(name, argument, n):
    arguments = {"translation": (n, argument), "reflection": (n,)}
    return getattr(shc.Symmetry, name)(*arguments.get(name, () if argument is None else [argument]))


def _restrictions(rng, n, kind):
    def subset(values):
        return sorted(rng.choice(values, rng.integers(1, len(values) + 1), replace=False).tolist())

    while True:
        options = {
            "weights": subset(range(1, n + 1)),
            "span": int(rng.integers(1, n + 1)),
            "periodic": True,
            "sites": subset(range(n)),
            "parity": str(rng.choice(["even", "odd"])),
            "identity": True,
        }
        chosen = {"kind": kind} | {key: options[key] for key in options if rng.random() < 0.45}
        if 0 < len(oracle.space_terms(n, **chosen)) <= 256:
            return chosen


@dataclass
class Case:
    n: int
    restrictions: dict
    operators: dict  # role: [(kind, terms, whether it is passed as an MPS)]
    symmetries: dict  # role: [steps]

    @cached_property
    def problem(self):
        constraints = {role: [] for role in ROLES}
        for role, entries in self.operators.items():
            for kind, terms, as_mps in entries:
                op = getattr(shc, kind)(terms)
                constraints[role].append(op.to_mps(self.n) if as_mps else op)
        for role, entries in self.symmetries.items():
            for steps in entries:
                symmetry = reduce(matmul, [_symmetry(*step, self.n) for step in steps])
                constraints[role].append(symmetry)
        return shc.Problem(shc.Space(self.n, **self.restrictions), **constraints)

    def basis(self):
        return oracle.basis(oracle.space_terms(self.n, **self.restrictions), self.n)

    def superoperator(self, matrices):
        operators = {role: [entry[1] for entry in self.operators[role]] for role in self.operators}
        kind = self.restrictions["kind"]
        return oracle.superoperator(matrices, self.n, kind, **operators, **self.symmetries)

    @cached_property
    def matrix(self):
        return self.superoperator(self.basis())


@cache
def case(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 6
    operators = {role: [] for role in ROLES[:2]}
    symmetries = {role: [] for role in ROLES[2:]}
    for index in range(rng.integers(1, 4)):
        role = rng.choice(ROLES, p=[0.45, 0.15, 0.25, 0.15])
        if role in operators:
            kind = KINDS[rng.integers(3)]
            terms = random_terms(rng, n, kind, count=rng.integers(1, 2 * n + 1))
            operators[role].append((kind, terms, rng.random() < 0.25))
        else:
            names = [SYMMETRIES[(seed + index) % 7], *rng.choice(SYMMETRIES, rng.integers(2))]
            symmetries[role].append([_step(rng, n, str(name)) for name in names])
    return Case(n, _restrictions(rng, n, KINDS[seed // 6 % 2]), operators, symmetries)


def columns(drawn, operators):
    matrices = [
        oracle.dense(op.terms, drawn.n)
        if isinstance(op, shc.Operator)
        else oracle.dense_mps(op.tensors)
        for op in operators
    ]
    return oracle.coordinates(drawn.basis(), matrices)


def check(drawn, result, expected):
    """The operators are Hermitian, orthonormal, inside the space, and the lowest eigenvectors."""
    assert_allclose(result.energies, expected, rtol=1e-7, atol=1e-9)
    assert result.nullity == np.count_nonzero(expected < ZERO)
    assert result.converged
    vectors = columns(drawn, result.operators)
    assert_allclose(vectors.imag, 0, atol=1e-10)
    assert_allclose(vectors.real.T @ vectors.real, np.eye(len(expected)), atol=1e-8)
    assert_allclose([op.norm() for op in result.operators], 1, atol=1e-8)
    accuracy = 1e-8 if result.method == "exact" else 1e-3
    assert_allclose(drawn.matrix @ vectors, vectors * expected, atol=accuracy)
