"""The plant's traces and decision tables have columns of their own. This adds the form that any model's have."""

import itertools
from typing import Any

import numpy as np

from modelling.plant.decision_table import DecisionTable
from modelling.plant.metrics import LABELS, STOCKS
from modelling.plant.names import CLOCKS
from remansim.output.numbers import amount, levels_text
from remansim.views.control import Rule
from remansim.views.replay import CoursesData, Run
from sim.plant.events import EVENTS

_ACTIONS = ("Accept a return", "Refurbish", "Remanufacture", "Manufacture")
_SERVERS = CLOCKS[3:]
_NAMES = [f"{name}.{end}" for name in ("returned", "demand1", "demand2") for end in ("flow", "lost")]
_GENERAL = dict(zip(EVENTS, [*_NAMES, *(f"{server}.flow" for server in _SERVERS)], strict=True))  # as in the diagram


def in_general_form(command: str, saved: dict[str, Any]) -> dict[str, Any]:
    """A result without labels is from release 0.1.0."""
    saved = {"labels": LABELS} | saved
    if command == "control":
        return saved | {"own_rule": saved["base_stock"], "rule": _rule(saved)}
    return saved | {"run": _run(saved)} if command == "trace" else saved


def _rule(saved: dict[str, Any]) -> Rule:
    table = DecisionTable.read(saved["table"])
    states, columns = table.columns()
    chosen = np.where(table.possible, table.actions, np.nan).reshape(-1, len(_ACTIONS))
    actions = dict(zip(_ACTIONS, chosen.T.tolist(), strict=True))
    prices = {name: columns[name] for name in ("p1", "p2") if table.sets_prices}
    levels = {name: column.tolist() for name, column in states.items()}
    fixed = f"at prices {amount(table.frame.p1)} and {amount(table.frame.p2)}"
    pricing = "with prices that depend on the state" if prices else fixed
    scope = f"within {levels_text(saved['policy'], LABELS)}, {pricing}"
    return Rule(levels, actions, prices, columns, "the best base-stock policy", scope)


def _run(saved: dict[str, Any]) -> Run:
    steps = saved["steps"]
    state = {f"{stock}.level": steps[stock] for stock in STOCKS}
    happened = [[_GENERAL.get(event, event)] for event in steps["event"]]
    for server in _SERVERS:
        state[f"{server}.busy"] = steps[f"{server}_busy"]
        for now, (before, busy) in zip(happened, itertools.pairwise([0, *steps[f"{server}_busy"]]), strict=True):
            change = busy - before + (now[0] == f"{server}.flow")
            now += [f"{server} starts" if change > 0 else f"{server} drops a job"] * abs(change)
    limits = dict(zip(STOCKS, saved["policy"].values(), strict=False)) | dict.fromkeys(_SERVERS, 1)
    words = {name: event for event, name in _GENERAL.items()}
    courses = CoursesData.model_validate(saved.get("courses") or _course_of_profit(saved))
    return Run(steps["time"], happened, state, steps["cash"], steps["cumulative_profit"], limits, courses, words)


def _course_of_profit(saved: dict[str, Any]) -> dict[str, Any]:
    """Release 0.1.0 saved no courses."""
    pairs = [pair for pair in zip(saved["steps"]["time"], saved["steps"]["cumulative_profit"], strict=True) if pair[0]]
    pairs = pairs[:: -1 - len(pairs) // 2000][::-1]
    course = {"times": [time for time, _ in pairs], "values": {"profit": [total / time for time, total in pairs]}}
    return course | {"exact": {"profit": saved["exact_profit"]}, "residual": saved["residual"], "why_not_exact": ""}
