"""Waiting for workers in short spells, since Ctrl-C cannot break an untimed wait on Windows."""

import queue
from collections.abc import Callable, Iterator, Sequence
from typing import Any

_SPELL = 0.25  # seconds


def as_they_finish(futures: Sequence[Any], while_idle: Callable[[], None] = lambda: None) -> Iterator[Any]:
    """Each future once it is done. `while_idle` is called after every spell in which none finished."""
    done: queue.Queue[Any] = queue.Queue()
    for future in futures:
        future.add_done_callback(done.put)
    left = len(futures)
    while left:
        try:
            future = done.get(timeout=_SPELL)
        except queue.Empty:
            while_idle()
        else:
            left -= 1
            yield future
