"""A Mazur bound is given only where it bounds the autocorrelation."""

import numpy as np
import pytest
from scipy.linalg import expm

import mposhc as shc
from mposhc import Problem, Space, pauli, repeated
from mposhc.constraints import Anticommute, Floquet, Ladder, Lindblad

ONE = shc.sites.spin(1)
FLIP = shc.Circuit([([[0, 1], [1, 0]], [0])])
DECAY = Lindblad(None, [shc.operator("|1><2|0", kind=ONE)])


@pytest.mark.parametrize(
    ("space", "constraint", "reason"),
    [
        (Space(1), Ladder(pauli("0.5 Z0"), 1.0), "oscillate"),
        (Space(1), Floquet(FLIP, np.pi), "gain a phase"),
        (Space(1), Anticommute(pauli("Z0")), "not conserved"),
        (Space(1, kind=ONE, identity=True), DECAY, "away from infinite temperature"),
        (Space.infinite(1), Lindblad(repeated(pauli("Z0")), [pauli("S-0")]), "away from"),
    ],
)
def test_it_is_refused_where_it_is_no_bound(space, constraint, reason):
    result = shc.solve(Problem(space, constraints=constraint), count=1)
    with pytest.raises(shc.InputError, match=reason):
        result.mazur_bound(result.operators[0])


def test_jumps_that_balance_only_between_cells_keep_it():
    hops = Lindblad(repeated(pauli("Z0 Z1")), [pauli("S+0 S-1")])
    result = shc.solve(Problem(Space.infinite(1), constraints=hops))
    assert result.mazur_bound(repeated(pauli("2 Z0 + X0"))) == pytest.approx(4)


def test_under_dephasing_it_is_where_the_autocorrelation_ends():
    h, jump, op = pauli("X0 X1 + Y0 Y1"), pauli("Z0"), pauli("Z0 + 0.5 X1")
    bound = shc.solve(Problem(Space(2), constraints=Lindblad(h, [jump]))).mazur_bound(op)
    h, jump, op, one = h.to_dense(2), jump.to_dense(2), op.to_dense(2).ravel(), np.eye(4)
    generator = 1j * (np.kron(h, one) - np.kron(one, h.T)) + np.kron(jump, jump) - np.eye(16)
    assert bound == pytest.approx(np.vdot(op, expm(200 * generator) @ op).real / 4)
