"""TOML as people type it. Valid TOML is read as it stands; only a file that fails is tidied."""

import json
import re
import tomllib
from itertools import accumulate
from typing import Any

from modelling.errors import InputError
from modelling.reading.text import fold_name

_LOOKALIKES = str.maketrans(
    {"“": '"', "”": '"', "‘": "'", "’": "'", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None}
)
MAX_NESTING = 20
_TEXT_OR_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")
_SECTION = re.compile(r"\s*\[([^\[\]#]+)\]\s*(?:#.*)?")
_SETTING = re.compile(r"([^=#\[]+)=(.*)")


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, allowing spaces in keys, curly quotes, and bare values such as `1,5` or `shared`."""
    _check_nesting(text)
    _check_lists(text)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(map(_tidy, text.split("\n"))) + "\n")
    except ValueError as error:
        raise InputError(f"is not valid TOML: {_explain(error, text)}") from None


def _check_nesting(text: str) -> None:
    """The parser recurses on brackets, and takes quadratic time on a key with very many dots."""
    depth = 0
    for number, line in enumerate(text.split("\n"), start=1):
        code = _TEXT_OR_COMMENT.sub("", line)
        depths = list(accumulate((1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", code)), initial=depth))
        key_dots = max((key.count(".") for key in re.split(r"[,=]", code)), default=0)
        depth = max(depths[-1], 0)
        if max(*depths, key_dots) > MAX_NESTING:
            raise InputError(f"line {number} is nested too deeply: a scenario has at most {MAX_NESTING} levels.")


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
        cause = "the key is given twice" if "overwrite" in found[1] else found[1]
        return f"line {found[2]}, '{line[:60]}': {cause}."
    return f"{error}."


def _is_toml(line: str) -> bool:
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _tidy(line: str) -> str:
    if _is_toml(line):
        return line
    if line.lstrip().startswith("```"):  # pasted from a page
        return ""
    line = line.translate(_LOOKALIKES)
    if section := _SECTION.fullmatch(line):
        return f"[{_quoted_key(section[1])}]"
    if not (setting := _SETTING.fullmatch(line)):
        return line
    value = setting[2].strip()
    if value and value[0] not in "\"'[{#" and not _is_toml(f"x = {value}"):
        value = json.dumps(value.partition("#")[0].strip(), ensure_ascii=False)
    return f"{_quoted_key(setting[1])} = {value}"


def _quoted_key(key: str) -> str:
    return ".".join(json.dumps(part.strip().strip("\"'"), ensure_ascii=False) for part in key.split("."))


def line_of(text: str, dotted_key: str) -> int | None:
    """The line that sets this key, or else the line that opens its section."""
    wanted = fold_name(dotted_key)
    lines: dict[str, int] = {}
    prefix = ""
    for number, line in enumerate(text.translate(_LOOKALIKES).split("\n"), start=1):
        if section := _SECTION.fullmatch(line):
            prefix = f"{fold_name(section[1])}."
            lines[prefix[:-1]] = number
        elif setting := _SETTING.fullmatch(line):
            lines[prefix + fold_name(setting[1]).strip("\"'")] = number
    return lines.get(wanted) or lines.get(wanted.partition(".")[0])
