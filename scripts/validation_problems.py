"""The families of seeded problems that `cross_validate.py` draws from."""

from __future__ import annotations

from collections.abc import Callable

import hard_inputs as hard
import numpy as np
from hard_inputs import chain
from numpy.random import Generator
from wider_problems import WIDER

import mposhc as shc

Drawn = tuple[shc.Problem, int | None]


def integrable_chain(rng: Generator, n: int, ring: bool = False) -> shc.Operator:
    a, b = rng.uniform(0.3, 1.5, 2)
    models = [
        ({"X": 1, "Y": 1, "Z": 1}, {}),
        ({"X": 1, "Y": 1, "Z": a}, {"Z": b}),
        ({"X": 1, "Y": a, "Z": b}, {}),
        ({"X": 1, "Y": 1}, {}),
        ({"X": 1, "Y": a}, {"Z": b}),
        ({"Z": 1}, {"X": a}),
    ]
    return chain(n, *models[rng.integers(len(models))], ring)


def chaotic_chain(rng: Generator, n: int, ring: bool = False) -> shc.Operator:
    a, b, c = rng.uniform(0.4, 1.2, 3)
    if rng.random() < 0.5:
        return chain(n, {"Z": 1}, {"X": a, "Z": b}, ring)
    second = {f"Z{j} Z{(j + 2) % n}": c for j in range(n if ring else n - 2)}
    return chain(n, {"X": 1, "Y": 1, "Z": a}, {}, ring) + shc.pauli(second)


def local_space(rng: Generator, n: int, ring: bool = False) -> shc.Space:
    span = int(rng.integers(2, 5))
    if rng.random() < 0.25:
        return shc.Space(n, span=span + 3, weights=[1, 2], periodic=ring)
    return shc.Space(n, span=min(span, 3) if ring else span, periodic=ring)


def some_count(rng: Generator, share: float = 0.3) -> int | None:
    return int(rng.integers(1, 9)) if rng.random() < share else None


def integrable(rng: Generator, n: int) -> Drawn:
    return shc.Problem(local_space(rng, n), commute=integrable_chain(rng, n)), some_count(rng)


def chaotic(rng: Generator, n: int) -> Drawn:
    return shc.Problem(local_space(rng, n), commute=chaotic_chain(rng, n)), some_count(rng)


def disordered(rng: Generator, n: int) -> Drawn:
    hopping, fields = rng.uniform(0.5, 1.5, n - 1), rng.uniform(-1, 1, n) * rng.choice([0.5, 3, 8])
    h = chain(n, {"X": hopping, "Y": hopping, "Z": rng.choice([0.0, 1.0])}, {"Z": fields})
    return shc.Problem(local_space(rng, n), commute=h), some_count(rng)


def fermionic(rng: Generator, n: int) -> Drawn:
    if rng.random() < 0.4:
        modes = [
            shc.majorana({f"{p}{j}": rng.normal() for j in range(n) for p in "ab"}) for _ in "12"
        ]
        space = shc.Space(n, kind="majorana", span=int(rng.integers(2, 4)), parity="even")
        return shc.Problem(space, commute=modes), None
    ring = bool(rng.random() < 0.3)
    mu, pairing, repulsion = rng.uniform(0, 1), rng.choice([0, 1, 0.6]), rng.choice([0, 0, 0.4])
    terms = {f"{j}^ {j}": mu / 2 for j in range(n)}
    for i, j in ((j, (j + 1) % n) for j in range(n if ring else n - 1)):
        terms |= {f"{i}^ {j}": -1, f"{i}^ {j}^": pairing, f"{i}^ {i} {j}^ {j}": repulsion}
    half = shc.fermion(terms)
    parity = [None, "even", "odd"][rng.integers(3)]
    space = shc.Space(n, kind="majorana", span=3, parity=parity, periodic=ring)
    return shc.Problem(space, commute=half + half.dagger()), some_count(rng)


def rings(rng: Generator, n: int) -> Drawn:
    h = (integrable_chain if rng.random() < 0.7 else chaotic_chain)(rng, n, ring=True)
    return shc.Problem(local_space(rng, n, ring=True), commute=h), some_count(rng)


def symmetric(rng: Generator, n: int) -> Drawn:
    candidates = [
        shc.Symmetry.translation(n),
        shc.Symmetry.reflection(n),
        shc.Symmetry.time_reversal(),
        shc.Symmetry.charge_conjugation(),
        shc.Symmetry.onsite(np.diag([1, 1j])),
    ]
    first, second = (candidates[k] for k in rng.choice(len(candidates), 2, replace=False))
    space = shc.Space(n, kind=str(rng.choice(["pauli", "majorana"])), span=2, periodic=True)
    commute = [shc.repeated("Z0").on_chain(n)] if rng.random() < 0.5 else []
    if rng.random() < 0.5:
        return shc.Problem(space, commute=commute, invariant=[first, second]), None
    return shc.Problem(space, commute=commute, invariant=first, anti_invariant=second), None


def long_range(rng: Generator, n: int) -> Drawn:
    n = min(n, 10)
    space = shc.Space(n, span=int(rng.integers(2, 4)))
    return shc.Problem(space, commute=hard.long_range(rng, n)), some_count(rng, 0.6)


def many_scales(rng: Generator, n: int) -> Drawn:
    space = shc.Space(n, span=int(rng.integers(2, 4)))
    return shc.Problem(space, commute=hard.many_scales(rng, n)), some_count(rng, 0.6)


def noisy_mpos(rng: Generator, n: int) -> Drawn:
    n = min(n, 14)
    h = [integrable_chain, chaotic_chain][rng.integers(2)](rng, n).to_mps(n)
    h = hard.regauged(rng, hard.noisy(rng, h) if rng.random() < 0.6 else h)
    return shc.Problem(shc.Space(n, span=int(rng.integers(2, 4))), commute=h), some_count(rng)


def networks(rng: Generator, n: int) -> Drawn:
    """Circuits, and complex tensors that are no Hamiltonian at all."""
    n = 5 + n % 4
    op = hard.circuit(rng, n) if rng.random() < 0.7 else hard.random_tensors(rng, n)
    op = hard.regauged(rng, op) if rng.random() < 0.5 else op
    return shc.Problem(shc.Space(n, span=int(rng.integers(2, 4))), commute=op), some_count(rng, 0.5)


def projectors(rng: Generator, n: int) -> Drawn:
    n = min(n, 12)
    space = shc.Space(n, span=int(rng.integers(1, 4)))
    return shc.Problem(space, commute=hard.projector(rng, n)), some_count(rng, 0.5)


def cylinders(rng: Generator, n: int) -> Drawn:
    """Ladders and thin cylinders, in a space of neighbours on the lattice or on the chain."""
    width = int(rng.integers(2, 4))
    n = width * min(n // width, 8 - width * 4 // 3)
    bonds, (a, b) = hard.cylinder_bonds(n // width, width), rng.uniform(0.3, 1.4, 2)
    couplings, fields = [
        ({"X": 1, "Y": 1, "Z": a}, {}),
        ({"X": 1, "Y": 1}, {}),
        ({"Z": 1}, {"X": b}),
    ][rng.integers(3)]
    h = hard.on_bonds(bonds, couplings) + chain(n, {}, fields)
    space = shc.Space(n, weights=[1, 2], span=[None, width + 1, 2 * width][rng.integers(3)])
    return shc.Problem(space, commute=h), some_count(rng, 0.5)


def codes(rng: Generator, n: int) -> Drawn:
    """Stabilisers one by one or added up, and Kitaev's model."""
    n, which = min(n, 10), rng.integers(5)
    if which == 4:
        space = shc.Space(8, weights=[int(rng.choice([2, 3, 8]))])
        return shc.Problem(space, commute=hard.honeycomb(rng, 2, 4)), some_count(rng)
    checks = hard.toric_code(2, 2) if which == 3 else hard.random_code(rng, n)
    space = shc.Space(8 if which == 3 else n, weights=range(1, int(rng.integers(3, 5))))
    if rng.random() < 0.6:
        checks = [sum(rng.choice([1.0, rng.uniform(0.5, 1.5)]) * check for check in checks)]
    return shc.Problem(space, commute=checks), some_count(rng)


def strong_disorder(rng: Generator, n: int) -> Drawn:
    fields = rng.uniform(-1, 1, n) * rng.choice([15, 60, 500])
    h = chain(n, dict.fromkeys("XYZ", 0.25), {"Z": fields})
    space = shc.Space(n, span=3) if rng.random() < 0.5 else shc.Space(n, sites=range(2, 7))
    return shc.Problem(space, commute=h), some_count(rng, 0.7)


def windows(rng: Generator, n: int) -> Drawn:
    """Every string on a few sites: too wide to condense, so the sweeps do the work."""
    h, size = [integrable_chain, chaotic_chain][rng.integers(2)](rng, n), 7
    if rng.random() < 0.6:  # with fewer symmetries, fewer sites are too wide
        h, size = h + chain(n, {}, {"X": rng.uniform(0.1, 1), "Z": rng.uniform(0.1, 1)}), 6
    first = int(rng.integers(0, n - size + 1))
    space = shc.Space(n, sites=range(first, first + size))
    return shc.Problem(space, commute=h), int(rng.integers(1, 4))


def random_windows(rng: Generator, n: int) -> Drawn:
    """The same with random couplings and fields, at the edge or in the bulk."""
    letters, first = ["Z", "XY", "XYZ"][rng.integers(3)], int(rng.integers(2))
    couplings = {letter: rng.uniform(0.3, 1.2, 7) for letter in letters}
    fields = {letter: rng.uniform(-1, 1, 8) * rng.choice([0.5, 1.5, 4]) for letter in "XYZ"}
    fields = {letter: fields[letter] for letter in ["XZ", "XYZ"][rng.integers(2)]}
    space = shc.Space(8, sites=range(first, first + 6))
    return shc.Problem(space, commute=chain(8, couplings, fields)), int(rng.integers(1, 5))


def long_strings(rng: Generator, n: int) -> Drawn:
    """Few letters at any distance: wide too, and with null vectors for the sweeps to find."""
    which, n = rng.integers(3), 15 + n % 2
    if which == 0:  # these have many sectors, and are condensed whole
        space = shc.Space(n - 6, weights=[1, 2, 3])
        return shc.Problem(space, commute=integrable_chain(rng, n - 6)), some_count(rng)
    n, weights = (n, [1, 2, 3]) if which == 1 else (n - 4, [[2, 3], [3]][rng.integers(2)])
    h = (integrable_chain if rng.random() < 0.6 else chaotic_chain)(rng, n)
    h = h + chain(n, {}, {"X": rng.uniform(0.3, 1), "Z": rng.uniform(0.3, 1)})
    count = int(rng.integers(1, 3)) if which == 2 else [None, 2][rng.integers(2)]
    return shc.Problem(shc.Space(n, weights=weights), commute=h), count


def products(rng: Generator, n: int) -> Drawn:
    """Strings with a letter on every site, in frames where the parities are strings or not."""
    couplings = dict(zip("XYZ", rng.uniform(0.3, 1.2, 3), strict=True))
    h = chain(8, couplings, {}) if rng.random() < 0.6 else chain(8, {"Z": 1}, {"X": couplings["X"]})
    h = hard.rotated(rng, h, 8) if rng.random() < 0.7 else h
    return shc.Problem(shc.Space(8, weights=[8]), commute=h), int(rng.integers(1, 5))


def long_spans(rng: Generator, n: int) -> Drawn:
    """Too wide for one pass, so the charges come from the strings that survive pruning."""
    ring, n = bool(rng.random() < 0.4), 10 + n % 2
    h = (integrable_chain if rng.random() < 0.75 else chaotic_chain)(rng, n, ring)
    h = h + chain(n, {}, {"X": rng.choice([0, 0, 1e-9, 0.3])})
    return shc.Problem(shc.Space(n, span=5 if ring else 6, periodic=ring), commute=h), None


def wide_factors(rng: Generator, n: int) -> Drawn:
    """Long-range couplings and dense states, whose square has no small MPO."""
    n = 10 + n % 8
    op = hard.long_range(rng, n) if rng.random() < 0.5 else hard.projector(rng, n, (3, 4, 6))
    space = shc.Space(n, span=3) if rng.random() < 0.6 else shc.Space(n, weights=[1, 2], span=4)
    return shc.Problem(space, commute=op), some_count(rng, 0.5)


NARROW = (integrable, chaotic, disordered, fermionic, rings, symmetric, long_range, many_scales)
HARD = (noisy_mpos, networks, projectors, cylinders, codes, strong_disorder)
WIDE = (windows, random_windows, long_strings, products, long_spans, wide_factors)
FAMILIES: tuple[Callable[[Generator, int], Drawn], ...] = (
    NARROW + HARD + 3 * WIDE[:3] + WIDE[3:] + 2 * WIDER
)


def draw(seed: int) -> tuple[str, shc.Problem, int | None]:
    """The family's name, the problem and the count."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    problem, count = family(rng, int(rng.integers(8, 25)))
    return family.__name__, problem, count and min(count, problem.space.dimension)
