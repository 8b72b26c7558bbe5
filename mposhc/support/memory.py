"""How much more memory this process could take."""

from __future__ import annotations

import psutil


def available_bytes() -> int:
    """Within the machine's memory and `ulimit -v`. Other processes do not count."""
    process = psutil.Process()
    used = process.memory_info()
    room = psutil.virtual_memory().total - used.rss
    if hasattr(process, "rlimit"):  # not on macOS, which does not enforce it
        most = process.rlimit(psutil.RLIMIT_AS)[0]
        if most != psutil.RLIM_INFINITY:
            room = min(room, most - used.vms)
    return int(room)
