"""What surrounds every piece of work: its seed, its workers, its progress bar and its folder."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypedDict, TypeVar

from experiments.execution import cluster
from experiments.execution.seeds import choose_seed
from experiments.execution.store import FILE_NAME, Store
from experiments.execution.tasks import one_thread
from experiments.execution.workers import Progress, Workers
from modelling.errors import FieldError, RunError, did_you_mean
from modelling.fields import whole
from modelling.result import Result
from remansim import __version__
from remansim.api.arguments import Folder, warn
from remansim.api.records import CHANGED_NUMBERS, describe_difference, new_record, other_versions
from remansim.output.formats import as_json
from remansim.output.ownership import OutputFolder
from remansim.output.progress import progress_bar
from remansim.output.writing import writable_folder

_Result = TypeVar("_Result", bound=Result)
_MAX_WORKERS = 256


class ExecutionOptions(TypedDict, total=False):
    """Where work runs. None of this changes a result.

    Attributes:
        workers: The number of processes. By default every core, if the job is long enough to gain.
        scheduler: The address of a Dask scheduler, or a Dask client, to use in their place.
        progress: Whether to show a bar on a terminal (the default), or a function of (label, done, total).
        out: A folder for the study. Work is saved there as it arrives, and the same call resumes it.
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """

    workers: int | None
    scheduler: Any
    progress: bool | Progress
    out: Folder | None
    force: bool


EXECUTION_OPTIONS = tuple(ExecutionOptions.__annotations__)


@dataclass
class Execution:
    """The seed and the workers for one study. Give its result to `finish`, so that it is saved and warned of."""

    seed: int
    workers: Workers
    result: Result = field(init=False)

    def finish(self, result: _Result) -> _Result:
        self.result = result
        return result


@contextmanager
def execution(command: str, inputs: dict[str, Any], seed: int | None, options: ExecutionOptions) -> Iterator[Execution]:
    """Set up the workers and any folder before a study. Afterwards, save its result and show its warnings.

    `inputs` are the arguments with which the public function `command` would do this study again.
    """
    for name in options.keys() - EXECUTION_OPTIONS:
        known = did_you_mean(name, [*inputs.keys() - {"defaults"}, "seed", *EXECUTION_OPTIONS])
        raise TypeError(f"{command}() has no argument '{name}'. {known}")
    count = None if options.get("workers") is None else whole("workers", options["workers"], 1, _MAX_WORKERS)
    out, chosen = options.get("out"), choose_seed(seed)
    scheduler, progress = options.get("scheduler"), options.get("progress", True)
    with cluster.connected(scheduler) as client, progress_bar(progress) as bar, one_thread():
        if out is None:
            yield (run := Execution(chosen, Workers(count, bar, client, None, partial(_note_worker, {}, None))))
        else:
            with writable_folder(out) as path:
                folder = OutputFolder(path, command, force=options.get("force", False))
                wanted = new_record(command, inputs, chosen)
                with _study(folder, wanted, seed_given=seed is not None) as (store, record):
                    began = time.perf_counter()
                    workers = Workers(count, bar, client, store, partial(_note_worker, record, store))
                    yield (run := Execution(record["seed"], workers))
                    record |= {"seconds": time.perf_counter() - began, "on_cluster": bool(client)}
                    _save(store, folder, record, run.result)
    for warning in run.result.warnings:
        warn(warning)


@contextmanager
def _study(folder: OutputFolder, wanted: dict[str, Any], *, seed_given: bool) -> Iterator[tuple[Store, dict[str, Any]]]:
    from remansim.output.folder import certain_names

    path, names = folder.path, certain_names(folder.command)
    if not (path / FILE_NAME).exists():
        for name in ("result.json", "report.html"):
            if (path / name).exists() and not folder.force:
                cause = f"{path} holds a {name} that is not from a saved study."
                raise FieldError("out", f"{cause} Choose another folder, or give --force to replace it.")
        folder.check(names)
    store, keep = Store(path, __version__, writing=True), True
    try:
        record = store.read("record")
        if record is None:
            record = json.loads(as_json(wanted))
            store.write(record=as_json(record))
        elif difference := describe_difference(record, wanted, compare_seeds=seed_given):
            raise FieldError("out", f"{path} holds a different study: {difference}. Choose another folder.")
        else:
            folder.holds_study(record)
            # A finished study's files pass unlisted if they come out the same, which shows only after the work.
            folder.check(names if store.read("result") is None else folder.written_before())
            if others := other_versions(record):
                warn(f"The study in {path} began with {others}. {CHANGED_NUMBERS}")
                if record["versions"]["remansim"] != __version__:  # no saved task is used again
                    record.pop("workers", None)
                record["earlier_versions"] = record["versions"]
                record |= {name: wanted[name] for name in ("versions", "operating_system", "machine", "defaults")}
        try:
            yield store, record
        except RunError as error:
            raise RunError(f"{error} Finished work is saved, and the same command resumes it.") from None
        except Exception:
            keep = bool(store.tasks_saved or store.read("result"))
            raise
    finally:
        store.close(keep=keep)


def _note_worker(record: dict[str, Any], store: Store | None, machine: dict[str, Any]) -> None:
    """Record each kind of Dask worker once, and at once, since its tasks outlast an interruption."""
    if machine in record.setdefault("workers", []):
        return
    record["workers"].append(machine)
    if others := other_versions(machine):
        warn(f"A Dask worker has {others}. {CHANGED_NUMBERS}")
    if store and store.read("result") is None:
        store.write(record=as_json(record))


def _save(store: Store, folder: OutputFolder, record: dict[str, Any], result: Result) -> None:
    from remansim.output.folder import report_files

    data = result.to_dict()
    if store.read("result") is not None and (saved := store.read("record"))["versions"] == record["versions"]:
        record = saved  # a repeat, which keeps the time and the place of the run that did the work
    # The files come first: if they fail, the store still matches the files that are there.
    notices = folder.write(report_files(result.command, data, record))
    store.write(record=as_json(record), result=as_json(data))
    for notice in notices:
        warn(notice)
