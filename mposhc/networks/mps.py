"""Matrix product states as lists of (left, physical, right) arrays.

A right outer bond larger than 1 numbers several states that share their tensors: a block.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.linalg

from mposhc.networks.chains import Chain, absorb_left, absorb_right, mirrored, without_idle_channels
from mposhc.support.arrays import Array
from mposhc.support.graphs import independent_blocks
from mposhc.support.linalg import split_exponent, svd, triangular_factor

ROUNDING = 1e-14


def _with_exponent(array: Array, exponent: int) -> Array:
    half = np.ldexp(1.0, exponent // 2)  # in two steps, since 2**exponent alone may overflow
    return array * half * np.ldexp(1.0, exponent - exponent // 2)


def _balance(state: Chain) -> tuple[list[int], float]:
    """The binary exponent that each site adds to the norm, and the mantissa that remains."""
    factor, shifts = np.ones((1, 1)), []
    for tensor in state:
        tensor, own = split_exponent(tensor)
        factor, shift = split_exponent(absorb_left(factor, tensor).reshape(-1, tensor.shape[-1]))
        factor = triangular_factor(factor)
        shifts.append(own + shift)
    return shifts, float(np.linalg.norm(factor))


def _shifted(state: Chain, shifts: Sequence[int]) -> list[Array]:
    return [_with_exponent(tensor, -shift) for tensor, shift in zip(state, shifts, strict=True)]


def bonds(state: Chain) -> Array:
    """The dimension of each site's left bond. It works on MPOs too."""
    return np.array([len(tensor) for tensor in state])


def norm(state: Chain) -> float:
    """The 2-norm, accurate also where the state is a difference that nearly cancels."""
    shifts, mantissa = _balance(state)
    return float(np.ldexp(mantissa, sum(shifts)))


def normalised_and_log_norm(state: Chain) -> tuple[list[Array], float]:
    """`normalised`, and the logarithm of a norm that may not fit a float. ([], -inf) for zero."""
    shifts, mantissa = _balance(state)
    if mantissa == 0:
        return [], -np.inf
    log_norm = float(np.log(mantissa) + np.log(2) * sum(shifts))
    return scaled(_shifted(state, shifts), 1 / mantissa), log_norm


def normalised(state: Chain) -> list[Array]:
    """A non-zero state at norm 1, each tensor rescaled so that no partial product overflows."""
    shifts, mantissa = _balance(state)
    return scaled(_shifted(state, shifts), 1 / mantissa)


def is_zero(state: Chain) -> bool:
    """Whether the state vanishes, even if its norm is too small or too large for a float."""
    return _balance(state)[1] == 0


def agree(state: Chain, reference: Chain, tolerance: float) -> bool:
    """Whether two states differ by at most this fraction of the second one's norm."""
    shifts, mantissa = _balance(reference)
    difference = add(_shifted(state, shifts), scaled(_shifted(reference, shifts), -1))
    with np.errstate(over="ignore"):
        return norm(difference) <= tolerance * mantissa


def overlaps(bra: Chain, ket: Chain) -> Array:
    """The matrix of inner products between two blocks, conjugating the first.

    ╭─ bra* ─
    env  │
    ╰─ ket ──
    """
    env, exponent = np.ones((1, 1)), 0
    for upper, lower in zip(bra, ket, strict=True):
        half = absorb_left(env, lower).reshape(-1, lower.shape[-1])
        env, shift = split_exponent(upper.reshape(-1, upper.shape[-1]).conj().T @ half)
        exponent += shift
    return _with_exponent(env, exponent) if env.any() else env


def inner(bra: Chain, ket: Chain) -> complex:
    """⟨bra|ket⟩ for two single states."""
    return overlaps(bra, ket).item()


def left_orthogonalise(state: Chain) -> list[Array]:
    """The same state with isometries on all sites but the last, which carries the norm."""
    result = []
    factor, exponent = np.ones((1, 1)), 0
    for tensor in state[:-1]:
        tensor = absorb_left(factor, tensor)
        isometry, factor = np.linalg.qr(tensor.reshape(-1, tensor.shape[-1]))
        result.append(isometry.reshape(*tensor.shape[:-1], -1))
        factor, shift = split_exponent(factor)
        exponent += shift
    last = absorb_left(factor, state[-1])
    return [*result, _with_exponent(last, exponent) if last.any() else last]


def compress(state: Chain, cutoff: float = ROUNDING, max_bond: int | None = None) -> list[Array]:
    """Drop Schmidt values below `cutoff` times the largest. The first site carries the norm."""
    return truncate_leftwards(left_orthogonalise(state), cutoff, max_bond)


def truncate_leftwards(state: Chain, cutoff: float, max_bond: int | None = None) -> list[Array]:
    """`compress` for a state that is already left-orthogonal."""
    result = list(state)
    for site in range(len(result) - 1, 0, -1):
        tensor = result[site]
        u, s, vt = svd(tensor.reshape(len(tensor), -1))
        rank = max(1, int(np.count_nonzero(s[:max_bond] > cutoff * s[0])))
        result[site] = vt[:rank].reshape(rank, *tensor.shape[1:])
        result[site - 1] = absorb_right(result[site - 1], u[:, :rank] * s[:rank])
    return result


def canonical(state: Chain, cutoff: float = ROUNDING) -> list[Array]:
    """A state of any gauge, left-orthogonal and without the Schmidt values below `cutoff`.

    The norm must be near 1. Unlike `compress`, it keeps the zeros that symmetries cause.
    """

    def truncated_svd(block: Array) -> tuple[Array, Array]:
        u, s, vt = svd(block)
        return u[:, s > cutoff], (s[:, None] * vt)[s > cutoff]

    right_orthogonal = mirrored(_rightward_by_blocks(mirrored(state), np.linalg.qr))
    return _rightward_by_blocks(right_orthogonal, truncated_svd)


def _rightward_by_blocks(
    state: Chain, factorise: Callable[[Array], tuple[Array, Array]]
) -> list[Array]:
    result, factor, exponent = [], np.ones((1, 1)), 0
    for tensor in state[:-1]:
        matrix = absorb_left(factor, tensor).reshape(-1, tensor.shape[-1])
        isometry = np.zeros((len(matrix), min(matrix.shape)), matrix.dtype)
        factor, rank = np.zeros((min(matrix.shape), matrix.shape[1]), matrix.dtype), 0
        for rows, columns in independent_blocks(matrix):
            left, right = factorise(matrix[np.ix_(rows, columns)])
            new = slice(rank, rank + len(right))
            isometry[rows, new], factor[new, columns], rank = left, right, new.stop
        result.append(isometry[:, : rank or 1].reshape(-1, *tensor.shape[1:-1], rank or 1))
        factor, shift = split_exponent(factor[: rank or 1])
        exponent += shift
    return [*result, _with_exponent(absorb_left(factor, state[-1]), exponent)]


def traceless(state: Chain) -> list[Array]:
    """Leave out the blank string with no subtraction: bond state 0 means "only blanks so far"."""
    result, trace = [], np.ones(1)
    for tensor in state:
        leaving = np.tensordot(trace, tensor, 1)
        size = scipy.linalg.norm(leaving[0])
        wider = np.zeros((len(tensor) + 1, tensor.shape[1], tensor.shape[-1] + 1), leaving.dtype)
        wider[0, 0, 0], wider[0, 1:, 1:], wider[1:, :, 1:] = size, leaving[1:], tensor
        trace = leaving[0] / (size or 1)
        result.append(wider)
    result[0] = result[0][:1]
    result[-1] = result[-1][..., 1:]
    return result


def stack(states: Sequence[Chain]) -> list[Array]:
    """One block that holds all the given states or blocks. It works on MPOs too."""
    result = [block_diagonal(tensors) for tensors in zip(*states, strict=True)]
    result[0] = result[0].sum(axis=0, keepdims=True)
    return result


def block_diagonal(tensors: Sequence[Array]) -> Array:
    """The direct sum over the first and the last axis."""
    lefts = np.cumsum([0] + [tensor.shape[0] for tensor in tensors])
    rights = np.cumsum([0] + [tensor.shape[-1] for tensor in tensors])
    shape = (lefts[-1], *tensors[0].shape[1:-1], rights[-1])
    joined = np.zeros(shape, dtype=np.result_type(*{tensor.dtype for tensor in tensors}))
    for k, tensor in enumerate(tensors):
        joined[lefts[k] : lefts[k + 1], ..., rights[k] : rights[k + 1]] = tensor
    return joined


def combine(block: Chain, coefficients: Array) -> list[Array]:
    """Linear combinations of a block's states, one for each column of coefficients."""
    return [*block[:-1], absorb_right(block[-1], coefficients)]


def add(*states: Chain) -> list[Array]:
    """The sum of states, or of MPOs. Bond dimensions add."""
    return combine(stack(states), np.ones((len(states), 1)))


def scaled(state: Chain, factor: complex) -> list[Array]:
    """The state times a number."""
    return [*state[:-1], state[-1] * factor]


def real_part(state: Chain) -> list[Array]:
    """The real part of the amplitudes, with real tensors. It works on MPOs too."""
    return _component(state, 0)


def imaginary_part(state: Chain) -> list[Array]:
    """The imaginary part of the amplitudes, with real tensors. It works on MPOs too."""
    return _component(state, 1)


def doubled(chain: Chain) -> list[Array]:
    """With real tensors, whose bonds carry both parts of the complex product so far."""
    return [
        np.concatenate(
            [np.concatenate([t.real, t.imag], axis=-1), np.concatenate([-t.imag, t.real], axis=-1)]
        )
        for t in chain
    ]


def _component(state: Chain, which: int) -> list[Array]:
    tensors = doubled(state)
    tensors[0] = tensors[0][:1]
    tensors[-1] = tensors[-1][..., which : which + 1]
    return without_idle_channels(tensors)


def real_components(state: Chain) -> Iterator[Chain]:
    """The Hermitian operators O₁ and, unless the tensors are real, O₂ of O = O₁ + iO₂."""
    if any(np.iscomplexobj(tensor) for tensor in state):
        yield real_part(state)
        yield imaginary_part(state)
    else:
        yield state


def samples(state: Chain, count: int, rng: np.random.Generator) -> Array:
    """Rows of letters, each drawn with the probability of its squared amplitude."""
    columns, vectors = [], np.ones((1, count))
    for tensor in reversed(left_orthogonalise(state)):
        options = tensor @ vectors
        weights = np.cumsum((np.abs(options) ** 2).sum(axis=0), axis=0)
        columns.append((weights < rng.random(count) * weights[-1]).sum(axis=0))
        vectors = options[:, columns[-1], np.arange(count)]
        vectors = vectors / np.linalg.norm(vectors, axis=0)
    return np.array(columns[::-1]).T


def with_blanks(state: Chain, sites: int) -> list[Array]:
    """The state with letter 0 on so many further sites."""
    return [*state, *[np.eye(1, state[0].shape[1])[:, :, None]] * sites]


def cut_to(state: Chain, n: int) -> list[Array]:
    """On its first n sites, the part of a state that has letter 0 on all the others."""
    if len(state) == n:
        return list(state)
    rest = np.ones((1, 1))
    for tensor in state[: n - 1 : -1]:
        rest = tensor[:, 0] @ rest
    return [*state[: n - 1], absorb_right(state[n - 1], rest)]
