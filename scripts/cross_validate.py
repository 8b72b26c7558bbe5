"""Solve seeded problems on 8 to 24 sites by both paths, and count missed and false null vectors.

The exit status is 1 if any problem's two answers differ, in null vectors or in energies.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

import mposhc as shc

Drawn = tuple[shc.Problem, int | None]


def chain(n: int, couplings: dict, fields: dict, ring: bool = False) -> shc.Operator:
    """Each coupling or field is a number, or one number a site."""
    terms = {}
    for letter, strength in couplings.items():
        for j, value in enumerate(np.broadcast_to(strength, n)[: n if ring else n - 1]):
            terms[f"{letter}{j} {letter}{(j + 1) % n}"] = value
    for letter, strength in fields.items():
        terms |= {f"{letter}{j}": value for j, value in enumerate(np.broadcast_to(strength, n))}
    return shc.pauli(terms)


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


def some_count(rng: Generator) -> int | None:
    return int(rng.integers(1, 9)) if rng.random() < 0.3 else None


def integrable(rng: Generator, n: int) -> Drawn:
    return shc.Problem(local_space(rng, n), commute=integrable_chain(rng, n)), some_count(rng)


def chaotic(rng: Generator, n: int) -> Drawn:
    return shc.Problem(local_space(rng, n), commute=chaotic_chain(rng, n)), some_count(rng)


def disordered(rng: Generator, n: int) -> Drawn:
    hopping, fields = rng.uniform(0.5, 1.5, n), rng.uniform(-1, 1, n) * rng.choice([0.5, 3, 8])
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
    commute = [chain(n, {}, {"Z": 1})] if rng.random() < 0.5 else []
    if rng.random() < 0.5:
        return shc.Problem(space, commute=commute, invariant=[first, second]), None
    return shc.Problem(space, commute=commute, invariant=first, anti_invariant=second), None


def windows(rng: Generator, n: int) -> Drawn:
    """Every string on a few sites: too wide to condense, so the sweeps do the work."""
    h = [integrable_chain, chaotic_chain][rng.integers(2)](rng, n)
    first = int(rng.integers(0, n - 6))
    space = shc.Space(n, sites=range(first, first + 7))
    return shc.Problem(space, commute=h), int(rng.integers(1, 4))


def long_strings(rng: Generator, n: int) -> Drawn:
    """Few letters at any distance: wide too, and with null vectors for the sweeps to find."""
    n = min(n, 11)
    space = shc.Space(n, weights=[1, 2, 3])
    return shc.Problem(space, commute=integrable_chain(rng, n)), some_count(rng)


FAMILIES: list[Callable[[Generator, int], Drawn]] = [
    integrable,
    chaotic,
    disordered,
    fermionic,
    rings,
    symmetric,
    windows,
    long_strings,
]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=240, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()

    totals: Counter[str] = Counter()
    for seed in range(arguments.first, arguments.first + arguments.problems):
        rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
        problem, count = family(rng, int(rng.integers(8, 25)))
        start = time.perf_counter()
        report = shc.cross_validate(problem, count=count, seed=seed)
        totals.update(null=report.exact.nullity, missed=report.missed, false=report.false)
        totals.update(failed=not report.ok, unconverged=not report.dmrg.converged)
        print(
            f"{seed:4} {family.__name__:12} {'ok' if report.ok else 'FAILED':6} "
            f"nullity {report.dmrg.nullity:3} count {count!s:4} angle {report.max_angle:7.1e} "
            f"{time.perf_counter() - start:5.1f} s  {problem.space}",
            flush=True,
        )
        if not (report.ok and report.dmrg.converged):
            print(report)
    print(
        f"{arguments.problems} problems, {totals['null']} null vectors: {totals['missed']} missed, "
        f"{totals['false']} false; {totals['failed']} disagree, {totals['unconverged']} unconverged"
    )
    return int(totals["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
