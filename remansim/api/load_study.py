"""Saved studies, opened again."""

import inspect
import os
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import remansim
from experiments.execution.seeds import choose_seed
from experiments.execution.store import FILE_NAME, Store
from modelling.errors import InputError, one_of
from modelling.reading.text import user_path
from modelling.result import Frame, Result, frame
from remansim.api.arguments import Folder, warn
from remansim.api.execution import ExecutionOptions
from remansim.api.records import CHANGED_NUMBERS, other_versions
from remansim.api.reruns import repeating
from remansim.views import COMMANDS, page_for


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """What a folder holds. `record` has the inputs, the seed, the generator and the library versions."""

    _shown = ("command", "finished", "seed", "folder")

    folder: Path
    record: dict[str, Any]
    _result: dict[str, Any] | None

    @property
    def command(self) -> str:  # type: ignore[override]
        return one_of("command", self.record["command"], COMMANDS)

    @property
    def seed(self) -> int:
        return int(self.record["seed"])

    @property
    def finished(self) -> bool:
        return self._result is not None

    def to_dict(self) -> dict[str, Any]:
        """The result as it was saved, with None for what is undefined."""
        if self._result is None:
            advice = f"Resume it with: remansim rerun {self.folder}"
            raise InputError(f"The study in {self.folder} is not finished. {advice}")
        return self._result

    def to_frame(self, table: str | None = None) -> Frame:
        """One of the study's CSV tables, by name. By default the main one."""
        sheets = page_for(self.command, self.to_dict()).sheets
        return frame(sheets[one_of("table", table, sheets) if table else next(iter(sheets))])

    def rerun(self, *, seed: int | None = None, **options: Unpack[ExecutionOptions]) -> Result:
        """Do the study again from its record alone, on another seed if one is given.

        On its own seed it keeps the run lengths that it used. An unfinished study is resumed in its own folder,
        unless `out` names another.
        """
        if not self.finished and seed is None and options.get("out") is None:
            options["out"] = self.folder
        out = options.get("out")
        in_place = out is not None and user_path(out).resolve() == self.folder.resolve()  # resuming has its own notice
        if not in_place and (others := other_versions(self.record, *self.record.get("workers", ()))):
            warn(f"The study in {self.folder} was run with {others}. {CHANGED_NUMBERS}")
        function = getattr(remansim, self.command)
        takes = inspect.signature(function).parameters
        arguments = self.record["inputs"] | ({"seed": self.seed if seed is None else seed} if "seed" in takes else {})
        arguments |= {name: None for name in self.record.get("defaults", ()) if arguments[name] != "auto"}
        is_repeat = self.finished and (seed is None or choose_seed(seed) == self.seed)
        with repeating(self.command, self.record["inputs"], self.to_dict()) if is_repeat else nullcontext():
            result: Result = function(**arguments, **options)
        return result


def load_study(folder: Folder) -> Study:
    """Open a folder that was given as `out`."""
    path = user_path(folder)
    path = path.parent if path.name == FILE_NAME else path
    if not os.path.isfile(path / FILE_NAME):  # noqa: PTH113, since Path.is_file can raise
        raise InputError(f"{path} holds no saved study: it has no {FILE_NAME}.")
    with closing(Store(path, remansim.__version__, writing=False)) as store:
        return Study(path, store.read("record"), store.read("result"))
