"""The classes of a Z_N symmetry, which are searched one by one.

On Hermitian operators the charges q and -q form one real class. Its letters turn into one another,
so no automaton holds a state in it. But 𝓗 does not lead out of it, so sweeps that begin there stay.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.search.sector import ChargeSector
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.labelled import random_state
from mposhc.dmrg.sweeps.sweeper import Sweeper
from mposhc.networks import mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.symmetries.on_networks import onsite_gates
from mposhc.symmetries.steps import Onsite, OnsiteCell

Rotation = tuple[int, Sequence[Array]]  # N, and the generator's matrix on each site's letters


def candidates(kind: Site, n: int, paired: bool) -> Iterator[Rotation]:
    """Turns by the number of the state, and cyclic shifts of the states."""
    sizes = [member.states for member in kind.pattern]
    turns = [
        (order, [np.diag(np.exp(2j * np.pi * np.arange(d) / order)) for d in sizes])
        for order in range(max(sizes), 2, -1)
    ]
    shifts = [(d, [np.roll(np.eye(d), 1, 0)]) for d in sizes if sizes == [d] and d > 2]
    for order, unitaries in [] if kind.graded else shifts + turns:
        gates = onsite_gates(OnsiteCell(tuple(map(Onsite, unitaries))), kind, n - paired)
        yield order, [np.eye(len(kind))] * paired + gates


def sweep_each_class(search: Search, rotations: Iterator[Rotation]) -> None:
    """A few cheap sweeps in each class give guesses that can be compared.

    Short strings cannot tell an edge mode of one class from a slow bulk mode of another.
    """
    if search.count is None or search.satisfied or not search.unsolved:
        return
    with suppress(StopIteration):
        rotation = next(r for r in rotations if _is_conserved(search, r))
        for sector in search.each("classes", search.unsolved):
            cut = (search.hamiltonian.truncate(g.state, sector.labels) for g in sector.guesses)
            guesses = [*filter(None, cut), _random(search, sector)]
            for charge in range(rotation[0] // 2 + 1):
                parts = ((_part(state, rotation, charge), state) for state in guesses)
                inside = (p for p, g in parts if g is guesses[-1] or mps.norm(p) ** 2 > 0.5)
                _descend(search, sector, next(inside))


def _random(search: Search, sector: ChargeSector) -> Chain:
    envelope = np.full(search.hamiltonian.n, settings.UNIFORM_AMPLITUDE)
    return mps.normalised(random_state(sector.part(), search.rng, envelope))


def _turned(state: Chain, gates: Sequence[Array]) -> Chain:
    return [gate @ tensor for gate, tensor in zip(gates, state, strict=True)]


def _is_conserved(search: Search, rotation: Rotation) -> bool:
    state, energy = _random(search, search.unsolved[0]), search.hamiltonian.prepared.expectation
    return bool(
        np.isclose(energy(state), energy(_turned(state, rotation[1])), settings.CONVERGED, 0)
    )


def _part(state: Chain, rotation: Rotation, charge: int) -> Chain:
    (order, gates), terms = rotation, []
    share = (1 + (2 * charge % order > 0)) / order
    for step in range(order):
        terms.append(mps.scaled(state, share * np.cos(2 * np.pi * charge * step / order)))
        state = _turned(state, gates)
    return mps.add(*terms)


def _descend(search: Search, sector: ChargeSector, state: Chain) -> None:
    hamiltonian, bond = search.hamiltonian, min(settings.CLASS_BOND, search.max_bond)
    start = hamiltonian.truncate(mps.left_orthogonalise(state), sector.labels, bond)
    if not start or sector.exhausted:
        return
    forward = sector.environments(sector.found)
    penalty = max(1.0, settings.PENALTY * hamiltonian.prepared.expectation(start))
    start, margins = mps.left_orthogonalise(start), search.options.margins
    sweeper = Sweeper((forward, forward.mirrored()), start, bond, margins, penalty, search.rng)
    for _ in range(settings.CLASS_SWEEPS):
        sweep = sweeper.sweep(bond, settings.LOOSE, hamiltonian.log.clock.check, 0.0)
    state = sweeper.targets.state(0)
    sector.add_guess(
        mirrored(state) if sweeper.targets.reversed else state, sweep.energies[0], bond
    )
    hamiltonian.log.record("class", sector.charge, np.abs(sweep.energies) * hamiltonian.unit, bond)
