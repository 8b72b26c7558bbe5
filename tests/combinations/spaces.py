"""The geometries that are drawn. Each gives the package's space and its dense twin."""

import math
from functools import lru_cache, partial
from itertools import combinations

import numpy as np
import site_oracle

from combinations.calls import Call
from combinations.dense import Finite, Infinite, Sum
from combinations.features import Misfit, feature, pick
from combinations.sites import Block

MOST_STRINGS = 260
MOST_STATES = 81
finite = partial(feature, "geometry", traits=["finite"])


def _constant(value):
    return lambda rng: value


feature("parity", "any parity", weight=3)(_constant(None))
feature("parity", "even")(_constant("even"))
feature("parity", "odd", not_with=[("infinite", "fermions")])(_constant("odd"))

# In units of the pattern of sites.
feature("cell", "smallest cell", not_with=["finite"], weight=2)(_constant(1))
feature("cell", "doubled cell", not_with=["finite"], weight=2)(_constant(2))
feature("cell", "tripled cell", not_with=["finite", "electrons and spins"], weight=0.6)(
    _constant(3)
)

feature("momentum", "momentum 0", not_with=["finite"], weight=2)(_constant(0.0))
feature("momentum", "momentum π", not_with=["finite"])(_constant(math.pi))


@feature("momentum", "generic momentum", not_with=["finite"])
def generic_momentum(rng):
    return pick(rng, [math.pi / 2, -2 * math.pi / 3, 0.4, -1.1, 2.3])


@feature("geometry", "infinite", weight=6)
def infinite(rng, chain, parity, cell, momentum):
    cell *= chain.period
    span = pick(rng, [1, 2, 2, 3, 3, 4] if chain.states(0, 2) == 4 else [1, 2, 2])
    chain.check_size(1, 0, span + cell - 1)  # results are read on so many sites
    dense = Infinite(chain, span, cell, momentum, parity)
    if dense.dimension > MOST_STRINGS:
        raise Misfit("too many strings")
    call = Call(
        "Space.infinite", span, cell=cell, momentum=momentum, kind=chain.kind, parity=parity
    )
    return call, dense


@finite("open chain")
def open_chain(rng, chain, parity):
    n = _length(rng, chain, 1)
    return _on_a_chain(rng, chain, n, parity, span=pick(rng, [None, None, 1, 2, 3]))


@finite("ring")
def ring(rng, chain, parity):
    n = _length(rng, chain, 3)
    return _on_a_chain(rng, chain, n, parity, span=pick(rng, [1, 2, 2, 3]), periodic=True)


@finite("window")
def window(rng, chain, parity):
    n = _length(rng, chain, 2)
    sites = sorted(rng.choice(n, rng.integers(1, n), replace=False).tolist())
    if rng.random() < 0.5:  # adjacent ones
        sites = list(range(sites[0], min(sites[0] + len(sites), n)))
    return _on_a_chain(rng, chain, n, parity, sites=sites, span=pick(rng, [None, None, 2]))


@finite("weights")
def weights(rng, chain, parity):
    n, allowed = _length(rng, chain, 2), pick(rng, [[1], [2], [1, 2], [1, 3], [2, 3]])
    return _on_a_chain(rng, chain, n, parity, weights=allowed, span=pick(rng, [None, None, 3]))


@finite("lattice")
def lattice(rng, chain, parity):
    name, second = pick(rng, [("square", (0, 1)), ("triangular", (0.5, 3**0.5 / 2))])
    (lx, ly), round_x = pick(rng, [(2, 2), (2, 2), (3, 2), (3, 1)]), bool(rng.integers(2))
    round_x, n = round_x and lx > 2, lx * ly
    radius, allowed = pick(rng, [1.0, 1.5]), pick(rng, [[1], [2], [1, 2], [1, 2], [1, 2, 3]])
    places = [np.array([j % lx, 0]) + j // lx * np.array(second) for j in range(n)]

    def within(reach, i, j):
        images = (places[j] + [turns * lx * round_x, 0] for turns in (-1, 0, 1))
        return min(np.linalg.norm(places[i] - image) for image in images) < reach + 1e-9

    supports = [
        support
        for size in allowed
        for support in combinations(range(n), size)
        if all(within(radius, *pair) for pair in combinations(support, 2))
    ]
    bonds = [pair for pair in combinations(range(n), 2) if within(1, *pair)]
    sites = Call(f"lattices.{name}", lx, ly, periodic=(round_x, False))
    call = Call("Space.on", sites, weights=allowed, radius=radius, kind=chain.kind, parity=parity)
    return call, Finite(chain, n, _strings(chain, n, supports, parity), bonds)


@finite("spanned", not_with=["even", "odd"])
def spanned(rng, chain, parity):
    """By sums of strings that are not orthogonal, and one more that depends on them."""
    n = _length(rng, chain, 2)
    supports = [s for size in range(pick(rng, [2, 2, 3])) for s in combinations(range(n), size)]
    strings = _strings(chain, n, supports[rng.integers(2) :], parity)
    if len(strings) > 40 or rng.random() < 0.3:
        mixes = rng.normal(size=(12, len(strings))) * (rng.random((12, len(strings))) < 0.1)
    else:  # all of them, which a symmetry can keep
        mixes = np.eye(len(strings)) + 0.5 * np.eye(len(strings), k=1)
    mixes = np.vstack([mixes, mixes[0] - mixes[1]])
    given = [Sum((Block(0, n, m[None]),)) for m in np.tensordot(mixes, strings, 1) if m.any()]
    _, sizes, rows = np.linalg.svd(mixes, full_matrices=False)
    dense = Finite(chain, n, np.tensordot(rows[sizes > 1e-9], strings, 1), _bonds(n, False))
    if not given:
        raise Misfit("the space is empty")
    return Call("Space.spanned_by", [dense.call(op) for op in given], n), dense


def _length(rng, chain, least):
    most = max(n for n in range(1, 7) if chain.states(0, n) <= MOST_STATES)
    return int(pick(rng, [*range(least, most + 1), *range(max(least, 3), min(most, 4) + 1)]))


def _bonds(n, periodic):
    return [(j, (j + 1) % n) for j in range(n if periodic else n - 1)]


def _on_a_chain(rng, chain, n, parity, **limits):
    limits["identity"] = bool(rng.random() < 0.25)
    strings = _strings(chain, n, site_oracle.allowed_supports(n, **limits), parity)
    bonds = _bonds(n, limits.get("periodic", False))
    return Call("Space", n, kind=chain.kind, parity=parity, **limits), Finite(
        chain, n, strings, bonds
    )


def _strings(chain, n, supports, parity):
    count = sum(math.prod(chain.at(j).states ** 2 - 1 for j in support) for support in supports)
    if not 0 < count <= MOST_STRINGS * (2 if parity else 1) or chain.states(0, n) > MOST_STATES:
        raise Misfit("no strings, or too many")
    chain.check_size(count, 0, n)
    strings = np.concatenate([_strings_on(chain, n, tuple(support)) for support in supports])
    strings = chain.with_parity(Block(0, n, strings), parity).matrices
    if not len(strings):
        raise Misfit("the space is empty")
    return strings


@lru_cache(maxsize=256)
def _strings_on(chain, n, support):
    return np.array([*site_oracle.strings_on(support, chain.named(0, n))])
