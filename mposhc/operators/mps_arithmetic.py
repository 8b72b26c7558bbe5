"""Sums and products of operators that are MPS of letters, on one chain. No string is listed.

The bonds add or multiply, and are then reduced in one of two ways. Sparse tensors, as a sum of
strings gives them, lose their dependent channels by elimination, which keeps zeros exact and
couplings of any weakness. Dense ones, as DMRG gives them, lose the Schmidt values that are
rounding error. Elimination can fail in a badly scaled gauge, so its result is checked.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.chains import Chain, absorb_right, without_idle_channels
from mposhc.networks.dependence import remove_dependence
from mposhc.operators.given_tensors import real_if_hermitian
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.linalg import split_exponent

# Past either size of one tensor, elimination is far slower than an SVD.
_SPARSE_ENTRIES, _SPARSE_BOND = 4096, 256
NEGLIGIBLE = 1e-13  # the share of an MPS's norm below which a part of it is rounding error


def added(states: list[Chain], kind: Site) -> list[Array]:
    """The sum of operators on equally many sites."""
    bonds = np.append(sum(map(mps.bonds, states)), 1.0)
    limits.MPS_ENTRIES.check(len(kind) * bonds[:-1] @ bonds[1:], name="This sum")
    total, scale = _finite(mps.add(*states)), max(map(mps.norm, states))
    reduced = _eliminated(total, scale) if _is_sparse(sum(map(_entries, states)), bonds) else None
    return _tidied(reduced or _truncated(mps.left_orthogonalise(total), scale), kind)


def multiple(state: Chain, factor: complex) -> list[Array]:
    """The operator times a number."""
    result = _one_type(_finite(mps.scaled(state, factor if factor.imag else factor.real)))
    # Only a complex multiple of a non-Hermitian operator can newly be Hermitian.
    return real_if_hermitian(result) if factor.imag and np.iscomplexobj(state[-1]) else result


def product(a: Chain, b: Chain, kind: Site, sign: int = 0) -> list[Array]:
    """ab + sign ba.

    On each site, letter p times letter q is Σ T[p, o, q] times letter o. The letters are
    Hermitian, so ba has the conjugate of ab's chain of tables. The commutator therefore takes 2i
    times its imaginary part and the anticommutator twice its real part, and nothing is subtracted.
    """
    tables = [kind.products_at(site)[None, ..., None] for site in range(len(a))]
    if sign:
        tables = (mps.real_part if sign > 0 else mps.imaginary_part)(tables)
    bonds = np.append(mps.bonds(a) * mps.bonds(tables) * mps.bonds(b), 1.0)
    reduced = None
    if _is_sparse(_entries(a) * _entries(b), bonds):
        limits.MPS_ENTRIES.check(len(kind) * bonds[:-1] @ bonds[1:], name="This product")
        whole = [
            site_of_product(np.eye(int(bond)), *site)
            for bond, *site in zip(bonds, a, tables, b, strict=False)
        ]
        reduced = _eliminated(whole, mps.norm(a) * mps.norm(b))
    result = _tidied(reduced or _compressed_product(a, tables, b, bonds), kind)
    return multiple(result, 2 if sign > 0 else 2j) if sign else result


def resized(state: Chain, n: int) -> list[Array]:
    """The operator on n sites: with further blank ones, or without its last if those are blank."""
    if n >= len(state):
        return mps.with_blanks(state, n - len(state))
    tail = np.ones((1, 1))
    for tensor in reversed(state[n:]):
        tail = tensor[:, 0] @ tail
    head = [*state[: n - 1], absorb_right(state[n - 1], tail)]
    if not mps.agree(resized(head, len(state)), state, NEGLIGIBLE):
        raise InputError(
            f"n={n} is too small: the operator acts on a later site. Use its own n={len(state)}."
        )
    return head


def site_of_product(left: Array, upper: Array, table: Array, lower: Array) -> Array:
    """One site of a product, behind a matrix whose columns are the three left bonds.

         ╭─ upper ─
    left ── table ─    and the table's third leg is the product's letter
         ╰─ lower ─
    """
    part = np.tensordot(left.reshape(-1, len(upper), len(table), len(lower)), lower, (3, 0))
    part = np.tensordot(part, table, ((2, 3), (0, 3)))
    part = np.tensordot(part, upper, ((1, 3), (0, 1)))
    return part.transpose(0, 2, 4, 3, 1).reshape(len(left), table.shape[2], -1)


def _compressed_product(a: Chain, tables: Chain, b: Chain, bonds: Array) -> list[Array]:
    """Orthogonalised as it is built, so that no bond exceeds the number of strings to its left."""
    letters, rank, entries = a[0].shape[1], 1.0, 0.0
    for bond in bonds[1:]:
        entries, rank = entries + rank * letters * bond, min(rank * letters, bond)
    limits.MPS_ENTRIES.check(entries, name="This product")
    (a, log_a), (b, log_b) = map(mps.normalised_and_log_norm, (a, b))
    if not a or not b:
        return [np.zeros((1, letters, 1)) for _ in tables]
    state, factor, exponent = [], np.ones((1, 1)), 0
    for site in zip(a, tables, b, strict=True):
        tensor = site_of_product(factor, *site)
        isometry, factor = np.linalg.qr(tensor.reshape(-1, tensor.shape[-1]))
        state.append(isometry.reshape(len(tensor), letters, -1))
        factor, shift = split_exponent(factor)
        exponent += shift
    state = _truncated(mps.scaled(state, factor.item() * np.exp2(exponent)), 1.0)
    return mps.scaled(state, np.exp(log_a + log_b))


def _truncated(state: Chain, scale: float) -> list[Array]:
    """A left-orthogonal state without the rounding error of operands of norm `scale`."""
    noise, norm = mps.ROUNDING / 10 * scale, scipy.linalg.norm(_finite(state)[-1].ravel())
    if norm <= noise * math.sqrt(len(state)):
        return [np.zeros((1, tensor.shape[1], 1)) for tensor in state]
    return mps.truncate_leftwards(state, max(mps.ROUNDING, noise / norm))


def _entries(state: Chain) -> Array:
    return np.array([np.count_nonzero(tensor) for tensor in state])


def _is_sparse(entries: Array | int, bonds: Array) -> bool:
    return bool(np.max(entries) <= _SPARSE_ENTRIES and bonds.max() <= _SPARSE_BOND)


def _eliminated(state: Chain, scale: float) -> list[Array] | None:
    """With independent channels, or None if that changed it by more than `scale`'s rounding."""
    if not _is_finite(state):
        return None
    state = without_idle_channels(state)
    reduced = remove_dependence(state)
    if not _is_finite(reduced):
        return None
    error = mps.norm(mps.add(reduced, mps.scaled(state, -1)))
    return reduced if error <= mps.ROUNDING * math.sqrt(len(state)) * scale else None


def _tidied(state: Chain, kind: Site) -> list[Array]:
    """As an `OperatorMPS` holds them: real if Hermitian, and zero past a small site's letters."""
    letters = np.arange(len(kind))[:, None]
    state = [tensor * (letters < kind.letters_at(site)) for site, tensor in enumerate(state)]
    return real_if_hermitian(_one_type(_finite(state)))


def _one_type(state: Chain) -> list[Array]:
    if any(np.iscomplexobj(tensor) and tensor.imag.any() for tensor in state):
        return [np.ascontiguousarray(tensor, complex) for tensor in state]
    return [np.ascontiguousarray(tensor.real, float) for tensor in state]


def _is_finite(state: Chain) -> bool:
    return all(np.isfinite(tensor).all() for tensor in state)


def _finite(state: Chain) -> Chain:
    if not _is_finite(state):
        raise InputError("A tensor has overflowed; all must be finite. Rescale the operators.")
    return state
