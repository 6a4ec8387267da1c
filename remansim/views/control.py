"""The page of `control`: the best rule that may depend on the whole state."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import SkipValidation

from remansim.output import style
from remansim.output.numbers import amount, counted, percent, policy_text, subject
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.output.style import Axes, Figure
from remansim.views import metrics
from remansim.views.shapes import Cells, EstimateData, EvaluationData, PolicyData, ResultData, Shape, SimulatedData
from remansim.views.switching import Slice, Switching

_VERDICTS = {
    "agrees": "which confirms it",
    "differs": "which DIFFERS",
    "inconclusive": "from too few runs to confirm it",
}
_SOURCES = {
    "decisions": "Accepting and producing by the whole state",
    "prices_in_stock": "Prices that follow the state, while in stock",
    "prices_in_stock_outs": "Raising the price in a stock-out, to avoid lost-sale costs",
}


class UsualRuleData(Shape):
    policy: PolicyData
    profit: float


class ConfirmationData(EstimateData):
    verdict: str


class Rule(NamedTuple):
    """A decision table in the form in which any model's is shown. Each column has an entry for each state.

    Attributes:
        actions: By its title, each action's column: 1, 0, or None or NaN where its move is not possible.
        prices: Those that depend on the state.
        columns: For `decisions.csv`, beside the states.
        rival: What the usual rule is called.
        scope: What the rule is the best for, if not the model under its policy.
    """

    states: dict[str, list[int]]
    actions: dict[str, list[float | None]]
    prices: dict[str, list[float]]
    columns: dict[str, list[Any]]
    rival: str
    scope: str = ""


class ControlData(EvaluationData, SimulatedData):
    """The exact metrics of the best rule. The simulation runs only confirm its profit. `rule` is not saved."""

    lower_bound: float
    upper_bound: float
    iterations: int
    gain: float
    gains: dict[str, float]
    binding: list[str]
    set_aside: dict[str, str] = {}
    simulated: ConfirmationData
    own_rule: UsualRuleData
    base_stock: UsualRuleData | None = None  # the plant's name for it
    table: Cells
    rule: SkipValidation[Rule]

    @classmethod
    def load(cls, saved: dict[str, Any]) -> ResultData:
        if "rule" not in saved:
            states, columns = saved["table"]["states"], saved["table"]["actions"]
            arrivals = saved["system"].get("arrivals", ())
            actions = {f"{'Accept' if name in arrivals else 'Run'} {name}": columns[name] for name in columns}
            saved = saved | {"rule": Rule(states, actions, {}, columns, "the file's own rule")}
        return super().load(saved)


def _summary(data: ControlData) -> list[Block]:
    usual, rival = data.own_rule, data.rule.rival
    share = f" ({100 * data.gain / abs(usual.profit):z.1f}%)" if usual.profit else ""
    gain = 0.0 if abs(data.gain) < min(1e-9 * abs(usual.profit), 1e-3) else data.gain
    if usual.policy != data.policy or data.base_stock:
        rival += f", {policy_text(usual.policy, data.labels)}"
    profit = (
        f"Profit {amount(data.lower_bound, 3)} per unit of time: {amount(gain)}{share} more than the "
        f"{amount(usual.profit)} of {rival}."
    )
    evidence = (
        f"The optimum lies between {amount(data.lower_bound, 6)} and {amount(data.upper_bound, 6)}, after "
        f"{counted(data.iterations, 'iteration')}. Simulating the decision table gives {data.simulated.text()} "
        f"({percent(data.confidence)} interval), {_VERDICTS[data.simulated.verdict]}. {metrics.run_text(data)}"
    )
    return [Text(profit, strong=True), Text(evidence)]


def page(data: ControlData) -> Page:
    rule, blocks = data.rule, _summary(data)
    shares = {name: [level.value for level in levels] for name, levels in data.distributions.items()}
    curves = {title: Switching(rule.states, column, shares) for title, column in rule.actions.items()}
    prices = {f"Price {name}": Switching(rule.states, column, shares) for name, column in rule.prices.items()}
    if len(data.gains) > 1:
        gains = [[_SOURCES[source], amount(gain)] for source, gain in data.gains.items()]
        blocks.append(Table("", ["Source of the gain", "Profit"], gains, "lr"))
    headers, rows = ["Action", "When"], [[title, curve.in_words()] for title, curve in curves.items()]
    if data.set_aside:
        headers.append("The file's `when`, set aside")
        rows = [[*row, data.set_aside.get(name, "")] for row, name in zip(rows, rule.columns, strict=True)]
    blocks.append(Table("", headers, rows, "lww"[: len(headers)]))
    if rule.states:
        caption = "Where the rule takes each action. In a blank state the move is not possible."
        size = (9, 0.5 + 3.2 * math.ceil(len(curves) / 2))
        blocks.append(Plot("switching_curves", caption, partial(_paint_actions, curves), size))
    if prices:
        blocks.append(Plot("prices", "The price in each state.", partial(_paint_prices, prices), (9, 3.6)))
    columns: dict[str, Any] = rule.states | rule.columns
    named = zip(rule.columns, curves.values(), strict=False)
    sheets = {
        "decisions": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "switching_curves": [{"the action": name, **row} for name, curve in named for row in curve.rows()],
    }
    title = "The best rule " + (rule.scope or f"for {subject(data.policy, data.labels)}")
    return Page(title, blocks + metrics.details(data), sheets | metrics.sheets(data))


def _heat_map(axes: Axes, title: str, shown: Slice, **colours: Any) -> Any:
    edges = [np.arange(size + 1) + low - 0.5 for low, size in zip(shown.lowest, shown.grid.shape, strict=True)]
    held = [f"{name} = {level}" for name, level in shown.held.items()]
    if held:
        title += f"\nat {', '.join(held if len(held) <= 3 else [*held[:3], '…'])}"
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(shown.names[0], visible=True)
    axes.set_ylabel(shown.names[1])
    axes.grid(visible=False)
    style.whole_ticks(axes.xaxis)
    style.whole_ticks(axes.yaxis)
    axes.yaxis.set_visible(bool(shown.names[1]))
    return axes.pcolormesh(*edges, shown.grid.T, **colours)


def _paint_actions(curves: dict[str, Switching], figure: Figure) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    colours = {"Refuse or idle": "#F6D9A8", "Accept or run": style.SKY}
    for axes, (title, curve) in zip(style.panels(figure, len(curves), 2), curves.items(), strict=True):
        shown = curve.slice()
        _heat_map(axes, title, shown, cmap=ListedColormap(list(colours.values())), vmin=0, vmax=1)
        for x, y in np.argwhere(np.abs(np.diff(shown.grid, axis=0)) == 1) + shown.lowest:
            axes.plot([x + 0.5] * 2, [y - 0.5, y + 0.5], color=style.INK, lw=1.8)
        for x, y in np.argwhere(np.abs(np.diff(shown.grid, axis=1)) == 1) + shown.lowest:
            axes.plot([x - 0.5, x + 0.5], [y + 0.5] * 2, color=style.INK, lw=1.8)
    handles = [Patch(color=colour, label=label) for label, colour in reversed(colours.items())]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)


def _paint_prices(prices: dict[str, Switching], figure: Figure) -> None:
    for axes, (title, price) in zip(style.panels(figure, len(prices), 2), prices.items(), strict=True):
        figure.colorbar(_heat_map(axes, title, price.slice()), ax=axes)
