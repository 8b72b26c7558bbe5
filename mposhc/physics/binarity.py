"""‖O² - 1‖² for O = Σ g_i s_i of norm 1, where the s_i are strings of two-state sites.

Strings that anticommute cancel in O², so O² - 1 = 2 Σ g_i g_j s_i s_j over the pairs i < j that
commute. A product is known by a random key that is linear over GF(2), and is never written out.
"""

from __future__ import annotations

import numpy as np

from mposhc.operators.algebras import algebra_of
from mposhc.operators.products import multiply
from mposhc.operators.strings import Strings
from mposhc.operators.sums import Sum
from mposhc.sites.site import Site
from mposhc.support.arrays import Array

_COMPILED_FROM = 200_000  # pairs


class Binarity:
    def __init__(self, strings: Strings, site: Site) -> None:
        self._strings, self._site = strings, site
        spins, signs = algebra_of(site).matrix_form(strings)
        used, columns = np.unique(spins.sites, return_inverse=True)
        x, z = np.zeros((2, len(strings), len(used)), np.float32)
        x[spins.rows, columns], z[spins.rows, columns] = spins.letters != 3, spins.letters != 1
        # With y letters Y, a string is i^y X^x Z^z. Its product with another passes Z over X.
        passed, ys = (z @ x.T).astype(np.int16), (x * z).sum(axis=1).astype(np.int16)
        first, second = np.nonzero(np.triu((passed ^ passed.T) & 1 == 0, 1))
        codes = np.random.default_rng(0).integers(2**64, size=(len(used), 4), dtype=np.uint64)
        codes[:, 3] = codes[:, 1] ^ codes[:, 2]
        keys = np.bitwise_xor.reduceat(codes[columns, spins.letters], spins.offsets[:-1])
        order = np.argsort(keys := keys[first] ^ keys[second])
        first, second, keys = first[order], second[order], keys[order]
        # The phase that is left out depends on the product alone.
        turns = ys[first] + ys[second] + 2 * passed[first, second]
        self._signs = ((1 - (turns & 2)) * (signs[first] * signs[second])).astype(np.int8)
        self._first, self._second = first.astype(np.uint32), second.astype(np.uint32)
        new = np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1]))
        self._starts = np.append(new, len(keys)).astype(np.uint32)

    def __call__(self, g: Array) -> tuple[Array, Array]:
        """The coefficients of O² - 1, each up to a sign, and the gradient of their squares' sum."""
        if len(self._first) >= _COMPILED_FROM:
            from mposhc.kernels.squares import square_and_gradient

            return square_and_gradient(self._first, self._second, self._signs, self._starts, g)
        left, right = self._signs * g[self._first], g[self._second]
        square = 2 * np.add.reduceat(left * right, self._starts[:-1]) if len(left) else left
        pull = 4 * np.repeat(square, np.diff(self._starts))
        gradient = np.bincount(self._first, pull * self._signs * right, len(g))
        return square, gradient + np.bincount(self._second, pull * left, len(g))

    def largest_terms(self, g: Array, count: int) -> Sum:
        """Of O² - 1."""
        square = self(g)[0]
        chosen = (
            np.argpartition(-np.abs(square), min(count, len(square)) - 1)[:count]
            if len(square)
            else np.zeros(0, int)
        )
        pairs = self._starts[chosen]
        factors = (self._strings.take(side[pairs]) for side in (self._first, self._second))
        products, turns = multiply(next(factors), next(factors), self._site)
        return products, square[chosen] * self._signs[pairs] * (1 - (turns & 2)) + 0j
