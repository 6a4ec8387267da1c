"""The unit of work that is sent to a worker, and saved."""

import queue
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result", covariant=True)

# Long enough to hide the cost of sending and saving a task, and short enough to share out evenly.
SECONDS_PER_TASK = 0.15
_SPELL = 0.25  # seconds. Workers are waited for in spells, since Ctrl-C cannot break an untimed wait on Windows


class Task(Protocol[_Result]):
    """A piece of work that can be sent to a worker and saved. It must be a frozen dataclass.

    Its `repr` is its key in the store, and the return annotation of `run` says how to read its result back.
    """

    @property
    def seconds(self) -> float:
        """A rough guess at the time it takes, the same on every machine."""

    def run(self) -> _Result: ...


def in_tasks(items: Sequence[_Item], seconds: Callable[[_Item], float]) -> Iterator[tuple[tuple[_Item, ...], float]]:
    """Split the items into groups of about one task's work. Yield each group with the seconds that it should take."""
    first, total = 0, 0.0
    for end, item in enumerate(items, start=1):
        total += seconds(item)
        if total >= SECONDS_PER_TASK or end == len(items):
            yield tuple(items[first:end]), total
            first, total = end, 0.0


@cache
def _thread_pools(with_scipy: bool) -> Any:
    """Finding the libraries is slow, so it is done again only once SciPy has brought a BLAS of its own."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the linear algebra libraries (BLAS) to one thread.

    More threads would compete with the workers, and their number would change the last digits of sums.
    """
    # The controller's own `limit` describes every library first, which takes a good part of a small solve's time.
    before = [(pool, pool.num_threads) for pool in _thread_pools("scipy.linalg" in sys.modules).lib_controllers]
    changed = [(pool, count) for pool, count in before if count not in (1, None)]
    try:
        for pool, _ in changed:
            pool.set_num_threads(1)
        yield
    finally:
        for pool, count in changed:
            pool.set_num_threads(count)


def run_task(index: int, task: Task[_Result]) -> tuple[int, _Result]:
    with one_thread():
        return index, task.run()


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
