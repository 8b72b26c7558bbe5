"""The benchmark's problems: for mposhc, as a plain MPO for the peers, and a referee's energy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from opt_einsum import contract
from peers import PeerProblem

import mposhc as shc
from mposhc.dmrg.sweeps.z2_charges import conserved_charges
from mposhc.networks import mpo, mps
from mposhc.networks.dependence import remove_dependence
from mposhc.problem.mpo import hamiltonian_mpo, summands_of

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
# The letters I, √2 σ⁺, √2 σ⁻ and Z, as rows of Pauli coefficients.
LADDER = np.array([[2**0.5, 0, 0, 0], [0, 1, 1j, 0], [0, 1, -1j, 0], [0, 0, 0, 2**0.5]]) / 2**0.5


@dataclass(frozen=True)
class Model:
    """A uniform chain, and a window of `m` sites with `before` sites to its left and one after.

    With `edge`, the operator must commute with ΠZ and anticommute with ΠX. A `staggered` field
    lies along Z.
    """

    m: int
    couplings: dict[str, float]
    fields: dict[str, float]
    edge: bool = False
    staggered: float = 0.0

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
        field = shc.pauli({f"Z{j}": self.staggered * (-1) ** j for j in range(n)})
        return shc.Problem(
            shc.Space(n, sites=window, parity="even" if self.edge else None),
            commute=[shc.pauli(terms) + field],
            anti_invariant=[shc.Symmetry.onsite(PAULI["X"])] if self.edge else [],
        )

    @property
    def symmetries(self) -> list[str]:
        """What a peer may conserve."""
        keeps_spin = self.couplings.get("X") == self.couplings.get("Y") and "X" not in self.fields
        return ["Z2", "none"] + ["U1"] * keeps_spin

    def peer_problem(self, symmetry: str = "none") -> PeerProblem:
        """The superoperator on the window, with a penalty in place of the identity's exclusion."""
        if symmetry == "U1":
            commutator = self._ladder_commutator()
            full = mpo.product(mpo.transposed(commutator), commutator)
        else:
            terms = summands_of(self.problem().space, self.problem().constraints)
            full = hamiltonian_mpo(terms, [term.strength for term in terms], self.n)
        window = full[1:-1]
        window[0] = np.tensordot(full[0][:, 0, 0], window[0], axes=1)
        window[-1] = np.tensordot(window[-1], full[-1][:, 0, 0], axes=1)
        penalty = [np.diag([1.0, 0, 0, 0])[None, :, :, None]] * self.m
        tensors = remove_dependence(mps.add(window, penalty))
        if symmetry == "U1":
            return PeerProblem(tensors, np.array([0, 1, -1, 0]), additive=True)
        charges = conserved_charges(full, np.random.default_rng(0))[1] * (symmetry == "Z2")
        return PeerProblem(tensors, charges, additive=False)

    def _ladder_commutator(self) -> list[np.ndarray]:
        """[H, ·] on the letters I, √2 σ⁺, √2 σ⁻ and Z, in which it is real and keeps the spin."""
        letters = np.einsum("lp,pij->lij", LADDER, list(PAULI.values())).real
        flips, size = letters[1:3], len(self.couplings) + 2
        pairs = [
            (flips[0], flips[1], "X"),
            (flips[1], flips[0], "X"),
            (letters[3], letters[3], "Z"),
        ]
        h = []
        for tensor in self._hamiltonian(open_ends=False):
            h.append(np.zeros((size, 2, 2, size)))
            h[-1][:: size - 1, :, :, :: size - 1] = tensor[:: size - 1, :, :, :: size - 1].real
            for channel, (first, second, p) in enumerate(pairs, 1):
                h[-1][0, :, :, channel], h[-1][channel, :, :, -1] = (
                    self.couplings[p] * first,
                    second,
                )
        h = [h[0][:1], *h[1:-1], h[-1][..., -1:]]
        left, right = (
            [np.einsum(order, letters, tensor, letters) / 2 for tensor in h]
            for order in ("pik,aijb,qjk->apqb", "pik,ajkb,qij->apqb")
        )
        return remove_dependence(mps.add(left, _negated(right)))

    def energy(self, window: list[np.ndarray]) -> float:
        """The energy of an MPS of the window, projected on the space, from 2x2 matrices alone."""
        state = _sum(window, _signed(window, [1, -1, -1, 1])) if self.edge else window
        identity = np.eye(4)[None, :1].swapaxes(1, 2)
        basis = np.array(list(PAULI.values())) / np.sqrt(2)
        padded = [identity] * self.before + state + [identity]
        x = [np.einsum("apb,pij->aijb", tensor, basis) for tensor in padded]
        h = self._hamiltonian()
        if not self.edge:  # far from zero, so the square loses no digit that matters
            trace = _norm(_signed(window, [1, 0, 0, 0]))
            return _commutator_squared(h, x) / (_norm(x) ** 2 - trace**2)
        commutator = _sum(_times(h, x), _negated(_times(x, h)))
        asymmetry = _norm(_sum(state, _signed(state, [1, 1, -1, -1])))
        return (_norm(commutator) ** 2 + asymmetry**2 / 2) / _norm(x) ** 2

    def _hamiltonian(self, open_ends: bool = True) -> list[np.ndarray]:
        size = len(self.couplings) + 2
        bulk = np.zeros((size, 2, 2, size), dtype=complex)
        bulk[0, :, :, 0] = bulk[-1, :, :, -1] = PAULI["I"]
        bulk[0, :, :, -1] = sum(c * PAULI[p] for p, c in self.fields.items())
        for channel, (p, c) in enumerate(self.couplings.items(), 1):
            bulk[0, :, :, channel], bulk[channel, :, :, -1] = c * PAULI[p], PAULI[p]
        tensors = [bulk.copy() for _ in range(self.n)]
        for j, tensor in enumerate(tensors):
            tensor[0, :, :, -1] += self.staggered * (-1) ** j * PAULI["Z"]
        return [tensors[0][:1], *tensors[1:-1], tensors[-1][..., -1:]] if open_ends else tensors


def slowest(m: int, x: float = 0.905, z: float = 0.809) -> Model:
    return Model(m, {"Z": 1.0}, {"X": x, "Z": z})


def edge_mode(m: int) -> Model:
    return Model(m, {"X": 0.3, "Y": 0.2, "Z": 1.0}, {}, edge=True)


RACES = {
    "Tilted Ising, M = 20": slowest(20),
    "XYZ in a tilted field, M = 12": Model(12, {"X": 1, "Y": 0.7, "Z": 0.4}, {"X": 0.6, "Z": 0.8}),
    "XXZ in a staggered field, M = 14": Model(14, {"X": 1, "Y": 1, "Z": 0.5}, {}, staggered=0.6),
}
MODELS = RACES | {"XYZ edge mode, M = 32": edge_mode(32), "Tilted Ising, M = 28": slowest(28)}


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


def _commutator_squared(h: list[np.ndarray], x: list[np.ndarray]) -> float:
    left, right = (
        [np.einsum(order, tensor, np.eye(2)).reshape(len(tensor), 4, 4, -1) for tensor in h]
        for order in ("aikb,lj->aijklb", "aljb,ik->aijklb")
    )
    env = np.ones((1, 1, 1, 1))
    for step, tensor in zip(_sum(left, _negated(right)), x, strict=True):
        ket = tensor.reshape(len(tensor), 4, -1)
        env = contract(
            "awvb,bsd,vtsy,wtux,auc->cxyd",
            env,
            ket,
            step,
            step.conj(),
            ket.conj(),
            optimize=[(0, 1), (0, 3), (0, 2), (0, 1)],
        )
    return float(env.real.item())
