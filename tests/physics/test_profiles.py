"""Profiles of operators, against their lists of terms and dense Schmidt values."""

import numpy as np
import pytest
from oracle import contract

import mposhc as shc
from mposhc.physics.profiles import entanglement, length_weights, site_weights


def random_mps(seed, n=4):
    rng, bonds = np.random.default_rng(seed), [1, *[3] * (n - 1), 1]
    shapes = [(bonds[j], 4, bonds[j + 1]) for j in range(n)]
    return shc.OperatorMPS(
        [rng.normal(size=s) + 1j * (seed % 2) * rng.normal(size=s) for s in shapes]
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["pauli", "majorana"])
def test_weights_against_the_terms(seed, kind):
    network = random_mps(seed, n=4 if seed else 1)
    op = getattr(network.to_operator(), f"to_{kind}")()
    sites, factors, spans = np.zeros(5), np.zeros(6), np.zeros(6)
    for term, value in op.terms.items():
        support, share = [int(name[1:]) for name in term.split()], abs(value / op.norm()) ** 2
        sites[support] += share
        factors[len(support)] += share
        spans[support[-1] - support[0] + 1 if support else 0] += share
    for source, options in (op, {}), (1e-200 * op, {}), (network, {"kind": kind}):
        assert np.allclose(site_weights(source, 5, **options), sites, 0, 1e-13)
        assert np.allclose(length_weights(source, 5, **options), factors, 0, 1e-13)
        assert np.allclose(length_weights(source, 5, by="span", **options), spans, 0, 1e-13)


@pytest.mark.parametrize("seed", range(2))
def test_entanglement_against_dense_schmidt_values(seed):
    op = random_mps(seed)
    vector = contract(op.tensors) / op.norm()
    shares = [np.linalg.svdvals(vector.reshape(4**cut, -1)) ** 2 for cut in (1, 2, 3)]
    expected = [-p[p > 0] @ np.log(p[p > 0]) for p in shares]
    assert np.allclose(entanglement(op), expected)
    assert np.allclose(entanglement(op.to_operator()), expected)


def test_a_long_chain_whose_norm_overflows():
    op = shc.OperatorMPS([np.array([3e3, 0, 0, 1e3]).reshape(1, 4, 1)] * 300)
    assert np.allclose(site_weights(op), 0.1)
    assert length_weights(op) @ np.arange(301) == pytest.approx(30)
    assert np.allclose(entanglement(op), 0)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: site_weights("X0"), "an Operator or an OperatorMPS, not str"),
        (lambda: site_weights(0 * shc.pauli("X0")), "zero operator"),
        (lambda: entanglement(0 * shc.pauli("X0"), 3), "zero operator"),
        (lambda: length_weights(shc.pauli("X0"), by="size"), "by must be 'factors' or 'span'"),
        (lambda: site_weights(shc.pauli("X3"), 2), "n=2 is too small"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(shc.InputError, match=message):
        call()
