import copy
import pickle
from math import comb

import numpy as np
import oracle
import pytest

from mposhc import InputError, LimitError, Space
from mposhc.operators.operator import from_strings
from mposhc.sites.catalogue import PAULI
from mposhc.spaces.space import basis_of


def random_restrictions(rng, n):
    options = {
        "weights": rng.integers(1, n + 2, size=rng.integers(1, 4)).tolist(),
        "sites": rng.integers(n, size=rng.integers(2 * n)).tolist(),
        "parity": str(rng.choice(["even", "odd"])),
        "identity": True,
    }
    chosen = {key: value for key, value in options.items() if rng.random() < 0.5}
    return chosen | {"span": int(rng.integers(1, n + 2)), "periodic": bool(rng.random() < 0.7)}


@pytest.mark.parametrize("n", range(1, 7))
def test_dimension_and_listing_match_brute_force(n):
    rng = np.random.default_rng(n)
    for restrictions in [{}, *(random_restrictions(rng, n) for _ in range(25))]:
        expected = oracle.space_terms(n, **restrictions)
        if not expected:
            with pytest.raises(InputError, match="is empty"):
                Space(n, **restrictions)
            continue
        space = Space(n, **restrictions)
        strings = basis_of(space).strings
        assert space.dimension == len(strings) == len(expected)
        assert set(from_strings(strings, np.ones(len(strings)), PAULI).terms) == set(expected)


@pytest.mark.parametrize("span", range(1, 14))
@pytest.mark.parametrize("sites", [None, [0, 1, 3, 4, 5, 8, 11, 12]])
def test_counting_agrees_with_listing_on_a_ring(span, sites):
    space = Space(13, span=span, periodic=True, sites=sites, weights=[1, 2, 4], parity="even")
    assert space.dimension == len(basis_of(space))


def test_dimensions_of_long_chains():
    assert Space(5000).dimension == 4**5000 - 1
    assert Space(5000, parity="odd", identity=True).dimension == 4**5000 // 2
    assert Space(5000, span=3).dimension == 48 * 4998 + 15
    assert Space(5000, span=40, periodic=True).dimension == 5000 * 3 * 4**39
    assert Space(3000, span=2999, periodic=True).dimension == 4**3000 - 3**3000 - 1
    assert Space(3000, span=2000, periodic=True, weights=[2]).dimension == 9 * comb(3000, 2)
    holed = Space(600, span=400, periodic=True, weights=[2], sites=range(1, 600))
    assert holed.dimension == 9 * comb(599, 2)


def test_a_space_is_a_normalised_immutable_value():
    space = Space(np.int64(9), weights={3, 1}, sites=iter([7, 2, 2, 3, 4, 5, 6]))
    assert (space.weights, space.sites) == ((1, 3), (2, 3, 4, 5, 6, 7))
    assert repr(space) == "Space(9, weights=(1, 3), sites=range(2, 8))"
    assert {space, copy.deepcopy(space), pickle.loads(pickle.dumps(space))} == {space}
    assert Space(3, weights=2) == Space(3, weights=[2]) != Space(3)
    with pytest.raises(AttributeError):
        space.n = 3


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (0, {}, "n must be an integer of at least 1, not 0"),
        (2.0, {}, "n must be an integer of at least 1, not 2.0"),
        (True, {}, "n must be an integer"),
        (3, {"kind": "fermoin"}, "Unknown kind 'fermoin'"),
        (3, {"span": 0}, "span must be an integer of at least 1, not 0"),
        (3, {"weights": [1, -1]}, "Each entry of weights must be an integer of at least 0"),
        (3, {"weights": [0, 1]}, "Pass identity=True"),
        (3, {"weights": []}, "is empty"),
        (3, {"weights": [3], "span": 2}, r"Space\(3, weights=\(3,\), span=2\) is empty"),
        (3, {"sites": [3]}, "sites holds 3, outside the space's sites 0 to 2"),
        (3, {"sites": 2}, "sites must be a list of integers"),
        (3, {"parity": 1}, "parity must be 'even', 'odd' or None, not 1"),
        (3, {"periodic": "no"}, "periodic must be True or False, not 'no'"),
    ],
)
def test_bad_arguments(n, options, message):
    with pytest.raises(InputError, match=message):
        Space(n, **options)


@pytest.mark.parametrize(("n", "span", "size"), [(100, 12, "1.1e9"), (2000, None, "1.3e1204")])
def test_a_large_space_is_not_listed(n, span, size):
    with pytest.raises(LimitError, match=f"has {size} strings; the exact path stops at 5e6. Use"):
        basis_of(Space(n, span=span))
