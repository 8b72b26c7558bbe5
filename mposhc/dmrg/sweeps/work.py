"""What sweeps cost, in operations. A clock would make the result depend on the machine."""

from __future__ import annotations

import numpy as np

from mposhc.dmrg import settings
from mposhc.support.arrays import Array


def sweep_work(bonds: Array, channels: Array, sectors: int, products: float) -> float:
    """For sites with these bonds on their left, at so many products each."""
    sizes = 1.0 * bonds * np.append(bonds[1:], 1)
    dense = sizes * (channels + settings.STEP_CHANNELS) * (np.sqrt(sizes) + 2 * channels)
    blocks = np.clip(np.sqrt(sizes) / settings.SMALLEST_BLOCKED_BOND, 1, sectors)
    each = settings.PRODUCT_COST * dense / blocks + settings.PRODUCT_CALL_COST
    return float(products * each[sizes > 1].sum())


def step_work(bonds: Array, channels: Array, energy: float) -> float:
    """For moving the centre across these sites: the residual of two, and the truncation."""
    precision = 1.0 if energy > settings.SINGLE_PRECISION_FLOOR else 2.5
    return precision * settings.STEP_COST * float(channels @ (bonds * np.append(bonds[1:], 1.0)))
