"""Runs independent tasks, here or on all cores.

A task is a frozen description of some work, with its own seed. How work is cut into tasks never depends
on the number of workers, so neither do the results.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from hybrid_system.fields import whole

# Called with what is being done, how much of it is finished, and how much there is.
Progress = Callable[[str, int, int], None]

_Result = TypeVar("_Result", covariant=True)
_WORTH_A_POOL = 2.0  # seconds of work, since starting the workers takes about one
MAX_WORKERS = 256


class Task(Protocol[_Result]):
    @property
    def seconds(self) -> float:
        """A rough guess at the time it takes."""

    def run(self) -> _Result: ...


@dataclass(frozen=True)
class Workers:
    """`count` processes. None means every core, if the job is long enough to gain from them."""

    count: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            object.__setattr__(self, "count", whole("workers", self.count, 1, MAX_WORKERS))

    def silent(self) -> "Workers":
        return replace(self, progress=None)

    def report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)

    def run(self, tasks: Sequence[Task[_Result]], label: str) -> list[_Result]:
        """The results of the tasks, in their order."""
        results: dict[int, _Result] = {}
        self.report(label, 0, len(tasks))
        for index, result in self._finished(dict(enumerate(tasks))):
            results[index] = result
            self.report(label, len(results), len(tasks))
        return [results[index] for index in range(len(tasks))]

    def _finished(self, tasks: dict[int, Task[_Result]]) -> Iterator[tuple[int, _Result]]:
        brief = self.count is None and sum(task.seconds for task in tasks.values()) < _WORTH_A_POOL
        if self.count == 1 or len(tasks) <= 1 or brief:
            yield from (_run(index, task) for index, task in tasks.items())
            return
        import joblib

        # Longest first, so that no core is left alone with a long task at the end.
        ordered = sorted(tasks.items(), key=lambda item: -item[1].seconds)
        pool = joblib.Parallel(self.count or -1, return_as="generator_unordered", batch_size=1)
        yield from pool(joblib.delayed(_run)(index, task) for index, task in ordered)


HERE = Workers(1)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _run(index: int, task: Task[_Result]) -> tuple[int, _Result]:
    # BLAS threads would fight the workers, and their number would change the last digits of sums.
    with _thread_pools().limit(limits=1):
        return index, task.run()
