"""The observed times that a clock names by their file and column."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from modelling.arrays import Floats
from modelling.errors import FieldError, InputError, did_you_mean
from modelling.reading.text import fold_name, read_bytes, user_path

MOST_KEPT = 20_000
GAPS = "gaps between the stamps"
_FOLDER: ContextVar[Path] = ContextVar("folder", default=Path())


@contextmanager
def files_beside(file: Path) -> Iterator[None]:
    """While a model's file is read, the logs that it names are looked for in its folder."""
    token = _FOLDER.set(file.parent)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def observed_in(given: Mapping[str, Any]) -> dict[str, Any]:
    """From `{ file = ..., column = ... }` to an empirical distribution that holds the times themselves."""
    from modelling.logs.columns import LogOptions

    known, options = {fold_name(name): name for name in vars(LogOptions())}, dict[str, Any]()
    for key, value in given.items():
        if key not in (*known, "file", "name"):
            raise FieldError(key, f"is not a known key beside a file. {did_you_mean(key, known.values())}")
        options |= {known[key]: value if isinstance(value, bool) else str(value)} if key in known else {}
    path = _FOLDER.get() / user_path(given["file"])
    if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file can raise
        raise FieldError("file", f"there is no file {path}.")
    try:
        return dict(_read(path.absolute(), path.stat().st_mtime_ns, path.stat().st_size, LogOptions(**options)))
    except InputError as error:
        raise FieldError("file", f"{given['file']}: {_as_keys(str(error))}") from None


def _as_keys(message: str) -> str:
    """A model's file says `dates = "dmy"` where a command says --dates dmy."""
    return re.sub(
        r"--(\w+)(?: ('[^']*'|(?:dmy|mdy|ymd|h:mm|m:ss|[.,])(?=[ .]|$)))?",
        lambda m: m[1] + (f' = "{m[2].strip(chr(39))}"' if m[2] else ""),
        message,
    )


@lru_cache(maxsize=8)
def _read(path: Path, modified: int, size: int, options: Any) -> dict[str, Any]:
    from modelling.logs.doubts import of_outliers
    from modelling.logs.log import MAX_BYTES, Log
    from modelling.logs.observations import require_enough

    log = Log(read_bytes(path, MAX_BYTES), options)
    found = log.observations()
    require_enough(found, 2)
    left_out = sum(len(found.oddities.get(kind, ())) for kind in ("blanks", "unreadable", "negative", "no_end"))
    left_out += len(found.oddities["zeros"]) * (not found.keeps_zeros)
    about = [
        path.name,
        *log.columns.values(),
        *[GAPS] * found.are_gaps,
        *[f"in {found.unit}"] * bool(found.unit),
        *[f"{left_out:,} rows left out"] * bool(left_out),
    ]
    share = min(MOST_KEPT / len(found.times), 1)
    times, unfinished = (_summary(found.times[found.is_unfinished == side], share) for side in (False, True))
    extra: dict[str, Any] = ({"unfinished": unfinished} if unfinished else {}) | (
        {"count": len(found.times)} if share < 1 else {}
    )
    if doubts := [*map(_as_keys, log.rows.warnings), *of_outliers(found.times[~found.is_unfinished])]:
        extra |= {"doubts": doubts}
    return {"name": "empirical", "times": times, "source": ", ".join(about)} | extra


def _summary(times: Floats, share: float) -> list[float]:
    """A very long log is kept as the means of equal slices of its sorted times. They have the same mean."""
    if share == 1 or not (count := round(share * len(times))):
        return list(times.tolist()) if share == 1 else []
    totals = np.interp(
        np.linspace(0, len(times), count + 1), np.arange(len(times) + 1), np.cumsum([0, *np.sort(times)])
    )
    return list(np.maximum(np.diff(totals) * count / len(times), 0).tolist())
