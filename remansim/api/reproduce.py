"""The paper's Tables 4–6, computed again."""

from collections.abc import Iterable
from typing import Unpack

from remansim.api.execution import ExecutionOptions, execution
from remansim.api.reruns import saved_lengths_by_case
from validation.paper import problems as paper
from validation.paper import reproduction
from validation.paper.reproduction import Reproduction


def reproduce(
    problems: str | Iterable[str] | None = None, *, seed: int | None = None, **options: Unpack[ExecutionOptions]
) -> Reproduction:
    """Compute the paper's Tables 4–6 again, and give each printed row a verdict.

    Args:
        problems: Rows such as `["1-1", "1-6"]`. By default all 27, which takes minutes.
        seed, workers, scheduler, progress, out: As for `simulate`.
    """
    chosen = paper.select(problems)

    with execution("reproduce", {"problems": [problem.name for problem in chosen]}, seed, options) as run:
        return run.finish(reproduction.reproduce(chosen, run.seed, run.workers, saved_lengths_by_case()))
