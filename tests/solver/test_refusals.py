"""A request past a limit is refused before the work, with a way out that works."""

import re
import tracemalloc

import pytest
from lengths import long
from models import bonds
from site_models import ONE, exchange

import mposhc as shc
from mposhc import Space

H = shc.pauli("Z0 Z1 + X0")
XXZ = shc.repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1")


def exactly(space, *commute, **others):
    return shc.solve(shc.Problem(space, commute=commute, **others), method="exact")


@pytest.mark.parametrize(
    "request_",
    [
        lambda: Space(10**9),
        lambda: Space(10**6, weights=[500_000]),
        lambda: Space(10**5, span=99_990, periodic=True),
        lambda: shc.solve(shc.Problem(Space(11), commute=sum(bonds(11))), method="exact"),
        lambda: shc.solve(shc.Problem(Space(5000, weights=[2500]), commute=H)),
        lambda: shc.solve(shc.Problem(Space(600, span=290, periodic=True), commute=H)),
        lambda: exactly(Space(12, span=6, kind=ONE), sum(exchange(j, j + 1) for j in range(11))),
        lambda: exactly(Space.infinite(7, kind=ONE), shc.repeated(exchange(0, 1))),
        long(lambda: exactly(Space.infinite(20), XXZ)),
        lambda: exactly(Space(11), constraints=shc.constraints.Ladder(sum(bonds(11)), 1.0)),
    ],
)
def test_nothing_large_is_built_first(request_):
    tracemalloc.start()
    try:
        with pytest.raises(shc.LimitError):
            request_()
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", ["auto", "exact", "dmrg"])
@pytest.mark.parametrize("space", [Space(10**5), Space(5000, weights=[2500], span=3000)])
def test_no_path_points_to_one_that_refuses(space, method):
    with pytest.raises(shc.LimitError, match="Both paths") as refusal:
        shc.solve(shc.Problem(space, commute=H), method=method)
    assert "method=" not in str(refusal.value)
    n, span = map(int, re.search(r"lists Space\((\d+), span=(\d)\)", str(refusal.value)).groups())
    assert shc.solve(shc.Problem(Space(n, span=span), commute=H), count=1).nullity == 1


def test_a_path_that_would_begin_is_named():
    with pytest.raises(shc.LimitError, match='method="dmrg"'):
        shc.solve(shc.Problem(Space(40), commute=H), method="exact")
