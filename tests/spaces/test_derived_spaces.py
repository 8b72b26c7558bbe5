"""Space.on, Space.spanned_by and symmetrized."""

import pickle
from itertools import combinations, pairwise, product

import numpy as np
import oracle
import pytest
import scipy.linalg
from scipy.stats import unitary_group

import mposhc as shc
from mposhc import InputError, LimitError, Problem, Space, Symmetry, lattices, majorana, pauli
from mposhc.spaces.space import basis_of, space_within


def members(space):
    return shc.solve(Problem(space), method="exact").operators


def projector(operators, n):
    columns = np.array([op.to_dense(n).ravel() for op in operators]).reshape(-1, 4**n).T
    return columns @ columns.conj().T / 2**n


@pytest.mark.parametrize("seed", range(24))
def test_on_holds_the_strings_whose_pairs_are_all_near(seed):
    rng = np.random.default_rng(seed)
    lattice = shc.Lattice(np.eye(2), (1, 1), orbitals=rng.uniform(0, 1, (9, 2)))
    radius, weights = rng.uniform(0.2, 1), [1, *rng.choice([2, 3, 4], 1 + seed % 2, replace=False)]
    parity = [None, "even", "odd"][seed % 3]
    space = Space.on(lattice, weights=weights, radius=radius, parity=parity)
    near = np.linalg.norm(lattice.positions[:, None] - lattice.positions, axis=2) <= radius
    sets = [s for w in weights for s in combinations(range(9), w) if near[np.ix_(s, s)].all()]
    expected = {
        (sites, letters)
        for sites in sets
        for letters in product((1, 2, 3), repeat=len(sites))
        if parity in (None, ("even", "odd")[(len(sites) - letters.count(3)) % 2])
    }
    strings = basis_of(space).strings
    found = {
        (tuple(strings.sites[a:b].tolist()), tuple(strings.letters[a:b].tolist()))
        for a, b in pairwise(strings.offsets)
    }
    assert found == expected and space.dimension == len(strings) == len(expected)
    for sites in space.supports:
        assert near[:, list(sites)].all(axis=1).sum() == len(sites)  # a clique, and maximal


def test_a_ring_is_a_chain_space_and_large_ones_are_only_counted():
    ring = Space.on(lattices.chain(9, periodic=True), weights=None, radius=2, kind="majorana")
    assert members(ring) == members(Space(9, span=3, periodic=True, kind="majorana"))
    assert Space.on(lattices.square(7, 7), weights=None, radius=np.inf).dimension == 4**49 - 1
    wide = Space.on(lattices.chain(60), weights=None, radius=29)
    assert wide.dimension == Space(60, span=30).dimension
    with pytest.raises(LimitError, match="lower radius or weights"):
        shc.solve(Problem(wide), method="exact")


def test_supports_need_not_be_cliques():
    space = space_within(3, [(0, 1), (1, 2), (0, 2)])
    assert space.dimension == len(members(space)) == 63 - 27


def test_spaces_are_plain_data():
    lattice = lattices.square(3, 3, periodic=True)
    strings = Space.on(lattice, weights=[1, 2], radius=1)
    spaces = [strings, strings.symmetrized(lattice.space_group()), Space.spanned_by(pauli("X0"), 9)]
    for space in spaces:
        copy = pickle.loads(pickle.dumps(space))
        assert (copy, hash(copy), copy.dimension) == (space, hash(space), space.dimension)
    assert len({*spaces, Space(9, weights=[1, 2])}) == 4
    assert spaces[1].unsymmetrized() == space_within(9, strings.supports, weights=[1, 2]) == strings


@pytest.mark.parametrize("seed", range(10))
def test_spanned_by_dependent_operators_of_any_size(seed):
    rng = np.random.default_rng(seed)
    terms = rng.choice(oracle.space_terms(3, identity=True), 9, replace=False)
    mixing = rng.normal(size=(7, 4)) @ (rng.normal(size=(4, 9)) * (rng.random((4, 9)) < 0.6))
    scales = 10.0 ** rng.integers(-200, 200, 7)
    given = [
        s * pauli(dict(zip(terms, row, strict=True))) for s, row in zip(scales, mixing, strict=True)
    ]
    space = Space.spanned_by([*given, pauli({})], 3)
    assert space.dimension == np.linalg.matrix_rank(mixing)

    matrices = oracle.basis(terms, 3)
    basis = np.tensordot(scipy.linalg.orth(mixing.T).T, matrices, axes=1)
    constraint = {"X0 Y1": 0.7, "Z1": -0.4, "Y2 Z0": 1.1}
    expected = np.linalg.eigvalsh(oracle.superoperator(basis, 3, "pauli", commute=[constraint]))
    problem = Problem(space, commute=[pauli(constraint)])
    assert np.allclose(np.linalg.eigvalsh(problem.matrix().toarray()), expected)


def test_spanned_by_keeps_the_order_and_small_differences():
    space = Space.spanned_by([pauli("Z0"), pauli("2 X0 + 2 Z1"), pauli("Y1")], 2)
    assert np.allclose(Problem(space, commute=[pauli("Z0")]).matrix().diagonal(), [0, 2, 0])
    assert Space.spanned_by([pauli("X0"), pauli("X0 + 1e-9 Z0")], 1).dimension == 2
    hop = shc.fermion("0^ 2 + 2^ 0")
    space = Space.spanned_by([hop, shc.fermion("1^ 1")], 3)
    assert space.kind == "majorana"
    assert shc.solve(Problem(space, commute=[hop]), method="exact").nullity == 2


def random_steps(rng, n):
    angle = 2 * np.pi / rng.integers(3, 7)
    choices = [
        ("translation", 1),
        ("reflection", None),
        ("permutation", rng.permutation(n).tolist()),
        ("time_reversal", None),
        ("charge_conjugation", None),
        ("onsite", np.array([[1, 1], [1, -1]]) / 2**0.5),
        ("onsite", np.diag([1, np.exp(1j * angle)])),
        ("onsite", unitary_group.rvs(2, random_state=rng)),
        ("modes", unitary_group.rvs(n, random_state=rng)),
        ("modes", np.exp(1j * angle) * np.eye(n)),
    ]
    return [choices[i] for i in rng.choice(len(choices), rng.integers(1, 3))]


def symmetry_of(steps, n):
    result = Symmetry(())
    for name, argument in steps:
        arguments = {"translation": (n, argument), "reflection": (n,)}.get(name, (argument,))
        result = result @ getattr(Symmetry, name)(*(a for a in arguments if a is not None))
    return result


@pytest.mark.parametrize("kind", ["pauli", "majorana"])
@pytest.mark.parametrize("seed", range(28))
def test_symmetrized_against_dense_matrices(kind, seed):
    rng, n = np.random.default_rng(seed), 3
    options = [{}, {"identity": True}, {"parity": "even"}, {"weights": [2]}][seed % 4]
    steps = [random_steps(rng, n) for _ in range(rng.integers(1, 3))]
    generators = [symmetry_of(some, n) for some in steps]
    matrices = oracle.basis(oracle.space_terms(n, kind, **options), n)
    images = [oracle.transform(some, matrices, n, kind) for some in steps]
    actions = [oracle.coordinates(matrices, image).real for image in images]
    space = Space(n, kind=kind, **options)
    if not all(np.allclose(np.square(action).sum(axis=0), 1) for action in actions):
        with pytest.raises(InputError, match=r"generators\[\d\] leads out of the space: it maps"):
            space.symmetrized(generators)
        return
    _, sizes, vectors = np.linalg.svd(np.vstack([a - np.eye(len(a)) for a in actions]))
    kept = np.tensordot(vectors[sizes < 1e-9], matrices, axes=1).reshape(-1, 4**n).T
    expected = kept @ kept.conj().T / 2**n
    symmetrized = space.symmetrized(generators)
    assert symmetrized.dimension == kept.shape[1]
    assert np.allclose(projector(members(symmetrized), n), expected)
    other_route = shc.solve(Problem(space, invariant=generators), method="exact")
    assert np.allclose(projector(other_route.operators, n), expected)


def test_strings_that_cancel_and_an_empty_result():
    swap = Symmetry.reflection(2)
    hops = [majorana("1j a0 a1"), majorana("1j a0 b1"), majorana("1j b0 a1")]
    (survivor,) = shc.solve(Problem(Space.spanned_by(hops, 2).symmetrized(swap))).sparse_basis()
    assert survivor == majorana("1j a0 b1 - 1j b0 a1")
    empty = Space.spanned_by(hops[:1], 2).symmetrized(swap)
    result = shc.solve(Problem(empty, commute=[pauli("Z0")]), method="exact")
    assert (empty.dimension, result.nullity, result.complete, result.gap) == (0, 0, True, None)


def test_rotations_leave_the_scalars():
    turns = [scipy.linalg.expm(1j * pauli(p).to_dense(1)) for p in ("X0", "Z0")]
    space = Space(6, span=4, periodic=True).symmetrized(map(Symmetry.onsite, turns))
    # Two, three and four spins have 1, 1 and 3 scalars, on 15, 18 and 6 sets of sites.
    assert space.dimension == 15 + 18 + 3 * 6
    assert space.symmetrized(Symmetry.translation(6)).dimension == 3 + 3 + 3


def test_a_span_must_be_closed_not_just_its_strings():
    swap = Symmetry.reflection(2)
    with pytest.raises(InputError, match="leads out of the space"):
        Space.spanned_by([pauli("X0 + 2 X1")], 2).symmetrized(swap)
    closed = Space.spanned_by([pauli("X0 + 2 X1"), pauli("X1")], 2).symmetrized(swap)
    assert shc.solve(Problem(closed), method="exact").sparse_basis() == [pauli("X0 + X1")]


def test_a_space_that_is_too_large_to_list():
    ring = Space(40, span=14, periodic=True).symmetrized(Symmetry.translation(40))
    with pytest.raises(LimitError, match="has to be listed.* the limit is 5e6.* as invariant"):
        _ = ring.dimension
    for space in Space(40, span=14), Space(40, sites=range(39)):
        with pytest.raises(InputError, match="leads out of the space"):
            space.symmetrized(Symmetry.translation(40))
    tilt = Symmetry.onsite([[0.6, 0.8], [-0.8, 0.6]])
    assert Space(40, weights=[30]).symmetrized(tilt).generators == (tilt,)
    with pytest.raises(InputError, match="leads out of the space"):
        Space(40, parity="even").symmetrized(tilt)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Space.on(9, weights=[1], radius=1), "lattice must be a Lattice"),
        (lambda: Space.on(lattices.chain(4), weights=[0, 1], radius=1), "has no identity"),
        (lambda: Space.on(lattices.chain(4), weights=[3], radius=1), "no 3 sites are all within"),
        (lambda: Space.on(lattices.chain(4), weights=[1], radius=None), "radius must be a number"),
        (
            lambda: Space.on(lattices.chain(4), weights=[1], radius=np.nan),
            "radius must be a number",
        ),
        (lambda: Space.spanned_by([], 2), "no non-zero operator"),
        (lambda: Space.spanned_by(["X0"], 2), r"operators\[0\] must be an Operator.*not str"),
        (lambda: Space.spanned_by([pauli("X2")], 2), "acts on site 2"),
        (lambda: Space.spanned_by([majorana("a0 a1")], 2), "is not Hermitian"),
        (lambda: Space(3).symmetrized([Symmetry.reflection(4)]), "acts on 4 sites"),
        (lambda: Space(3).symmetrized([[2, 1, 0]]), "must be a Symmetry"),
        (lambda: Space(4, span=2).symmetrized(Symmetry.translation(4)), "maps X2 X3 to X0 X3"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
