"""Sites of any dimension, rings and dynamics, on dense matrices. Nothing comes from the package.

A site is a mapping from names to matrices. A chain is a list of sites.
"""

from functools import reduce
from itertools import product

import numpy as np
import scipy.linalg

ODD = ("Cu", "Cdu", "Cd", "Cdd")


def spin(size):
    m = np.arange(size, -size - 1, -1)
    up = np.array([[(a == b + 1) * np.sqrt((size - b) * (size + b + 1)) for b in m] for a in m])
    site = {"Sx": (up + up.T) / 2, "Sy": (up - up.T) / 2j, "Sz": np.diag(m), "Sp": up, "Sm": up.T}
    return site | ({p.upper(): 2 * site[f"S{p}"] for p in "xyz"} if size == 0.5 else {})


def boson(most):
    lower = np.sqrt(np.arange(most + 1)) * np.eye(most + 1, k=1)
    return {"B": lower, "Bd": lower.T, "N": lower.T @ lower}


def clock(q):
    z = np.diag(np.exp(2j * np.pi * np.arange(q) / q))
    x = np.eye(q, k=1) + np.eye(q, k=1 - q)
    return {"Z": z, "X": x, "Zhc": z.conj(), "Xhc": x.T}


def electron():
    """Empty, down, up, and up times down."""
    up, down = np.zeros((2, 4, 4))
    up[0, 2] = up[1, 3] = down[0, 1] = 1
    down[2, 3] = -1
    return {"Cu": up, "Cdu": up.T, "Cd": down, "Cdd": down.T, "Nu": up.T @ up, "Nd": down.T @ down}


def holes():
    """Empty, up and down: the site of the t-J model."""
    kept = np.ix_([0, 2, 1], [0, 2, 1])
    return {name: matrix[kept] for name, matrix in electron().items()}


def majorana():
    lower = np.eye(2, k=1)
    return {"a": lower + lower.T, "b": -1j * (lower - lower.T), "d": np.diag([1.0, -1.0])}


def size_of(site):
    return len(next(iter(site.values())))


def parity_of(site):
    if "Cu" in site:
        return np.diag([1, -1, -1, 1][: size_of(site)])
    return site["d"] if site.keys() == set("abd") else np.eye(size_of(site))


def is_odd(matrix, site):
    signs = parity_of(site).diagonal()
    return bool(matrix[signs[:, None] != signs].any())


def placed(matrix, j, chain, odd=False):
    before = [parity_of(site) if odd else np.eye(size_of(site)) for site in chain[:j]]
    string = reduce(np.multiply.outer, map(np.diag, before), np.ones(1)).ravel()
    after = np.eye(np.prod([size_of(site) for site in chain[j + 1 :]], dtype=int))
    size = len(string) * len(matrix) * len(after)
    return np.einsum("ab,ij,cd->aicbjd", np.diag(string), matrix, after).reshape(size, size)


def dense(terms, chain, shift=0):
    """A sum of products of named factors, moved round the ring by `shift` sites."""
    one = placed(np.eye(size_of(chain[0]), dtype=complex), 0, chain)

    def factor(text):
        name = text.rstrip("0123456789")
        j = (int(text[len(name) :]) + shift) % len(chain)
        return placed(chain[j][name], j, chain, is_odd(chain[j][name], chain[j]))

    words = (c * reduce(np.matmul, map(factor, term.split()), one) for term, c in terms.items())
    return sum(words, 0 * one)


def letters(site):
    """Gell-Mann's traceless matrices at norm 1, each with whether it is odd in fermions."""
    d, found = size_of(site), []
    for a, b in product(range(d), repeat=2):
        unit = np.outer(np.eye(d)[a], np.eye(d)[b])
        steps = np.diag([1.0] * a + [-a] + [0] * (d - a - 1))
        matrix = steps if a == b else unit + unit.T if a < b else 1j * (unit - unit.T)
        if a or b:
            odd = parity_of(site)[a, a] != parity_of(site)[b, b]
            found.append((matrix * d**0.5 / np.linalg.norm(matrix), odd))
    return found


def strings_on(support, chain, parity=None):
    """An orthonormal Hermitian basis of the operators that act on just these sites."""
    one = dense({"": 1}, chain)
    choices = [[(placed(m, j, chain, odd), odd) for m, odd in letters(chain[j])] for j in support]
    for factors in product(*choices):
        if parity in (None, ("even", "odd")[sum(odd for _, odd in factors) % 2]):
            matrix = reduce(np.matmul, (m for m, _ in factors), one)
            yield matrix if np.allclose(matrix, matrix.conj().T) else 1j * matrix


def supports(n):
    return [[j for j in range(n) if bits[j]] for bits in product((0, 1), repeat=n)]


def allowed_supports(n, span=None, weights=None, sites=None, periodic=False, identity=False):
    windows = [
        {(j + k) % n if periodic else j + k for k in range(span or n)} & set(sites or range(n))
        for j in range(n)
    ]

    def fits(support):
        inside = any(set(support) <= window for window in windows)
        return (inside and len(support) in (weights or range(n + 1))) if support else identity

    return list(filter(fits, supports(n)))


def basis(chain, parity=None, **limits):
    allowed = allowed_supports(len(chain), **limits)
    return np.array([m for support in allowed for m in strings_on(support, chain, parity)])


def on_ring(terms, chain, cell=1, momentum=0.0):
    cells = range(len(chain) // cell)
    return sum(np.exp(1j * momentum * j) * dense(terms, chain, j * cell) for j in cells)


def ring_basis(chain, span, cell=1, momentum=0.0):
    """The sums of the even strings of a span, at norm 1."""
    n, found = len(chain), []
    for support in supports(span + cell - 1):
        if support and support[0] < cell and support[-1] - support[0] < span:
            copies = (
                np.exp(1j * momentum * j)
                * np.array([*strings_on([(s + j * cell) % n for s in support], chain, "even")])
                for j in range(n // cell)
            )
            found += list(sum(copies) / (n // cell) ** 0.5)
    return np.array(found)


def unitary(gates, chain):
    """Of (matrix, sites) gates, the first acting first. They know of no fermion signs."""
    sizes = [size_of(site) for site in chain]
    total = dense({"": 1}, chain).reshape(*sizes, -1)
    for matrix, sites in gates:
        front = np.moveaxis(total, sites, range(len(sites)))
        front = (np.asarray(matrix) @ front.reshape(len(matrix), -1)).reshape(front.shape)
        total = np.moveaxis(front, range(len(sites)), sites)
    return total.reshape(np.prod(sizes), -1)


def ladder(x, h, frequency=0.0):
    return h @ x - x @ h - frequency * x


def floquet(x, u, phase=0.0):
    return u @ x @ u.conj().T - np.exp(1j * phase) * x


def lindblad(x, h, jumps):
    pairs = [(jump, jump.conj().T) for jump in jumps]
    return 1j * ladder(x, h) + sum(b @ x @ a - (b @ a @ x + x @ b @ a) / 2 for a, b in pairs)


def overlaps(first, second):
    flat = (np.reshape(matrices, (len(matrices), -1)) for matrices in (first, second))
    return next(flat).conj() @ next(flat).T / len(first[0])


def orthogonal_part(matrices, others, over_c=False):
    rows = overlaps(others, matrices)
    mixes = scipy.linalg.null_space(rows if over_c else np.vstack([rows.real, rows.imag]), 1e-10)
    return np.tensordot(mixes.T, matrices, 1)


def energies(residuals, over_c=False):
    """The spectrum of Σ LᵀL, from each L on all the basis."""
    gram = sum(overlaps(residual, residual) for residual in residuals)
    return np.linalg.eigvalsh(gram if over_c else gram.real)
