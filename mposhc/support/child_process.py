"""Long LAPACK calls, made so that Ctrl-C and a time limit can stop them.

Python hears no signal during a call into a library, and a dense eigenproblem can take minutes. A
thread cannot be stopped either. So such a call is made in a child process, which can.
"""

from __future__ import annotations

import os
import pickle
import select
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mposhc.support.clock import tick

LONG_CALL = 1e11  # floating-point operations: about three seconds on one core
_PAUSE = 0.1  # seconds between two looks at the clock
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def stoppable[Value](flops: float, function: Callable[..., Value], *arguments: Any) -> Value:
    """function(*arguments), which takes about `flops`. They and the result must pickle."""
    tick()
    if flops > LONG_CALL and sys.executable and not getattr(sys, "frozen", False):
        # If the child cannot start or fails, the call is made here, and raises its own error.
        with suppress(ChildProcessError):
            return _in_child(function, arguments)
    return function(*arguments)


def _in_child[Value](function: Callable[..., Value], arguments: tuple[Any, ...]) -> Value:
    child = None
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=_environment(),
            start_new_session=True,  # Ctrl-C is for the parent to act on
        )
        assert child.stdin and child.stdout
        pickle.dump((function, arguments), child.stdin, pickle.HIGHEST_PROTOCOL)
        child.stdin.flush()
        while not select.select([child.stdout], [], [], _PAUSE)[0]:
            tick()
        return pickle.load(child.stdout)
    except TimeoutError:  # an OSError, but from the caller's own alarm
        raise
    except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
        raise ChildProcessError from error
    finally:
        if child:
            child.kill()
            with suppress(OSError), child:  # closes the pipes, and waits
                pass


def _environment() -> dict[str, str]:
    """The same modules, and as many threads as this process may use at the moment."""
    from threadpoolctl import threadpool_info

    threads = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    limit = dict.fromkeys(_THREADS, str(min(threads))) if threads else {}
    return os.environ | limit | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def _serve() -> None:
    def end_with_the_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    function, arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_the_parent, daemon=True).start()
    pickle.dump(function(*arguments), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
    sys.stdout.buffer.flush()
