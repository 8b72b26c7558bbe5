"""The Hamiltonians that are drawn. Most have structure, and so null operators to find."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from combinations.dense import Infinite, Sum, kernel
from combinations.features import Misfit, feature, pick
from combinations.sites import Block

FIELD = 0.7  # also a frequency that is drawn, so that some ladders exist
model = partial(feature, "model")


@dataclass(frozen=True)
class Model:
    """Terms as functions of a `Window` and of its sites. Each is added to its conjugate."""

    bond: Callable
    site: Callable
    symmetries: tuple = ()  # (symmetry, sign) pairs on whose sector the sum is projected


@dataclass(frozen=True)
class Window:
    """The operators of single sites, as matrices on the sites from `start` up to `stop`."""

    chain: object
    start: int
    stop: int

    def placed(self, matrix, j):
        return self.chain.placed(matrix, j, self.start, self.stop)

    def charge(self, j):
        return self.placed(self.chain.at(j).charge, j)

    def raiser_pairs(self, i, j):
        """Of fermions if both sites have them, and else of spins."""
        first, second = self.chain.at(i), self.chain.at(j)
        if first.modes and second.modes:
            pairs = [
                (c.conj().T, d.conj().T) for c, d in zip(first.modes, second.modes, strict=True)
            ]
        else:
            pairs = [(first.raisers[-1], second.raisers[-1])]
        return [(self.placed(a, i), self.placed(b, j)) for a, b in pairs]

    def hop(self, i, j):
        return sum(a @ b.conj().T for a, b in self.raiser_pairs(i, j))

    def pair(self, i, j):
        return sum(a @ b for a, b in self.raiser_pairs(i, j))

    def random(self, rng, sites, even=True):
        """A few products of named operators, with complex coefficients."""
        total = 0
        for _ in range(2):
            factors = [self.placed(pick(rng, [*self.chain.at(j).named.values()]), j) for j in sites]
            total = total + complex(*rng.normal(size=2).round(2)) * reduce(np.matmul, factors)
        signs = self.chain.grading(self.start, self.stop)
        return total * (signs[:, None] == signs) if even else total

    def block(self, matrix):
        return Block(self.start, self.stop, matrix[None])


@model("XXZ", weight=2)
def xxz(rng, symmetries):
    """On other sites it is the t-V, the extended Hubbard or the Bose-Hubbard chain."""
    delta, field = pick(rng, [0.5, 1.0, 1.0]), pick(rng, [0, 0, FIELD])
    return Model(
        lambda w, i, j: (w.hop(i, j) + delta * w.charge(i) @ w.charge(j)) / 2,
        lambda w, j: field * w.charge(j) / 2,
    )


@model("free")
def free(rng, symmetries):
    hop, pair, field = pick(rng, [1, 1, 0.6 + 0.8j]), pick(rng, [0, 0, 0.4]), pick(rng, [0, FIELD])
    return Model(
        lambda w, i, j: hop * w.hop(i, j) + pair * w.pair(i, j),
        lambda w, j: field * w.charge(j) / 2,
    )


@model("Ising")
def ising(rng, symmetries):
    """In a transverse field. For fermions it is Kitaev's chain."""
    return Model(lambda w, i, j: w.hop(i, j) + w.pair(i, j), lambda w, j: FIELD * w.charge(j))


@model("classical")
def classical(rng, symmetries):
    coupling = pick(rng, [0, 1, 1])
    return Model(
        lambda w, i, j: coupling * w.charge(i) @ w.charge(j), lambda w, j: FIELD * w.charge(j) / 2
    )


@model("random terms")
def random_terms(rng, symmetries):
    return Model(lambda w, i, j: w.random(rng, [i, j]), lambda w, j: w.random(rng, [j]))


@model("symmetric model", not_with=["Floquet"], weight=2)
def symmetric(rng, symmetries):
    """It has the symmetries that were drawn, or lies in their sector and so is null itself."""
    base, signed = pick(rng, [xxz, ising, random_terms])(rng, ()), rng.integers(2)
    return Model(base.bond, base.site, tuple((g, sign if signed else 1) for g, sign in symmetries))


def hermitian(matrix):
    return matrix + matrix.conj().T


def own_cell(rng, space):
    """An operator may repeat sooner than the space does."""
    return pick(rng, [space.chain.period, space.cell]) if space.cell else 1


def longest_reach(space):
    """Of a term on the infinite chain. A longer one is slow on larger sites, or past a limit."""
    return 2 if space.chain.states(0, 2) == 4 else 1


def window_for(space, first, last):
    """The whole of a finite chain, and no more of the infinite one than is needed."""
    return Window(space.chain, *((first, last + 1) if space.cell else (0, space.n)))


def hamiltonian(rng, space, model):
    """With uniform or uneven couplings. A bond that skips a site makes two legs of a ladder."""
    cell, uneven = own_cell(rng, space), rng.random() < 0.3
    if space.cell:
        reach = min(pick(rng, [1, 1, 2]), longest_reach(space))
        sites, bonds = range(cell), [(j, j + reach) for j in range(cell)]
    else:
        sites, bonds = range(space.n), space.bonds
    blocks = []
    for term, places in [(model.site, (j,)) for j in sites] + [(model.bond, b) for b in bonds]:
        window = window_for(space, min(places), max(places))
        strength = round(rng.uniform(0.5, 1.5), 2) if uneven else 1
        blocks.append(window.block(strength * hermitian(term(window, *places))))
    h = Sum(tuple(block for block in blocks if block.matrices.any()), cell)
    if not h.blocks:
        raise Misfit("the model has no term here")
    return _projected(rng, space, h, model.symmetries) if model.symmetries else h


def _projected(rng, space, h, symmetries):
    if space.cell:
        space = Infinite(space.chain, min(space.span + 1, 2), space.cell, 0.0, None)
    sector = kernel([space.defect(*pair) for pair in symmetries], space.dimension, False)
    for target in space.coordinates(h)[0][:, 0].real, rng.normal(size=space.dimension):
        if np.linalg.norm(inside := sector @ (sector.T @ target)) > 0.1:
            return space.operator(inside / np.linalg.norm(inside))
    raise Misfit("no model has these symmetries")


def local_operator(rng, space, first, reach):
    """Not Hermitian. On a finite chain it can be odd in fermions."""
    last = first + min(reach, longest_reach(space) if space.cell else space.n - 1 - first)
    window, even = window_for(space, first, last), bool(space.cell) or rng.random() < 0.7
    return window.block(window.random(rng, sorted({first, last}), even))
