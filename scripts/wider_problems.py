"""Seeded problems on infinite chains, on larger sites, and of driven and open systems."""

from __future__ import annotations

import numpy as np
from hard_inputs import chain
from numpy.random import Generator
from scipy.stats import unitary_group

import mposhc as shc
from mposhc.constraints import Floquet, Ladder, Lindblad

Drawn = tuple[shc.Problem, int | None]


def spin_chain(n: int, kind: object, biquadratic: float = 0.0, delta: float = 1.0) -> shc.Operator:
    bonds = (f"(Sx{j} Sx{j + 1} + Sy{j} Sy{j + 1} + {delta} Sz{j} Sz{j + 1})" for j in (0, 1))
    text = " + ".join(f"{bond} + {biquadratic} {bond}^2" for bond in bonds)
    return shc.repeated(text, kind=kind, cell=2).on_chain(n)


def chiral_clocks(n: int, q: int = 3, angle: float = np.pi / 6, field: float = 0.2) -> shc.Operator:
    text = f"-exp(-{angle}j) Z†0 Z1 - {field} X0 + h.c."
    return shc.repeated(text, kind=f"clock({q})").on_chain(n)


def hubbard(n: int, repulsion: float = 4.0, mu: float = 0.5) -> shc.Operator:
    text = f"-(Cdu0 Cu1 + Cdd0 Cd1 + h.c.) + {repulsion} NuNd0 - {mu} Ntot0"
    return shc.repeated(text, kind="electron").on_chain(n)


def kicked(n: int, coupling: float, kick: float, field: float) -> shc.Circuit:
    steps = ("Z0 Z1", coupling), ("Z0", field), ("X0", kick)
    return shc.Circuit.from_drive((shc.repeated(text).on_chain(n), t) for text, t in steps)


def _count(rng: Generator, share: float = 0.5) -> int | None:
    return int(rng.integers(1, 5)) if rng.random() < share else None


def _qubit_chain(rng: Generator, n: int) -> shc.Operator:
    a, b, c = rng.uniform(0.3, 1.3, 3)
    models = [
        ({"X": 1, "Y": 1, "Z": a}, {"Z": b}),
        ({"X": 1, "Y": 1}, {"Z": b}),
        ({"Z": 1}, {"X": a}),
        ({"Z": 1}, {"X": a, "Z": b}),
        ({"X": 1, "Y": a, "Z": b}, {"X": c}),
    ]
    return chain(n, *models[rng.integers(len(models))])


def infinite_chains(rng: Generator, n: int) -> Drawn:
    cell, momentum = int(rng.choice([1, 1, 2])), float(rng.choice([0, 0, np.pi, rng.uniform(0, 3)]))
    h = shc.repeated(_qubit_chain(rng, cell + 1), cell=cell)
    span = int(rng.integers(3, 8)) - (cell > 1) - (momentum not in (0, np.pi))
    return shc.Problem(shc.Space.infinite(span, cell=cell, momentum=momentum), commute=h), _count(
        rng
    )


def larger_sites(rng: Generator, n: int) -> Drawn:
    which, n, (a, b), sites = rng.integers(5), 4 + n % 5, rng.uniform(0.3, 1.3, 2), shc.sites
    if which < 2:
        kind = [sites.spin(1), [sites.spin(0.5), sites.spin(1)]][which]
        h = spin_chain(n, kind, rng.choice([0, 1, -1, a]), rng.choice([1, b]))
    elif which == 2:
        h = shc.repeated(f"-(Bd0 B1 + h.c.) + {2 * a} N0^2", kind="boson(2)").on_chain(n)
    else:
        h = chiral_clocks(n, 3, a, b) if which == 3 else hubbard(n, 3 * a, rng.choice([b, 1.5 * a]))
    options = [{"span": 2}, {"span": 3}, {"sites": range(1, 4)}][
        rng.integers(1 if which == 4 else 3)
    ]
    space = shc.Space(n, kind=h.kind, parity="even" if which == 4 else None, **options)
    return shc.Problem(space, commute=h), _count(rng, 1.0 if "sites" in options else 0.4)


def ladders(rng: Generator, n: int) -> Drawn:
    n, field = min(n, 14), rng.uniform(0.3, 1)
    h = chain(n, {"X": 1, "Y": 1, "Z": rng.choice([0, 1, 0.5, 1])}, {"Z": field})
    ladder = Ladder(h, field * rng.choice([2, 2, 4, 1.3]))
    return shc.Problem(shc.Space(n, span=int(rng.integers(2, 5))), constraints=ladder), _count(rng)


def driven(rng: Generator, n: int) -> Drawn:
    n, phase = 6 + n % 5, float(rng.choice([0, np.pi, rng.uniform(0, 3)]))
    space = shc.Space(n, span=2)
    if rng.random() < 0.6:
        circuit = kicked(n, *rng.uniform(0.1, 1.5, 2), rng.choice([0, rng.uniform(0, 1)]))
        first = int(rng.integers(2))
        space = [shc.Space(n, span=3), shc.Space(n, sites=range(first, first + 5))][rng.integers(2)]
    else:  # brickwork that conserves the magnetisation
        gates = []
        for j in [*range(0, n - 1, 2), *range(1, n - 1, 2)]:
            gates.append((np.diag(np.exp(1j * rng.normal(size=4))), [j, j + 1]))
            gates[-1][0][1:3, 1:3] = unitary_group.rvs(2, random_state=rng)
        circuit = shc.Circuit(gates)
    return shc.Problem(space, constraints=Floquet(circuit, phase)), _count(rng, 0.7)


def open_systems(rng: Generator, n: int) -> Drawn:
    n, rate = min(n, 12), rng.choice([0.03, 0.3, 1.0])
    patterns = ["Z{0}", "S-{0}", "S+{0} S-{1}", "Z{0} Z{1}"]
    pattern, places = rng.choice(patterns), range(n - 1) if rng.random() < 0.7 else [0]
    jumps = [rate * shc.pauli(pattern.format(j, j + 1)) for j in places]
    space = shc.Space(n, span=int(rng.integers(2, 5)), identity=bool(rng.integers(2)))
    return shc.Problem(space, constraints=Lindblad(_qubit_chain(rng, n), jumps)), _count(rng)


def beside_others(rng: Generator, n: int) -> Drawn:
    n = min(n, 12)
    h, window = _qubit_chain(rng, n), rng.random() < 0.5
    others = [h, shc.repeated("Z0").on_chain(n), chain(n, {}, {"X": rng.normal(size=n)})]
    space = (
        shc.Space(n, sites=range(1, 8)) if window else shc.Space(n, span=int(rng.integers(3, 6)))
    )
    space = space.orthogonal_to(others[: rng.integers(1, 4)])
    return shc.Problem(space, commute=h), _count(rng, 1.0 if window else 0.5)


WIDER = (infinite_chains, larger_sites, ladders, driven, open_systems, beside_others)
