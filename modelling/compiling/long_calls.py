"""Ctrl-C during a long call of NumPy or SciPy. Python notices it only when such a call returns."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from modelling.arrays import Ints

_THREAD = "remansim long call"
_SPELL = 0.25  # seconds


def in_a_thread(work: Callable[[], None]) -> None:
    """Do work that cannot be cut into short calls, while this thread waits for it and can be interrupted.

    The work must release Python's lock. After Ctrl-C it still runs to its end, so it should take seconds at most.
    """
    pool = ThreadPoolExecutor(1, _THREAD)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    while not future.done():
        wait([future], _SPELL)
    future.result()


def is_left_running() -> bool:
    """Whether such work is still running. Python would wait for it before it exits."""
    return any(thread.name.startswith(_THREAD) for thread in threading.enumerate())


def distinct_rows(table: Ints) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, in sorted order, and for every row its number in that order.

    `np.unique(table, axis=0)` gives the same in one call of several seconds. Here each row becomes one whole number.
    """
    keys, count = np.zeros(len(table), dtype=np.int64), 1
    for column in table.T if len(table) else ():
        steps = column.astype(np.int64) - int(column.min())
        span = int(steps.max()) + 1
        if count * span > np.iinfo(np.int64).max:
            distinct, keys = np.unique(keys, return_inverse=True)
            count = len(distinct)
        keys, count = keys * span + steps, count * span
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return first, numbers
