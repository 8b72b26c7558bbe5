"""An exact, compact MPS for a weighted sum of strings, in time linear in the chain's length.

A string has a letter from 1 to d - 1 on a few sites and the blank letter 0 elsewhere. Each bond
has a channel for "no letter yet", one for "the string has ended", and as many others as the strings
that cross it have rank.
"""

from __future__ import annotations

import numpy as np

from mposhc.networks.chains import without_idle_channels
from mposhc.networks.dependence import independent_rows
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked


def mps_from_strings(
    offsets: Array,
    sites: Array,
    letters: Array,
    coefficients: Array,
    n: int,
    d: int,
    noise: float = 0.0,
    check: Check = unchecked,
) -> list[Array]:
    """The MPS of Σ_k coefficients[k] word_k.

    String k has `letters[i]` on `sites[i]` for i in `offsets[k]:offsets[k + 1]`, sites ascending.
    Coefficients may change by about `noise`.
    """
    dtype = np.result_type(coefficients, float)
    head, tail_site, tail_letter, tail_rest = share_tails(offsets, sites, letters, d)
    first_site = np.where(head > 0, tail_site[head], 0)
    order = np.argsort(first_site, kind="stable")
    starts = np.searchsorted(first_site[order], np.arange(n + 1))

    tensors = []
    pending = np.zeros(0, dtype=np.int64)  # the tails that cross the bond
    weights = np.zeros((0, 0), dtype=dtype)  # open channel by pending tail
    for site in range(n):
        check()
        entering = order[starts[site] : starts[site + 1]]
        tails = np.concatenate([pending, head[entering]])
        here = tail_site[tails] == site
        letter = np.where(here, tail_letter[tails], 0)
        rests, column = np.unique(
            np.append(np.where(here, tail_rest[tails], tails), 0), return_inverse=True
        )
        crossing = len(pending)
        step = np.zeros((len(weights) + 1, d, len(rests)), dtype=dtype)
        step[1:, letter[:crossing], column[:crossing]] = weights
        np.add.at(step[0], (letter[crossing:], column[crossing:-1]), coefficients[entering])

        unfinished = step[:, :, 1:].reshape(len(step) * d, -1)
        kept, transfer = independent_rows(unfinished, noise)
        limits.BOND_OF_A_SUM.check(len(kept), terms=len(head), site=site)
        pending, weights = rests[1:], unfinished[kept]

        tensor = np.zeros((len(step) + 1, d, len(kept) + 2), dtype=dtype)
        tensor[:-1, :, 1:-1] = transfer.reshape(len(step), d, len(kept))
        tensor[:-1, :, -1] = step[:, :, 0]
        tensor[0, 0, 0] = starts[site + 1] < len(head)
        tensor[-1, 0, -1] = 1
        tensors.append(tensor)
    tensors[0] = tensors[0][:1]
    tensors[-1] = tensors[-1][:, :, -1:]
    return without_idle_channels(tensors)


def share_tails(
    offsets: Array, sites: Array, letters: Array, d: int
) -> tuple[Array, Array, Array, Array]:
    """Number the distinct tails of the strings, with 0 for the empty tail.

    Returns each string's own number, then every tail's first site, first letter and rest.
    """
    size = len(sites)
    number = np.zeros(size + 1, dtype=np.int64)  # of the tail that begins at each entry
    following = np.arange(1, size + 1)
    filled = np.diff(offsets) > 0
    following[offsets[1:][filled] - 1] = size
    order = np.argsort(-sites.astype(np.int64), kind="stable")
    tail_site, tail_key = [np.array([-1])], [np.array([0])]
    count = 1
    for entries in np.split(order, np.flatnonzero(np.diff(sites[order])) + 1) if size else ():
        keys, inverse = np.unique(
            number[following[entries]] * d + letters[entries], return_inverse=True
        )
        number[entries] = count + inverse
        count += len(keys)
        tail_site.append(np.full(len(keys), sites[entries[0]]))
        tail_key.append(keys)
    rest, letter = np.divmod(np.concatenate(tail_key), d)
    return np.where(filled, number[offsets[:-1]], 0), np.concatenate(tail_site), letter, rest
