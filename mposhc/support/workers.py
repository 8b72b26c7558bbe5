"""Independent pieces of array work on two threads. NumPy lets go of the interpreter inside them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Thread
from typing import Any

# Calls a function on each item, and gives the results in order.
Map = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def in_turn(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


@contextmanager
def two_threads() -> Iterator[Map]:
    """A `Map` that leaves every second item to a helper, which ends with the context.

    The pieces take a third of a millisecond, of which an executor's futures would cost too much.
    """
    tasks: SimpleQueue[Any] = SimpleQueue()
    answers: SimpleQueue[Any] = SimpleQueue()

    def serve() -> None:
        while task := tasks.get():
            try:
                answers.put(in_turn(*task))
            except BaseException as error:  # it is raised again in the caller's thread
                answers.put(error)

    def shared(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        results = list(items)
        tasks.put((function, items[1::2]))
        try:
            results[::2] = in_turn(function, items[::2])
        finally:
            answer = answers.get()
        if isinstance(answer, BaseException):
            raise answer
        results[1::2] = answer
        return results

    helper = Thread(target=serve, daemon=True)
    helper.start()
    try:
        yield shared
    finally:
        tasks.put(None)
        helper.join()
