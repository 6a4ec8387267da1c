"""What the names in a model's expressions mean under one policy. It turns values into numbers and formulas."""

import math
import re
from collections import ChainMap
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from modelling.errors import InputError, did_you_mean
from modelling.expressions.arithmetic import substitute
from modelling.expressions.parsing import Node, keys_in, name_node, number_node, parse
from modelling.fields import number
from modelling.network.customers.names import question_in
from modelling.network.file.limits import MAX_COUNT
from modelling.network.file.source import Place
from modelling.network.file.tables import SECTIONS, Table, at
from modelling.network.instance import Formula
from modelling.network.metrics import metrics_of
from modelling.network.schedules import Schedule, looked_up
from modelling.reading.text import fold_name, parse_number

UNLIMITED = ("unlimited", "inf", "infinite", "infinity", "∞")


@lru_cache(maxsize=20_000)
def tree_of(value: float | str) -> Node:
    """A value of a file as a tree. Text is an expression, or a number as people write it, such as `1,5` or `€5`."""
    if not isinstance(value, str):
        return number_node(value)
    try:
        return parse(value)
    except InputError as error:
        if not re.search(r"\d", value) or len(value) > 100:
            raise
        if percentage := re.fullmatch(r"([\d.,\s]+)%\s*", value):
            return number_node(parse_number(percentage[1]) / 100)
        try:
            return number_node(number("", parse_number(value)))
        except InputError as as_number:
            raise (as_number if "could mean" in str(as_number) else error) from None


class Scope:
    """`numbers` has the value of each parameter and decision, and `state` the place of each name in a state."""

    def __init__(self, tables: Table, decisions: Mapping[str, float], place: Place) -> None:
        self.tables, self.place = tables, place
        stations = tables.get("stations", {})
        self.names: tuple[str, ...] = (
            *tables["stocks"],
            *(f"{name}.{count}" for count in ("busy", "blocked") for name in stations),
        )
        self.state = {name: name_node(n) for n, name in enumerate(self.names)}
        self.names += tuple(f"{name}.step" for name in tables.get("schedules", ()))
        self.numbers = {name: number_node(value) for name, value in decisions.items()}
        for name, value, here in self.parts("parameters"):
            self.numbers[name] = number_node(self.constant(value, here))
        self.schedules = tuple(self._schedule(*part) for part in self.parts("schedules"))
        steps = enumerate(self.schedules, len(self.state))
        self.state |= {schedule.name: looked_up(place, schedule.values) for place, schedule in steps}

    def _schedule(self, name: str, table: Table, place: Place) -> Schedule:
        given, values = table.get("durations", ()), table.get("values", ())
        if not given or len(given) != len(values):
            raise place.error(f"needs as many durations as values, and has {len(given)} and {len(values)}.")
        durations = []
        for n, item in enumerate(given, start=1):
            here = place.child(f"durations.{n}")
            if self._is_unlimited(item) and n < len(given):
                raise here.error("only the last duration can be unlimited.")
            durations.append(math.inf if self._is_unlimited(item) else self.constant(item, here))
            if durations[-1] < 0:
                raise here.error(f"is negative, {durations[-1]:g}.")
        numbers = (self.constant(item, place.child(f"values.{n}")) for n, item in enumerate(values, start=1))
        if not (steps := [step for step in zip(durations, numbers, strict=True) if step[0]]):
            raise place.child("durations").error("needs at least one above zero.")
        return Schedule(name, *zip(*steps if steps[1:] else [(math.inf, steps[0][1])], strict=True))

    def parts(self, section: str) -> list[tuple[str, Any, Place]]:
        parts = self.tables.get(section, {})
        return [(name, part, self.place.child(f"{section}.{name}")) for name, part in parts.items()]

    def tree(self, value: Any, place: Place, others: Mapping[str, Node]) -> Node:
        """The tree, with numbers for parameters and decisions, and with `others` for the other names allowed here."""
        if not isinstance(value, str):
            return number_node(value)
        with at(place):
            return self.resolved(tree_of(value), others)

    def resolved(self, tree: Node, others: Mapping[str, Node]) -> Node:
        known: Mapping[str, Node] = ChainMap(self.numbers, others)  # type: ignore[arg-type]
        if _has_mean(tree):
            raise InputError("mean(...) can stand only in a measure or the objective, and not within another.")
        for name in map(str, keys_in(tree)):
            if name not in known:
                raise InputError(self._unknown(name, known, in_state=others is self.state))
        return substitute(tree, known)

    def _unknown(self, name: str, known: Iterable[str], *, in_state: bool) -> str:
        section = next((section for section in SECTIONS if name in self.tables.get(section, ())), None)
        metrics = metrics_of(self.tables, self.place)
        if section == "parameters" or (section == "measures" and "profit" in known):
            return f"'{name}' is used before it is defined. Only earlier {section} may be named here."
        if name in self.state and "profit" in known:
            return f"'{name}' changes with time. Write mean({name})" + f" or {name}.mean" * (section == "stocks") + "."
        if section == "schedules":
            return f"'{name}' changes with time, and this value may name only parameters and decisions."
        if name in self.state:
            return f"'{name}' changes with the state, and this value may name only parameters and decisions."
        if name in metrics or question_in(self.tables, name):
            where = "measures, constraints and the objective may name, outside any mean(...) or within(...)"
            return f"'{name}' is a metric, which only {where}."
        if section == "endings":
            return f"'{name}' is an ending. In a measure, name {name}.chance."
        if name == "present_value":
            return "'present_value' needs a discount_rate at the top of the file, before the first [table]."
        if name == "run.time":
            return "'run.time' is the mean length of a run, and this model has no [endings]."
        if section == "items":
            return f"'{name}' is a kind of item. Name its stocks, or in a measure {name}.mean or {name}.time."
        if section == "stations" and in_state:
            return f"'{name}' is a station. Did you mean '{name}.busy'?"
        return f"'{name[:80]}' is not a known name. " + (
            did_you_mean(name, known) if list(known) else "Define it first."
        )

    def formula(self, value: Any, place: Place) -> Formula:
        return self._checked(self.tree(value, place, self.state), place)

    def _checked(self, tree: Node, place: Place) -> Formula:
        formula = Formula(tree, place, self.names)
        if not any(True for _ in keys_in(tree)):
            amount = formula(())
            with at(place):
                number("", amount)
        return formula

    def constant(self, value: Any, place: Place, others: Mapping[str, Node] | None = None) -> float:
        """It may name `others` only where they make no difference, as a schedule with one value does."""
        return self._checked(self.tree(value, place, others or {}), place).tree.value + 0.0

    def count(self, value: Any, place: Place, others: Mapping[str, Node] | None = None) -> int:
        amount = self.constant(value, place, others)
        shown = f"{value} = {amount:.12g}" if isinstance(value, str) else f"{amount:.12g}"
        if not (math.isclose(amount, round(amount), rel_tol=1e-12) and 0 <= amount <= MAX_COUNT):
            raise place.error(f"must be a whole number from 0 to {MAX_COUNT:,}, not {shown}.")
        return round(amount)

    def limit(self, value: Any, place: Place, others: Mapping[str, Node] | None = None) -> int | None:
        return None if self._is_unlimited(value) else self.count(value, place, others)

    def _is_unlimited(self, value: Any) -> bool:
        return isinstance(value, str) and value not in self.numbers and fold_name(value) in UNLIMITED

    def varying_count(self, value: Any, place: Place) -> Formula | None:
        """None if it is the same in every state."""
        tree = self.tree(0 if self._is_unlimited(value) else value, place, self.state)
        return Formula(Node("count", (tree,)), place, self.names) if [*keys_in(tree)] else None


def _has_mean(tree: Node) -> bool:
    return tree.op == "mean" or any(map(_has_mean, tree.args))
