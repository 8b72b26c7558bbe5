"""The registry of features, and the choice of some that go together.

A feature is one value on one axis, such as the site or the method. To add one, decorate the
function that draws its details with `@feature`. A new axis also needs a step in `cases.py`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

# How many features of each axis a case can hold. They are chosen in this order.
AXES = {
    "geometry": 1,
    "site": 1,
    "cell": 1,
    "momentum": 1,
    "parity": 1,
    "symmetry": 3,
    "role": 3,
    "charge": 1,
    "densities": 1,
    "orthogonal_to": 1,
    "constraint": 3,
    "model": 1,
    "count": 1,
    "method": 1,
}
REQUIRED = ("geometry", "site", "constraint", "model", "count", "method")
STRIDE = 1_000_003  # a prime, so that consecutive seeds visit every triple, in a scattered order


class Misfit(Exception):
    """The details that were drawn do not go together, or are too large for dense matrices."""


@dataclass(frozen=True, eq=False)
class Feature:
    axis: str
    name: str
    draw: Callable
    words: frozenset  # its name and its traits, which rules speak of
    weight: float
    seldom_with: tuple

    def weight_beside(self, words):
        return self.weight / (10 if any(rule <= words for rule in self.seldom_with) else 1)


FEATURES = {}
_FORBIDDEN = defaultdict(list)  # for each word, the sets of words with it that no case may hold


def feature(axis, name, *, traits=(), not_with=(), seldom_with=(), weight=1.0):
    """Register a function. Each of `not_with` is a name or a trait, or a tuple of them at once.

    `seldom_with` is alike. It is for what is slow or may be refused, and would waste many cases.
    """

    def rules(given):
        return tuple(frozenset([words] if isinstance(words, str) else words) for words in given)

    def register(draw):
        assert axis in AXES and name not in FEATURES
        FEATURES[name] = Feature(
            axis, name, draw, frozenset([name, *traits]), weight, rules(seldom_with)
        )
        for others in rules(not_with):
            for word in others | {name}:
                _FORBIDDEN[word].append(others | {name})
        return draw

    return register


def pick(rng, options):
    return options[rng.integers(len(options))]


def on_axis(axis, features):
    return [one for one in features if one.axis == axis]


def fitting(axis, chosen):
    """The features of an axis that can join those chosen."""
    words = words_of(chosen)
    return [one for one in on_axis(axis, FEATURES.values()) if _fits(one, words)]


def words_of(features):
    return frozenset().union(*(one.words for one in features))


def _fits(one, words):
    together = words | one.words
    return not any(rule <= together for word in one.words for rule in _FORBIDDEN[word])


def compatible(features):
    """Whether they break no rule, and leave some geometry and some site to choose."""
    words = words_of(features)
    taken = Counter(one.axis for one in features)
    return (
        all(number <= AXES[axis] for axis, number in taken.items())
        and all(_fits(one, words) for one in features)
        and all(axis in taken or fitting(axis, features) for axis in ("geometry", "site"))
    )


@cache
def _triples():
    return list(combinations(sorted(FEATURES), 3))


def compatible_triples():
    return {names for names in _triples() if compatible([FEATURES[name] for name in names])}


def triple_of(seed):
    """The features that a seed aims at: none if its triple is not compatible."""
    names = _triples()[seed * STRIDE % len(_triples())]
    return names if compatible([FEATURES[name] for name in names]) else ()


def completed(rng, wanted):
    """The wanted features, and random ones on the other axes. A symmetry can come twice."""
    chosen = [FEATURES[name] for name in wanted]
    taken = Counter(one.axis for one in chosen)
    symmetries = max(rng.choice(4, p=[0.15, 0.3, 0.3, 0.25]), taken["symmetry"], taken["role"])
    numbers = {"symmetry": symmetries, "role": symmetries, "constraint": pick(rng, [1, 1, 1, 2])}
    for axis in AXES:
        for _ in range(numbers.get(axis, 1) - taken[axis]):
            if options := fitting(axis, chosen):
                weights = np.array([one.weight_beside(words_of(chosen)) for one in options])
                chosen.append(options[rng.choice(len(options), p=weights / weights.sum())])
            elif axis in REQUIRED:
                raise Misfit(f"no {axis} goes with the rest")
    return chosen
