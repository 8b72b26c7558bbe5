"""‖g(x) ∓ x‖, from the symmetry as users apply it to an operator of a finite chain."""

from __future__ import annotations

from mposhc.networks import mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.operators.constructors import repeated
from mposhc.operators.operator import (
    AnyOperator,
    Operator,
    OperatorMPS,
    expand,
    extent,
    from_strings,
)
from mposhc.operators.repeated import Repeated, in_cell, listed
from mposhc.spaces.description import Description
from mposhc.symmetries.on_densities import long_cell, motion_of
from mposhc.symmetries.on_networks import transformed
from mposhc.symmetries.steps import Permutation, TimeReversal
from mposhc.symmetries.symmetry import Symmetry


def asymmetry(symmetry: Symmetry, sign: int, op: AnyOperator, space: Description) -> float:
    """‖g(x) - sign x‖. In an infinite space `op` is a density, and the norm is per cell."""
    moves = any(isinstance(step, Permutation) for step in symmetry.steps)
    if space.cell and isinstance(op, OperatorMPS) and not moves:
        starts = range(0, long_cell(symmetry, space.cell), space.cell)
        copies = (mirrored(mps.with_blanks(mirrored(op.tensors), start)) for start in starts)
        return max(_of_state(symmetry, sign, copy, space) for copy in copies)
    terms = from_strings(*expand(listed(op), space.site), space.site)
    if not space.cell or (not moves and long_cell(symmetry, space.cell) == space.cell):
        return (_image(symmetry, terms) - sign * terms).norm()
    long = long_cell(symmetry, space.cell)
    before = in_cell(Repeated(terms, space.cell, space.momentum), long)
    image = density = listed(before.density)
    for step in symmetry.steps:
        if isinstance(step, Permutation):
            moved = _image(_on_a_stretch(step, extent(image), space.cell, long), image)
            image = listed(repeated(moved, cell=long, momentum=before.momentum).density)
        else:
            image = _image(Symmetry((step,)), image)
    return (image - sign * density).norm() / (long // space.cell) ** 0.5


def _of_state(symmetry: Symmetry, sign: int, state: Chain, space: Description) -> float:
    return mps.norm(mps.add(transformed(state, symmetry, space.site), mps.scaled(state, -sign)))


def _image(symmetry: Symmetry, op: Operator) -> Operator:
    """The symmetry of a space is linear in a complex unknown, even where it reverses time."""
    antilinear = sum(isinstance(step, TimeReversal) for step in symmetry.steps) % 2
    return listed(symmetry(op.dagger() if antilinear else op))


def _on_a_stretch(step: Permutation, sites: int, cell: int, long: int) -> Symmetry:
    """A finite symmetry that moves so many first sites as the step does, up to a whole period."""
    period = 2 * long  # even at the momentum π, a shift by that changes nothing
    room = (sites // period + 2) * period
    if (motion := motion_of(step, cell)) is None:
        return Symmetry.permutation(j - j % cell + step.images[j % cell] for j in range(room))
    if motion.sign > 0:
        return Symmetry.translation(room, motion.shift % period)
    return Symmetry.reflection(room + motion.shift + 1)
