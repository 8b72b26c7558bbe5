"""Closed paths on a cluster: plaquettes, and straight loops round a torus."""

from __future__ import annotations

from collections import defaultdict
from math import gcd, lcm

import numpy as np

from mposhc.errors import InputError
from mposhc.lattices.cluster import TOLERANCE, Cluster, Hops
from mposhc.support.arrays import Indices

# A site of the infinite lattice: the coordinates of its cell, then its orbital.
Node = tuple[int, ...]

MAX_RING = 12  # the longest plaquette that is looked for in three dimensions


def plaquettes_of(cluster: Cluster, size: int | None) -> list[tuple[int, ...]]:
    """Each ring of bonds that fits in the cluster, shape by shape and cell by cell."""
    hops = cluster.shell(1)
    # Orbitals at one position form separate sheets.
    onsite = cluster.shell(0)
    sheets = np.bincount(
        onsite.sources[onsite.sources > onsite.targets], minlength=len(cluster.orbitals)
    )
    hops = hops.take(sheets[hops.sources] == sheets[hops.targets])
    rings = _faces(cluster, hops) if len(cluster.shape) == 2 else _shortest_rings(hops)
    plaquettes: list[tuple[int, ...]] = []
    for ring in sorted(set(map(_canonical, rings)), key=lambda ring: (len(ring), ring)):
        if size not in (None, len(ring)):
            continue
        nodes = np.array(ring)
        corner = np.where(cluster.periodic, 0, nodes[:, :-1].min(axis=0))
        sites = cluster.sites(cluster.cells[:, None] + nodes[:, :-1] - corner, nodes[:, -1])
        sites = sites[(sites >= 0).all(axis=1)]
        if len(sites) and len(set(sites[0])) < len(ring):
            raise InputError(
                f"The torus of {tuple(cluster.shape.tolist())} cells is too small for its "
                f"plaquettes: one of {len(ring)} sites wraps round onto itself. Use more cells "
                "along each periodic axis."
            )
        plaquettes += map(tuple, sites.tolist())
    return plaquettes


def straight_loops(cluster: Cluster, direction: Indices) -> list[tuple[int, ...]]:
    """The closed lines along a lattice vector that hold the most sites."""
    step = direction // gcd(*direction.tolist())
    sides = zip(cluster.shape.tolist(), step.tolist(), strict=True)
    length = lcm(*(side // gcd(side, along) for side, along in sides))
    hops = cluster.hops(float(np.linalg.norm(step @ cluster.vectors)))
    vector = step @ cluster.vectors
    progress = hops.vectors @ vector / (vector @ vector)
    sideways = np.linalg.norm(hops.vectors - progress[:, None] * vector, axis=1)
    ahead = (sideways < 10 * TOLERANCE) & (progress > -TOLERANCE) & (progress < 1 - TOLERANCE)
    counts = np.bincount(hops.sources[ahead], minlength=len(cluster.orbitals))

    loops = []
    seen: set[int] = set()
    for site in range(len(cluster.cells) * len(cluster.orbitals)):
        cell, orbital = divmod(site, len(cluster.orbitals))
        if site in seen or counts[orbital] < counts.max():
            continue
        own = np.flatnonzero(ahead & (hops.sources == orbital))
        own = own[np.argsort(progress[own], kind="stable")]
        shifts = np.vstack([0 * step, hops.shifts[own]]) + np.arange(length)[:, None, None] * step
        sites = cluster.sites(cluster.cells[cell] + shifts, np.append(orbital, hops.targets[own]))
        loops.append(tuple(sites[sites >= 0].tolist()))
        seen.update(loops[-1])
    return loops


def _faces(cluster: Cluster, hops: Hops) -> list[list[Node]]:
    """Walk round each face of the plane graph, turning as far left as possible."""
    angles = np.arctan2(hops.vectors[:, 1], hops.vectors[:, 0])
    faces = []
    for first in range(len(angles)):
        hop, cell, turned = first, np.zeros(2, np.int64), 0.0
        ring: list[Node] = []
        while not ring or hop != first:
            ring.append((*cell.tolist(), int(hops.sources[hop])))
            cell = cell + hops.shifts[hop]
            onward = np.flatnonzero(hops.sources == hops.targets[hop])
            turns = (angles[onward] - angles[hop] + np.pi + 1e-3) % (2 * np.pi) - np.pi - 1e-3
            hop, turned = int(onward[turns.argmax()]), turned + turns.max()
            if len(ring) > len(angles):
                break
        # The outside of an island is walked clockwise, and an open strip never closes.
        if hop == first and not cell.any() and turned > 0 and len(set(ring)) == len(ring) > 2:
            faces.append(ring)
    return faces


def _shortest_rings(hops: Hops) -> list[list[Node]]:
    """For each bond, the shortest rings through it."""
    onward = defaultdict(list)
    for source, target, shift in zip(
        hops.sources.tolist(), hops.targets.tolist(), hops.shifts.tolist(), strict=True
    ):
        onward[source].append((shift, target))

    def neighbours(node: Node) -> list[Node]:
        return [
            (*(a + b for a, b in zip(node[:-1], shift, strict=True)), target)
            for shift, target in onward[node[-1]]
        ]

    rings = []
    for orbital in list(onward):
        start = (*[0] * hops.shifts.shape[1], orbital)
        for second in neighbours(start):
            paths, seen = [[second]], {second}
            for length in range(2, MAX_RING + 1):
                paths = [
                    [*path, node]
                    for path in paths
                    for node in neighbours(path[-1])
                    if node not in seen and (node != start or length > 2)
                ]
                seen.update(path[-1] for path in paths)
                if start in seen:
                    rings += [path for path in paths if path[-1] == start]
                    break
    return rings


def _canonical(ring: list[Node]) -> tuple[Node, ...]:
    """The same for every start, direction and translate of a ring."""
    nodes = np.array(ring)
    forms = []
    for path in nodes, nodes[::-1]:
        for start in range(len(nodes)):
            rolled = np.roll(path, -start, axis=0)
            rolled[:, :-1] -= rolled[0, :-1].copy()
            forms.append(tuple(map(tuple, rolled.tolist())))
    # Start at the lowest site, so that a plaquette belongs to the cell of that site.
    return min(
        forms,
        key=lambda form: (
            min(node[-2::-1] + node[-1:] for node in form) != form[0][-2::-1] + form[0][-1:],
            [node[-2::-1] + node[-1:] for node in form],
        ),
    )
