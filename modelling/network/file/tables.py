"""Checks the tables of a model file, and writes each key in its documented spelling. Values are checked when bound.

Format 1 has the keys that are listed here. A file that gives no `format` is format 1.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

from modelling.distributions import is_observed
from modelling.errors import FieldError, InputError, did_you_mean
from modelling.expressions.parsing import KEYWORDS, NAME, plain_name
from modelling.fields import number
from modelling.network.file.limits import MAX_CHOICES, MAX_NAME, MAX_PARTS, MAX_STEPS
from modelling.network.file.source import Place
from modelling.reading.text import fold_name

FORMAT = 1
Table = dict[str, Any]

_CLOCK = ("rate", "mean_time", "distribution", "seasons")
_MOVE = ("when", "takes", "gives", "cash")
KEYS = {
    "decisions": ("value", "min", "max", "whole"),
    "schedules": ("durations", "values"),
    "stocks": ("capacity", "start", "holding_cost", "order", "serves"),
    "arrivals": (*_CLOCK, *_MOVE, "outcomes", "otherwise", "lost_cost"),
    "stations": ("servers", "work_in_process", *_CLOCK, *_MOVE, "outcomes", "interrupts", "interrupted"),
    "rules": (*_MOVE, "outcomes"),
    "timeouts": (*_CLOCK, *_MOVE, "outcomes"),
    "outcomes": ("name", "chance", "gives", "cash"),
    "otherwise": ("name", *_MOVE),
}
CLOCKED = ("arrivals", "stations", "timeouts")
ACTIVITIES = ("arrivals", "stations", "rules", "timeouts")
SECTIONS = ("parameters", "decisions", "schedules", "stocks", "items", *ACTIVITIES, "endings", "measures")
TOP_KEYS = ("format", "name", "running_cost", "discount_rate", "maximize", "minimize", "constraints", *SECTIONS)
_OTHER_SPELLINGS = {"maximise": "maximize", "minimise": "minimize"}
_RESERVED = (*KEYWORDS, "profit", "running_cost", "unlimited")
_TO_THE_TOP = "Move it to the top of the file, before the first [table]."
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def is_model(document: Mapping[str, Any]) -> bool:
    """Whether these tables are a model file's, and not a scenario's."""
    return any(fold_name(str(key)) in SECTIONS for key in document)


def known_key(key: object, keys: Iterable[str]) -> str | None:
    """The documented spelling of this key, if it is one of these."""
    folded = fold_name(str(key))
    return {fold_name(known): known for known in keys}.get(_OTHER_SPELLINGS.get(folded, folded))


@contextmanager
def at(place: Place) -> Any:
    """Give this place to an error from code that knows of no places."""
    try:
        yield
    except FieldError as error:
        raise (place.child(error.field) if error.field else place).error(error.cause) from None
    except InputError as error:
        raise place.error(str(error)) from None


def checked(document: Mapping[str, Any], place: Place) -> Table:
    """A copy of the tables, which holds only numbers, text, lists and tables, and any distribution objects."""
    version = next((value for key, value in document.items() if fold_name(str(key)) == "format"), FORMAT)
    if str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise place.child("format").error(f"is {version}, but this version of remansim reads format {FORMAT}.")
    tables: Table = {"format": FORMAT, "name": ""}
    used: dict[str, str] = {}
    for key, value in _keyed(document, TOP_KEYS, place).items():
        here = place.child(key)
        if key in SECTIONS:
            tables[key] = _section(key, value, here, used)
        elif key == "constraints":
            listed = [value] if isinstance(value, str) else _list(value, here, MAX_PARTS)
            tables[key] = [_value(item, here.child(n)) for n, item in enumerate(listed, start=1)]
        elif key != "format":
            tables[key] = str(value) if key == "name" else _value(value, here)
    if "stocks" not in tables:
        raise place.child("stocks").error("is missing. Every model file has a [stocks] table, even an empty one.")
    if not any(tables.get(section) for section in CLOCKED):
        raise place.error("has no arrivals and no stations, so nothing ever happens.")
    if "maximize" in tables and "minimize" in tables:
        raise place.child("minimize").error("cannot go with maximize. Give one of them.")
    return tables


def spelt(document: Mapping[str, Any], place: Place) -> Table:
    """A copy with each key in its documented spelling. Its values are not checked, so a bad one can be replaced."""
    tables = _keyed(document, TOP_KEYS, place)
    for section in tables.keys() & SECTIONS:
        parts = _table(tables[section], place.child(section), f"[{section}]")
        tables[section] = {
            plain_name(str(name)): _spelt_part(section, part, place.child(f"{section}.{name}"))
            for name, part in parts.items()
        }
    return tables


def _spelt_part(section: str, given: Any, place: Place) -> Any:
    if section not in KEYS:
        return given
    is_plain_value = section == "decisions" and not isinstance(given, Mapping)
    part = {"value": given} if is_plain_value else _keyed(given, KEYS[section], place)
    return part | {key: _choices(part[key], place.child(key)) for key in ("outcomes", "otherwise") if key in part}


def _table(value: Any, place: Place, example: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise place.error(f"must be a table, such as {example}.")
    return value


def _list(value: Any, place: Place, most: int) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise place.error("must be a list, in square brackets.")
    if len(value) > most:
        raise place.error(f"has {len(value):,} items, and may have at most {most:,}.")
    return list(value)


def _keyed(table: Any, keys: tuple[str, ...], place: Place) -> Table:
    found: Table = {}
    for key, value in _table(table, place, f"{{ {keys[0]} = ... }} or {{}}").items():
        if (known := known_key(key, keys)) is None:
            raise place.child(key).error(f"is not a known key here. {_advice(str(key), keys)}")
        if known in found:
            raise place.child(known).error("is given twice.")
        if value is not None:
            found[known] = value
    return found


def _advice(key: str, keys: tuple[str, ...]) -> str:
    if keys is not TOP_KEYS and known_key(key, TOP_KEYS):
        return _TO_THE_TOP
    if "cash" in keys and fold_name(key) in ("cost", "unitcost", "price", "revenue"):
        return "Money is given as cash, with a minus sign for a cost."
    if owners := [section for section in SECTIONS if known_key(key, KEYS.get(section, ()))]:
        return f"It belongs to {' and '.join(owners)}."
    return did_you_mean(key, keys)


def _name(given: object, place: Place) -> str:
    if len(name := plain_name(str(given))) > MAX_NAME:
        raise place.error(f"has a name of more than {MAX_NAME} characters.")
    if not re.fullmatch(NAME, name):
        usable = re.sub(r"^(?=\d|$)", "n", re.sub(r"\W+", "_", name))
        raise place.error(f"{name!r} cannot be a name. Use letters, digits and _, with a letter first: {usable}.")
    return name


def _section(section: str, table: Any, place: Place, used: dict[str, str]) -> Table:
    if len(_table(table, place, f"[{section}]")) > MAX_PARTS:
        raise place.error(f"has {len(table):,} parts, and may have at most {MAX_PARTS}.")
    found: Table = {}
    for given, value in table.items():
        name = _name(given, here := place.child(str(given)[:MAX_NAME]))
        if name in used:
            raise here.error(f"the name '{name}' is used twice: it is also in {used[name]}.")
        is_astray = section == "endings" and known_key(name, ["discount_rate"])  # elsewhere it is a free name
        if is_astray or known_key(name, ("maximize", "minimize", "constraints", "running_cost")):
            raise here.error(f"is not a name to use in [{section}]. {_TO_THE_TOP}")
        if name in _RESERVED:
            raise here.error(f"'{name}' has a meaning of its own. Choose another name.")
        if section in ACTIVITIES and not isinstance(value, Mapping):
            raise here.error(f"needs the name of its part. Write the heading as [{section}.NAME].")
        used[name] = section
        if section == "decisions":
            found[name] = _decision(value, here)
        elif section == "items":
            found[name] = _names(value, here)
        else:
            found[name] = _part(section, value, here) if section in KEYS else _value(value, here)
    return found


def _decision(given: Any, place: Place) -> Table:
    values = _keyed(given, KEYS["decisions"], place) if isinstance(given, Mapping) else {"value": given}
    if (whole := _TRUTHS.get(fold_name(str(values.pop("whole", False))))) is None:
        raise place.child("whole").error("must be true or false.")
    if "value" not in values:
        raise place.child("value").error("is missing. It is the value to use when no policy is given.")
    with at(place):
        found = {key: decision_value(key, value, whole=whole) for key, value in values.items()}
    if found.get("min", -math.inf) > found.get("max", math.inf):
        raise place.child("min").error(f"is {found['min']:g}, above max = {found['max']:g}.")
    return found | ({"whole": True} if whole else {})


def decision_value(field: str, value: Any, *, whole: bool) -> float:
    """A decision's value or bound. A whole one is an `int`."""
    amount = number(field, value)
    if whole and not amount.is_integer():
        raise FieldError(field, f"must be a whole number, not {amount:.15g}.")
    return int(amount) if whole else amount


def _part(kind: str, table: Any, place: Place) -> Table:
    found = _keyed(table, KEYS[kind], place)
    found = {key: value for key, value in found.items() if not (key in ("rate", "mean_time") and is_observed(value))}
    if "rate" in found and "mean_time" in found:
        raise place.error("needs either a rate or a mean_time, and has both.")
    if "rate" in KEYS[kind] and not found.keys() & {"rate", "mean_time", "distribution"}:
        raise place.error("needs either a rate or a mean_time.")
    if "name" in KEYS[kind] and "name" not in found:
        raise place.error("needs a name.")
    return {key: _READERS.get(key, _value)(value, place.child(key)) for key, value in found.items()}


def _value(value: Any, place: Place) -> Any:
    """A number, a truth value or the text of an expression."""
    if isinstance(value, str | bool):
        return value
    if not isinstance(value, Real):
        raise place.error(f"must be a number or an expression in quotes, not {str(value)[:40]}.")
    if value == math.inf and re.search(r"\.(capacity|servers|durations\.\d+)$", place.key):
        return "unlimited"
    with at(place):
        amount = number("", value)
    return int(amount) if amount.is_integer() else amount


def _values(given: Any, place: Place) -> list[Any]:
    listed = _list(given.tolist() if hasattr(given, "tolist") else given, place, MAX_STEPS)
    return [_value(item, place.child(n)) for n, item in enumerate(listed, start=1)]


def _names(given: Any, place: Place) -> list[str]:
    """A list of names. The brackets may be left out."""
    listed = given.split(",") if isinstance(given, str) else _list(given, place, MAX_PARTS)
    if not all(isinstance(name, str) for name in listed):
        raise place.error('must be a list of names, such as ["a", "b"].')
    return [plain_name(name)[:MAX_NAME] for name in listed if name.strip()]


def _amounts(table: Any, place: Place) -> Table:
    example = f"{{ {table[:MAX_NAME] if isinstance(table, str) else 'STOCK'} = 1 }}"
    found = {plain_name(str(k)): _value(n, place.child(k)) for k, n in _table(table, place, example).items()}
    if len(found) < len(table):
        raise place.error("names a stock twice.")
    return found


def _choices(given: Any, place: Place) -> list[Table]:
    kind = place.key.rpartition(".")[2]
    listed = [given] if isinstance(given, Mapping) else _list(given, place, MAX_CHOICES)
    found = [_part(kind, item, place.child(n)) for n, item in enumerate(listed, start=1)]
    for n, item in enumerate(found if kind == "outcomes" else (), start=1):
        if n < len(found) and "chance" not in item:
            raise place.child(n).error("needs a chance. Only the last outcome has none.")
        if n == len(found) and "chance" in item:
            cause = "the last outcome takes the rest, so it has no chance. Remove it, or add one more outcome."
            raise place.child(n).child("chance").error(cause)
    return found


def _plain(value: Any, place: Place, depth: int = 0) -> Any:
    """A distribution or seasons, with lists in place of tuples and arrays."""
    if depth > 3:
        raise place.error("is nested too deeply.")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, place, depth + 1) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item, place, depth + 1) for item in value] if isinstance(value, list | tuple) else value


_READERS: dict[str, Callable[[Any, Place], Any]] = {
    "name": _name,
    "durations": _values,
    "values": _values,
    "interrupts": _names,
    "takes": _amounts,
    "gives": _amounts,
    "outcomes": _choices,
    "otherwise": _choices,
    "distribution": _plain,
    "seasons": _plain,
}
