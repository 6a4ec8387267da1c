"""The observed times that a clock names by their file and column."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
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
_FLAG = re.compile(r"--(\w[\w-]*)(?: ('[^']*'|(?:dmy|mdy|ymd|h:mm|m:ss|keep|drop|\d(?:[\d.e+-]*\d)?|[.,])(?=[ .]|$)))?")
_FOLDER: ContextVar[Path] = ContextVar("folder", default=Path())
_ALLOWED: ContextVar[Path | None] = ContextVar("allowed", default=None)


@contextmanager
def _setting(variable: ContextVar[Any], value: Path) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def files_beside(file: Path) -> AbstractContextManager[None]:
    """While a model's file is read, the logs that it names are looked for in its folder."""
    return _setting(_FOLDER, file.parent)


def files_within(folder: Path) -> AbstractContextManager[None]:
    """While this lasts, no log outside the folder is read, or even looked for."""
    return _setting(_ALLOWED, folder.resolve())


def _path_of(written: str) -> Path:
    path, allowed = _FOLDER.get() / user_path(written), _ALLOWED.get()
    if allowed is None:
        return path
    # The path is judged as it is written before any link is followed, so that the answer tells nothing of the outside.
    path = Path(os.path.abspath(path))  # noqa: PTH100, since Path.resolve follows links
    if not written.startswith("~") and path.is_relative_to(allowed):
        path = Path(os.path.realpath(path))
        if path.is_relative_to(allowed):
            return path
    raise FieldError(
        "file",
        f"{written} is outside the folder in which the explorer was started, so it is not read. Copy the log into "
        "that folder, or start the explorer in one that holds it.",
    )


def observed_in(given: Mapping[str, Any]) -> dict[str, Any]:
    """From `{ file = ..., column = ... }` to an empirical distribution that holds the times themselves."""
    from modelling.logs.columns import LogOptions

    known = {fold_name(name): name for name in vars(LogOptions())}
    for key in given:
        if key not in (*known, "file", "name"):
            raise FieldError(key, f"is not a known key beside a file. {did_you_mean(key, known.values())}")
    options = LogOptions.read({known[key]: value for key, value in given.items() if key in known})
    user_path(given["file"])  # refuses what is no path
    written = os.fspath(given["file"])
    path = _path_of(written)
    if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file can raise
        raise FieldError("file", f"there is no file {_FOLDER.get() / user_path(written)}.")
    try:
        return dict(_read(path.absolute(), written, path.stat().st_mtime_ns, path.stat().st_size, options))
    except InputError as error:
        raise FieldError("file", f"{written}: {_as_keys(str(error))}") from None


def _as_keys(message: str) -> str:
    """A model's file says `dates = "dmy"` where a command says --dates dmy."""

    from modelling.logs.columns import SWITCHES

    def key(match: re.Match[str]) -> str:
        name = match[1].replace("-", "_")
        if name in SWITCHES:
            return f"{name} = true"
        value = match[2] and json.dumps(match[2].strip("'"), ensure_ascii=False)
        return f"{name} = {value}" if value else name

    return _FLAG.sub(key, message)


@lru_cache(maxsize=8)
def _read(path: Path, written: str, modified: int, size: int, options: Any) -> dict[str, Any]:
    from modelling.logs.doubts import of_times
    from modelling.logs.log import MAX_BYTES, Log
    from modelling.logs.patterns import steady

    log = Log(read_bytes(path, MAX_BYTES), options)
    reading = log.reading()
    seen = reading.whole
    seen.require(2)
    kinds = ["blanks", "unreadable", "negative", "no_end", "never", "incomplete"]
    kinds += [] if seen.keeps_zeros else ["zeros"]
    left_out = len({line for kind in kinds for line in seen.oddities.get(kind, ())})
    about = [
        written,
        *log.columns.values(),
        GAPS if seen.are_gaps else "",
        f"in {seen.unit}" if seen.unit else "",
        f"{left_out:,} rows left out" if left_out else "",
    ]
    without_pattern = steady(seen)
    doubts = [*reading.warnings, *seen.warnings.values(), *of_times(seen, without_pattern)]
    if without_pattern.pattern and len(without_pattern.pattern.factors):
        doubts.append(
            "The arrivals follow a daily or a weekly pattern, and gaps that are drawn one by one lose it. The command "
            "fit prints lines with seasons, which keep it."
        )
    share = min(MOST_KEPT / len(seen.times), 1)
    times, unfinished = (_summary(seen.times[seen.is_unfinished == side], share) for side in (False, True))
    extra = {"unfinished": unfinished, "count": share < 1 and len(seen.times), "doubts": list(map(_as_keys, doubts))}
    shape = {"name": "empirical", "times": times, "source": ", ".join(filter(None, about))}
    return shape | {key: value for key, value in extra.items() if value}


def _summary(times: Floats, share: float) -> list[float]:
    """A very long log is kept as the means of equal slices of its sorted times. They have the same mean."""
    if share == 1:
        return list(times.tolist())
    count = round(share * len(times))
    edges = np.linspace(0, len(times), count + 1)
    totals = np.interp(edges, np.arange(len(times) + 1), np.cumsum([0, *np.sort(times)]))
    return list(np.maximum(np.diff(totals) * count / len(times), 0).tolist())
