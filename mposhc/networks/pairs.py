"""A complex state as a real one, with a first site whose letters 0 and 1 are its two parts."""

from __future__ import annotations

import numpy as np

from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain, absorb_left
from mposhc.support.arrays import Array


def multiplier(factor: complex, d: int) -> Array:
    """The matrix on that site which multiplies the state by a number."""
    matrix = np.zeros((d, d))
    matrix[:2, :2] = [[factor.real, -factor.imag], [factor.imag, factor.real]]
    return matrix


def times(factor: complex, pair: Chain) -> list[Array]:
    return [multiplier(factor, pair[0].shape[1]) @ pair[0], *pair[1:]]


def as_pair(state: Chain) -> list[Array]:
    letters = np.eye(state[0].shape[1])[:, None, :, None]
    parts = [
        [letter, *part] for letter, part in zip(letters, mps.real_components(state), strict=False)
    ]
    return mps.add(*parts)


def as_complex(pair: Chain) -> list[Array]:
    first = absorb_left(pair[0][:, 0] + 1j * pair[0][:, 1], pair[1])
    return [first, *(tensor.astype(complex) for tensor in pair[2:])]


def paired_words(words: Automaton) -> Automaton:
    first = np.full((len(words.transitions[0]), words.transitions[0].shape[1]), DEAD)
    first[:, :2] = 0
    return Automaton([first, *words.transitions])


def independent_mixes(gram: Array) -> Array:
    """Orthonormal combinations that span real-orthonormal vectors over ℂ, from their overlaps.

    The eigenvalues come as 1 ± a, where a is 1 if x and ix are both among the vectors. The upper
    half is at least as many as half the vectors, and none of them amplifies an error.
    """
    weights, mixes = np.linalg.eigh(gram)
    upper = weights > 0.99
    return mixes[:, upper] / np.sqrt(weights[upper])
