"""A small torus, taken as a chain, by DMRG and by the exact path."""

import mposhc as shc
from mposhc.physics.spin_liquid import plaquette_sum


def test_every_straight_loop_leaves_the_48_square_terms():
    torus = shc.lattices.square(4, 4, periodic=True)
    lines = torus.loops(0) + torus.loops(1)
    loops = [plaquette_sum([line], letter) for letter in "XZ" for line in lines]
    space = shc.Space.on(torus, weights=[2, 4], radius=2**0.5)
    report = shc.cross_validate(shc.Problem(space, commute=loops))
    assert report.ok and report.exact.nullity == report.dmrg.nullity == 48


def test_the_four_loops_with_the_space_group():
    torus = shc.lattices.square(2, 2, periodic=True)
    space = shc.Space.on(torus, weights=None, radius=2).symmetrized(torus.space_group())
    report = shc.cross_validate(shc.Problem(space, commute=shc.wilson_loops(torus)))
    assert report.ok and report.exact.nullity == report.dmrg.nullity == 3
