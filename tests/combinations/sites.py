"""The sites that are drawn, and dense operators on a few adjacent ones."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import site_oracle
from oracle import SPIN, kron
from scipy.linalg import expm

from combinations.calls import Call
from combinations.features import Misfit, feature, pick

MOST_ENTRIES = 500_000  # of one stack of dense matrices
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Site:
    """One site as docs/sites.md defines it, with the matrices that models are made of."""

    kind: object  # as the package's `kind` takes it
    named: dict  # as `site_oracle` takes it
    charge: np.ndarray  # diagonal
    raisers: tuple  # of the charge, or of the spin
    reversal: np.ndarray | None = None  # the unitary after complex conjugation
    flip: np.ndarray | None = None  # charge conjugation, where there are no fermions
    modes: tuple = ()  # the annihilators of its fermions

    @property
    def states(self):
        return len(self.charge)

    @cached_property
    def grading(self):
        """The parity of the fermions in each state."""
        return site_oracle.parity_of(self.named).diagonal()

    @cached_property
    def letters(self):
        """An orthonormal Hermitian basis, with the identity first."""
        return np.array([np.eye(self.states), *(m for m, _ in site_oracle.letters(self.named))])

    @cached_property
    def spelling(self):
        """Names for a basis, its matrices, and the rows that give the coefficients in it."""
        if self.kind in ("pauli", "majorana"):
            names, matrices = ["", *("XYZ" if self.kind == "pauli" else "abd")], [*SPIN.values()]
        else:
            one, pairs = np.eye(self.states), list(np.ndindex(self.states, self.states))[1:]
            names = ["", *(f"|{a}><{b}|" for a, b in pairs)]
            matrices = [one, *(np.outer(one[a], one[b]) for a, b in pairs)]
        return names, matrices, np.linalg.inv(np.reshape(matrices, (len(names), -1)).T)

    def is_odd(self, matrix):
        return site_oracle.is_odd(matrix, self.named)


@dataclass(frozen=True, eq=False)
class Block:
    """A stack of matrices on the sites from `start` up to `stop`."""

    start: int
    stop: int
    matrices: np.ndarray

    def holding(self, matrices):
        return replace(self, matrices=matrices)

    def times(self, factor):
        return self.holding(factor * self.matrices)

    def shifted(self, shift):
        return Block(self.start + shift, self.stop + shift, self.matrices)

    def conjugated(self, unitary):
        return self.holding(unitary @ self.matrices @ unitary.conj().T)


@dataclass(frozen=True)
class Chain:
    """A pattern of sites that repeats in both directions."""

    pattern: tuple

    @property
    def period(self):
        return len(self.pattern)

    @property
    def kind(self):
        return self.pattern[0].kind if self.period == 1 else [site.kind for site in self.pattern]

    @property
    def has_fermions(self):
        return any(site.modes for site in self.pattern)

    def at(self, j):
        return self.pattern[j % self.period]

    def window(self, start, stop):
        return [self.at(j) for j in range(start, stop)]

    def named(self, start, stop):
        return [site.named for site in self.window(start, stop)]

    def states(self, start, stop):
        return math.prod(site.states for site in self.window(start, stop))

    def check_size(self, count, start, stop):
        if max(count, 4) * self.states(start, stop) ** 2 > MOST_ENTRIES:
            raise Misfit("too large for dense matrices")

    def placed(self, matrix, j, start, stop):
        """A matrix of site j in a window, with its Jordan-Wigner string."""
        odd = self.at(j).is_odd(matrix)
        return site_oracle.placed(matrix + 0j, j - start, self.named(start, stop), odd)

    def widened(self, block, start, stop):
        """On a window that holds its own. It must be even in fermions."""
        start, stop = min(start, block.start), max(stop, block.stop)
        self.check_size(len(block.matrices), start, stop)
        before, after = self.states(start, block.start), self.states(block.stop, stop)
        count, own, _ = block.matrices.shape
        wide = np.zeros((count, *[before, own, after] * 2), complex)
        np.einsum("kaibajb->abkij", wide)[:] = block.matrices  # a view of the diagonal blocks
        return Block(start, stop, wide.reshape(count, *[before * own * after] * 2))

    def grading(self, start, stop):
        return kron([np.ones(1), *(site.grading for site in self.window(start, stop))])

    def with_parity(self, block, parity):
        """Those matrices that are even or odd: in fermions, or else under the product of all Z."""
        if parity is None:
            return block
        window = self.window(block.start, block.stop)
        signs = kron([site.grading if self.has_fermions else np.array([1, -1]) for site in window])
        odd = (np.abs(block.matrices[:, signs[:, None] != signs]) > ROUNDING).any(axis=1)
        return block.holding(block.matrices[odd == (parity == "odd")])

    def terms(self, matrix, start, stop):
        """A matrix as (factors, coefficient) pairs, by splitting off one site after another."""
        if stop == start:
            yield (), matrix.item()
            return
        site = self.at(last := stop - 1)
        names, matrices, duals = site.spelling
        rest = len(matrix) // site.states
        split = matrix.reshape(rest, site.states, rest, site.states).transpose(1, 3, 0, 2)
        parts = (duals @ split.reshape(len(names), -1)).reshape(-1, rest, rest)
        for index in np.flatnonzero(np.abs(parts).max(axis=(1, 2)) > ROUNDING):
            string = self.grading(start, last) if site.is_odd(matrices[index]) else 1
            own = (f"{names[index]}{last}",) if index else ()
            for factors, value in self.terms(parts[index] * string, start, last):
                yield factors + own, value

    def call(self, blocks):
        """The package's operator for a sum of blocks of one matrix each."""
        total = {}
        for block in blocks:
            for factors, value in self.terms(block.matrices[0], block.start, block.stop):
                total[term] = total.get(term := " ".join(factors), 0) + value
        terms = {term: _cleaned(value) for term, value in total.items() if abs(value) > ROUNDING}
        if not terms.keys() - {""}:
            raise Misfit("the operator is a constant")
        if isinstance(self.kind, str):
            return Call(self.kind, terms)
        return Call("operator", terms, kind=self.kind)


def _cleaned(value):
    real, imaginary = (part * (abs(part) > ROUNDING) for part in (value.real, value.imag))
    return complex(real, imaginary) if imaginary else real


def _spin(size, kind):
    named = site_oracle.spin(size)
    reversal, flip = (expm(-1j * np.pi * named[axis]) for axis in ("Sy", "Sx"))
    return Site(kind, named, named["Sz"], (named["Sp"],), reversal, flip)


def _boson(most):
    named = site_oracle.boson(most)
    return Site(Call("sites.boson", most), named, named["N"], (named["Bd"],))


def _clock(q):
    named, flip = site_oracle.clock(q), np.eye(q)[-np.arange(q)]
    return Site(Call("sites.clock", q), named, named["Z"].real, (named["Xhc"],), flip=flip)


def _majorana():
    named = site_oracle.majorana()
    lower = (named["a"] + 1j * named["b"]) / 2
    return Site("majorana", named, -named["d"] / 2, (lower.T,), modes=(lower,))


def _electron():
    named = site_oracle.electron()
    raisers = named["Cdu"], named["Cdd"], named["Cdu"] @ named["Cd"]
    charge = named["Nu"] + named["Nd"] - np.eye(4)
    return Site(Call("sites.electron"), named, charge, raisers, modes=(named["Cu"], named["Cd"]))


def _holes(by_name=False):
    named = site_oracle.holes()
    raisers = named["Cdu"], named["Cdd"], named["Cdu"] @ named["Cd"]
    kind, charge = Call("sites.custom", named, [1, -1, -1]), named["Nu"] + named["Nd"]
    modes = named["Cu"], named["Cd"]
    return Site(Call("sites.t_j") if by_name else kind, named, charge, raisers, modes=modes)


def _custom(states):
    named = {"A": np.diag(np.arange(states) ** 2 - 0.5), "T": np.eye(states, k=-1) * (1 + 0.5j)}
    return Site(Call("sites.custom", named), named, named["A"], (named["T"],))


PAULI, MAJORANA, ELECTRON = _spin(0.5, "pauli"), _majorana(), _electron()
SPIN_ONE, BOSON, CLOCK = _spin(1, Call("sites.spin", 1)), _boson(2), _clock(3)


def _one_of(patterns, rng):
    return Chain(pick(rng, patterns))


def _register(name, patterns, traits=(), **rules):
    traits = [*traits, *["larger sites"] * (name not in ("Pauli", "Majorana"))]
    feature("site", name, traits=traits, **rules)(partial(_one_of, patterns))


NO_PARITY, NO_FLIP, NO_MODES = ["even", "odd"], ["charge conjugation"], ["modes"]
FERMIONS = {"traits": ["fermions"]}
_register("Pauli", [(PAULI,)], weight=4)
_register("Majorana", [(MAJORANA,)], weight=2, **FERMIONS)
_register("spin 1", [(SPIN_ONE,)], not_with=NO_PARITY + NO_MODES)
_register("boson", [(BOSON,), (BOSON,), (_boson(1),)], not_with=NO_PARITY + NO_MODES + NO_FLIP)
_register("clock", [(CLOCK,), (CLOCK,), (_clock(4),)], not_with=NO_PARITY + NO_MODES)
_register("electron", [(ELECTRON,)], weight=1.5, not_with=NO_MODES, **FERMIONS)
_register("custom", [(_custom(2),), (_custom(3),)], not_with=NO_PARITY + NO_MODES + NO_FLIP)
_register(
    "mixed sites",
    [(PAULI, SPIN_ONE), (CLOCK, PAULI), (PAULI, BOSON)],
    not_with=NO_PARITY + NO_MODES,
)
_register(
    "electrons and spins", [(ELECTRON, PAULI), (PAULI, ELECTRON)], not_with=NO_MODES, **FERMIONS
)


_register(
    "custom fermions",
    [(_holes(),), (_holes(), PAULI), (ELECTRON, _holes())],
    not_with=NO_MODES + NO_FLIP,
    seldom_with=["dmrg", "sweeps"],
    traits=["fermions", "holes"],
)


_register(
    "t-J",
    [(_holes(True),)],
    ["fermions", "holes"],
    not_with=NO_MODES + NO_FLIP,
    seldom_with=["dmrg", "sweeps"],
)
