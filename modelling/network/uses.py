"""Where a model file uses a parameter or a decision. That tells what it means, and whether it must be whole."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from modelling.errors import InputError
from modelling.expressions.parsing import COMPARISONS, Node, keys_in, nodes_of
from modelling.network.file.tables import ACTIVITIES, Table
from modelling.network.scope import tree_of

_WORDS = {
    "capacity": "capacity of {}",
    "start": "start of {}",
    "holding_cost": "holding cost of {}",
    "servers": "servers at {}",
    "rate": "rate of {}",
    "mean_time": "mean time of {}",
    "cash": "cash of {}",
    "chance": "chance of {}",
    "lost_cost": "cost of lost {}",
    "takes": "amount that {} takes",
    "gives": "amount that {} gives",
    "when": "condition of {}",
    "distribution": "distribution of {}",
    "seasons": "seasons of {}",
    "work_in_process": "work-in-process rule of {}",
    "durations": "durations of {}",
    "values": "values of {}",
    "order": "order of {}",
    "serves": "who is served first by {}",
    "interrupts": "stations that {} interrupts",
    "interrupted": "fate of an interrupted job at {}",
    "min": "lowest {}",
    "max": "highest {}",
}
_COUNTS = ("capacity", "start", "servers", "takes", "gives")
_NO_EXPRESSIONS = ("name", "work_in_process", "order", "serves", "interrupts", "interrupted")
_SYMBOL = 3  # characters, up to which a name needs explaining


def _expressions(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Node]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _expressions(item, (*path, key)) if key not in _NO_EXPRESSIONS else ()
    elif isinstance(value, list):
        for item in value:
            yield from _expressions(item, (*path, item["name"]) if isinstance(item, dict) and "name" in item else path)
    elif isinstance(value, str):
        with suppress(InputError):
            yield path, tree_of(value)


def _uses(tables: Table, name: str) -> list[tuple[tuple[str, ...], Node]]:
    parts = {section: tables.get(section, {}) for section in ("schedules", "stocks", *ACTIVITIES, "endings")}
    return [(path[1:], tree) for path, tree in _expressions(parts) if name in keys_in(tree)]


def _key_in(path: tuple[str, ...]) -> str:
    """`path` starts with the name of a part."""
    steps = path[3:] if path[1:2] in (("outcomes",), ("otherwise",)) else path[1:]
    return steps[0] if steps else ""


def _in_words(path: tuple[str, ...]) -> str:
    part = f"{path[0]}.{path[2]}" if path[1:2] in (("outcomes",), ("otherwise",)) and len(path) > 2 else path[0]
    return _WORDS.get(_key_in(path), "{}").format(part.replace("_", " "))


def describe(tables: Table, name: str) -> str:
    """Such as `Servers at desk, c` or `Arrival rate`."""
    if "." in name:
        path = tuple(name.split("."))
        words = f"{_in_words(path)}{f': {path[-1]}' * (path[-1] not in _WORDS)}"
    elif len(name.rstrip("0123456789")) > _SYMBOL or not (uses := _uses(tables, name)):
        return name.replace("_", " ").capitalize() if name.islower() and name.isascii() and len(name) > 1 else name
    elif alone := [path for path, tree in uses if tree.op == "name"]:
        words = f"{_in_words(alone[0])}, {name}"
    else:
        return f"{name}, in the {_in_words(uses[0][0])}"
    return words[0].upper() + words[1:]


def is_compared(tables: Table, name: str) -> bool:
    """Whether it stands in a comparison, as a threshold does."""
    tests = (node for _, tree in _uses(tables, name) for node in nodes_of(tree) if node.op in COMPARISONS)
    return any(name in keys_in(test) for test in tests)


def is_count(tables: Table, name: str) -> bool:
    """Whether it is a capacity, a start, a number of servers or an amount, or is added to make one."""
    if "." in name:
        return _key_in(tuple(name.split("."))) in _COUNTS
    return any(
        _key_in(path) in _COUNTS and any(term.key == name for term in (tree.args if tree.op == "+" else (tree,)))
        for path, tree in _uses(tables, name)
    )
