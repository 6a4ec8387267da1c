"""Runs independent tasks: here, on all cores, or on a Dask cluster.

A task is a frozen description of some work, with its own seed. How work is cut into tasks never depends on
the number of workers, so neither do the results. With a store, each result is saved as it arrives, and a
task that is already there is not run again.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from experiments.execution import cluster, processes
from experiments.execution.store import Store
from experiments.execution.tasks import Task, run_task

# Called with what is being done, how much of it is finished, and how much there is.
Progress = Callable[[str, int, int], None]

_Result = TypeVar("_Result")
_WORTH_A_POOL = 2.0  # seconds of work, since starting the workers takes about one


@dataclass(frozen=True)
class Workers:
    """Runs tasks in `count` processes, or on the cluster of a Dask `client`.

    A `count` of None uses every core, if the job is long enough to gain from that.
    """

    count: int | None = None
    progress: Progress | None = None
    client: Any = None
    store: Store | None = None
    on_machine: Callable[[dict[str, Any]], None] | None = None  # told of each Dask worker's software and hardware

    def report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)

    def run(self, tasks: Sequence[Task[_Result]], label: str) -> list[_Result]:
        """The results of the tasks, in their order."""
        results: dict[int, _Result] = self.store.saved(tasks) if self.store else {}
        self.report(label, 0, len(tasks))
        with closing(self._finished({n: task for n, task in enumerate(tasks) if n not in results})) as finished:
            for index, result in finished:
                results[index] = result
                if self.store:
                    self.store.save(tasks[index], result)
                self.report(label, len(results), len(tasks))
        return [results[index] for index in range(len(tasks))]

    def _finished(self, tasks: dict[int, Task[_Result]]) -> Generator[tuple[int, _Result], None, None]:
        # Longest first, so that no core is left alone with a long task at the end.
        ordered = dict(sorted(tasks.items(), key=lambda item: -item[1].seconds))
        seconds = sum(task.seconds for task in tasks.values())
        brief = self.count is None and seconds < (_WORTH_A_POOL / 20 if processes.are_running() else _WORTH_A_POOL)
        if self.client is not None:
            yield from cluster.finished(self.client, ordered, self.on_machine)
        elif self.count == 1 or len(tasks) <= 1 or brief:
            yield from (run_task(index, task) for index, task in tasks.items())
        else:
            yield from processes.finished(self.count, ordered)


HERE = Workers(1)
