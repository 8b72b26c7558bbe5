"""Seeded constraints of the kinds that are hard on a tensor network."""

from __future__ import annotations

from itertools import combinations, product

import numpy as np
import scipy.linalg
from numpy.random import Generator

import mposhc as shc

PAULIS = np.array([shc.pauli(text).to_dense(1) for text in ("I", "X0", "Y0", "Z0")])


def on_bonds(bonds: list[tuple[int, int]], couplings: dict) -> shc.Operator:
    """Each letter's coupling is a number, or one number a bond."""
    terms = {}
    for letter, strength in couplings.items():
        for (i, j), value in zip(bonds, np.broadcast_to(strength, len(bonds)), strict=True):
            terms[f"{letter}{i} {letter}{j}"] = value
    return shc.pauli(terms)


def chain(n: int, couplings: dict, fields: dict, ring: bool = False) -> shc.Operator:
    """Each field is a number, or one number a site."""
    bonds = [(j, (j + 1) % n) for j in range(n if ring else n - 1)]
    onsite = {
        f"{letter}{j}": value
        for letter, strength in fields.items()
        for j, value in enumerate(np.broadcast_to(strength, n))
    }
    return on_bonds(bonds, couplings) + shc.pauli(onsite)


def long_range(rng: Generator, n: int) -> shc.Operator:
    """Gaussian, exponential or algebraic couplings between all pairs."""
    bonds = list(combinations(range(n), 2))
    r, size = np.diff(bonds).ravel().astype(float), rng.uniform(0.7, 2.5)
    decay = [np.exp((1 - r**2) / size**2), np.exp((1 - r) * size**2), r**-size][rng.integers(3)]
    if rng.random() < 0.6:
        return on_bonds(bonds, {"Z": decay}) + chain(n, {}, {"X": rng.uniform(0.3, 1.2)})
    return on_bonds(bonds, {"X": decay, "Y": decay}) + chain(n, {"Z": rng.uniform(0, 1)}, {})


def many_scales(rng: Generator, n: int) -> shc.Operator:
    """A chain of order 1, and random strings with couplings over thirty orders of magnitude."""
    terms = {}
    for _ in range(2 * n):
        first = rng.integers(n)
        sites = {first, *np.minimum(first + rng.integers(4, size=2), n - 1)}
        word = " ".join(f"{rng.choice(list('XYZ'))}{site}" for site in sorted(sites))
        terms[word] = rng.normal() * 10 ** rng.uniform(-30, 0)
    return shc.pauli(terms) + chain(n, {"Z": 1}, {"X": rng.uniform(0.5, 1.5)})


def regauged(rng: Generator, op: shc.OperatorMPS) -> shc.OperatorMPS:
    """The same operator to rounding, in a random real or complex gauge of very uneven scales."""
    tensors, imaginary, spread = list(op.tensors), 1j * rng.integers(2), rng.choice([0, 2, 8])
    for site in range(len(tensors) - 1):
        size = tensors[site].shape[-1]
        rotation = np.linalg.qr(_normal(rng, (size, size), imaginary))[0]
        scales = 10 ** rng.uniform(-spread, spread, size)
        tensors[site] = tensors[site] @ (rotation * scales)
        tensors[site + 1] = np.tensordot((rotation / scales).conj().T, tensors[site + 1], 1)
    return shc.OperatorMPS(tensors)


def noisy(rng: Generator, op: shc.OperatorMPS) -> shc.OperatorMPS:
    """The operator with an error in every entry, as large as double precision leaves or larger."""
    level = 10.0 ** rng.choice([-16, -15, -13, -10])
    return shc.OperatorMPS(
        [t + level * abs(t).max() * rng.normal(size=t.shape) for t in op.tensors]
    )


def random_tensors(rng: Generator, n: int) -> shc.OperatorMPS:
    """A complex MPS of bond 2 that is near the identity on each site."""
    tensors = list(_normal(rng, (n, 2, 4, 2), 1j) * np.array([1, 0.4, 0.4, 0.4])[:, None])
    return shc.OperatorMPS([tensors[0][:1], *tensors[1:-1], tensors[-1][..., :1]])


def circuit(rng: Generator, n: int) -> shc.OperatorMPS:
    """Two layers of equal gates, of an XXZ, an XYZ or an Ising coupling."""
    couplings = [{"X": 1, "Y": 1, "Z": 0.5}, {"X": 1, "Y": 0.6, "Z": 0.3}, {"Z": 1}]
    generator = chain(2, couplings[rng.integers(3)], {"Z": rng.choice([0, 0.4])})
    gate = scipy.linalg.expm(-1j * rng.uniform(0.05, 0.7) * generator.to_dense(2))
    u, s, v = np.linalg.svd(
        np.einsum("aij,bkl,jlik->ab", PAULIS, PAULIS, gate.reshape([2] * 4)) / 4
    )
    layers = [[np.eye(4)[:1, :, None]] * n for _ in range(2)]
    for j in range(n - 1):
        layers[j % 2][j : j + 2] = (u * s)[None], v[:, :, None]
    times = np.einsum("cij,ajk,bki->abc", PAULIS, PAULIS, PAULIS) / 2
    both = (np.einsum("lar,mbs,abc->lmcrs", x, y, times) for x, y in zip(*layers, strict=True))
    return shc.OperatorMPS([t.reshape(len(t) * t.shape[1], 4, -1) for t in both])


def projector(rng: Generator, n: int, bonds: tuple[int, ...] = (1, 2, 2)) -> shc.OperatorMPS:
    """The projector on a random real or complex MPS of one of the `bonds`."""
    from quimb.tensor import MatrixProductState

    bond = int(rng.choice(bonds))
    arrays = list(_normal(rng, (n, bond, bond, 2), 1j * rng.integers(2)))
    arrays[0], arrays[-1] = arrays[0][0], arrays[-1][:, 0]
    return shc.OperatorMPS.from_state(MatrixProductState(arrays, shape="lrp"))


def rotated(rng: Generator, op: shc.Operator, n: int) -> shc.Operator:
    """The operator in a random frame on each site, where its conserved strings are products."""
    frames = [np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(n)]
    frames = [scipy.linalg.block_diag(1, frame * np.linalg.det(frame)) for frame in frames]
    tensors = [frame @ t for frame, t in zip(frames, op.to_mps(n).tensors, strict=True)]
    return shc.OperatorMPS(tensors).to_operator(cutoff=1e-13)


def toric_code(lx: int, ly: int) -> list[shc.Operator]:
    """The stars and faces of a torus, on 2 lx ly edges."""

    def edge(x: int, y: int, k: int) -> int:
        return (2 * (x % lx) + k) * ly + y % ly

    checks = []
    for x, y in product(range(lx), range(ly)):
        star = edge(x, y, 0), edge(x, y, 1), edge(x - 1, y, 1), edge(x, y - 1, 0)
        face = edge(x, y, 0), edge(x, y, 1), edge(x + 1, y, 0), edge(x, y + 1, 1)
        checks += [" ".join(f"{p}{j}" for j in js) for p, js in (("X", star), ("Z", face))]
    return [shc.pauli(check) for check in checks]


def random_code(rng: Generator, n: int) -> list[shc.Operator]:
    """Commuting strings: Z on most sites, after a shallow random Clifford circuit."""
    z = np.eye(n, dtype=bool)[rng.random(n) < 0.85]
    x = np.zeros_like(z)
    for _ in range(3 * n):
        i = rng.integers(n)
        j = (i + rng.integers(1, 3)) % n
        x[:, i], z[:, i] = [(x[:, i], x[:, i] ^ z[:, i]), (z[:, i].copy(), x[:, i].copy())][
            rng.integers(2)
        ]
        x[:, j] ^= x[:, i]
        z[:, i] ^= z[:, j]
    words = (" ".join(f"{'IXZY'[k]}{j}" for j, k in enumerate(row) if k) for row in x + 2 * z)
    return [shc.pauli(word) for word in words]


def cylinder_bonds(length: int, width: int) -> list[tuple[int, int]]:
    """A ladder for width 2, and a cylinder above that."""
    sites = np.arange(length * width).reshape(length, width)
    pairs = [*zip(sites[:-1].flat, sites[1:].flat, strict=True)]
    pairs += zip(sites.flat, np.roll(sites, 1, axis=1).flat, strict=True)
    return sorted({(int(min(pair)), int(max(pair))) for pair in pairs})


def honeycomb(rng: Generator, length: int, width: int) -> shc.Operator:
    """Kitaev's model on a cylinder of even width."""
    terms, couplings = {}, rng.uniform(0.5, 1.2, 3)
    for x, y in product(range(length), range(width)):
        site, k = width * x + y, (x + y) % 2
        terms[f"{'XY'[k]}{site} {'XY'[k]}{width * x + (y + 1) % width}"] = couplings[k]
        if x + 1 < length and k == 0:
            terms[f"Z{site} Z{site + width}"] = couplings[2]
    return shc.pauli(terms)


def _normal(rng: Generator, shape: tuple[int, ...], imaginary: complex) -> np.ndarray:
    real = rng.normal(size=shape)
    return real + imaginary * rng.normal(size=shape) if imaginary else real
