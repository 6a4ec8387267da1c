"""A study on disk: one SQLite file, which a crash cannot leave half written.

Format 1 (`PRAGMA user_version`) has two tables. `documents` holds JSON under the names `record` (what was
asked, and with what) and, once the study is finished, `result`. `tasks` holds each finished task's result,
as a NumPy `.npy` or as JSON, under a hash of the task. Nothing is pickled, so opening a study runs no code.

Format 2 is the same, but a document or a task's JSON may be compressed with zlib. A study becomes format 2 only when it
first has something large, so most stay open to release 0.1.0.

A writer holds SQLite's exclusive lock, which the system frees however the process ends.
"""

import hashlib
import io
import json
import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter

from experiments.execution.tasks import Task
from modelling.errors import InputError, RunError

FORMAT = 2
FILE_NAME = "study.sqlite"
_APPLICATION = 0x524D5331  # "RMS1"
_NPY = b"\x93NUMPY"
_LARGE_DOCUMENT, _LARGE_TASK = 1_000_000, 20_000  # bytes
_MOST_UNSAVED = 0.1  # seconds of work that may wait for the next commit


class Store:
    """An open study file. Only one process at a time may open it for `writing`."""

    def __init__(self, folder: Path, version: str, *, writing: bool) -> None:
        self.path, self._version = folder / FILE_NAME, version
        self._committed = time.monotonic()
        with self._explained():
            # A path, because SQLite refuses the file://server/ address of a network drive.
            self._db = sqlite3.connect(self.path.absolute(), timeout=0.3)
            try:
                self._open(writing=writing)
            except BaseException:
                self._db.close()
                raise

    def _open(self, *, writing: bool) -> None:
        if writing:
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._db.execute("BEGIN EXCLUSIVE")
        if writing and not self._one("SELECT count(*) FROM sqlite_master"):
            self._db.execute(f"PRAGMA application_id = {_APPLICATION}")
            self._db.execute("PRAGMA user_version = 1")
            self._db.execute("CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL)")
            self._db.execute("CREATE TABLE tasks (key TEXT PRIMARY KEY, result BLOB NOT NULL)")
        if self._one("PRAGMA application_id") != _APPLICATION:
            raise InputError(f"{self.path} is not a remansim study.")
        if (found := self._one("PRAGMA user_version")) not in range(1, FORMAT + 1):
            raise InputError(f"{self.path} has format {found}, and this version of remansim reads up to {FORMAT}.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except zlib.error as error:
            raise InputError(f"{self.path} is damaged: {error}.") from None
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise InputError(f"{self.path.parent} is being written by another process.") from None
            if isinstance(error, sqlite3.OperationalError):
                raise RunError(f"Cannot use {self.path}: {error}. If the disk is full, free some space.") from None
            raise InputError(f"{self.path} is damaged, or is not a remansim study: {error}.") from None

    def _one(self, query: str, *values: object) -> Any:
        with self._explained():
            (found,) = self._db.execute(query, values).fetchone() or (None,)
            return zlib.decompress(found) if isinstance(found, bytes) and found.startswith(b"x") else found

    def _packed(self, value: str | bytes, large: int) -> str | bytes:
        """zlib's output begins with an x, as no JSON does."""
        if len(value) < large or (isinstance(value, bytes) and value.startswith(_NPY)):
            return value
        if self._one("PRAGMA user_version") != FORMAT:
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
        return zlib.compress(value.encode() if isinstance(value, str) else value, 1)

    def read(self, name: str) -> Any:
        text = self._one("SELECT json FROM documents WHERE name = ?", name)
        return None if text is None else json.loads(text)

    def write(self, **documents: str) -> None:
        """Replace these documents together."""
        with self._explained():
            rows = [(name, self._packed(text, _LARGE_DOCUMENT)) for name, text in documents.items()]
            self._db.executemany("REPLACE INTO documents VALUES (?, ?)", rows)
            self._db.commit()

    @property
    def tasks_saved(self) -> int:
        return int(self._one("SELECT count(*) FROM tasks"))

    def _key(self, task: Task[Any]) -> str:
        # Another version may compute the same task differently, so it starts again rather than mix the two.
        return hashlib.sha256(f"{self._version} {task!r}".encode()).hexdigest()

    def saved(self, tasks: Sequence[Task[Any]]) -> dict[int, Any]:
        """The results that are already here, by position."""
        blobs = ((n, self._one("SELECT result FROM tasks WHERE key = ?", self._key(t))) for n, t in enumerate(tasks))
        return {n: _decode(tasks[n], blob) for n, blob in blobs if blob is not None}

    def save(self, task: Task[Any], result: Any) -> None:
        with self._explained():
            packed = self._packed(_encode(task, result), _LARGE_TASK)
            self._db.execute("REPLACE INTO tasks VALUES (?, ?)", (self._key(task), packed))
            if task.seconds > _MOST_UNSAVED or time.monotonic() - self._committed > _MOST_UNSAVED:
                self._db.commit()
                self._committed = time.monotonic()

    def close(self, *, keep: bool = True) -> None:
        with suppress(sqlite3.Error):  # on a full disk, the last commit stands
            self._db.commit()
        self._db.close()
        if not keep:
            self.path.unlink(missing_ok=True)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(kind.run)["return"])


def _encode(task: Any, result: Any) -> bytes:
    if isinstance(result, np.ndarray):
        np.save(buffer := io.BytesIO(), result)
        return buffer.getvalue()
    return json.dumps(_adapter(task.__class__).dump_python(result)).encode()


def _decode(task: Any, blob: bytes) -> Any:
    if blob.startswith(_NPY):
        return np.load(io.BytesIO(blob))
    return _adapter(task.__class__).validate_python(json.loads(blob))
