"""A few cheap sweeps in each class of operators, before one of them gets the long run.

Short strings cannot tell an edge mode of one class from a slow bulk mode of another. A class is a
Z₂ sector, or its part with the charges q and -q of a Z_N symmetry. Letters of those charges turn
into one another, so no automaton holds a state there. But 𝓗 does not lead out of it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.search.restart_rules import uniform_envelope
from mposhc.dmrg.search.sector import ChargeSector, Guess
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
    """The lowest guess of each is replaced by what the sweeps make of it."""
    if search.count is None or search.satisfied or not search.unsolved:
        return
    rotation = next((r for r in rotations if _is_conserved(search, r)), None)
    few = search.count - len(search.found) <= settings.FEW_RIVALS
    if not rotation and not (few and len(search.unsolved) > 1):
        return
    for sector in search.each("classes", search.unsolved):
        charges = range(rotation[0] // 2 + 1 if rotation else 1)
        for guess, start in [_start(search, sector, rotation, charge) for charge in charges]:
            # One that knows its bond is the caller's, and has been swept before.
            if not guess or (not guess.bond and guess.scaled_energy > search.hamiltonian.zero):
                _descend(search, sector, start, guess)


def _start(
    search: Search, sector: ChargeSector, rotation: Rotation | None, charge: int
) -> tuple[Guess | None, Chain]:
    """The lowest guess of a class with its part there, or else a random state."""
    for guess in sector.guesses:
        state = search.hamiltonian.truncate(guess.state, sector.labels)
        if (
            state
            and mps.norm(part := _part(state, rotation, charge)) ** 2 > settings.REPEATED_STATE
        ):
            return guess, part
    return None, _part(_random(search, sector), rotation, charge)


def _random(search: Search, sector: ChargeSector) -> Chain:
    envelope = uniform_envelope(search.hamiltonian.n)
    return mps.normalised(random_state(sector.part(), search.rng, envelope))


def _turned(state: Chain, gates: Sequence[Array]) -> Chain:
    return [gate @ tensor for gate, tensor in zip(gates, state, strict=True)]


def _is_conserved(search: Search, rotation: Rotation) -> bool:
    state, energy = _random(search, search.unsolved[0]), search.hamiltonian.prepared.expectation
    return bool(
        np.isclose(energy(state), energy(_turned(state, rotation[1])), settings.CONVERGED, 0)
    )


def _part(state: Chain, rotation: Rotation | None, charge: int) -> Chain:
    if not rotation:
        return state
    (order, gates), terms = rotation, []
    share = (1 + (2 * charge % order > 0)) / order
    for step in range(order):
        terms.append(mps.scaled(state, share * np.cos(2 * np.pi * charge * step / order)))
        state = _turned(state, gates)
    return mps.add(*terms)


def _descend(search: Search, sector: ChargeSector, state: Chain, guess: Guess | None) -> None:
    hamiltonian = search.hamiltonian
    bond = min(settings.CLASS_BOND * hamiltonian.letters, search.max_bond)
    start = hamiltonian.truncate(mps.left_orthogonalise(state), sector.labels, bond)
    if not start or sector.exhausted:
        return
    forward = sector.environments(sector.found)
    penalty = max(1.0, settings.PENALTY * hamiltonian.prepared.expectation(start))
    start, margins = mps.left_orthogonalise(start), search.options.margins
    sweeper = Sweeper((forward, forward.mirrored()), start, bond, margins, penalty, search.rng)
    for _ in range(settings.CLASS_SWEEPS):
        sweep = sweeper.sweep(bond, settings.LOOSE, hamiltonian.log.clock.check, 0.0)
    if not guess or sweep.energies[0] < guess.scaled_energy:
        state = sweeper.targets.state(0)
        state = mirrored(state) if sweeper.targets.reversed else state
        sector.guesses = [other for other in sector.guesses if other is not guess]
        sector.add_guess(state, sweep.energies[0], bond)
    hamiltonian.log.record("class", sector.charge, np.abs(sweep.energies) * hamiltonian.unit, bond)
