"""Which files in a folder are ours to replace.

A hidden list in the folder has, for each file that we wrote, its checksum and the command that it came from.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from modelling.errors import FieldError
from remansim.output.writing import as_bytes, write_together

LIST_NAME = ".remansim-files.json"

# Release 0.1.0 kept no list, but it signed one file of each report and export.
_SIGNATURE = b"Made by remansim 0.1.0."
_WRITING_SECONDS = 60  # a file this much newer than the signed one has been edited


class OutputFolder:
    """A folder for the files of one command. With `force`, it replaces files that are not ours, too."""

    def __init__(self, path: Path, command: str, *, force: bool) -> None:
        if force not in (True, False, None):
            raise FieldError("force", f"must be True or False, not {force!r}.")
        self.path, self.command, self.force = path, command, force
        self._unlisted_since = _signed_at(path / ("plant.sm" if command == "export" else "report.html"))

    def holds_study(self, record: Mapping[str, Any]) -> None:
        """A study that 0.1.0 finished here wrote files too, even if the signed one has been deleted."""
        by_first_release = record["versions"]["remansim"] == "0.1.0" and "seconds" in record
        if by_first_release and self._unlisted_since is None and not self._listed():
            self._unlisted_since = math.inf

    def check(self, names: Iterable[str]) -> None:
        """Refuse before the work if a file with one of these names is in the way."""
        self._refuse(names, {})

    def written_before(self) -> list[str]:
        """The names of the files that this command last wrote here."""
        return [name for name, entry in self._listed().items() if entry["command"] == self.command]

    def write(self, contents: Mapping[str, str | bytes]) -> list[str]:
        """Write the files, in place of this command's earlier ones. Return what the user should be told."""
        files, listed = {name: as_bytes(content) for name, content in contents.items()}, self._listed()
        sums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        unknown = self._refuse(files, sums)
        earlier = [name for name in self.written_before() if name not in files]
        stale = [name for name in earlier if _checksum(self.path / name) == listed[name]["sha256"]]
        entries = {name: entry for name, entry in listed.items() if name not in earlier}
        entries |= {name: {"command": self.command, "sha256": sums[name]} for name in files}
        index = {LIST_NAME: as_bytes(json.dumps(entries, indent=1) + "\n")}
        if kept := write_together(self.path, index | files, remove=stale, keep=unknown):
            return [f"remansim 0.1.0 wrote in {self.path}. Its files may hold your edits, so they are kept in {kept}."]
        return []

    def _refuse(self, names: Iterable[str], new_sums: Mapping[str, str]) -> list[str]:
        """Refuse to lose any of these files. Return those from 0.1.0, of which we cannot tell if they have changed."""
        listed, unknown, causes = self._listed(), [], []
        # The file system is asked about each name, since only it knows whether Metrics.csv is metrics.csv.
        for name in dict.fromkeys([*names, LIST_NAME]):
            path = self.path / name
            if not os.path.lexists(path):
                continue
            if not path.is_symlink() and not path.is_file():
                raise FieldError("out", f"{path} is in the way, and is not a file. Move it, or choose another folder.")
            if self.force or name == LIST_NAME:
                continue
            if path.is_symlink():
                causes.append(f"{path} is a link")
            elif (checksum := _checksum(path)) and checksum in (new_sums.get(name), listed.get(name, {}).get("sha256")):
                continue
            elif name not in listed and self._unlisted_since is None:
                causes.append(f"{path} is not listed as written by remansim")
            elif name in listed or path.stat().st_mtime > (self._unlisted_since or 0) + _WRITING_SECONDS:
                causes.append(f"{path} has changed since remansim wrote it")
            else:
                unknown.append(name)
        if causes:
            advice = "Move what you want to keep, choose another folder, or give --force to replace it."
            raise FieldError("out", f"{'; '.join(causes)}. {advice}")
        return unknown

    def _listed(self) -> dict[str, dict[str, str]]:
        """A damaged list claims nothing, and no list can claim a file outside its folder."""
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            entries = json.loads((self.path / LIST_NAME).read_bytes()) if (self.path / LIST_NAME).is_file() else {}
            return {
                name: {key: str(entry[key]) for key in ("command", "sha256")}
                for name, entry in entries.items()
                if name == Path(name).name and name.strip(".")
            }
        return {}


def _checksum(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _signed_at(path: Path) -> float | None:
    with suppress(OSError):
        if path.is_file() and _SIGNATURE in path.read_bytes():
            return path.stat().st_mtime
    return None
