"""The benchmark's problems: for mposhc, as a plain MPO for the peers, and a referee's energy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import mposhc as shc
from mposhc.networks import mps
from mposhc.networks.dependence import remove_dependence
from mposhc.problem.mpo import hamiltonian_mpo, summands_of

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


@dataclass(frozen=True)
class Model:
    """A uniform chain, and a window of `m` sites with `before` sites to its left and one after.

    With `edge`, the operator must commute with ΠZ and anticommute with ΠX.
    """

    m: int
    couplings: dict[str, float]
    fields: dict[str, float]
    edge: bool = False

    @property
    def before(self) -> int:
        return 0 if self.edge else 1

    @property
    def n(self) -> int:
        return self.before + self.m + 1

    def problem(self) -> shc.Problem:
        n, window = self.n, range(self.before, self.before + self.m)
        terms = {f"{p}{j} {p}{j + 1}": c for p, c in self.couplings.items() for j in range(n - 1)}
        terms |= {f"{p}{j}": c for p, c in self.fields.items() for j in range(n)}
        return shc.Problem(
            shc.Space(n, sites=window, parity="even" if self.edge else None),
            commute=[shc.pauli(terms)],
            anti_invariant=[shc.Symmetry.onsite(PAULI["X"])] if self.edge else [],
        )

    def peer_mpo(self) -> list[np.ndarray]:
        """The superoperator on the window, with a penalty in place of the space's restriction."""
        terms = summands_of(self.problem().space, self.problem().constraints)
        full = hamiltonian_mpo(terms, [term.strength for term in terms], self.n)
        window = full[self.before : -1]
        if self.before:
            window[0] = np.tensordot(full[0][:, 0, 0], window[0], axes=1)
        window[-1] = np.tensordot(window[-1], full[-1][:, 0, 0], axes=1)

        def product(diagonal: list[float], factor: float) -> list[np.ndarray]:
            return mps.scaled([np.diag(diagonal)[None, :, :, None]] * self.m, factor)

        if self.edge:
            penalty = [product([1.0, 1, 1, 1], 1.0), product([1.0, -1, -1, 1], -1.0)]
        else:
            penalty = [product([1.0, 0, 0, 0], 1.0)]
        return remove_dependence(mps.add(window, *penalty))

    def energy(self, window: list[np.ndarray]) -> float:
        """The energy of an MPS of the window, projected on the space, from 2x2 matrices alone."""
        if self.edge:
            state = _sum(window, _signed(window, [1, -1, -1, 1]))
        else:
            state = _sum(window, _negated(_signed(window, [1, 0, 0, 0])))
        identity = np.eye(4)[None, :1].swapaxes(1, 2)
        basis = np.array(list(PAULI.values())) / np.sqrt(2)
        padded = [identity] * self.before + state + [identity]
        x = [np.einsum("apb,pij->aijb", tensor, basis) for tensor in padded]
        h = self._hamiltonian()
        commutator = _sum(_times(h, x), _negated(_times(x, h)))
        total = _norm(commutator) ** 2
        if self.edge:
            total += _norm(_sum(state, _signed(state, [1, 1, -1, -1]))) ** 2 / 2
        return float(total / _norm(x) ** 2)

    def _hamiltonian(self) -> list[np.ndarray]:
        size = len(self.couplings) + 2
        bulk = np.zeros((size, 2, 2, size), dtype=complex)
        bulk[0, :, :, 0] = bulk[-1, :, :, -1] = PAULI["I"]
        bulk[0, :, :, -1] = sum(c * PAULI[p] for p, c in self.fields.items())
        for channel, (p, c) in enumerate(self.couplings.items(), 1):
            bulk[0, :, :, channel], bulk[channel, :, :, -1] = c * PAULI[p], PAULI[p]
        return [bulk[:1], *[bulk] * (self.n - 2), bulk[..., -1:]]


def slowest(m: int, x: float = 0.905, z: float = 0.809) -> Model:
    return Model(m, {"Z": 1.0}, {"X": x, "Z": z})


def edge_mode(m: int) -> Model:
    return Model(m, {"X": 0.3, "Y": 0.2, "Z": 1.0}, {}, edge=True)


# The referee repeats a little tensor algebra on purpose: it must not trust the library's.
def _signed(state: list[np.ndarray], signs: list[int]) -> list[np.ndarray]:
    return [tensor * np.array(signs)[:, None] for tensor in state]


def _negated(chain: list[np.ndarray]) -> list[np.ndarray]:
    return [-chain[0], *chain[1:]]


def _sum(first: list[np.ndarray], second: list[np.ndarray]) -> list[np.ndarray]:
    total = []
    for a, b in zip(first, second, strict=True):
        both = np.zeros((len(a) + len(b), *a.shape[1:-1], a.shape[-1] + b.shape[-1]), dtype=a.dtype)
        both[: len(a), ..., : a.shape[-1]], both[len(a) :, ..., a.shape[-1] :] = a, b
        total.append(both)
    total[0] = total[0].sum(axis=0, keepdims=True)
    total[-1] = total[-1].sum(axis=-1, keepdims=True)
    return total


def _times(first: list[np.ndarray], second: list[np.ndarray]) -> list[np.ndarray]:
    return [
        np.einsum("aijb,cjkd->acikbd", a, b).reshape(len(a) * len(b), 2, 2, -1)
        for a, b in zip(first, second, strict=True)
    ]


def _norm(chain: list[np.ndarray]) -> float:
    factor = np.ones((1, 1))
    for tensor in chain:
        rows = (factor @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[-1])
        factor = np.linalg.qr(rows, mode="r")
    return float(abs(factor[0, 0]))
