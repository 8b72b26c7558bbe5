"""What the caller is told about a search by sweeps."""

from __future__ import annotations

from collections.abc import Sequence

from mposhc.dmrg.search.answer import Entry
from mposhc.dmrg.search.candidate import AT_RANDOM, AT_THE_ENDS, Candidate
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sweeps import stop_rules
from mposhc.dmrg.sweeps.stop_rules import StopReason
from mposhc.mps_problem import thresholds

REPORTED_GAIN = 1e-7  # and that above which the advice gives it
CROWDED = 1e-5  # a restart that is given up below this has met one of many slow states


def advise(search: Search, members: Sequence[Entry], bar: float) -> None:
    """At the end of the search, whose highest wanted energy is `bar`."""
    log, hamiltonian = search.hamiltonian.log, search.hamiltonian
    for _, member in members[::-1]:
        advise_on(search, member)
    if not search.unsolved or search.satisfied or search.at_target or log.clock.expired:
        return
    if search.count is None and all(sector.holds_exact_nulls for sector in search.unsolved):
        log.note(
            "It is proved that no further operator is exactly null. One that is null only to "
            "within tol was searched for variationally, and may have been missed. A smaller span, "
            'or method="exact", rules that out.'
        )
        return
    log.note(
        "Long strings were searched variationally, which can miss a lower or a null operator. "
        'A smaller span, or method="exact", gives a proof.'
    )
    if bar < thresholds.NOISE:
        return
    kinds = (AT_RANDOM, AT_THE_ENDS)
    if skipped := sum(kind not in s.failures for s in search.unsolved for kind in kinds):
        log.note(f"{skipped} restarts from random states were left out, to save time.")
    # So near zero, among many slow states, a challenger on its way to a null one is slow too.
    if hamiltonian.zero < bar < thresholds.SIX_DIGITS and search.lowest_abandoned < CROWDED:
        log.warn(
            "crowded",
            f"Many operators are nearly null, and among them sweeps cannot tell whether one lies "
            f"below energy {bar * hamiltonian.unit:.3g}. Restrict the space with span or "
            'weights, use method="exact", or accept the energies as upper bounds.',
        )


def advise_on(search: Search, candidate: Candidate) -> None:
    """On a member, or on a challenger that ended near the bar."""
    if not (run := candidate.run) or not run.verdict:
        return
    hamiltonian, energy, history = search.hamiltonian, candidate.scaled_energy, run.history
    log, bond = hamiltonian.log, history.max_bond
    missed = search.target is not None and energy > search.target and not search.at_target
    gain = stop_rules.gain_from_larger_bond(history) if energy > hamiltonian.floor else 0.0
    if energy > hamiltonian.zero:
        search.lowest_swept = min(search.lowest_swept, (energy, history.last.gain / energy))
    if run.verdict == StopReason.BOND_LIMIT or (missed and history.at_max_bond):
        search.warn_of_bond("an energy that a larger bond would lower")
    elif run.verdict == StopReason.NULL_AT_BOND_LIMIT:
        log.note(f"The energy of a null operator would fall further above max_bond={bond}.")
    elif run.verdict == StopReason.CONVERGED and gain > REPORTED_GAIN:
        log.note(
            f"Energies are upper bounds at max_bond={bond}. A larger bond would lower "
            f"one by about {gain:.0e} of itself at once, and more in the end.",
            topic="bond",
        )
    elif run.verdict == StopReason.STALLED:
        log.warn(
            "stalled",
            f"Sweeps stalled at energy {energy * hamiltonian.unit:.3g} without converging. Go on "
            "with initial=result, try another seed, or raise tol if that energy is as good as "
            "zero.",
        )
