"""A factor L on the strings of a tree, from its MPO. LᵀL is never built as an MPO.

MPO tensors are indexed (left, out, in, right).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.exact.under_mpo.string_tree import Branching, StringTree
from mposhc.networks.automaton import DEAD
from mposhc.networks.chains import Chain
from mposhc.networks.dependence import cancelling_product
from mposhc.support.arrays import Array
from mposhc.support.clock import Check

LISTED_ENTRIES = 3e7  # of a sparse factor, and of the channels under way while it is built


def sparse_image(factor: Chain, tree: StringTree, check: Check) -> sp.csr_array | None:
    """L with a column for each string, and a row for each image. None if it is dense.

    Each pair of a beginning and an image that it has led to so far has a vector of channels. A
    finished string is coded as -1 - its number, and leaves once nothing but blanks can come out.
    """
    nodes, rows, vectors = np.zeros(1, int), np.zeros(1, int), np.ones((1, 1))
    done: list[tuple[Array, Array, Array]] = []
    images_so_far, entries = 1, 0
    for tensor, step, (value, emits) in zip(factor, tree.steps, _on_blanks(factor), strict=True):
        check()
        _, outputs, d, width = tensor.shape
        moves = np.where(step.strings != DEAD, -1 - step.strings, step.children)
        possible = (step.strings != DEAD) | (step.children != DEAD)
        parts: list[tuple[Array, ...]] = []
        for letter in range(d):
            going = np.flatnonzero(nodes >= 0)
            going = going[possible[nodes[going], letter]]
            waiting = np.flatnonzero((nodes < 0) & (letter == 0))
            chosen = np.append(going, waiting)
            moved = np.append(moves[nodes[going], letter], nodes[waiting])
            held = entries + width * (outputs * len(chosen) + sum(len(part[0]) for part in parts))
            if held > LISTED_ENTRIES:
                return None
            matrix = tensor[:, :, letter].reshape(len(tensor), -1)
            images = cancelling_product(vectors[chosen], matrix).reshape(-1, outputs, width)
            pair, out = np.nonzero(images.any(axis=2))
            parts.append((moved[pair], rows[chosen[pair]], out, images[pair, out]))
        nodes, rows, out, vectors = map(np.concatenate, zip(*parts, strict=True))
        longer, number = np.unique((rows * outputs + out)[out > 0], return_inverse=True)
        rows[out > 0] = images_so_far + number
        images_so_far += len(longer)

        ended = np.flatnonzero(nodes < 0)
        values = cancelling_product(vectors[ended], np.where(emits, 0, value)[:, None])[:, 0]
        leaving = ended[values != 0]
        done.append((values[values != 0], rows[leaving], -1 - nodes[leaving]))
        entries += len(leaving)
        vectors[ended] *= emits
        alive = vectors.any(axis=1)
        nodes, rows, vectors = nodes[alive], rows[alive], vectors[alive]
    values, rows, strings = map(np.concatenate, zip(*done, strict=True))
    used, rows = np.unique(rows, return_inverse=True)
    matrix = sp.csr_array((values, (rows, strings)), shape=(len(used), tree.size))
    matrix.eliminate_zeros()
    return matrix


def _on_blanks(factor: Chain) -> list[tuple[Array, Array]]:
    """After each site, on blanks: each channel's blank amplitude, and whether it has any other."""
    views: list[tuple[Array, Any]] = [(np.ones(1), np.zeros(1, bool))]
    for tensor in factor[:0:-1]:
        (value, emits), blank = views[-1], tensor[:, :, 0]
        at_once = blank[:, 1:, emits | (value != 0)].any(axis=(1, 2))
        onwards = cancelling_product(blank[:, 0], value[:, None])[:, 0]
        views.append((onwards, at_once | blank[:, 0, emits].any(axis=1)))
    return views[::-1]


def contraction_cost(factor: Chain, tree: StringTree) -> float:
    """About how many operations `contracted_gram` takes."""
    under_way = np.array([len(step.children) for step in tree.steps], float)
    bras = under_way + np.cumsum([np.count_nonzero(step.strings != DEAD) for step in tree.steps])
    sizes = np.array([tensor[:, :, 0].size * max(tensor.shape[::3]) for tensor in factor])
    return float(4 * (1 + 3 * np.iscomplexobj(factor[0])) * (bras * under_way) @ sizes)


def contracted_gram(factor: Chain, tree: StringTree, check: Check) -> Array:
    """The real part of ⟨L s, L t⟩ for all strings, and last for the blank string against each.

    Environments are indexed (bra, ket, bra's channel, ket's channel).
    """
    blanks = [np.ones((1, 1))]
    for tensor in factor[:0:-1]:
        half = tensor[:, :, 0].conj() @ blanks[-1]
        blanks.append(np.tensordot(half, tensor[:, :, 0], ((1, 2), (1, 2))))
    blanks.reverse()
    gram = np.zeros((tree.size + 1, tree.size))

    def follow(strings: Array, env: Array, first: int) -> None:
        """Fill in finished bras, from their environment before site `first`."""
        for site in range(first, len(factor)):
            check()
            half = _with_bra(env, factor[site][:, :, 0])
            env = close(strings, half, site)

    def close(strings: Array, half: Array, site: int) -> Array:
        step, tensor = tree.steps[site], factor[site]
        view = np.tensordot(tensor, blanks[site], (3, 1)).transpose(3, 0, 1, 2)
        overlaps = half.reshape(*half.shape[:2], view[..., 0].size) @ view.reshape(
            -1, view.shape[-1]
        )
        ends = step.strings != DEAD
        gram[np.ix_(strings, step.strings[ends])] = overlaps[:, ends].real
        return _with_kets(half, tensor, step)

    env = np.ones((1, 1, 1, 1))
    follow(np.array([tree.size]), env, 0)
    for site, (tensor, step) in enumerate(zip(factor, tree.steps, strict=True)):
        size, width = np.count_nonzero(step.children != DEAD), tensor.shape[-1]
        following = np.empty((size, size, width, width), np.result_type(env, tensor))
        for letter, (children, strings) in enumerate(
            zip(step.children.T, step.strings.T, strict=True)
        ):
            half = _with_bra(env[children != DEAD], tensor[:, :, letter])
            following[children[children != DEAD]] = _with_kets(half, tensor, step)
            if len(ended := strings[strings != DEAD]):
                half = _with_bra(env[strings != DEAD], tensor[:, :, letter])
                follow(ended, close(ended, half, site), site + 1)
        env = following
    upper = np.triu(gram[:-1])
    return np.vstack([upper + np.triu(upper, 1).T, gram[-1]])


def _with_bra(env: Array, tensor: Array) -> Array:
    """(bra, ket, bra's next channel, ket's channel, out), for a tensor of one letter."""
    return np.tensordot(env, tensor.conj(), (2, 0)).transpose(0, 1, 4, 2, 3).copy()


def _with_kets(half: Array, tensor: Array, step: Branching) -> Array:
    """The environment of the same bras with the kets that stay under way."""
    size, width = np.count_nonzero(step.children != DEAD), tensor.shape[-1]
    env = np.empty((len(half), size, width, width), np.result_type(half, tensor))
    for letter, children in enumerate(step.children.T):
        going = children != DEAD
        env[:, children[going]] = np.tensordot(half[:, going], tensor[:, :, letter], 2)
    return env
