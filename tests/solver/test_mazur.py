"""A Mazur bound is given only where it bounds the autocorrelation."""

import numpy as np
import pytest
from scipy.linalg import expm

import mposhc as shc
from mposhc import Problem, Space, pauli, repeated
from mposhc.constraints import Floquet, Ladder, Lindblad

ONE = shc.sites.spin(1)
FLIP = shc.Circuit([([[0, 1], [1, 0]], [0])])
DECAY = Lindblad(None, [shc.operator("|1><2|0", kind=ONE)])


@pytest.mark.parametrize(
    ("space", "constraint"),
    [
        (Space(1, kind=ONE, identity=True), DECAY),
        (Space.infinite(1), Lindblad(repeated("Z0"), [pauli("S-0")])),
    ],
)
def test_it_is_refused_where_it_is_no_bound(space, constraint):
    result = shc.solve(Problem(space, constraints=constraint), count=1)
    with pytest.raises(shc.InputError, match="away from infinite temperature"):
        result.mazur_bound(result.operators[0])


@pytest.mark.parametrize(
    ("constraint", "weight"), [(Ladder(pauli("0.5 Z0"), 1.0), 2), (Floquet(FLIP, np.pi), 4)]
)
def test_of_operators_that_oscillate_it_is_the_weight_at_their_frequency(constraint, weight):
    """⟨2Y, 2Y(t)⟩ is 2 exp(it) + 2 exp(-it) in the field, and 4 (-1)^t under the flips."""
    result = shc.solve(Problem(Space(1), constraints=constraint))
    assert result.mazur_bound(pauli("2 Y0")) == pytest.approx(weight)


def test_jumps_that_balance_only_between_cells_keep_it():
    hops = Lindblad(repeated("Z0 Z1"), [pauli("S+0 S-1")])
    result = shc.solve(Problem(Space.infinite(1), constraints=hops))
    assert result.mazur_bound(repeated("2 Z0 + X0")) == pytest.approx(4)


def test_under_dephasing_it_is_where_the_autocorrelation_ends():
    h, jump, op = pauli("X0 X1 + Y0 Y1"), pauli("Z0"), pauli("Z0 + 0.5 X1")
    bound = shc.solve(Problem(Space(2), constraints=Lindblad(h, [jump]))).mazur_bound(op)
    h, jump, op, one = h.to_dense(2), jump.to_dense(2), op.to_dense(2).ravel(), np.eye(4)
    generator = 1j * (np.kron(h, one) - np.kron(one, h.T)) + np.kron(jump, jump) - np.eye(16)
    assert bound == pytest.approx(np.vdot(op, expm(200 * generator) @ op).real / 4)
