"""What surrounds every piece of work: its seed, its workers, its progress bar and its folder."""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypedDict, TypeVar

from experiments import cluster
from experiments.seeds import choose_seed
from experiments.store import FILE_NAME, Store
from experiments.tasks import one_thread
from experiments.workers import Progress, Workers
from hybrid_system.errors import FieldError, RunError, did_you_mean
from hybrid_system.result import Result
from hybrid_system.text import user_path
from remansim import __version__
from remansim.api.arguments import Folder, warn
from remansim.api.records import describe_difference, new_record
from remansim.output.files import as_json, writable_folder
from remansim.output.progress import progress_bar

_Result = TypeVar("_Result", bound=Result)


class Running(TypedDict, total=False):
    """Where work runs. None of this changes a result.

    Attributes:
        workers: The number of processes. By default every core, if the job is long enough to gain.
        scheduler: The address of a Dask scheduler, or a Dask client, to use in their place.
        progress: Whether to show a bar on a terminal (the default), or a function of (label, done, total).
        out: A folder for the study. Work is saved there as it arrives, and the same call resumes it.
    """

    workers: int | None
    scheduler: Any
    progress: bool | Progress
    out: Folder | None


def conduct(
    command: str, inputs: dict[str, Any], work: Callable[[int, Workers], _Result], seed: int | None, running: Running
) -> _Result:
    """`inputs` are the arguments with which the public function `command` would do this work again."""
    for name in running.keys() - Running.__annotations__:
        known = did_you_mean(name, [*inputs, "seed", *Running.__annotations__])
        raise TypeError(f"{command}() has no argument '{name}'. {known}")
    count, out, chosen = Workers(running.get("workers")).count, running.get("out"), choose_seed(seed)
    scheduler, progress = running.get("scheduler"), running.get("progress", True)
    with cluster.connected(scheduler) as client, progress_bar(progress) as bar, one_thread():
        if out is None:
            result = work(chosen, Workers(count, bar, client))
        else:
            with _study(out, new_record(command, inputs, chosen), seed_given=seed is not None) as (store, record):
                began = time.perf_counter()
                result = work(record["seed"], Workers(count, bar, client, store))
                _finish(store, record | {"seconds": time.perf_counter() - began, "on_cluster": bool(client)}, result)
    for warning in result.warnings:
        warn(warning)
    return result


@contextmanager
def _study(out: Folder, wanted: dict[str, Any], *, seed_given: bool) -> Iterator[tuple[Store, dict[str, Any]]]:
    is_new = not os.path.lexists(user_path(out))
    folder = writable_folder(out)
    if not (folder / FILE_NAME).exists():
        for name in ("result.json", "report.html"):
            if (folder / name).exists():
                raise FieldError(
                    "out", f"{folder} holds a {name} that is not from a saved study. Choose another folder."
                )
    store, keep = Store(folder, __version__, writing=True), True
    try:
        record = store.read("record")
        if record is None:
            record = json.loads(as_json(wanted))
            store.write(record=as_json(record))
        elif difference := describe_difference(record, wanted, compare_seeds=seed_given):
            raise FieldError("out", f"{folder} holds a different study: {difference}. Choose another folder.")
        elif record["versions"] != wanted["versions"]:
            warn(f"The study in {folder} began with other library versions, so its last digits may differ.")
            record |= {"versions": wanted["versions"], "earlier_versions": record["versions"]}
        try:
            yield store, record
        except RunError as error:
            raise RunError(f"{error} Finished work is saved, and the same command resumes it.") from None
        except Exception:
            keep = bool(store.tasks_saved or store.read("result"))
            raise
    finally:
        store.close(keep=keep)
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _finish(store: Store, record: dict[str, Any], result: Result) -> None:
    from remansim.output.folder import report_files, write_files

    data, folder, is_first = result.to_dict(), store.path.parent, store.read("result") is None
    record = record if is_first or "earlier_versions" in record else store.read("record")
    files = report_files(result.command, data, record)
    # A study writes no file before its result is in the store, so until then any that is there is someone else's.
    if is_first and (theirs := [name for name in files if os.path.lexists(folder / name)]):
        raise FieldError("out", f"{folder / theirs[0]} would be overwritten. Move it, and give the same command again.")
    store.write(record=as_json(record), result=as_json(data))
    write_files(files, folder)
