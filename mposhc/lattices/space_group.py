"""Generators of the rigid motions that map a cluster to itself."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from mposhc.lattices.cluster import TOLERANCE, Cluster, Points
from mposhc.support.arrays import Indices

_MATCH = 10 * TOLERANCE

# A rotation or reflection of row vectors, and the image of each site.
Motion = tuple[Points, Indices]


def space_group_generators(cluster: Cluster) -> list[Indices]:
    """Site permutations: the translations, then as few other motions as generate the rest."""
    cells = np.repeat(cluster.cells, len(cluster.orbitals), axis=0)
    orbitals = np.tile(np.arange(len(cluster.orbitals)), len(cluster.cells))
    steps = np.eye(len(cluster.shape), dtype=np.int64)[cluster.periodic]
    generators = [cluster.sites(cells + step, orbitals) for step in steps]

    # Up to translations, a motion is known by its linear part and by where it sends site 0.
    home = cluster.sites(cells * ~cluster.periodic, orbitals)
    motions: list[Motion] = []
    reached = _generated(motions, home, len(cluster.shape))
    for linear in sorted(_linear_parts(cluster), key=_preference):
        for target in _targets(cluster, linear, np.unique(home)):
            if any(_same(linear, other) for other in reached.get(target, [])):
                continue
            images = _images(cluster, linear, target)
            if images is not None:
                motions.append((linear, images))
                reached = _generated(motions, home, len(cluster.shape))
    distinct = {images.tobytes(): images for images in generators + [m[1] for m in motions]}
    return [images for images in distinct.values() if (np.diff(images) != 1).any()]


def _linear_parts(cluster: Cluster) -> Iterator[Points]:
    """The isometries that send a frame of short hops to hops, and periods to periods."""
    dimension = len(cluster.shape)
    extended = cluster.periodic | (cluster.shape > 1)
    spanning = np.vstack(
        [cluster.vectors[extended], (cluster.orbitals - cluster.orbitals[0]) @ cluster.vectors]
    )
    rank, radius = np.linalg.matrix_rank(spanning, _MATCH), 1.0
    while True:
        hops = cluster.hops(radius).vectors
        hops = hops[np.unique(np.round(hops / _MATCH), axis=0, return_index=True)[1]]
        frame = np.zeros((0, dimension))
        for hop in hops[np.argsort(np.linalg.norm(hops, axis=1), kind="stable")]:
            if len(frame) < rank and np.linalg.matrix_rank([*frame, hop], _MATCH) > len(frame):
                frame = np.vstack([frame, hop])
        if len(frame) == rank or radius >= cluster.diameter:
            break
        radius *= 2

    images = [np.zeros((0, dimension))]
    for index, hop in enumerate(frame):
        slack = _MATCH * (1 + hop @ hop)
        alike = hops[np.abs(np.square(hops).sum(axis=1) - hop @ hop) < slack]
        images = [
            np.vstack([image, other])
            for image in images
            for other in alike[(abs(alike @ image.T - frame[:index] @ hop) < slack).all(axis=1)]
        ]
    normals = scipy.linalg.null_space(frame).T if len(frame) else np.eye(dimension)
    in_frame = np.linalg.inv(np.vstack([frame, normals]))
    sides = cluster.shape[:, None] * cluster.vectors
    for image in images:
        linear = in_frame @ np.vstack([image, normals])
        windings = sides[cluster.periodic] @ linear @ np.linalg.inv(sides)
        misfit = (windings - np.round(windings) * cluster.periodic) @ sides
        if (np.abs(misfit) < _MATCH * (1 + cluster.diameter)).all():
            yield linear


def _preference(linear: Points) -> tuple[bool, float]:
    """Rotations by the smallest angle first, since their powers give the others."""
    return bool(np.linalg.det(linear) < 0), -round(float(np.trace(linear)), 3)


def _targets(cluster: Cluster, linear: Points, candidates: Indices) -> list[int]:
    """Where site 0 can go, given that the centre stays put across the open axes."""
    periods = cluster.vectors[cluster.periodic]
    across = scipy.linalg.null_space(periods) if len(periods) else np.eye(len(linear))
    offsets = cluster.positions - cluster.positions.mean(axis=0)
    misfit = (offsets[candidates] - offsets[0] @ linear) @ across
    return candidates[(np.abs(misfit) < _MATCH * (1 + cluster.diameter)).all(axis=1)].tolist()


def _images(cluster: Cluster, linear: Points, target: int) -> Indices | None:
    """The permutation of the motion that sends site 0 to `target`, if it is a symmetry."""
    count, positions = len(cluster.orbitals), cluster.positions
    kinds = cluster.labels * count + cluster.layers
    moved = ((positions - positions[0]) @ linear + positions[target]) @ np.linalg.inv(
        cluster.vectors
    )
    # Errors in the vectors grow with the distance from site 0.
    slack = _MATCH * (1 + np.linalg.norm(positions - positions[0], axis=1))
    own_kinds, images = np.tile(kinds, len(cluster.cells)), np.full(len(moved), -1)
    for orbital, place in enumerate(cluster.orbitals):
        cells = np.round(moved - place).astype(np.int64)
        close = np.linalg.norm((moved - place - cells) @ cluster.vectors, axis=1) < slack
        sites = cluster.sites(cells, orbital)
        images = np.where(close & (own_kinds == kinds[orbital]) & (sites >= 0), sites, images)
    is_permutation = np.array_equal(np.sort(images), np.arange(len(images)))
    return images if is_permutation and images[0] == target else None


def _generated(motions: list[Motion], home: Indices, dimension: int) -> dict[int, list[Points]]:
    """The group up to translations: for each image of site 0, the linear parts that give it."""
    reached = {0: [np.eye(dimension)]}
    frontier = [(0, np.eye(dimension))]
    while frontier:
        site, linear = frontier.pop()
        for step, images in motions:
            image, product = int(home[images[site]]), linear @ step
            if not any(_same(product, other) for other in reached.setdefault(image, [])):
                reached[image].append(product)
                frontier.append((image, product))
    return reached


def _same(a: Points, b: Points) -> bool:
    return bool(np.abs(a - b).max() < 1e-3)
