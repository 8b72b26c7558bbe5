"""The lowest non-null energy again at smaller bonds, from which it is extrapolated."""

from __future__ import annotations

from mposhc.dmrg import settings
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sweeps.sweeper import Sweeper
from mposhc.networks import mps
from mposhc.problem.solution import SMALLER_BONDS

FRACTIONS, SMALLER_BOND_SWEEPS = (2 / 3, 4 / 9), 2  # fractions of the bond, and sweeps at each


def record_smaller_bonds(search: Search) -> None:
    """Cut the state and sweep it anew. Nothing is done unless it fills `max_bond`."""
    hamiltonian, log = search.hamiltonian, search.hamiltonian.log
    above = [(f, sector) for sector in search.sectors for f in sector.found if not f.null]
    if not above:
        return
    found, sector = min(above, key=lambda pair: pair[0].scaled_energy)
    state = found.state
    if max(map(len, state)) > search.max_bond and sector.guesses and sector.guesses[0].run:
        state = sector.guesses[0].state  # the chief part of a Ritz vector
    bond = min(search.max_bond, max(map(len, state)))
    gain = search.lowest_swept[1]
    if bond < settings.SATURATED * search.max_bond or sector.solved or gain < settings.CONVERGED:
        return
    windows, nulls = search.windows, [f.state for f in sector.found if f.null]
    forward = sector.environments(windows, windows.whole, nulls)
    penalty = max(1.0, settings.PENALTY * found.scaled_energy)
    directions, margins = (
        (forward, forward.mirrored()),
        windows.margins(windows.whole, search.options.margins),
    )
    part = search.part.within(SMALLER_BONDS)
    energies = dict(part.get([(bond, [found.energy, found.energy * (1 - gain)])]))
    for fraction in FRACTIONS:
        smaller = max(1, round(fraction * bond))
        start = hamiltonian.truncate(mps.left_orthogonalise(state), sector.labels, smaller)
        if not start or smaller in energies:
            continue
        start = mps.left_orthogonalise(windows.cut(windows.whole, start))
        sweeper = Sweeper(directions, start, smaller, margins, penalty, search.rng)
        for _ in range(SMALLER_BOND_SWEEPS):
            sweep = sweeper.sweep(smaller, settings.LOOSE, log.clock.check, 0.0)
        energies[smaller] = [sweep.energy * hamiltonian.unit]
        part.put(list(energies.items()))
    for size, values in energies.items():
        log.record(SMALLER_BONDS, sector.charge, values, size)
