"""Low product operators, which sweeps from a near-identity or random start rarely reach.

Beam searches build them site by site, each prefix ranked by its mean energy over all the strings
that could complete it. Sweeps at bond 1 then finish the best. A product follows one path of the
space's automaton, so on each site it mixes only letters that lead to the same state.

Factors are indexed (site, beam, letter). The ranking is the method of conditional expectations.
"""

from __future__ import annotations

import numpy as np

from mposhc.mps_problem import thresholds
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain, mirrored
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.linalg import contract

BEAMS, BEAM_WIDTH = 12, 8  # independent searches for products; every second one avoids blanks
TIE_BREAK = 1e-9  # the noise that makes those searches differ
PRODUCT_SWEEPS = 40  # enough for sixteen digits at a rate of 0.4 a sweep
PRODUCT_STALL = 0.9  # a product is given up when a sweep leaves it this much of its energy
UNRESOLVED, STILL = 1e-12, 1e-14  # below this energy, factors are swept until they move by less


def low_products(
    mpo: Chain, space: Automaton, rng: np.random.Generator, check: Check
) -> list[tuple[float, Chain]]:
    """Products of norm 1 inside the space, with their energies, lowest first."""
    factors, masks = _beam_search(mpo, space, rng, check)
    energies = _polish(mpo, factors, masks, check)
    return [(energies[k], list(factors[:, k, None, :, None])) for k in np.argsort(energies)]


def _mean_environments(mpo: Chain, space: Automaton) -> list[Array]:
    """After each site, (state, channel): the MPO's diagonal, averaged over the completions."""
    means, counts = [np.ones((1, 1))], np.ones(1)
    for tensor, step in zip(mpo[:0:-1], space.transitions[:0:-1], strict=True):
        ways = np.append(counts, 0)[step]
        counts = ways.sum(axis=1)
        diagonal = np.einsum("wssv->svw", tensor).reshape(-1, len(tensor))
        shares = means[-1][step] * (ways / counts[:, None])[:, :, None]
        means.append(shares.reshape(len(step), -1) @ diagonal)
        counts = np.maximum(counts / counts.max(), thresholds.TINY)
    return means[::-1]


def _eigenpairs(matrices: Array, masks: Array) -> tuple[Array, Array]:
    """Of each matrix on the letters of its mask. The others come last, at an infinite energy."""
    d = masks.shape[-1]
    matrices = matrices * masks[..., None] * masks[..., None, :]
    above = 1 + 2 * np.abs(matrices).sum(axis=(-1, -2))
    energies, vectors = np.linalg.eigh(
        matrices + np.eye(d) * (~masks * above[..., None])[..., None]
    )
    energies[np.arange(d) >= masks.sum(axis=-1, keepdims=True)] = np.inf
    return energies, vectors * masks[..., None]


def _opened(envs: Array, tensor: Array) -> Array:
    """(product, out, in, channel): left environments with one more MPO tensor."""
    return (envs @ tensor.reshape(len(tensor), -1)).reshape(*envs.shape[:-1], *tensor.shape[1:])


def _closed(opened: Array, factors: Array) -> Array:
    return np.einsum("...stv,...st->...v", opened, factors[..., None] * factors[..., None, :])


def _beam_search(
    mpo: Chain, space: Automaton, rng: np.random.Generator, check: Check
) -> tuple[Array, Array]:
    """(site, beam, letter): each beam's best product, and the letters that its factors may mix."""
    d, beam = mpo[0].shape[1], np.arange(BEAMS)[:, None]
    envs, labels = np.ones((BEAMS, 1, 1)), np.zeros((BEAMS, 1), int)
    real, trail = np.ones((BEAMS, 1), bool), []
    for tensor, step, means in zip(
        mpo, space.transitions, _mean_environments(mpo, space), strict=True
    ):
        check()
        following = step[labels]  # beam, member, letter
        classes = following[..., None] == following[..., None, :]
        allowed = following != DEAD
        allowed[::2, :, 0] &= ~allowed[::2, :, 1:].any(axis=2)
        masks = classes & allowed[..., None, :] & real[..., None, None]
        masks &= (masks.argmax(axis=3) == np.arange(d))[..., None]  # each class once
        opened = _opened(envs, tensor)
        matrices = np.einsum("bmstv,bmcv->bmcst", opened, means[following])
        energies, vectors = _eigenpairs(
            matrices + TIE_BREAK * rng.normal(size=matrices.shape), masks
        )
        best = np.argsort(energies.reshape(BEAMS, -1), axis=1)[:, :BEAM_WIDTH]
        real = np.take_along_axis(energies.reshape(BEAMS, -1), best, axis=1) < np.inf
        member, letter, index = np.unravel_index(
            np.where(real, best, best[:, :1]), energies.shape[1:]
        )
        factors = vectors[beam, member, letter, :, index]
        envs, labels = _closed(opened[beam, member], factors), following[beam, member, letter]
        trail.append((member, factors, classes[beam, member, letter]))

    chosen, path = np.zeros((BEAMS, 1), int), []
    for member, factors, classes in reversed(trail):
        path.append((factors[beam, chosen][:, 0], classes[beam, chosen][:, 0]))
        chosen = member[beam, chosen]
    return np.array([step[0] for step in path[::-1]]), np.array([step[1] for step in path[::-1]])


def _polish(mpo: Chain, factors: Array, masks: Array, check: Check) -> Array:
    """Sweep at bond 1, changing `factors` in place, and return the energies."""
    chains, energies = [mirrored(mpo), mpo], np.full(BEAMS, np.inf)
    behind = [np.ones((BEAMS, 1))]
    for tensor, factor in zip(mpo[:-1], factors, strict=False):
        behind.append(_closed(_opened(behind[-1], tensor), factor))
    for sweep in range(PRODUCT_SWEEPS):
        factors, masks, before, change = (
            factors[::-1],
            masks[::-1],
            energies,
            np.zeros(BEAMS),
        )
        ahead, behind = behind[::-1], [np.ones((BEAMS, 1))]
        for site, tensor in enumerate(chains[sweep % 2]):
            check()
            opened = _opened(behind[-1], tensor)
            values, vectors = _eigenpairs(
                np.einsum("bstv,bv->bst", opened, ahead[site]), masks[site]
            )
            # Within a degenerate level the factor stays, or it would never come to rest.
            lowest = vectors * (values <= values[:, :1] + UNRESOLVED)[:, None]
            old = factors[site]
            new = contract("bsk,btk,bt->bs", lowest, lowest, old)
            norms = np.linalg.norm(new, axis=1, keepdims=True)
            new = np.where(
                norms > thresholds.LEAST_KEPT_NORM,
                new / np.maximum(norms, thresholds.LEAST_KEPT_NORM),
                vectors[:, :, 0],
            )
            energies, change = (values[:, 0], np.maximum(change, np.abs(new - old).max(axis=1)))
            factors[site] = new
            behind.append(_closed(opened, new))
        behind.pop()
        if not np.where(
            energies < UNRESOLVED,
            change > STILL,
            energies < PRODUCT_STALL * before,
        ).any():
            break
    return energies
