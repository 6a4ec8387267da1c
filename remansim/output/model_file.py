"""A model as the text of a commented file."""

import json
from collections.abc import Mapping
from typing import Any

from modelling.network.file.tables import FORMAT, SECTIONS
from remansim.output.documents import templates

_COMMENTS = {
    "parameters": "Numbers with names. Change one for a single run with --set NAME=VALUE.",
    "decisions": "Parameters that an optimiser may choose. Their values are the policy.",
    "stocks": "Whole numbers of items. The holding cost is for one item and one unit of time.",
    "arrivals": "A clock that always runs. An arrival that cannot make its move is lost.",
    "stations": "Servers, with a clock for each job.",
}


def with_guide(text: str, origin: str, *, has_format: bool) -> str:
    """A model file's text, with a heading before it and a list of all the keys after it."""
    heading = {"origin": json.dumps(origin, ensure_ascii=False), "format": None if has_format else FORMAT}
    return templates().get_template("model.toml").render(text=text.strip("\n"), **heading)


def as_toml(tables: Mapping[str, Any]) -> str:
    """Laid out as people write it: a heading for each activity, and a line for each stock or decision."""
    lines = [_setting(key, value) for key, value in tables.items() if key not in SECTIONS]
    for section in (section for section in SECTIONS if section in tables):
        lines += ["", *([f"# {_COMMENTS[section]}"] if section in _COMMENTS else [])]
        if section not in ("arrivals", "stations", "rules"):
            lines += [f"[{section}]", *(_setting(*item) for item in tables[section].items())]
            continue
        for name, part in tables[section].items():
            lines += [f"[{section}.{_key(name)}]", *(_setting(*item) for item in part.items()), ""]
        lines.pop()
    return "\n".join(lines)


def scenario_as_toml(document: Mapping[str, Any]) -> str:
    sections = {key: value for key, value in document.items() if isinstance(value, Mapping)}
    top = as_lines({key: value for key, value in document.items() if key not in sections})
    return "\n\n".join([top, *(f"[{name}]\n{as_lines(keys)}" for name, keys in sections.items())])


def as_lines(keys: Mapping[str, Any]) -> str:
    """A line for each key, to paste into a section."""
    return "\n".join(_setting(*item) for item in keys.items())


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _setting(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_setting(*item) for item in value.items())} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML writes these as JSON does
