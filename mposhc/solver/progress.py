"""The progress bars of both paths, and of a scan."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mposhc.problem.solution import Sweep

_PATIENCE = 1.0  # seconds


@contextmanager
def sweep_reporter(progress: bool | None) -> Iterator[Callable[[Sweep], None]]:
    """A function to call after each sweep. With None, it draws only where someone is watching."""
    if not (_is_interactive() if progress is None else progress):
        yield lambda sweep: None
        return
    from tqdm import tqdm

    with tqdm(desc="DMRG", bar_format="{desc}: {n} sweeps [{elapsed}{postfix}]") as bar:

        def report(sweep: Sweep) -> None:
            energy = f", energy {min(sweep.energies):.6g}" if sweep.energies else ""
            bar.set_postfix_str(f"{sweep.stage}, bond {sweep.bond}{energy}", refresh=False)
            bar.update()

        yield report


@contextmanager
def step_reporter(progress: bool | None, title: str = "Exact") -> Iterator[Callable[[str], None]]:
    """A function to call with a few words on each step of the exact path."""
    if not (_is_interactive() if progress is None else progress):
        yield lambda step: None
        return
    from tqdm import tqdm

    # Most exact runs end at once, so a line that nobody asked for comes late and is cleared.
    unasked = {} if progress else {"delay": _PATIENCE, "leave": False}
    with tqdm(desc=title, bar_format="{desc}: [{elapsed}{postfix}]", miniters=1, **unasked) as bar:

        def report(step: str) -> None:
            bar.set_postfix_str(step, refresh=False)
            bar.update()

        yield report


@contextmanager
def point_reporter(progress: bool | None, total: int) -> Iterator[Callable[[], object]]:
    """A function to call after each point of a scan."""
    if not (_is_interactive() if progress is None else progress):
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(desc="Scan", total=total, unit="point") as bar:
        yield bar.update


def _is_interactive() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
