"""A model as the text of a commented file."""

import json
from collections.abc import Mapping
from typing import Any

from modelling.network.file.tables import ACTIVITIES, FORMAT, SECTIONS
from modelling.reading.toml_lines import as_lines, key_text, setting
from remansim.output.documents import templates

_COMMENTS = {
    "parameters": "Numbers with names. Change one for a single run with --set NAME=VALUE.",
    "decisions": "Parameters that an optimiser may choose. Their values are the policy.",
    "schedules": "Numbers that change with the time, and repeat unless the last duration is unlimited.",
    "stocks": "Whole numbers of items. The holding cost is for one item and one unit of time.",
    "arrivals": "A clock that always runs. An arrival that cannot make its move is lost.",
    "stations": "Servers, with a clock for each job.",
    "endings": "A run stops as soon as one of these holds.",
    "items": "Each kind of item, with the stocks that hold it.",
    "timeouts": "Each item in the stock has such a clock. When it rings, that very item is taken.",
}


def with_guide(text: str, origin: str, *, has_format: bool) -> str:
    """A model file's text, with a heading before it and a list of all the keys after it."""
    heading = {"origin": json.dumps(origin, ensure_ascii=False), "format": None if has_format else FORMAT}
    return templates().get_template("model.toml").render(text=text.strip("\n"), **heading)


def as_toml(tables: Mapping[str, Any]) -> str:
    """Laid out as people write it: a heading for each activity, and a line for each stock or decision."""
    lines = [setting(key, value) for key, value in tables.items() if key not in SECTIONS]
    for section in (section for section in SECTIONS if section in tables):
        lines += ["", *([f"# {_COMMENTS[section]}"] if section in _COMMENTS else [])]
        if section not in ACTIVITIES:
            lines += [f"[{section}]", *(setting(*item) for item in tables[section].items())]
            continue
        for name, part in tables[section].items():
            lines += [f"[{section}.{key_text(name)}]", *(setting(*item) for item in part.items()), ""]
        lines.pop()
    return "\n".join(lines)


def scenario_as_toml(document: Mapping[str, Any]) -> str:
    sections = {key: value for key, value in document.items() if isinstance(value, Mapping)}
    top = as_lines({key: value for key, value in document.items() if key not in sections})
    return "\n\n".join([top, *(f"[{name}]\n{as_lines(keys)}" for name, keys in sections.items())])
