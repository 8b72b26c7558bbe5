"""The linear problem (LᵀL + damping²) x = b on a list of strings, by conjugate gradients."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from mposhc.support.arrays import Array
from mposhc.support.clock import OutOfTime, tick
from mposhc.support.graphs import column_blocks

_MOST_STEPS = 50_000


def solve_normal(
    factor: sp.csr_array, source: Array, damping: float, accuracy: float, start: Array | None = None
) -> tuple[Array, bool]:
    """x, and whether the norm of its residual has fallen to `accuracy`.

    With no damping, b must lie in the range of Lᵀ. So does then every step, which makes x the
    solution of least norm. A preconditioner would spoil that.
    """
    blocks, x = column_blocks(factor), np.zeros(len(source), np.result_type(source, factor.dtype))
    if not len(live := np.flatnonzero(np.isin(blocks, blocks[source != 0]))):
        return x, True
    adjoint = sp.csr_array(factor[:, live].conj().T)
    forward, size = adjoint.T.conj(), (len(live),) * 2
    gram = LinearOperator(size, lambda v: adjoint @ (forward @ v) + damping**2 * v, dtype=x.dtype)
    inverse = (
        sp.diags_array(1 / (abs(adjoint).power(2).sum(axis=1) + damping**2)) if damping else None
    )

    def keep(latest: Array) -> None:
        x[live] = latest
        tick()

    with suppress(OutOfTime):
        first = None if start is None else start[live]
        x[live], failed = cg(
            gram,
            source[live],
            first,
            rtol=0,
            atol=accuracy,
            maxiter=_MOST_STEPS,
            M=inverse,
            callback=keep,
        )
        return x, not failed
    return x, False
