"""The same program on the results of both paths."""

import numpy as np
import pytest

import mposhc as shc


@pytest.mark.parametrize("method", ["exact", "dmrg"])
def test_a_result_is_on_the_sites_and_in_the_kind_of_its_space(method, tmp_path):
    H = shc.majorana("1j a0 b0 + 1j b1 a2 + 1j b2 a3")
    space = shc.Space(4, kind="majorana", weights=[1], parity="odd", sites=[0, 1])
    result = shc.solve(shc.Problem(space, commute=[H]), method=method)
    result.save(tmp_path / "r.h5")
    for (op,) in result.operators, shc.load(tmp_path / "r.h5").operators:
        op = op / op.coefficient("a1")
        assert op.terms == pytest.approx({"a1": 1}) and op.to_quimb().L == len(op.tensors) == 4
        moved = shc.Symmetry.translation(4)(op)
        assert np.allclose(moved.to_dense(), shc.majorana("a2").to_dense(4))
        assert shc.Space.spanned_by([op], 4).kind == "majorana"
