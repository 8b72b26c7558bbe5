"""Pictures of spectra and of level statistics."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mposhc.errors import InputError
from mposhc.plot.axes import axes_or_new
from mposhc.support.arguments import reals_or_empty

GOE_RATIO = 0.5307  # as quoted in arXiv:1910.10165
POISSON_RATIO = 2 * np.log(2) - 1

Spectrum = tuple[ArrayLike, ArrayLike]


def plot_spectra(spectra: Mapping[Any, Spectrum] | Spectrum, *, ax: Any = None) -> Any:
    """Draw spectra side by side, and return the Axes.

    Each is a pair of energies and degeneracies, as from `spectrum`; a mapping gives them labels.
    The width of a level grows as the logarithm of its degeneracy. The lowest level has its
    degeneracy written on it, and so do all if there are few.

    >>> ax = plot_spectra({"J = 1": ([-3, 1], [1, 3]), "J = -1": ([-1, 3], [3, 1])})
    >>> [text.get_text() for text in ax.texts]
    ['×1', '×3', '×3', '×1']
    """
    labelled = spectra if isinstance(spectra, Mapping) else {"": spectra}
    columns = [_levels(label, pair) for label, pair in labelled.items()]
    if not columns:
        raise InputError("spectra is empty. Pass at least one pair of energies and degeneracies.")
    ax = axes_or_new(ax)
    widest = max(1 + np.log2(counts).max() for _, counts in columns)
    height = np.ptp(np.concatenate([energies for energies, _ in columns]))
    for place, (energies, counts) in enumerate(columns):
        halves = 0.26 * (1 + np.log2(counts)) / widest
        roomy = np.diff(energies).min(initial=np.inf) > height / 30
        colours = ["tab:red"] + ["tab:blue"] * (len(energies) - 1)
        widths = [2] + [1.5 if roomy else 0.4] * (len(energies) - 1)
        ax.hlines(energies, place - halves, place + halves, colors=colours, linewidths=widths)
        for level in range(len(energies) if roomy else 1):
            text = f"×{counts[level]:.7g}"
            shift = {"xytext": (2, 0), "textcoords": "offset points"}
            ax.annotate(
                text, (place + halves[level], energies[level]), va="center", size=8, **shift
            )
    ax.set_xticks(range(len(columns)), [str(label) for label in labelled])
    ax.set_xlim(-0.5, len(columns) - 0.4)
    ax.set_ylabel("Energy")
    return ax


def plot_level_ratios(
    disorder: ArrayLike, ratios: Iterable[ArrayLike], *, label: str | None = None, ax: Any = None
) -> Any:
    """Draw ⟨r⟩ against disorder, between the GOE and Poisson values, and return the Axes.

    `ratios[i]` holds the mean ratio of each sample at `disorder[i]`; the bars are standard errors.
    Call it again with the same `ax` to add a model.

    >>> ax = plot_level_ratios([0.5, 2], [[0.44, 0.46], [0.52, 0.54]], label="kagome")
    >>> ax.get_ylabel()
    '⟨r⟩'
    """
    strengths = _numbers("disorder", disorder)
    rows = list(ratios) if np.iterable(ratios) else []
    if len(rows) != len(strengths):
        raise InputError(
            f"ratios has {len(rows)} entries and disorder has {len(strengths)}. Give the samples "
            "of each strength as one entry."
        )
    samples = [_numbers(f"ratios[{index}]", row) for index, row in enumerate(rows)]
    means = np.array([row.mean() for row in samples])
    errors = np.array([row.std() / max(len(row) - 1, 1) ** 0.5 for row in samples])
    ax, order = axes_or_new(ax), np.argsort(strengths)
    if not any(line.get_gid() == "GOE" for line in ax.lines):
        for name, value in ("GOE", GOE_RATIO), ("Poisson", POISSON_RATIO):
            ax.axhline(value, color="0.5", linestyle="--", linewidth=1, gid=name)
        # Curves rise from Poisson to GOE, which leaves these two corners free.
        style = {"color": "0.4", "va": "bottom", "transform": ax.get_yaxis_transform()}
        ax.text(0.01, GOE_RATIO, "GOE", ha="left", **style)
        ax.text(0.99, POISSON_RATIO, "Poisson", ha="right", **style)
    ax.errorbar(strengths[order], means[order], errors[order], marker="o", capsize=3, label=label)
    ax.set(xlabel="Disorder strength", ylabel="⟨r⟩")
    if label is not None:
        ax.legend(loc="center right")
    return ax


def _levels(label: Any, pair: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    name = f"spectra[{label!r}]" if label != "" else "spectra"
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"{name} must be a pair of energies and degeneracies, as from spectrum.")
    energies, counts = (_numbers(name, values) for values in pair)
    if len(energies) != len(counts) or counts.min() < 1:
        raise InputError(f"{name} must have one degeneracy of at least 1 for each energy.")
    order = np.argsort(energies)
    return energies[order], counts[order]


def _numbers(name: str, values: Any) -> NDArray[np.float64]:
    array = reals_or_empty(values)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must hold one or more finite real numbers, not {values!r:.60}.")
    return array
