"""TOML as people type it. Valid TOML is read as it stands; only a file that fails is tidied."""

import re
import tomllib
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from typing import Any

from modelling.errors import InputError
from modelling.reading.loose_toml import LooseToml
from modelling.reading.text import fold_name

MAX_NESTING = 20
_TEXT_OR_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")
_NO_KEY = re.compile(r"[,=+*/<>()]|\s(?:-|and|or)\s")  # an expression with no quotes may have any number of dots


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, allowing spaces in keys, curly quotes, and bare values such as `1,5` or `shared`."""
    _check_nesting(text)
    _check_lists(text)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(LooseToml(text).strict())
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid TOML: {_explain(error, text)}") from None


def _check_nesting(text: str) -> None:
    """The parser recurses on brackets, and takes quadratic time on a key with very many dots."""
    depth = 0
    for number, line in enumerate(text.split("\n"), start=1):
        code = _TEXT_OR_COMMENT.sub("", line)
        depths = list(accumulate((1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", code)), initial=depth))
        key_dots = max(key.count(".") for key in _NO_KEY.split(code))
        depth = max(depths[-1], 0)
        if max(*depths, key_dots) > MAX_NESTING:
            raise InputError(f"line {number} is nested too deeply: a file has at most {MAX_NESTING} levels.")


def _check_lists(text: str) -> None:
    """`[0,8, 1,2]` is valid TOML for four numbers, and was surely meant as two."""
    code = "\n".join(_TEXT_OR_COMMENT.sub("", line) for line in text.split("\n"))
    for found in re.finditer(r"\[([\d\s,;+-]*)\]", code):
        if re.search(r"\d,\d", found[1]) and re.search(r"\d(, |\s*;\s*)\s*\d", found[1]):
            line = code.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: commas in a list cannot be decimal marks too. Write it like [0.8, 1.2].")


def _explain(error: ValueError, text: str) -> str:
    # Columns refer to the tidied line, so show the user's own line in their place.
    if found := re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), flags=re.DOTALL):
        line = text.split("\n")[int(found[2]) - 1].strip()
        cause = "the name is used twice" if re.search("twice|Duplicate", found[1]) else found[1]
        cause = "the key is given twice" if "overwrite" in found[1] else cause
        return f"line {found[2]}, '{line[:60]}': {cause}."
    return f"{error}."


@lru_cache(maxsize=4)
def _lines(text: str) -> tuple[dict[tuple[str, ...], int], dict[tuple[str, ...], int]]:
    """The line of each key as it is spelt, and as it is folded."""
    walk = LooseToml(text)
    with suppress(InputError):
        walk.strict()
    return walk.lines, {_folded(path): line for path, line in reversed(walk.lines.items())}


def _folded(path: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(fold_name(name).replace("imise", "imize") for name in path)


def line_of(text: str, dotted_key: str) -> int | None:
    """The line that sets this key, or else the line of the nearest table that holds it."""
    (spelt, folded), path = _lines(text), tuple(dotted_key.split("."))
    wanted = (path[:length] for length in range(len(path), 0, -1))
    return next(filter(None, (spelt.get(key) or folded.get(_folded(key)) for key in wanted)), None)
