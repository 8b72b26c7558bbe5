"""The extrapolated energy at bonds that are held low, over the exact path's energy."""

from __future__ import annotations

import warnings

import numpy as np
from hard_rows import XYZ, all_pairs, hard
from harness import row, table

import mposhc as shc

BONDS = (8, 16, 32, 64)


def random_couplings(n: int) -> shc.Operator:
    rng = np.random.default_rng(5)
    couplings = {letter: rng.uniform(0.3, 1.2, n - 1) for letter in "XYZ"}
    return hard.chain(n, couplings, {"Z": rng.uniform(-1, 1, n)})


def second_neighbours(n: int) -> shc.Operator:
    pairs = [(j, j + 2) for j in range(n - 2)]
    return shc.repeated("X0 X1 + Y0 Y1 + 1.3 Z0 Z1").on_chain(n) + hard.on_bonds(pairs, {"Z": 0.5})


def algebraic(n: int) -> shc.Operator:
    return all_pairs(n, {"Z": 1}, lambda r: r**-2) + shc.repeated("1.1 X0").on_chain(n)


# The name, the Hamiltonian of n sites, and the window. Of these, the first two were in the fit.
WINDOWS = [
    ("Tilted Ising", lambda n: shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0").on_chain(n), 8),
    ("XYZ in a tilted field", lambda n: hard.chain(n, XYZ, {"X": 0.6, "Z": 0.8}), 8),
    ("Ising with 1/r² couplings", algebraic, 8),
    ("Random XYZ in a random field", random_couplings, 9),
    (
        "Ising, fields 1.05 and 0.5",
        lambda n: shc.repeated("Z0 Z1 + 1.05 X0 + 0.5 Z0").on_chain(n),
        9,
    ),
    ("XXZ with second neighbours", second_neighbours, 10),
]


def main() -> None:
    warnings.simplefilter("ignore", shc.ConvergenceWarning)
    table("Model", "Sites", *(f"Bond {bond}" for bond in BONDS))
    for name, hamiltonian, m in WINDOWS:
        problem = shc.Problem(shc.Space(m + 2, sites=range(1, m + 1)), commute=hamiltonian(m + 2))
        exact, cells = shc.solve(problem, method="exact", count=1).energies[0], []
        for bond in BONDS:
            result = shc.solve(problem, method="dmrg", count=1, max_bond=bond, progress=False)
            found, (energy, error) = (
                result.energies[0] / exact,
                np.divide(result.extrapolated, exact),
            )
            missed = " MISSED" if abs(energy - 1) > error + 1e-9 else ""
            cells.append(f"{found:.3f} → {energy:.3f} ± {error:.3f}{missed}")
        row(name, m, *cells)


if __name__ == "__main__":
    main()
