"""What sweeps cost, in operations. A clock would make the result depend on the machine."""

from __future__ import annotations

import numpy as np

from mposhc.dmrg import settings
from mposhc.support.arrays import Array


def sweep_work(bonds: Array, channels: Array, products: float) -> float:
    """For sites with these bonds on their left, at so many products each."""
    sizes = 1.0 * bonds * np.append(bonds[1:], 1)
    each = (
        settings.PRODUCT_COST
        * sizes
        * (channels + settings.STEP_CHANNELS)
        * (np.sqrt(sizes) + 2 * channels)
    )
    return float(products * (each + settings.PRODUCT_CALL_COST)[sizes > 1].sum())
