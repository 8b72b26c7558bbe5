"""Every definition once more, on dense matrices. Nothing here comes from the package."""

from functools import cache, reduce
from itertools import product

import numpy as np
import scipy.linalg

SPIN = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}
LETTERS = {"pauli": "IXYZ", "majorana": "Iabd"}


def kron(matrices):
    return reduce(np.kron, matrices)


@cache
def factor(name, n):
    """One factor as the package spells it: X3, a3, 3 or 3^."""
    site = int(name.strip("XYZabd^"))
    if name[0] in SPIN:
        return kron([SPIN[name[0] if j == site else "I"] for j in range(n)])
    lower = np.array([[0, 1], [0, 0]])
    c = kron([SPIN["Z"]] * site + [lower] + [SPIN["I"]] * (n - site - 1)).astype(complex)
    if name[0].isdigit():
        return c.T if name.endswith("^") else c
    return {"a": c + c.T, "b": -1j * (c - c.T), "d": np.eye(2**n) - 2 * c.T @ c}[name[0]]


def word(term, n):
    return reduce(np.matmul, [factor(name, n) for name in term.split()], np.eye(2**n) + 0j)


def dense(terms, n):
    zero = np.zeros((2**n, 2**n), complex)
    return sum((value * word(term, n) for term, value in terms.items()), zero)


def contract(tensors):
    """The Pauli coefficients of an MPS, with site 0 as the slowest index."""
    return reduce(lambda a, b: np.tensordot(a, b, axes=1), tensors).ravel()


def dense_mps(tensors):
    """The matrix of an MPS of Pauli coefficients."""
    n = len(tensors)
    array = contract(tensors).reshape([4] * n)
    for _ in range(n):
        array = np.tensordot(array, np.array(list(SPIN.values())), axes=(0, 0))
    return array.transpose([*range(0, 2 * n, 2), *range(1, 2 * n, 2)]).reshape(2**n, 2**n)


def space_terms(
    n,
    kind="pauli",
    weights=None,
    span=None,
    periodic=False,
    sites=None,
    parity=None,
    identity=False,
):
    """The strings of a space, by trying all 4^n."""
    terms = []
    for letters in product(LETTERS[kind], repeat=n):
        support = {j for j in range(n) if letters[j] != "I"}
        odd = sum(letter in "XYab" for letter in letters) % 2
        windows = (
            {(start + k) % n if periodic else start + k for k in range(span or n)}
            for start in range(n)
        )
        fits = (
            (weights is None or len(support) in weights)
            and (sites is None or support <= set(sites))
            and any(support <= window for window in windows)
        )
        if (fits if support else identity) and parity in (None, ("even", "odd")[odd]):
            terms.append(" ".join(f"{letters[j]}{j}" for j in sorted(support)))
    return terms


def basis(terms, n):
    """The Hermitian matrix of each string."""
    matrices = [word(term, n) for term in terms]
    return np.array([m if np.array_equal(m, m.conj().T) else 1j * m for m in matrices])


def coordinates(matrices, operators):
    """One column of inner products with the basis for each operator."""
    size = matrices[0].size
    return matrices.reshape(-1, size).conj() @ np.reshape(operators, (-1, size)).T / size**0.5


def _mode_unitary(u, n):
    """W with W c_i W† = sum_j u_ji c_j."""
    diagonal, vectors = scipy.linalg.schur(np.conj(u).astype(complex), output="complex")
    generator = vectors * np.log(np.diag(diagonal)) @ vectors.conj().T
    hopping = {f"{j}^ {k}": generator[j, k] for j in range(n) for k in range(n)}
    return scipy.linalg.expm(dense(hopping, n))


def _step(name, argument, n, kind):
    """A unitary, and whether complex conjugation comes before it."""
    if name == "translation":
        return _step("permutation", [(j + argument) % n for j in range(n)], n, kind)
    if name == "reflection":
        return _step("permutation", list(range(n))[::-1], n, kind)
    if name == "permutation" and kind == "majorana":
        return _mode_unitary(np.eye(n)[:, argument], n), False
    if name == "permutation":
        moved = np.moveaxis(np.eye(2**n).reshape([2] * n + [-1]), range(n), argument)
        return moved.reshape(2**n, 2**n), False
    if name == "onsite":
        return kron([argument] * n), False
    if name == "modes":
        return _mode_unitary(argument, n), False
    if name == "time_reversal":
        return kron([SPIN["Y" if kind == "pauli" else "I"]] * n), True
    assert name == "charge_conjugation"
    letter = "X" if kind == "pauli" else "ba"[n % 2]
    return word(" ".join(f"{letter}{j}" for j in range(n)), n), False


def transform(steps, matrices, n, kind):
    """Apply (name, argument) steps, the last one first."""
    for name, argument in reversed(steps):
        unitary, conjugate = _step(name, argument, n, kind)
        matrices = unitary @ (matrices.conj() if conjugate else matrices) @ unitary.conj().T
    return matrices


def superoperator(matrices, n, kind, commute=(), anticommute=(), invariant=(), anti_invariant=()):
    """The energy as a real quadratic form on Hermitian matrices."""
    residuals = [matrices @ dense(op, n) - dense(op, n) @ matrices for op in commute]
    residuals += [matrices @ dense(op, n) + dense(op, n) @ matrices for op in anticommute]
    for sign, symmetries in (-1, invariant), (1, anti_invariant):
        residuals += [
            (matrices + sign * transform(steps, matrices, n, kind)) / np.sqrt(2)
            for steps in symmetries
        ]
    zero = np.zeros((len(matrices), len(matrices)))
    return sum((coordinates(residual, residual).real for residual in residuals), zero)
