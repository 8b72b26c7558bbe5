"""The Z₂ charges that an MPO conserves.

Conjugation by a Pauli string and time reversal both multiply each basis string by a sign that is a
product over sites. All such symmetries solve one linear system over GF(2): every non-zero entry
of the MPO must balance the charges of its two letters and its two channels.

MPO tensors are indexed (left, out, in, right).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.mps_problem import thresholds
from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton, Labels
from mposhc.networks.chains import Chain
from mposhc.support.arrays import Array
from mposhc.support.gf2 import Echelon, bits_of

MAX_CHARGES = 3  # each Z₂ charge doubles the number of sectors to search


def conserved_charges(mpo: Chain, rng: np.random.Generator, blank: Array | None = None) -> Array:
    """`charges[site, letter]`, one bit for each of up to MAX_CHARGES independent symmetries.

    None is spent on the sites marked in `blank`, on which the MPO has no letters.
    """
    n, d = len(mpo), mpo[0].shape[1]
    charges = np.zeros((n, d), dtype=int)
    relations = _relations(mpo)
    unknowns = np.flatnonzero(np.repeat(np.ones(n) if blank is None else ~blank, d - 1)).tolist()
    free = [unknown for unknown in unknowns if unknown not in relations]
    # Where there are more symmetries than bits, random products split the strings most evenly.
    values = np.zeros(n * (d - 1), dtype=int)
    values[free] = rng.integers(1 << MAX_CHARGES, size=len(free))
    values[free[:MAX_CHARGES]] = 1 << np.arange(len(free[:MAX_CHARGES]))
    for unknown, relation in sorted(relations.items()):
        for other in bits_of(relation ^ 1 << unknown):
            values[unknown] ^= values[other]
    charges[:, 1:] = values.reshape(n, d - 1)
    return charges


def shared_with(charges: Array, states: Sequence[Chain]) -> Array:
    """Those of the charges that the projector on some orthonormal states conserves too."""
    kept = np.zeros_like(charges)
    for bit in range(MAX_CHARGES):
        signs = 1 - 2 * (charges >> bit & 1)
        flipped = [[t * s[:, None] for t, s in zip(state, signs, strict=True)] for state in states]
        overlaps = np.array([[mps.inner(a, b) for a in states] for b in flipped])
        if np.abs(overlaps @ overlaps.T - np.eye(len(states))).max() < thresholds.NOISE:
            kept = 2 * kept + (charges >> bit & 1) if (signs < 0).any() else kept
    return kept


def sector_count(charges: Array) -> int:
    """How many total charges the letters' bits can make."""
    return 1 << int(charges.max()).bit_length()


def channel_charges(mpo: Chain, charges: Array) -> list[Array]:
    """On each bond, by how much each channel of the MPO has changed the charge so far."""
    result = [np.zeros(1, dtype=int)]
    for tensor, letters in zip(mpo, charges, strict=True):
        entry = np.abs(tensor).reshape(-1, tensor.shape[-1]).argmax(axis=0)
        left, out, into = np.unravel_index(entry, tensor.shape[:-1])
        result.append(result[-1][left] ^ letters[out] ^ letters[into])
    return result


def label_charges(automaton: Automaton, charges: Array) -> list[Array]:
    """On each bond, the charge of the strings that lead to each state of a sector's automaton."""
    result = [np.zeros(1, dtype=int)]
    for table, letters in zip(automaton.transitions, charges, strict=True):
        state, letter = np.nonzero(table != DEAD)
        result.append(np.zeros(table.max() + 1, dtype=int))
        result[-1][table[state, letter]] = result[-2][state] ^ letters[letter]
    return result


def sorted_by_charge(labels: Labels, charges: Array) -> Labels:
    """A sector's labels numbered anew, so that those of one charge stand together."""

    def in_order(automaton: Automaton, letters: Array) -> tuple[Automaton, list[Array]]:
        orders = [np.argsort(own, kind="stable") for own in label_charges(automaton, letters)]
        steps = zip(automaton.transitions, orders, orders[1:], strict=False)
        tables = [np.append(np.argsort(after), DEAD)[table[own]] for table, own, after in steps]
        return Automaton(tables), orders

    if not charges.any():
        return labels
    rightward, rows = in_order(labels.rightward, charges)
    leftward, columns = in_order(labels.leftward, charges[::-1])
    parts = zip(labels.fits, rows, reversed(columns), strict=True)
    return Labels(rightward, leftward, [fit[left][:, right] for fit, left, right in parts])


def _relations(mpo: Chain) -> dict[int, int]:
    """Sets of letter charges that sum to zero, as bit masks keyed by their highest bit."""
    d = mpo[0].shape[1]
    relations = Echelon()
    channels = {0: 0}
    for site, tensor in enumerate(mpo):
        letters = [0] + [1 << (site * (d - 1) + letter) for letter in range(d - 1)]
        following: dict[int, int] = {}
        zero_sums = set()
        for left in set(channels.values()):
            alike = [channel for channel, form in channels.items() if form == left]
            for out, into, right in np.argwhere(tensor[alike].any(axis=0)).tolist():
                form = left ^ letters[out] ^ letters[into]
                zero_sums.add(form ^ following.setdefault(right, form))
        if site == len(mpo) - 1:
            zero_sums.update(following.values())
        for form in zero_sums:
            relations.add(form)
        channels = {channel: relations.reduced(form) for channel, form in following.items()}
    return relations.rows
