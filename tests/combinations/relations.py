"""Pairs of questions with one answer. They need no oracle, so they reach any size.

A relation draws two lists of problems on a chain of qubits. The null operators of one list are as
many as those of the other, and for most relations the energies are the same too.
"""

import math
from dataclasses import dataclass

import numpy as np
from oracle import SPIN, dense
from scipy.linalg import expm

import mposhc as shc
from combinations.calls import Call
from combinations.features import pick
from combinations.sites import PAULI, Block, Chain
from combinations.symmetries import random_unitary
from combinations.verdicts import Verdict, guarded, slack

PRUNED_SPAN = 9  # the least at which a qubit chain has too many strings to be listed whole
LONGEST_FOR_ENERGIES = 6
LEVELS = 5
X, Y, Z = (SPIN[letter] for letter in "XYZ")
RELATIONS = {}


def relation(function):
    RELATIONS[function.__name__] = function
    return function


@dataclass(frozen=True)
class Pair:
    name: str
    sides: tuple
    method: str
    count: int | None
    excuses = ()  # nothing here may be refused

    def __str__(self):
        first, second = ("\n".join(map(str, side)) for side in self.sides)
        return (
            f"{self.name}, method={self.method!r}, count={self.count}\n{first}\nagainst\n{second}"
        )


def draw_pair(seed, span=PRUNED_SPAN):
    rng, name = np.random.default_rng(seed), [*RELATIONS][seed % len(RELATIONS)]
    sides = RELATIONS[name](rng, span)
    energies = span <= LONGEST_FOR_ENERGIES and RELATIONS[name] is not a_shared_symmetry
    method = pick(rng, ["auto", "exact"])
    return Pair(name, sides, method, LEVELS if energies else None)


@guarded
def judge_pair(pair):
    sides = [
        [shc.solve(problem.run(shc), method=pair.method, count=pair.count) for problem in side]
        for side in pair.sides
    ]
    if not all(r.converged and (pair.count or r.complete) for side in sides for r in side):
        return Verdict("unproved", "a side of a relation is open")
    if pair.count:
        first, second = (np.sort(np.hstack([r.energies for r in side]))[:LEVELS] for side in sides)
        same = len(first) == len(second) and (np.abs(first - second) <= slack(first)).all()
    else:
        first, second = ([r.nullity for r in side] for side in sides)
        same = sum(first) == sum(second)
    return Verdict("right") if same else Verdict("wrong", f"{first} against {second}")


def _bond(xx, yy, zz=0.0, field=0.0, twist=0.0):
    """A matrix on two sites. A twist turns the second about z, and so makes a spiral."""
    turn = np.kron(np.eye(2), _turn(Z, twist))
    terms = {"X0 X1": xx, "Y0 Y1": yy, "Z0 Z1": zz, "Z0": field}
    return turn @ dense(terms, 2) @ turn.conj().T


def _turn(axis, angle):
    return expm(-0.5j * angle * axis)


def _coupling(rng):
    return round(rng.uniform(0.2, 0.9), 2)


def _any_bond(rng):
    """XXZ, Heisenberg, XX, XY in a field, or Ising."""
    c = _coupling(rng)
    return _bond(*pick(rng, [(1, 1, c), (1, 1, 1), (1, 1), (1, c, 0, 0.6), (1, 0, 0, c)]))


def _repeated(bond):
    return Call("repeated", Chain((PAULI,)).call([Block(0, 2, bond[None])]))


def _problem(bond, span, sector=(), **space):
    """`sector` has (symmetry, sign) pairs."""
    signed = {
        name: [symmetry for symmetry, own in sector if own == sign]
        for name, sign in (("invariant", 1), ("anti_invariant", -1))
    }
    return Call("Problem", Call("Space.infinite", span, **space), commute=_repeated(bond), **signed)


def _onsite(unitary):
    return Call("Symmetry.onsite", unitary)


@relation
def a_shared_symmetry(rng, span):
    """Every charge of the XXZ chain conserves total Z, and repeats from site to site."""
    bond, cell = _bond(1, 1, _coupling(rng)), pick(rng, [1, 1, 2])
    turn = _onsite(_turn(Z, pick(rng, [2.0, 1.0, math.pi / 2, 2 * math.pi / 3])))
    sector = [(turn, 1)] + [(Call("Symmetry.translation", 2), 1)] * (cell - 1)
    return [_problem(bond, span, cell=cell)], [_problem(bond, span, sector, cell=cell)]


@relation
def sectors_add_up(rng, span):
    """Of a symmetry of H whose square is 1, within the sector of another or in the whole space."""
    bond = _bond(1, 1, pick(rng, [0, 1, _coupling(rng)]))
    mirror, turn = Call("Symmetry.reflection", pick(rng, [1, 2])), _onsite(_turn(Z, 1.0))
    flips = [_onsite(X), _onsite((X + Y) / 2**0.5), _onsite(0.6 * X + 0.8 * Y)]
    split = pick(rng, [*flips, mirror, Call("Symmetry.time_reversal")])
    outer = pick(rng, [[], [(turn, 1)], [(turn, 1)], [(mirror, -1)]])
    parts = [_problem(bond, span, [*outer, (split, sign)]) for sign in (1, -1)]
    return [_problem(bond, span, outer)], parts


@relation
def a_doubled_cell(rng, span):
    """It holds the momenta k and k + π. A twisted Heisenberg chain conserves S+ at its twist."""
    # Any other twist adds terms to H, and pruning then drops too little.
    twists = [math.pi / 2, 0.7][: 1 + (span <= LONGEST_FOR_ENERGIES)]
    k = pick(rng, [*twists, 0.0, 0.0])
    bond = _bond(1, 1, 1, twist=k) if k else _any_bond(rng)
    halves = [_problem(bond, span, momentum=k + shift) for shift in (0, math.pi)]
    return [_problem(bond, span, cell=2, momentum=2 * k)], halves


@relation
def a_rotation_of_everything(rng, span):
    """At a long span it must not add terms to H, since pruning would then drop too little."""
    bond, symmetry = _any_bond(rng), pick(rng, [Z, _turn(Z, 1.0), X])
    unitary = pick(rng, [np.eye(2), _turn((X + Y + Z) / 3**0.5, 2 * math.pi / 3)])
    if span <= LONGEST_FOR_ENERGIES:
        unitary = random_unitary(rng, 2)
    else:  # about z by any angle if H conserves total Z
        unitary = unitary @ _turn(Z, math.pi / 2 if bond[0, 3] else 0.8)
    both, sign = np.kron(unitary, unitary), 1 if symmetry[0, 0].imag else pick(rng, [1, -1])
    turned = [(_onsite(unitary @ symmetry @ unitary.conj().T), sign)]
    before = _problem(bond, span, [(_onsite(symmetry), sign)])
    return [before], [_problem(both @ bond @ both.conj().T, span, turned)]


@relation
def a_long_ring(rng, span):
    """It is so long that no commutator reaches half way round."""
    bond, n = _any_bond(rng), 2 * span + 1 + int(rng.integers(2))
    ring = Call("Space", n, span=span, periodic=True)
    ring = ring.then("symmetrized", Call("Symmetry.translation", n))
    on_ring = Call("Problem", ring, commute=_repeated(bond).then("on_ring", n))
    return [_problem(bond, span)], [on_ring]
