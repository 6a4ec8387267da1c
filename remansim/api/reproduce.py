"""The paper's Tables 4–6, computed again."""

from collections.abc import Iterable
from typing import Unpack

from experiments.execution.workers import Workers
from remansim.api.execution import ExecutionOptions, run_study
from validation.paper import problems as paper
from validation.paper import reproduction
from validation.paper.reproduction import Reproduction


def reproduce(
    problems: str | Iterable[str] | None = None, *, seed: int | None = None, **running: Unpack[ExecutionOptions]
) -> Reproduction:
    """Compute the paper's Tables 4–6 again, and give each printed row a verdict.

    Args:
        problems: Rows such as `["1-1", "1-6"]`. By default all 27, which takes minutes.
        seed, workers, scheduler, progress, out: As for `simulate`.
    """
    chosen = paper.select(problems)

    def work(seed: int, workers: Workers) -> Reproduction:
        return reproduction.reproduce(chosen, seed, workers)

    return run_study("reproduce", {"problems": [problem.name for problem in chosen]}, work, seed, running)
