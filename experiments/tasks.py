"""The unit of work that is sent to a worker, and saved."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result", covariant=True)

# Long enough to hide the cost of sending and saving a task, and short enough to share out evenly.
SECONDS_PER_TASK = 0.15


class Task(Protocol[_Result]):
    """A frozen dataclass. Its `repr` names it in the store, and the annotation of `run` says how to read it back."""

    @property
    def seconds(self) -> float:
        """A rough guess at the time it takes, the same on every machine."""

    def run(self) -> _Result: ...


def in_tasks(items: Sequence[_Item], seconds: Callable[[_Item], float]) -> Iterator[tuple[tuple[_Item, ...], float]]:
    """Consecutive items that make about one task's work, and the time that they take."""
    first, total = 0, 0.0
    for end, item in enumerate(items, start=1):
        total += seconds(item)
        if total >= SECONDS_PER_TASK or end == len(items):
            yield tuple(items[first:end]), total
            first, total = end, 0.0


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """BLAS threads would fight the workers, and their number would change the last digits of sums."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


def run_task(index: int, task: Task[_Result]) -> tuple[int, _Result]:
    with one_thread():
        return index, task.run()
