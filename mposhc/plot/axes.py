"""The one place where Matplotlib is loaded."""

from __future__ import annotations

from typing import Any

from mposhc.errors import InputError


def pyplot() -> Any:
    """matplotlib.pyplot, or an ImportError that says how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Pictures need Matplotlib. Install the plot extra: pip install 'mposhc[plot]'."
        ) from error
    return plt


def axes_or_new(ax: Any) -> Any:
    """The given Axes, or those of a new figure."""
    plt = pyplot()
    if ax is None:
        return plt.subplots(layout="constrained")[1]
    if not isinstance(ax, plt.Axes):
        raise InputError(f"ax must be one Matplotlib Axes or None, not {type(ax).__name__}.")
    return ax
