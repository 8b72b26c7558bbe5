"""Standard output and standard error, which may be closed, full or in any encoding."""

from __future__ import annotations

import json
import os
import sys
from contextlib import suppress
from typing import Any, TextIO


class NotPrinted(Exception):
    """Standard output cannot be written."""


def tell(message: object) -> None:
    with suppress(NotPrinted):
        _write(sys.stderr, f"mposhc: {message}")


def emit(content: str | dict[str, Any]) -> None:
    text = content if isinstance(content, str) else json.dumps(content, indent=2, default=str)
    _write(sys.stdout, text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None or stream.closed:
        raise NotPrinted("it is closed")
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError as error:
        with suppress(OSError):  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as head has seen enough
            raise NotPrinted(error.strerror) from None
