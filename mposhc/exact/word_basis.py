"""Densities of the infinite chain as machine words, on which a commutator is quick and lean.

Its images are never written out as strings: each is a word, shifted to begin in cell 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import Commute
from mposhc.constraints.constraint import Constraint
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.geometry.infinite import variants_of
from mposhc.geometry.infinite_chain import InfiniteChain
from mposhc.geometry.interface import Geometry
from mposhc.operators.actions import check_entries
from mposhc.operators.algebras import algebra_of
from mposhc.operators.monomials import WORD_BITS, Monomials, monomials_of
from mposhc.operators.operator import expand
from mposhc.operators.repeated import copies, phases
from mposhc.operators.strings import Strings
from mposhc.operators.sums import Sum
from mposhc.operators.tabled import CANCELLED
from mposhc.spaces.basis import Basis, hermitian_pairs
from mposhc.support.arrays import Array, offsets_of, real_if_possible, row_sums

_CHUNK = 100_000  # words at a time, which bounds the scratch memory
_COMPILED_IMAGES = 3e6  # sorting so many takes as long as loading the kernel


def in_words(chain: InfiniteChain, strings: Strings) -> Basis:
    """The Hermitian operators among some strings of monomial letters, in canonical order.

    Where those are the site's own, the strings are of the chain's kind.
    """
    monomials = monomials_of(chain.site.matrices)
    if monomials.letters is None:
        own, signs = algebra_of(chain.site).matrix_form(strings)
        basis, mix = Basis(strings), sp.csr_array(sp.diags_array(signs.real))
    else:
        adjoints = monomials.adjoints
        own = strings.take(strings.find(_relettered(strings, adjoints)) >= 0)
        partners = own.find(_relettered(own, adjoints))
        basis, mix = hermitian_pairs(own, partners, sp.csr_array(monomials.letters), chain.site)
    return replace(basis, sparser=_WordForm(chain, monomials, monomials.words(own), mix))


def terms_in_window(constraint: Constraint, chain: InfiniteChain, n: int) -> Sum:
    """Those of a commutator that fit on n sites, in monomial letters."""
    site = chain.site.matrices
    strings, values = expand(copies(constraint.operator, range(n)), site)  # type: ignore[attr-defined]
    present = (strings.weights > 0) & (row_sums(strings.sites >= n, strings.offsets) == 0)
    return monomials_of(site).rewritten(strings.take(present), values[present])


def _relettered(strings: Strings, letters: Array) -> Strings:
    return Strings(strings.offsets, strings.sites, letters[strings.letters])


@dataclass(frozen=True)
class _WordForm:
    """A basis, as the columns of `mix` among the words."""

    chain: InfiniteChain
    monomials: Monomials
    words: Array
    mix: sp.csr_array

    def combined(self, columns: sp.csr_array) -> _WordForm:
        return replace(self, mix=sp.csr_array(self.mix @ columns))

    def takes(self, constraint: Constraint) -> bool:
        fits = self._window(constraint) * self.monomials.bits <= WORD_BITS
        return isinstance(constraint, Commute) and fits

    def _window(self, constraint: Constraint) -> int:
        return self.chain.n + self.chain.spare_sites([constraint])

    def residuals(self, constraint: Constraint, geometry: Geometry) -> Residuals:
        variants, norm = variants_of(constraint), constraint.norm()
        parts = [self._matrix(*each, 1 / norm / len(variants) ** 0.5) for each in variants if norm]
        nothing = sp.csr_array((0, self.mix.shape[1]))
        return Residuals.of_one(
            parts[0] if len(parts) == 1 else sp.vstack([nothing, *parts], "csr"), norm
        )

    def _matrix(self, constraint: Constraint, gained: float, scale: float) -> sp.csr_array:
        chain, window = self.chain, self._window(constraint)
        terms, couplings = terms_in_window(constraint, chain, window)
        placed = self.words << self.monomials.bits * chain.margin([constraint])
        by_cell = np.outer(scale * couplings, phases(-(chain.momentum + gained), np.arange(window)))
        parts, entries = [], 0
        for words in np.split(placed, range(_CHUNK, len(placed), _CHUNK)):
            parts.append(self._images(terms, by_cell, words))
            check_entries(entries := entries + len(parts[-1][0]))
        images, values, counts = map(np.concatenate, zip(*parts, strict=True))
        parts.clear()
        # Rows that follow their last columns keep a product with them within the cache.
        rows = _numbers_by_last_place(images)
        del images
        shape = rows.max(initial=-1) + 1, len(placed)
        matrix = sp.csc_array((values, rows, offsets_of(counts).astype(np.int32)), shape).tocsr()
        del values, rows
        return _mixed(_with_repeats_added(matrix), self.mix)

    def _images(self, terms: Strings, by_cell: Array, words: Array) -> tuple[Array, Array, Array]:
        """The images and their coefficients, word after word, and how many each word has.

        `by_cell` is each term's factor for an image that begins in each cell.
        """
        monomials, cell = self.monomials, self.chain.cell
        brackets, counts = list(monomials.commutators(terms, words)), np.zeros(len(words), int)
        for columns, _, _ in brackets:
            counts[columns] += 1
        free = offsets_of(counts)
        shifted, coefficients = np.empty(free[-1], np.int64), np.empty(free[-1], complex)
        for factors, (columns, images, values) in zip(by_cell, brackets, strict=True):
            cells, places = monomials.first_sites(images) // cell, free[columns]
            shifted[places] = images >> monomials.bits * cell * cells
            coefficients[places] = values * factors[cells]
            free[columns] = places + 1
        return shifted, np.ascontiguousarray(real_if_possible(coefficients)), counts


def _numbers_by_last_place(words: Array) -> Array:
    """Equal words get one number, and the numbers ascend with the last place of each word."""
    if len(words) > _COMPILED_IMAGES:
        from mposhc.kernels.numbering import numbered_by_last_place

        return numbered_by_last_place(words)[1]
    _, from_end, inverse = np.unique(words[::-1], return_index=True, return_inverse=True)
    numbers = np.empty(len(from_end), np.int32)
    numbers[np.argsort(-from_end)] = np.arange(len(from_end))
    return numbers[inverse[::-1]]


def _with_repeats_added(matrix: sp.csr_array) -> sp.csr_array:
    """Two terms may give one image, shifted. What then cancels to rounding is left out."""
    sizes = sp.csr_array(
        (np.abs(matrix.data), matrix.indices.copy(), matrix.indptr.copy()), matrix.shape
    )
    matrix.sum_duplicates()
    sizes.sum_duplicates()
    sizes.data *= CANCELLED
    matrix.data[np.abs(matrix.data) < sizes.data] = 0
    matrix.eliminate_zeros()
    return matrix


def _mixed(matrix: sp.csr_array, mix: sp.csr_array) -> sp.csr_array:
    """Their product, which costs nothing where the words are the basis itself."""
    if mix.nnz == mix.shape[0] == mix.shape[1] and (mix.diagonal() == 1).all():
        return matrix
    return sp.csr_array(matrix @ mix)
