"""The run lengths that a saved study used, so that running it again does not depend on how a pilot would choose."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from experiments.runs.plans import NO_LENGTHS, NONE_BY_CASE, LengthsByCase, UsedLengths
from experiments.runs.replications import RunLength

_SAVED: ContextVar[LengthsByCase] = ContextVar("saved_lengths", default=NONE_BY_CASE)


@contextmanager
def repeating(command: str, inputs: dict[str, Any], result: dict[str, Any]) -> Iterator[None]:
    """Within this, a study takes its run lengths from this saved result."""
    token = _SAVED.set(_lengths_shown(command, inputs, result))
    try:
        yield
    finally:
        _SAVED.reset(token)


def saved_lengths() -> UsedLengths:
    """Those of the study that is being repeated, if it has one case."""
    return _SAVED.get().get(None, NO_LENGTHS)


def saved_lengths_by_case() -> LengthsByCase:
    """By the number of a sweep's point, the line and the method of a claim, or the name of the paper's problem."""
    return _SAVED.get()


def _lengths_shown(command: str, inputs: dict[str, Any], result: dict[str, Any]) -> LengthsByCase:
    searches = result.get("search_lengths")
    match command:
        case "sweep":
            rows = result["rows"]
            return {
                number: UsedLengths(_length(row), searches=_each_length(lengths), replications=row.get("replications"))
                for number, (row, lengths) in enumerate(zip(rows, searches or [[]] * len(rows), strict=True))
            }
        case "check":
            return {
                (row["line"], claim.get("method", "")): UsedLengths(
                    _length(runs), replications=runs.get("replications")
                )
                for row in result["rows"]
                for claim in row["claims"]
                for runs in [claim.get("run_length", {})]
            }
        case "reproduce":
            return {name: UsedLengths(searches=_each_length(lengths)) for name, lengths in (searches or {}).items()}
    used = UsedLengths(
        _length(result),
        result.get("lengthened", ""),
        _each_length(searches or []),
        replications=result.get("replications"),
    )
    if command == "optimize" and used.runs and searches is None:
        # Before release 0.3.0, only a sentence gave the length of the last search, and only if it had grown.
        if grown := re.search(r"horizon of (\S+) after a warm-up of (\S+)\.$", result.get("search_lengthened", "")):
            return {None: used._replace(last_search=RunLength(float(grown[1]), float(grown[2])))}
        return {None: used._replace(searches=_each_length([inputs]))}
    return {None: used}


def _length(shown: dict[str, Any]) -> RunLength | None:
    horizon, warmup = shown.get("horizon"), shown.get("warmup")
    return None if horizon is None or warmup is None else RunLength(horizon, warmup)


def _each_length(shown: list[dict[str, Any]]) -> tuple[RunLength, ...]:
    return tuple(filter(None, map(_length, shown)))
