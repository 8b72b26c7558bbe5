from itertools import combinations, permutations, product

import numpy as np
import pytest

from mposhc import InputError, Lattice, LimitError, lattices

LIEB = {"vectors": np.eye(2), "orbitals": [[0, 0], [0.5, 0], [0, 0.5]]}
HEXAGONAL = [[1, 0], [0.5, 3**0.5 / 2]]


def distances(lattice):
    """Shortest distances, by trying many images."""
    sides = np.array(lattice.shape)[:, None] * lattice.vectors
    images = np.array(list(product(*[range(-4, 5) if p else [0] for p in lattice.periodic])))
    steps = lattice.positions[:, None, None] - lattice.positions[:, None] + images @ sides
    return np.linalg.norm(steps, axis=-1).min(axis=-1)


def group(lattice):
    generators = [symmetry.steps[0].images for symmetry in lattice.space_group()]
    elements = frontier = {tuple(range(lattice.n_sites))}
    while frontier:
        frontier = {tuple(g[i] for i in h) for g in generators for h in frontier} - elements
        elements = elements | frontier
    return elements


def small_lattices():
    for name in "square", "triangular", "honeycomb", "kagome":
        for shape in (1, 1), (1, 3), (2, 2), (3, 2), (4, 3):
            for periodic in product([False, True], repeat=2):
                yield getattr(lattices, name)(*shape, periodic=periodic)
    for periodic in False, True:
        yield from (lattices.chain(n, periodic=periodic) for n in (1, 2, 3, 6))
        yield lattices.cubic(3, 2, 1, periodic=periodic)
        yield Lattice(
            [[1, 0], [2.3, 0.7]], (3, 3), orbitals=[[0, 0], [1.2, -0.4]], periodic=periodic
        )


@pytest.mark.parametrize("lattice", list(small_lattices()), ids=repr)
def test_bonds_and_symmetries_agree_with_the_distances(lattice):
    apart = distances(lattice)
    pairs = list(combinations(range(lattice.n_sites), 2))
    for radius in 0, 0.5, 1, 2 / 3**0.5, 2, np.inf:
        assert lattice.bonds(radius=radius) == [p for p in pairs if apart[p] <= radius + 1e-9]
    if lattice.name != "custom":
        nearest = {"kagome": 0.5, "honeycomb": 3**-0.5}.get(lattice.name, 1)
        assert lattice.bonds() == [p for p in pairs if abs(apart[p] - nearest) < 1e-9]
    for symmetry in lattice.space_group():
        images = symmetry.steps[0].images
        assert np.allclose(apart[np.ix_(images, images)], apart)


@pytest.mark.parametrize(
    "lattice, order",
    [
        (lattices.chain(1), 1),
        (lattices.chain(5), 2),
        (lattices.chain(5, periodic=True), 10),
        (lattices.square(4, 4, periodic=True), 16 * 8),
        (lattices.square(5, 4, periodic=True), 20 * 4),
        (lattices.square(4, 4, periodic=(True, False)), 4 * 4),
        (lattices.square(3, 3), 8),
        (lattices.square(4, 3), 4),
        (lattices.triangular(4, 4, periodic=True), 16 * 12),
        (lattices.triangular(5, 3, periodic=True), 15 * 2),
        (lattices.triangular(6, 3, periodic=True), 18 * 4),  # a rectangle in disguise
        (lattices.triangular(3, 3), 4),
        (lattices.triangular(4, 2, periodic=(True, False)), 4 * 4),  # with a glide
        (lattices.honeycomb(3, 3, periodic=True), 9 * 12),
        (lattices.kagome(4, 4, periodic=True), 16 * 12),
        (lattices.kagome(3, 2, periodic=True), 6 * 2),
        (lattices.kagome(1, 1), 6),
        (lattices.cubic(3, 3, 3, periodic=True), 27 * 48),
        (lattices.cubic(3, 3, 4, periodic=True), 36 * 16),
        (Lattice(shape=(3, 3), periodic=True, **LIEB), 9 * 8),
        (Lattice(shape=(3, 3), periodic=True, labels="abc", **LIEB), 9 * 4),
        (Lattice(np.eye(2), (3, 3), orbitals=[[0, 0], [0, 0]], periodic=True), 9 * 8),
        (Lattice(np.eye(2), (3, 3), orbitals=[[0, 0], [0.5, 0.5]], periodic=True), 18 * 8),
        (Lattice(np.array(HEXAGONAL) * 2.46e-10, (3, 3), periodic=True), 9 * 12),
        (Lattice(np.round(HEXAGONAL, 6), (6, 6), periodic=True), 36 * 12),
    ],
    ids=repr,
)
def test_order_of_the_space_group(lattice, order):
    assert len(group(lattice)) == order


@pytest.mark.parametrize(
    "lattice",
    [
        lattices.honeycomb(2, 1),
        lattices.kagome(2, 1),
        lattices.triangular(3, 2),
        lattices.square(2, 2),
    ],
    ids=repr,
)
def test_an_open_cluster_gets_every_isometry(lattice):
    apart = distances(lattice)
    everything = permutations(range(lattice.n_sites))
    assert group(lattice) == {g for g in everything if np.allclose(apart[np.ix_(g, g)], apart)}


def test_site_order_of_kagome():
    lattice = lattices.kagome(3, 2, periodic=True)
    assert np.allclose(lattice.positions[14], [1.75, 0.75 * 3**0.5])
    hexagons = [[5, 10, 9, 2, 1, 3], [8, 13, 12, 5, 4, 6], [2, 16, 15, 8, 7, 0]]
    assert set(map(frozenset, hexagons)) < set(map(frozenset, lattice.plaquettes(6)))
    assert lattice.loops(1) == [(0, 2, 9, 11), (3, 5, 12, 14), (6, 8, 15, 17)]
    third = lattices.kagome(3, 3, periodic=True).loops((-1, 1))
    assert list(map(set, third)) == [
        {1, 23, 22, 17, 16, 2},
        {4, 26, 25, 11, 10, 5},
        {7, 20, 19, 14, 13, 8},
    ]
    assert len(lattice.loops((-1, 1))) == 1


@pytest.mark.parametrize(
    "lattice, sizes",
    [
        (lattices.chain(6, periodic=True), []),
        (lattices.square(4, 3, periodic=True), [4] * 12),
        (lattices.square(4, 3, periodic=(True, False)), [4] * 8),
        (lattices.square(2, 2, periodic=True), [4] * 4),
        (lattices.square(4, 1), []),
        (lattices.triangular(3, 3), [3] * 8),
        (lattices.honeycomb(3, 3), [6] * 4),
        (lattices.kagome(3, 2, periodic=True), [3] * 12 + [6] * 6),
        (lattices.kagome(2, 2), [3] * 5 + [6]),
        (lattices.cubic(3, 3, 3, periodic=True), [4] * 81),
        (Lattice(np.eye(2), (2, 2), orbitals=[[0, 0], [0, 0]]), [4, 4]),
    ],
    ids=repr,
)
def test_plaquettes_are_rings_of_bonds(lattice, sizes):
    plaquettes, bonds = lattice.plaquettes(), set(lattice.bonds())
    assert list(map(len, plaquettes)) == sizes
    for ring in plaquettes:
        assert all(tuple(sorted((ring[i - 1], ring[i]))) in bonds for i in range(len(ring)))


def test_further_neighbours():
    assert lattices.square(2, 2).bonds(2) == [(0, 3), (1, 2)]
    assert len(lattices.honeycomb(4, 4, periodic=True).bonds(2)) == 32 * 3
    assert lattices.chain(3).bonds(5) == []
    assert Lattice([[1]], 2, orbitals=[0, 0]).bonds(0) == [(0, 1), (2, 3)]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: lattices.square(0, 2), "lx must be an integer of at least 1, not 0"),
        (lambda: lattices.kagome(2, 2.5), "l2 must be an integer"),
        (lambda: lattices.square(2, 2, periodic=[True]), "one for each axis"),
        (lambda: lattices.square(2, 2, periodic="xy"), "periodic must be True or False"),
        (lambda: Lattice([[1, 0], [2, 0]], (2, 2)), "2 independent vectors"),
        (lambda: Lattice([[1, 0], [0, np.nan]], (2, 2)), "vectors must be rows of 2 finite"),
        (lambda: Lattice(np.eye(2), (2, 2), orbitals=[[0]]), "orbitals must be rows of 2"),
        (lambda: Lattice(np.eye(2), (2, 2), labels="ab"), "each of the 1 orbitals"),
        (lambda: Lattice(np.eye(4), (2,) * 4), "one, two or three entries"),
        (lambda: lattices.square(3, 3, periodic=(True, False)).loops(1), "open along axis 1"),
        (lambda: lattices.square(3, 3, periodic=True).loops(2), "axis from 0 to 1"),
        (lambda: lattices.square(3, 1, periodic=True).plaquettes(), "too small for its plaquettes"),
        (lambda: lattices.chain(3).bonds(1, radius=1), "Give one of them"),
        (lambda: lattices.chain(3).bonds(radius=-1), "radius must be a number of at least 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_limits():
    with pytest.raises(LimitError, match="lattices stop at 1000000"):
        lattices.square(10**5, 10**5)
    with pytest.raises(LimitError, match="pairs of sites"):
        lattices.square(300, 300).bonds(radius=50)
