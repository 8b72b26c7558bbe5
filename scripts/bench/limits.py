"""How well `max_seconds` and `max_bond` are kept, and the group's speed beside Qiskit's.

Each row runs in a process of its own: `limits.py ROW` prints that row alone.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import mposhc as shc

sys.path.append(str(Path(__file__).parent.parent))
import hard_inputs as hard  # noqa: E402


def l_bits(n: int = 32, width: float = 8.0) -> shc.Problem:
    fields = np.random.default_rng(1).uniform(-width, width, n) / 2
    h = hard.chain(n, dict.fromkeys("XYZ", 0.25), {"Z": fields})
    return shc.Problem(shc.Space(n), commute=h)


def tilted_ising(n: int, **restrictions: object) -> shc.Problem:
    h = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0").on_chain(n)
    return shc.Problem(shc.Space(n, **restrictions), commute=h)


def heisenberg(n: int, span: int) -> shc.Problem:
    return shc.Problem(
        shc.Space(n, span=span), commute=shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(n)
    )


def algebraic(n: int) -> shc.Problem:
    bonds = [(i, j) for j in range(n) for i in range(j)]
    h = hard.on_bonds(bonds, {"Z": [(j - i) ** -1.5 for i, j in bonds]})
    return shc.Problem(
        shc.Space(n, sites=range(9, 21)), commute=h + shc.repeated("0.9 X0").on_chain(n)
    )


# The name, the problem, and the options beside max_seconds.
ROWS = [
    ("l-bits, n = 32", l_bits, {"count": 10}),
    ("l-bits, n = 32", l_bits, {"count": 100}),
    ("l-bits, n = 32", l_bits, {"count": 100, "max_bond": 16}),
    ("Tilted Ising, 20 of 22 sites", lambda: tilted_ising(22, sites=range(1, 21)), {"count": 12}),
    ("Tilted Ising, n = 40, span 8", lambda: tilted_ising(40, span=8), {"count": 1000}),
    ("Tilted Ising, n = 3000, span 6", lambda: tilted_ising(3000, span=6), {"count": 2}),
    ("Heisenberg, n = 40, span 6", lambda: heisenberg(40, 6), {}),
    ("Couplings 1/r^1.5, 12 of 30 sites", lambda: algebraic(30), {"count": 1}),
]
MAX_SECONDS = 10


def limit_row(index: int) -> str:
    name, build, options = ROWS[index]
    problem, start = build(), time.perf_counter()
    result = shc.solve(problem, method="dmrg", max_seconds=MAX_SECONDS, progress=False, **options)
    seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    given = ", ".join(f"`{key}={value}`" for key, value in options.items())
    return f"| {name} | {given} | {len(result.operators)} | {seconds:.1f} s | {megabytes:.0f} MB |"


def symmetry_row(n: int, terms: int) -> str:
    """Random strings that commute with three hidden parities, as a molecule's do."""
    from qiskit.quantum_info import SparsePauliOp, Z2Symmetries

    rng = np.random.default_rng(0)
    letters, hidden = rng.integers(4, size=(8 * terms, n)), rng.integers(2, size=(3, n))
    letters = letters[~(np.isin(letters, (1, 2)) @ hidden.T % 2).any(axis=1)]
    words = (" ".join(f"{'IXYZ'[k]}{j}" for j, k in enumerate(row) if k) for row in letters)
    problem = shc.Problem(shc.Space(n), commute=[shc.pauli(word) for word in words])
    theirs = SparsePauliOp(["".join("IXYZ"[k] for k in row) for row in letters])
    calls = (
        lambda: shc.solve(problem).nullity,
        lambda: 2 ** len(problem.conserved_strings()) - 1,
        lambda: 2 ** len(Z2Symmetries.find_z2_symmetries(theirs).symmetries) - 1,
    )
    cells = []
    for call in calls:
        start = time.perf_counter()
        assert call() == 7
        cells.append(f"{time.perf_counter() - start:.3f} s")
    return f"| {len(letters)} on {n} qubits | {' | '.join(cells)} |"


def main() -> None:
    if len(sys.argv) > 1:
        warnings.simplefilter("ignore")
        print(limit_row(int(sys.argv[1])), flush=True)
        return
    print("\n| Problem | Options | Operators | Time | Memory |\n" + "|---" * 5 + "|", flush=True)
    for index in range(len(ROWS)):
        subprocess.run([sys.executable, __file__, str(index)], check=True)
    print("\n| Strings | `solve` | `conserved_strings` | `Z2Symmetries` |\n" + "|---" * 4 + "|")
    for n, terms in (12, 600), (16, 3000), (40, 20_000):
        print(symmetry_row(n, terms))


if __name__ == "__main__":
    main()
