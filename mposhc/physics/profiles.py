"""Where an operator's weight lies: along the chain, by string length, and across each cut.

A string's weight is its share of the squared norm. An `OperatorMPS` is contracted, never listed.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.chains import absorb_left
from mposhc.operators.algebras import algebra_of
from mposhc.operators.fermion_form import rewritten_tensors
from mposhc.operators.operator import (
    Operator,
    OperatorMPS,
    expand,
    hermitian_kind,
    site_of,
    sites_for,
)
from mposhc.operators.strings import Strings
from mposhc.sites.kinds import as_kind
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arguments import choice
from mposhc.support.arrays import Array
from mposhc.support.linalg import svd, unit_and_norm


def site_weights(op: Operator | OperatorMPS, n: int | None = None, *, kind: Any = None) -> Array:
    """For each site, the weight of the strings that act on it.

    `kind` says whether "pauli" or "majorana" strings are meant. The default is the operator's own.

    >>> import mposhc as shc
    >>> site_weights(shc.pauli("3 X0 + 4 Z0 Z2")).round(12).tolist()
    [1.0, 0.0, 0.64]
    """
    n, site = _checked(op, n, kind)
    if isinstance(op, Operator):
        strings, shares = _shares(op, site)
        return np.bincount(strings.sites, shares[strings.rows], n).astype(float)
    centres = _centres(_canonical(op.to_mps(n), site))
    return np.array([np.sum(np.abs(centre[:, 1:]) ** 2) for centre, _ in centres])


def length_weights(
    op: Operator | OperatorMPS,
    n: int | None = None,
    *,
    by: str = "factors",
    kind: Any = None,
) -> Array:
    """The weight of the strings of each length from 0 to n. The entries add up to 1.

    The length is the number of "factors", or the "span" from the first to the last of them.

    >>> import mposhc as shc
    >>> length_weights(shc.pauli("3 X0 + 4 Z0 Z2").to_mps(), by="span").round(12).tolist()
    [0.0, 0.36, 0.0, 0.64]
    """
    n, site = _checked(op, n, kind)
    by_span = choice("by", by, ("factors", "span")) == "span"
    if isinstance(op, OperatorMPS):
        return _contracted_lengths(_canonical(op.to_mps(n), site), by_span)
    strings, shares = _shares(op, site)
    lengths = strings.weights
    if by_span:
        rows = np.flatnonzero(lengths)
        first, last = strings.offsets[rows], strings.offsets[rows + 1] - 1
        lengths[rows] = strings.sites[last] - strings.sites[first] + 1
    return np.bincount(lengths, shares, n + 1)


def entanglement(op: Operator | OperatorMPS, n: int | None = None) -> Array:
    """The operator entanglement entropy -Σ p ln p across each of the n - 1 cuts.

    >>> import mposhc as shc
    >>> entanglement(shc.pauli("X0 X1 + Z0 Z1"), 3).round(4).tolist()
    [0.6931, 0.0]
    """
    n, _ = _checked(op, n, None)
    entropies = []
    for _, schmidt in _centres(_canonical(op.to_mps(n), site_of(op).matrices)):
        shares = schmidt**2 / np.sum(schmidt**2)
        shares = shares[shares > 0]
        entropies.append(abs(shares @ np.log(shares)))
    return np.array(entropies[:-1])


def _checked(op: Any, n: int | None, kind: Any) -> tuple[int, Site]:
    if not isinstance(op, Operator | OperatorMPS):
        raise InputError(
            f"op must be an Operator or an OperatorMPS, not {type(op).__name__}. "
            "Take one from result.operators."
        )
    n = sites_for(op, n)
    limits.FACTORS.check(
        n, what=f"A profile over n={n} sites", way_out="Number the sites without gaps."
    )
    default = hermitian_kind(op)
    (site := default if kind is None else as_kind(kind)).check_same("op", default)
    return n, site


def _zero() -> InputError:
    return InputError("op is the zero operator, which has no profile. Pass a non-zero one.")


def _shares(op: Operator, kind: Site) -> tuple[Strings, Array]:
    strings, values = expand(op, kind)
    if not len(values):
        raise _zero()
    strings = algebra_of(kind).factors(strings)
    return strings, np.abs(unit_and_norm(values)[0]) ** 2


def _canonical(op: OperatorMPS, kind: Site) -> list[Array]:
    """Right-orthogonal tensors of norm 1, whose letters are those of `kind`."""
    if mps.is_zero(op.tensors):
        raise _zero()
    state = mps.normalised(op.tensors)
    if kind.graded:
        state = rewritten_tensors(state, kind)
    return mps.compress(mps.normalised(state), cutoff=0.0)


def _centres(state: list[Array]) -> Iterator[tuple[Array, Array]]:
    """Each site's tensor as the orthogonality centre, and the Schmidt values to its right."""
    carried = np.ones((1, 1))
    for tensor in state:
        centre = absorb_left(carried, tensor)
        _, schmidt, right = svd(centre.reshape(-1, centre.shape[-1]))
        carried = schmidt[:, None] * right
        yield centre, schmidt


def _contracted_lengths(state: list[Array], by_span: bool) -> Array:
    """Carry one environment for each length that a string has reached so far.

    ╭─ site* ─
    env[k] │
    ╰─ site ──
    """
    idle = [np.ones(1)]  # the identity on all the sites after each one
    for tensor in state[:0:-1]:
        idle.append(tensor[:, 0] @ idle[-1])
    spans = np.zeros(len(state) + 1)
    envs = np.ones((1, 1, 1))
    for tensor, rest in zip(state, reversed(idle), strict=True):
        blank, *letters = (matrix.conj().T @ envs @ matrix for matrix in tensor.swapaxes(0, 1))
        acting = sum(letters[1:], letters[0])
        spans[1 : len(envs) + 1] += (acting @ rest @ rest.conj()).real
        envs = np.concatenate([blank[:1], acting])
        # A blank inside a string adds to its span, and not to its factors.
        envs[slice(2, None) if by_span else slice(1, -1)] += blank[1:]
    spans[0] = envs[0, 0, 0].real
    return np.maximum(spans if by_span else envs[:, 0, 0].real, 0)
