"""The page of `control` for the paper's plant.

A switching curve shows the stock level at which the rule stops taking an action.
"""

import itertools
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from modelling.plant.decision_table import ACTIONS
from modelling.plant.metrics import LABELS, STOCKS
from remansim.output import style
from remansim.output.numbers import amount, levels_text, policy_text
from remansim.output.page import Block, Page, Plot, Table
from remansim.views import metrics
from remansim.views.control import ControlData, UsualRuleData
from remansim.views.shapes import PolicyData, Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOURCES = {
    "decisions": "Accepting and producing by the whole state",
    "prices_in_stock": "Prices that follow the state, while in stock",
    "prices_in_stock_outs": "Raising the price in a stock-out, to avoid lost-sale costs",
}
# For each action: its title, the stock that it fills, the stock along the axis, and the stock that gets a line each.
_CURVES = {
    "accept": ("Accept a return", 0, 1, 2),
    "refurbish": ("Refurbish", 1, 0, 2),
    "remanufacture": ("Remanufacture", 2, 0, 1),
    "manufacture": ("Manufacture", 2, 0, 1),
}
_NAMES = list(LABELS.stocks.values())
_LINES = (("-", "o", 7), ("-", "s", 4.5), ("-", "^", 2.5))


class DecisionTableData(Shape):
    """Each list has an entry for each state, with stock 2 changing fastest."""

    frame: PolicyData
    accept: list[int]
    refurbish: list[int]
    remanufacture: list[int]
    manufacture: list[int]
    p1: list[float]
    p2: list[float]


class PlantControlData(ControlData):
    base_stock: UsualRuleData
    table: DecisionTableData

    def page(self) -> Page:
        return _page(self)


def _page(data: PlantControlData) -> Page:
    base, table, policy = data.base_stock, data.table, data.policy
    sets_prices = len(data.gains) > 1
    prices = (
        "with prices that depend on the state"
        if sets_prices
        else f"at prices {amount(policy['p1'])} and {amount(policy['p2'])}"
    )
    blocks: list[Block] = [
        *data.summary(base, f"the best base-stock policy, {policy_text(base.policy, LABELS)}"),
        Plot(
            "switching_curves",
            "Each action is taken below its curve, and not on it.",
            partial(_paint_curves, data),
            (9, 6.5),
        ),
    ]
    if sets_prices:
        gains = [[_SOURCES[source], amount(gain)] for source, gain in data.gains.items()]
        blocks.insert(1, Table("", ["Source of the gain", "Profit"], gains, "lr"))
        blocks.append(Plot("prices", "Each price against its own stock.", partial(_paint_prices, data), (9, 3.6)))
    states = itertools.product(*(range(len(data.distributions[stock])) for stock in STOCKS))
    columns = [*ACTIONS, "p1", "p2"]
    rows = [
        dict(zip(STOCKS, state, strict=True)) | {name: getattr(table, name)[n] for name in columns}
        for n, state in enumerate(states)
    ]
    title = f"The best rule within {levels_text(policy, LABELS)}, {prices}"
    return Page(title, blocks + metrics.details(data), {"decisions": rows, **metrics.sheets(data)})


def _grid(data: PlantControlData, column: str) -> np.ndarray:
    return np.reshape(getattr(data.table, column), [len(data.distributions[stock]) for stock in STOCKS])


def _quantiles(data: PlantControlData, axis: int, shares: tuple[float, ...]) -> list[int]:
    """Quantiles of one stock under the rule, so that plots show levels that the plant really visits."""
    totals = np.cumsum([level.value for level in data.distributions[STOCKS[axis]]])
    return sorted(set(np.searchsorted(totals, shares).tolist()))


def _paint_curves(data: PlantControlData, figure: "Figure") -> None:
    base = list(data.base_stock.policy.items())
    for axes, (action, (title, filled, along, across)) in zip(figure.subplots(2, 2).flat, _CURVES.items(), strict=True):
        stops = _grid(data, action).argmin(axis=filled)
        stops = stops if along < across else stops.T
        first = int(action in ("refurbish", "remanufacture"))  # neither can run with no return
        levels = np.arange(first, min(_quantiles(data, along, (0.9999,))[0] + 3, len(stops)))
        for level, (line, marker, size) in zip(_quantiles(data, across, (0.02, 0.3, 0.95)), _LINES, strict=False):
            axes.plot(
                levels, stops[levels, level], ls=line, marker=marker, ms=size, label=f"{_NAMES[across]} = {level}"
            )
        axes.axhline(base[filled][1], color=style.GREY, ls="--", label=f"Base stock, {base[filled][0]}")
        axes.set(title=title, xlabel=_NAMES[along], ylabel=_NAMES[filled], ylim=(-0.3, 1.35 * axes.get_ylim()[1] + 0.5))
        axes.legend(fontsize=8, ncols=2, loc="upper center")
        style.whole_ticks(axes.xaxis)
        style.whole_ticks(axes.yaxis)


def _paint_prices(data: PlantControlData, figure: "Figure") -> None:
    for axes, (name, own) in zip(figure.subplots(1, 2), (("p1", 1), ("p2", 2)), strict=True):
        prices = _grid(data, name).take(_quantiles(data, 3 - own, (0.5,))[0], axis=3 - own)
        top = _quantiles(data, own, (0.9999,))[0]
        for held, (line, marker, size) in zip(_quantiles(data, 0, (0.02, 0.5, 0.98)), _LINES, strict=False):
            axes.plot(prices[held, : top + 1], ls=line, marker=marker, ms=size, label=f"{_NAMES[0]} = {held}")
        axes.axhline(data.policy[name], color=style.GREY, ls="--", label="Fixed price")
        axes.set(xlabel=_NAMES[own], ylabel=f"Price {name}")
        axes.legend(fontsize=8)
        style.whole_ticks(axes.xaxis)
