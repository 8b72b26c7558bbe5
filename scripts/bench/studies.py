"""Rows that are one call each. A row prepares its call, which returns what the table shows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from wider_rows import kicked_chain

import mposhc as shc

Call = Callable[[], str]
HEISENBERG = "σ(0,0)·σ(1,0) + σ(0,0)·σ(0,1)"
ISING = "Z(0,0) Z(1,0) + Z(0,0) Z(0,1) + X(0,0)"


def charges(density: str, box: tuple[int, ...]) -> Call:
    def call() -> str:
        result = shc.solve(shc.Problem(shc.Space.infinite(box), commute=shc.repeated(density)))
        return f"{result.nullity}{', complete' * result.complete}"

    return call


def disordered(shape: tuple[int, ...], strength: float) -> shc.Operator:
    """Heisenberg, in a field that looks random and needs no seed."""
    lattice = shc.Lattice(np.eye(len(shape)), shape)
    golden = np.arange(1, lattice.n_sites + 1) ** 2 * (5**0.5 - 1) / 2 % 1
    fields = {f"Sz{j}": strength * (2 * h - 1) for j, h in enumerate(golden)}
    return shc.pauli({f"S{i}·S{j}": 1 for i, j in lattice.bonds()} | fields)


def l_bit(shape: tuple[int, ...], strength: float, **options: Any) -> Call:
    H, seed = disordered(shape, strength), shc.pauli(f"Z{np.prod(shape) // 2}")

    def call() -> str:
        found = shc.lbit(H, seed, **options)
        return f"F = {found.energy + found.binarity_error:.4f}, overlap {found.overlap:.2f}"

    return call


def gauge(span: int, **options: Any) -> Call:
    def call() -> str:
        H, field = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0"), shc.repeated("X0")
        found = shc.gauge_potential(H, field, shc.Space.infinite(span), **options)
        return f"action {found.action:.9g}{', unconverged' * (not found.converged)}"

    return call


def memory(strings: int) -> Call:
    H = disordered((11, 11), 20)
    return lambda: "[{:.5f}, {:.5f}]".format(
        *shc.memory(H, shc.pauli("Z60"), 1, max_strings=strings)
    )


def resonance(span: int) -> Call:
    return lambda: f"modulus {abs(shc.decay_modes(kicked_chain(span)).values[0]):.8f}"


def spin_one_points() -> Call:
    H, V = (shc.repeated(text, kind="spin(1)") for text in ("S0·S1", "(S0·S1)^2"))
    space = shc.Space.infinite(3, kind="spin(1)")
    return lambda: ", ".join(f"{g:g}" for g, _ in shc.special_points(H, V, space))


STUDIES: dict[str, list[tuple[str, Callable[[], Call]]]] = {
    "two-dimensions": [
        ("Charges of Heisenberg, 4 × 3", partial(charges, HEISENBERG, (4, 3))),
        ("Charges of transverse Ising, 4 × 3", partial(charges, ISING, (4, 3))),
        ("l-bit on 11 × 11, W = 20, 240 strings", partial(l_bit, (11, 11), 20, max_strings=240)),
        ("The same, 2,400 strings", partial(l_bit, (11, 11), 20, max_strings=2400)),
        (
            "l-bit on 7 × 7 × 7, W = 40, 3,000 strings",
            partial(l_bit, (7, 7, 7), 40, max_strings=3000),
        ),
    ],
    "numbers": [
        ("Gauge potential of infinite tilted Ising, span 8", partial(gauge, 8)),
        ("The same by sweeps, span 24, bond 24", partial(gauge, 24, max_bond=24)),
        ("Memory on 11 × 11 at the rate 1, 30,000 strings", partial(memory, 30_000)),
        ("Leading mode of the kicked chain, k = 0.3, span 8", partial(resonance, 8)),
        ("The same, span 10", partial(resonance, 10)),
        ("Special points of the spin-1 chain, span 3", spin_one_points),
    ],
}
