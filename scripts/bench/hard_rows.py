"""Long ranges, long spans, many states and dense constraints: the problems that DMRG exists for."""

from __future__ import annotations

import sys
from itertools import combinations
from pathlib import Path

import numpy as np

import mposhc as shc

sys.path.append(str(Path(__file__).parent.parent))
import hard_inputs as hard  # noqa: E402

HEISENBERG = dict.fromkeys("XYZ", 1.0)


def all_pairs(n: int, couplings: dict[str, float], decay: object) -> shc.Operator:
    bonds = list(combinations(range(n), 2))
    strengths = decay(np.diff(bonds).ravel().astype(float))
    return hard.on_bonds(bonds, {letter: c * strengths for letter, c in couplings.items()})


def dipolar(n: int = 40, span: int = 3) -> shc.Problem:
    h = all_pairs(n, {"X": 1, "Y": 1, "Z": 0.5}, lambda r: r**-3)
    return shc.Problem(shc.Space(n, span=span), commute=h)


def haldane_shastry(n: int = 20) -> shc.Problem:
    h = all_pairs(n, HEISENBERG, lambda r: np.sin(np.pi * r / n) ** -2)
    return shc.Problem(shc.Space(n, weights=[1, 2]), commute=h)


def algebraic_window(n: int = 30, sites: range = range(9, 21)) -> shc.Problem:
    h = all_pairs(n, {"Z": 1}, lambda r: r**-1.5) + shc.repeated("0.905 X0 + 0.809 Z0").on_chain(n)
    return shc.Problem(shc.Space(n, sites=sites), commute=h)


def l_bits(n: int = 32, width: float = 8.0, seed: int = 1) -> shc.Problem:
    fields = np.random.default_rng(seed).uniform(-width, width, n) / 2
    h = hard.chain(n, dict.fromkeys("XYZ", 0.25), {"Z": fields})
    return shc.Problem(shc.Space(n), commute=h)


def ising_ground_state(n: int, bond: int) -> object:
    import quimb.tensor as qtn

    start = qtn.MPS_rand_state(n, bond, seed=0)
    dmrg = qtn.DMRG2(qtn.MPO_ham_ising(n, j=4.0, bx=2.0), bond_dims=bond, cutoffs=0.0, p0=start)
    dmrg.opts["local_eig_ham_dense"] = True  # its other route fails with some releases of autoray
    dmrg.solve(tol=1e-12, max_sweeps=6)
    return dmrg.state


def random_state(n: int, bond: int) -> object:
    import quimb.tensor as qtn

    return qtn.MPS_rand_state(n, bond, seed=0)


def parent(state: object, span: int = 2) -> shc.Problem:
    return shc.Problem(shc.Space(state.L, span=span), commute=shc.OperatorMPS.from_state(state))


def charges(n: int, span: int, couplings: dict, fields: dict, ring: bool = False) -> shc.Problem:
    h = hard.chain(n, couplings, fields, ring)
    return shc.Problem(shc.Space(n, span=span, periodic=ring), commute=h)


def translation_invariant_charges(n: int = 20, span: int = 10) -> shc.Problem:
    space = shc.Space(n, span=span, periodic=True).symmetrized(shc.Symmetry.translation(n))
    return shc.Problem(space, commute=shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_ring(n))


def nothing() -> tuple[()]:
    return ()


DMRG, EXACT = {"method": "dmrg"}, {"method": "exact"}
XYZ = {"X": 1, "Y": 0.7, "Z": 0.4}
# The name, what is made before the clock starts, the problem, the options, and the nullity.
ROWS = [
    ("XXZ with 1/r³ couplings, n = 40, span 3", nothing, dipolar, DMRG, 1),
    ("Haldane-Shastry, n = 20, weights 1 and 2", nothing, haldane_shastry, DMRG, 13),
    (
        "Tilted Ising with 1/r^1.5 couplings, 12 of 30 sites",
        nothing,
        algebraic_window,
        DMRG | {"count": 1, "max_bond": 48},
        0,
    ),
    ("Random-field Heisenberg, n = 32, the whole space", nothing, l_bits, DMRG | {"count": 10}, 10),
    (
        "Parents of an Ising ground state of bond 16, n = 20, span 2",
        lambda: [ising_ground_state(20, 16)],
        parent,
        DMRG | {"count": 2},
        None,
    ),
    (
        "Transverse Ising, n = 14, span 7",
        nothing,
        lambda: charges(14, 7, {"Z": 1}, {"X": 0.7}),
        DMRG,
        6,
    ),
    (
        "Heisenberg ring of 16, span 6",
        nothing,
        lambda: charges(16, 6, HEISENBERG, {}, ring=True),
        DMRG,
        8,
    ),
    ("XYZ ring of 12, span 6", nothing, lambda: charges(12, 6, XYZ, {}, ring=True), DMRG, 5),
    ("Heisenberg, n = 40, span 6", nothing, lambda: charges(40, 6, HEISENBERG, {}), DMRG, 6),
    ("Heisenberg, n = 40, span 10", nothing, lambda: charges(40, 10, HEISENBERG, {}), DMRG, 8),
    (
        "Heisenberg ring of 20, span 10, translation invariant",
        nothing,
        translation_invariant_charges,
        EXACT,
        12,
    ),
    (
        "Parents of a random state of bond 40, n = 12, span 2",
        lambda: [random_state(12, 40)],
        parent,
        EXACT,
        0,
    ),
]
