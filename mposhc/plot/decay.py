"""Decay modes in the complex plane."""

from __future__ import annotations

from typing import Any

from mposhc.errors import InputError
from mposhc.physics.decay import DecayModes
from mposhc.plot.axes import axes_or_new


def plot_decay_modes(modes: DecayModes, *, ax: Any = None) -> Any:
    """The eigenvalues from `decay_modes`, each coloured by its leak.

    >>> import mposhc as shc
    >>> loss = shc.constraints.Lindblad(shc.pauli("Z0"), [shc.pauli("S-0")])
    >>> modes = shc.decay_modes(shc.Problem(shc.Space(1, identity=True), constraints=loss), 4)
    >>> plot_decay_modes(modes).collections[0].get_offsets().round(6).tolist()[1:]
    [[-0.5, 2.0], [-0.5, -2.0], [-1.0, 0.0]]
    """
    if not isinstance(modes, DecayModes):
        raise InputError(f"modes must be the result of decay_modes, not {type(modes).__name__}.")
    ax = axes_or_new(ax)
    points = ax.scatter(modes.values.real, modes.values.imag, c=modes.leaks, vmin=0)
    ax.figure.colorbar(points, ax=ax, label="leak out of the space")
    ax.set(xlabel="Re λ", ylabel="Im λ")
    return ax
