"""Products of null operators. What commutes with some operators is an algebra, so they are null.

Sweeps cannot pick such a product out of a crowd of slow operators.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from itertools import count

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.direct.mode_synthesis import cost, zero_modes
from mposhc.dmrg.search.sector import Reach
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.labelled import labelled_from_right
from mposhc.networks import mps
from mposhc.networks.automaton import Automaton, Labels, labels_of
from mposhc.networks.chains import Chain
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.linalg import contract


def offer_powers(
    search: Search, space: Automaton, constraints: Iterable[Chain], kind: Site
) -> None:
    """Multiply the null ones among one-site sums and `constraints`, the smallest bonds first.

    A product is taken further only if it has brought a new null operator.
    """
    hamiltonian, labels = search.hamiltonian, labels_of(space)
    candidates = (mps.compress(state) for state in (*_one_site_nulls(search), *constraints))
    inside = (s for s in candidates if _bond(s) ** 2 <= search.max_bond and _lies_in(s, labels))
    generators = [state for state in inside if hamiltonian.measure(state).settled]
    del generators[settings.MAX_GENERATORS :]
    queue: list[tuple[int, int, Chain, int]] = []
    order = count()

    def extend(state: Chain, first: int) -> None:
        for index, generator in enumerate(generators[first:], first):
            if (bond := _bond(state) * _bond(generator)) <= search.max_bond:
                heapq.heappush(queue, (bond, next(order), state, index))

    for index, generator in enumerate(generators):
        extend(generator, index)
    while queue and not search.satisfied and len(search.found) <= limits.LOCKED_STATES.most:
        hamiltonian.log.clock.check(max(s.orthogonalising_cost() for s in search.sectors))
        _, _, state, index = heapq.heappop(queue)
        product, known = _product(state, generators[index], kind), len(search.found)
        if product and _lies_in(product, labels):
            search.offer([mps.left_orthogonalise(product)])
        if len(search.found) > known:
            extend(product, index)


def _one_site_nulls(search: Search) -> list[Chain]:
    """They have no part along slow operators, as those from longer strings do."""
    hamiltonian, words = search.hamiltonian, search.options.space(Reach(1, False))
    if words.empty or cost(hamiltonian.mpo, words, settings.SYNTHESIS_ENTRIES) == np.inf:
        return []
    most, check = settings.MAX_GENERATORS, hamiltonian.log.clock.check
    modes = zero_modes(hamiltonian.mpo, words, settings.NOISE, most, check)
    labels = labels_of(words)
    states = (hamiltonian.truncate(s, labels) for s in modes)
    return [state for state in states if state]


def _product(first: Chain, second: Chain, kind: Site) -> Chain:
    """Half the anticommutator at norm 1, without its trace. Empty if that leaves nothing."""
    tensors = [
        contract("apb,poq,cqd->acobd", a, kind.products_at(j), b).reshape(
            len(a) * len(b), len(kind), -1
        )
        for j, (a, b) in enumerate(zip(first, second, strict=True))
    ]
    product = mps.compress(mps.traceless(mps.real_part(tensors)))
    size = float(np.linalg.norm(product[0]))
    return (
        mps.scaled(product[:1], 1 / size) + product[1:] if size > settings.LEAST_KEPT_NORM else []
    )


def _lies_in(state: Chain, labels: Labels) -> bool:
    bond = _bond(state) * max(map(len, labels.fits))
    part = labelled_from_right(
        mps.left_orthogonalise(state), labels, bond, settings.ROUNDING_WEIGHT
    )
    return part is not None and float(np.sum(part[1] ** 2)) > settings.INSIDE


def _bond(state: Chain) -> int:
    return max(map(len, state))
