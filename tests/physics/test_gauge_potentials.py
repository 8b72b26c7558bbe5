import pytest

import mposhc as shc

TILTED, FIELD = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0"), shc.repeated("X0")
CHAIN = shc.Space.infinite


def numbers(found):
    return found.action, found.operator.norm() ** 2


@pytest.mark.parametrize("method", ["exact", "sweeps"])
@pytest.mark.parametrize(
    ("H", "span", "expected"),
    [
        (shc.repeated("Z0 Z1 + 0.5 X0"), 4, (0.505882353, 0.038546713)),
        (TILTED, 3, (0.525034215, 0.036277830)),
        (shc.repeated("Z0 Z1"), 3, (1 / 2, 1 / 32)),
    ],
)
def test_infinite_chains(H, span, expected, method):
    found = shc.gauge_potential(H, FIELD, CHAIN(span), method=method)
    assert found.converged and numbers(found) == pytest.approx(expected, abs=1e-8)


def test_the_sign_of_the_first_term():
    found = shc.gauge_potential(TILTED, FIELD, CHAIN(1))
    assert found.operator.density.terms == pytest.approx({"Y0": 0.116453}, abs=1e-6)
    assert numbers(found) == pytest.approx((0.811579136, 0.013561288), abs=1e-8)


def test_span_eight():
    found = shc.gauge_potential(TILTED, FIELD, CHAIN(8))
    assert numbers(found) == pytest.approx((0.406196994, 0.136422013), abs=1e-8)


def test_sweeps_reach_the_closed_form_past_any_list():
    found = shc.gauge_potential(shc.repeated("Z0 Z1 + 0.9 X0"), FIELD, CHAIN(14))
    assert found.method == "sweeps" and found.converged
    assert found.action == pytest.approx(0.5 + 0.5 / sum(0.9 ** (-2 * j) for j in range(14)))


def test_damping_on_an_open_chain():
    found = shc.gauge_potential(TILTED.on_chain(6), FIELD.on_chain(6), shc.Space(6), damping=0.1)
    assert numbers(found) == pytest.approx((2.469737299, 2.415794532), abs=1e-8)


def test_the_square_lattice():
    H = shc.repeated("Z(0,0) (Z(1,0) + Z(0,1) + 0.809) + 0.905 X(0,0)")
    found = shc.gauge_potential(H, shc.repeated("X(0,0)"), shc.Space.infinite((2, 2)))
    assert numbers(found) == pytest.approx((0.592775440, 0.012641365), abs=1e-8)


@pytest.mark.parametrize(("span", "expected"), [(3, (96, 0)), (4, (0, 12)), (5, (0, 8))])
def test_the_correction_to_a_charge(span, expected):
    source = -1j * shc.repeated("σ0·σ2").commutator(shc.repeated("σ0·(σ1×σ2)"))
    found = shc.gauge_potential(shc.repeated("σ0·σ1"), source, CHAIN(span))
    assert numbers(found) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("options", [{"max_bond": 6}, {"max_seconds": 1e-9}])
def test_a_run_that_is_held_back_says_so(options):
    with pytest.warns(shc.ConvergenceWarning, match=next(iter(options))):
        found = shc.gauge_potential(TILTED, FIELD, CHAIN(6), method="sweeps", **options)
    assert not found.converged and 0.43 < found.action <= 1


@pytest.mark.parametrize(
    ("H", "source", "space", "options", "words"),
    [
        (1j * TILTED, FIELD, CHAIN(2), {}, "H must be Hermitian"),
        (TILTED, 1j * FIELD, CHAIN(2), {}, "source must be Hermitian"),
        (TILTED, FIELD, CHAIN(2, momentum=0.3), {}, "another momentum"),
        (TILTED, shc.pauli("X0"), CHAIN(2), {}, "repeated"),
        (TILTED, FIELD, CHAIN(2), {"damping": -1}, "damping"),
        (TILTED, FIELD, CHAIN(2).orthogonal_to(TILTED), {"method": "sweeps"}, "orthogonal_to"),
    ],
)
def test_refusals(H, source, space, options, words):
    with pytest.raises((shc.InputError, shc.LimitError), match=words):
        shc.gauge_potential(H, source, space, **options)
