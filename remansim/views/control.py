"""The page of `control`: the best rule that may depend on the whole state."""

import math
from abc import abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from remansim.output import style
from remansim.output.numbers import amount, counted, percent, policy_text, subject
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views import metrics
from remansim.views.shapes import EstimateData, EvaluationData, PolicyData, Shape, SimulatedData
from remansim.views.switching import Switching

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERDICTS = {
    "agrees": "which confirms it",
    "differs": "which DIFFERS",
    "inconclusive": "from too few runs to confirm it",
}


class UsualRuleData(Shape):
    policy: PolicyData
    profit: float


class ConfirmationData(EstimateData):
    verdict: str


class ControlData(EvaluationData, SimulatedData):
    """The exact metrics of the best rule. The simulation runs only confirm its profit."""

    lower_bound: float
    upper_bound: float
    iterations: int
    gain: float
    gains: dict[str, float]
    binding: list[str]
    set_aside: dict[str, str] = {}
    simulated: ConfirmationData

    @abstractmethod
    def page(self) -> Page: ...

    def summary(self, usual: UsualRuleData, its_name: str) -> list[Block]:
        share = f" ({100 * self.gain / abs(usual.profit):z.1f}%)" if usual.profit else ""
        gain = 0.0 if abs(self.gain) < min(1e-9 * abs(usual.profit), 1e-3) else self.gain
        return [
            Text(
                f"Profit {amount(self.lower_bound, 3)} per unit of time: {amount(gain)}{share} more than the "
                f"{amount(usual.profit)} of {its_name}.",
                strong=True,
            ),
            Text(
                f"The optimum lies between {amount(self.lower_bound, 6)} and {amount(self.upper_bound, 6)}, after "
                f"{counted(self.iterations, 'iteration')}. "
                f"Simulating the decision table gives {self.simulated.text()} "
                f"({percent(self.confidence)} interval), {_VERDICTS[self.simulated.verdict]}. "
                f"{metrics.run_text(self)}"
            ),
        ]


class StateTableData(Shape):
    """A column for each part of the state, and for each activity: 1, 0, or None where its move is not possible."""

    frame: PolicyData
    start: list[int]
    capacities: dict[str, int | None]
    states: dict[str, list[int]]
    actions: dict[str, list[int | None]]


class ModelControlData(ControlData):
    own_rule: UsualRuleData
    table: StateTableData

    def page(self) -> Page:
        table, own = self.table, self.own_rule
        shares = {name: [level.value for level in levels] for name, levels in self.distributions.items()}
        curves = [Switching(name, table.states, actions, shares) for name, actions in table.actions.items()]
        its_policy = f", {policy_text(own.policy, self.labels)}" * (own.policy != self.policy)
        verbs = {name: "Accept" if name in self.system.get("arrivals", ()) else "Run" for name in table.actions}
        rules = [[f"{verbs[curve.name]} {curve.name}", curve.in_words()] for curve in curves]
        headers = ["Action", "When"]
        if self.set_aside:
            headers.append("The file's `when`, set aside")
            rules = [[*row, self.set_aside.get(name, "")] for row, name in zip(rules, table.actions, strict=True)]
        caption = "Where the rule takes each action. In a blank state the move is not possible."
        size = (9, 0.5 + 3.2 * math.ceil(len(curves) / 2))
        blocks = [
            *self.summary(own, f"the file's own rule{its_policy}"),
            Table("", headers, rules, "lww"[: len(headers)]),
            *[Plot("switching_curves", caption, partial(_paint, curves, verbs), size)] * bool(table.states),
        ]
        columns: dict[str, Any] = table.states | table.actions
        sheets = {
            "decisions": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
            "switching_curves": [row for curve in curves for row in curve.rows()],
        }
        title = f"The best rule for {subject(self.policy, self.labels)}"
        return Page(title, blocks + metrics.details(self), sheets | metrics.sheets(self))


def page(data: ControlData) -> Page:
    return data.page()


def _paint(curves: list[Switching], verbs: dict[str, str], figure: "Figure") -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    colours = {"Refuse or idle": "#F6D9A8", "Accept or run": style.SKY}
    for axes, curve in zip(style.panels(figure, len(curves), 2), curves, strict=True):
        shown = curve.slice()
        edges = [np.arange(size + 1) + low - 0.5 for low, size in zip(shown.lowest, shown.grid.shape, strict=True)]
        axes.pcolormesh(*edges, shown.grid.T, cmap=ListedColormap(list(colours.values())), vmin=0, vmax=1)
        for x, y in np.argwhere(np.abs(np.diff(shown.grid, axis=0)) == 1):
            axes.plot([edges[0][x + 1]] * 2, edges[1][y : y + 2], color=style.INK, lw=1.8)
        for x, y in np.argwhere(np.abs(np.diff(shown.grid, axis=1)) == 1):
            axes.plot(edges[0][x : x + 2], [edges[1][y + 1]] * 2, color=style.INK, lw=1.8)
        held = ", ".join(f"{name} = {level}" for name, level in list(shown.held.items())[:3])
        axes.set_title(
            f"{verbs[curve.name]} {curve.name}" + f"\nat {held}{', …' * (len(shown.held) > 3)}" * bool(held),
            fontsize=10,
        )
        axes.set_xlabel(shown.names[0], visible=True)
        axes.set_ylabel(shown.names[1])
        axes.grid(visible=False)
        style.whole_ticks(axes.xaxis)
        style.whole_ticks(axes.yaxis)
        axes.yaxis.set_visible(bool(shown.names[1]))
    handles = [Patch(color=colour, label=label) for label, colour in reversed(colours.items())]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)
