"""What surrounds every piece of work: its seed, its workers, its progress bar and its output folder."""

from collections.abc import Callable
from typing import TypeVar

from experiments.seeds import choose_seed
from experiments.workers import Progress, Workers
from hybrid_system.result import Result
from remansim.api.arguments import Folder
from remansim.output.files import writable_folder
from remansim.output.progress import progress_bar

_Result = TypeVar("_Result", bound=Result)


def conduct(
    work: Callable[[int, Workers], _Result],
    *,
    seed: int | None,
    workers: int | None,
    progress: bool | Progress,
    out: Folder | None,
) -> _Result:
    chosen = choose_seed(seed)
    with progress_bar(progress) as callback:
        pool = Workers(workers, callback)
        folder = None if out is None else writable_folder(out)
        result = work(chosen, pool)
    if folder:
        from remansim.api.presenting import report

        report(result, folder)
    return result
