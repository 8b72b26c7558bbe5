"""A space as dense matrices, on a finite chain or on the infinite one.

Both give a linear map as a matrix with one column for each string of the space. The map is a
function from a `Block` of strings to the blocks whose sum is its image.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import site_oracle
from oracle import kron

from combinations.calls import Call
from combinations.sites import ROUNDING, Block

LETTERS = 16  # no site here has more, so a string is one integer in this base


@dataclass(frozen=True)
class Sum:
    """An operator. On the infinite chain its blocks are repeated, with a phase for each cell."""

    blocks: tuple
    cell: int = 1
    momentum: float = 0.0

    def dagger(self):
        blocks = tuple(b.holding(b.matrices.conj().swapaxes(1, 2)) for b in self.blocks)
        return Sum(blocks, self.cell, -self.momentum)


class Finite:
    cell, momentum, is_complex = None, 0.0, False

    def __init__(self, chain, n, strings, bonds):
        self.chain, self.n, self.bonds = chain, n, bonds
        self.strings, self.dimension = Block(0, n, strings), len(strings)

    def call(self, op):
        return self.chain.call(op.blocks)

    def operator(self, coefficients):
        return Sum((_combined(self.strings, coefficients),))

    def meetings(self, op, x):
        """(phase, h, x) for each part h of `op` that x meets, both on one window."""
        yield 1, sum(block.matrices[0] for block in op.blocks), x

    def after_circuit(self, gates, cell, x):
        return x.conjugated(site_oracle.unitary(gates, self.chain.named(0, self.n)))

    def matrix(self, linear_map, added=None):
        columns = self._columns(linear_map(self.strings))
        return columns[np.abs(columns).max(axis=1) > ROUNDING]

    def defect(self, symmetry, sign):
        """The matrix of g(x) - sign x."""
        return self.matrix(lambda x: [symmetry(x), x.times(-sign)])

    def coordinates(self, op):
        """A column for each matrix of a stack, and the norm of what lies outside the space."""
        return _projected(self._columns([self.strings]), self._columns(op.blocks))

    def _columns(self, blocks):
        total = sum(block.matrices for block in blocks)
        return total.reshape(len(total), -1).T / total.shape[1] ** 0.5


class Infinite:
    """Each image is expanded in strings, and each string is moved to cell 0 with its phase.

    Unlike a ring, that takes any momentum, and needs no more sites than two terms that meet.
    """

    def __init__(self, chain, span, cell, momentum, parity):
        self.chain, self.span, self.cell, self.momentum = chain, span, cell, momentum
        self.n, self.is_complex = span + cell - 1, abs(math.sin(momentum)) > ROUNDING
        self.parity = "even" if chain.has_fermions else parity
        self.groups = [
            group
            for start in range(cell)
            for stop in range(start + 1, start + span + 1)
            if len((group := self._strings_from_end_to_end(start, stop)).matrices)
        ]
        self.offsets = np.cumsum([0, *(len(group.matrices) for group in self.groups)])
        self.dimension = int(self.offsets[-1])

    def _strings_from_end_to_end(self, start, stop):
        self.chain.check_size(self.chain.states(start, stop) ** 2, start, stop)
        letters = [self.chain.at(j).letters[j in (start, stop - 1) :] for j in range(start, stop)]
        return self.chain.with_parity(Block(start, stop, kron(letters)), self.parity)

    def call(self, op):
        return Call("repeated", self.chain.call(op.blocks), cell=op.cell, momentum=op.momentum)

    def operator(self, coefficients):
        blocks = map(
            _combined, self.groups, np.split(coefficients, self.offsets[1:-1]), strict=True
        )
        return Sum(tuple(b for b in blocks if b.matrices.any()), self.cell, self.momentum)

    def meetings(self, op, x):
        for block in op.blocks:
            for step in _steps_that_meet(block.start, block.stop, op.cell, x):
                h = self.chain.widened(block.shifted(step * op.cell), x.start, x.stop)
                phase = np.exp(1j * op.momentum * step)
                yield phase, h.matrices[0], self.chain.widened(x, h.start, h.stop)

    def after_circuit(self, gates, cell, x):
        for matrix, sites in gates:
            steps = _steps_that_meet(min(sites), max(sites) + 1, cell, x)
            if copies := [np.add(sites, step * cell) for step in steps]:
                x = self.chain.widened(x, int(np.min(copies)), int(np.max(copies)) + 1)
                layer = [(matrix, list(copy - x.start)) for copy in copies]
                x = x.conjugated(site_oracle.unitary(layer, self.chain.named(x.start, x.stop)))
        return x

    def matrix(self, linear_map, added=None):
        """The image has the momentum of the space plus that of the operator `added`."""
        momentum = self.momentum + (added.momentum * self.cell / added.cell if added else 0)
        return self._anchored(self._images(linear_map), self.cell, momentum, self.dimension)

    def defect(self, symmetry, sign):
        """In a cell so large that the symmetry repeats with it too."""
        cell = math.lcm(self.cell, symmetry.period)

        def linear_map(x):
            for copy in _in_cell(Sum((x,), self.cell, self.momentum), cell).blocks:
                yield from (symmetry(copy), copy.times(-sign))

        momentum = self.momentum * cell / self.cell
        return self._anchored(self._images(linear_map), cell, momentum, self.dimension)

    def coordinates(self, op):
        op, size = _in_cell(op, self.cell), self.dimension
        blocks = [*self._images(lambda x: [x]), *((size, block) for block in op.blocks)]
        both = self._anchored(blocks, self.cell, op.momentum, size + len(op.blocks[0].matrices))
        same = abs(np.exp(1j * (op.momentum - self.momentum)) - 1) < 1e-9
        return _projected(same * both[:, :size].toarray(), both[:, size:].toarray())

    def _images(self, linear_map):
        for offset, group in zip(self.offsets, self.groups, strict=False):
            yield from ((offset, image) for image in linear_map(group))

    def _anchored(self, blocks, cell, momentum, width):
        """Of (first column, block) pairs. There is a row for each string but the identity."""
        entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for offset, block in blocks:
            values = self._in_letters(block)
            values[(slice(None), *[0] * (block.stop - block.start))] = 0
            column, *letters = places = np.nonzero(np.abs(values) > ROUNDING)
            steps = (block.start + np.argmax(np.array(letters) > 0, axis=0)) // cell
            sites = np.arange(block.start, block.stop)[:, None] - steps * cell
            assert sites.max(initial=0) < 15, "a string must fit in 63 bits"
            keys = (letters * LETTERS ** np.maximum(sites, 0)).sum(axis=0)
            entries.append((keys, offset + column, values[places] * np.exp(-1j * momentum * steps)))
        keys, columns, values = map(np.concatenate, zip(*entries, strict=True))
        distinct, rows = np.unique(keys, return_inverse=True)
        return sp.csc_array((values, (rows, columns)), shape=(len(distinct), width))

    def _in_letters(self, block):
        """The coefficients, with one axis for the stack and one for each site's letter."""
        window = self.chain.window(block.start, block.stop)
        values = block.matrices.reshape(-1, *[site.states for site in window] * 2)
        for left, site in zip(range(len(window), 0, -1), window, strict=True):
            values = np.tensordot(
                values, site.letters.conj() / site.states, ([1, 1 + left], [1, 2])
            )
        return values


def _steps_that_meet(start, stop, cell, x):
    """The numbers of cells by which the sites from `start` up to `stop` can move to touch x."""
    return range((x.start - stop) // cell + 1, -((start - x.stop) // cell))


def _in_cell(op, cell):
    steps = range(cell // op.cell)
    blocks = tuple(
        block.shifted(step * op.cell).times(np.exp(1j * op.momentum * step))
        for step in steps
        for block in op.blocks
    )
    return replace(op, blocks=blocks, cell=cell, momentum=op.momentum * len(steps))


def _combined(block, coefficients):
    return block.holding(np.tensordot(coefficients, block.matrices, 1)[None])


def _projected(basis, columns):
    inside = (columns.conj().T @ basis).conj().T
    return inside, np.linalg.norm(columns - basis @ inside, axis=0)


def kernel(matrices, dimension, over_c):
    """An orthonormal basis of what all the matrices send to zero."""
    levels, vectors = np.linalg.eigh(gram(matrices, dimension, over_c))
    return vectors[:, levels < 1e-11]


def gram(matrices, dimension, over_c):
    total = sum((matrix.conj().T @ matrix for matrix in matrices), np.zeros((dimension, dimension)))
    return np.asarray(total if over_c else total.real)
