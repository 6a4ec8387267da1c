"""What the page of `trace` shows of the paper's plant."""

import itertools
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from modelling.plant.metrics import LABELS, STOCKS
from remansim.output import style
from remansim.output.numbers import amount
from remansim.output.page import Block, Plot, Table
from remansim.views.replay import CoursesData, Run
from remansim.views.shapes import Row
from remansim.views.trace import MOST_DRAWN, MOST_LISTED, TraceData
from sim.plant.events import EVENTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERVERS = ("refurbishing", "remanufacturing", "manufacturing")
_REFUSALS = ("return disposed of", "lost sale 1", "lost sale 2")
_NAMES = [f"{name}.{end}" for name in ("returned", "demand1", "demand2") for end in ("flow", "lost")]
_GENERAL = dict(zip(EVENTS, [*_NAMES, *(f"{server}.flow" for server in _SERVERS)], strict=True))  # as in the diagram


class StepsData(Row):
    """Each list has an entry for the moment just after each event."""

    time: list[float]
    event: list[str]
    returns: list[int]
    stock_1: list[int]
    stock_2: list[int]
    refurbishing_busy: list[int]
    remanufacturing_busy: list[int]
    manufacturing_busy: list[int]
    cash: list[float]
    cumulative_profit: list[float]


class PlantTraceData(TraceData):
    steps: StepsData

    def columns(self) -> dict[str, list[Any]]:
        return self.steps.cells

    def run(self) -> Run:
        steps, state = self.steps, {f"{stock}.level": self.steps.cells[stock] for stock in STOCKS}
        state |= {f"{server}.busy": steps.cells[f"{server}_busy"] for server in _SERVERS}
        happened = [[_GENERAL.get(event, event)] for event in steps.event]
        for server in _SERVERS:
            for now, (before, busy) in zip(happened, itertools.pairwise([0, *state[f"{server}.busy"]]), strict=True):
                change = busy - before + (now[0] == f"{server}.flow")
                now += [f"{server} starts" if change > 0 else f"{server} drops a job"] * abs(change)
        limits = dict(zip(STOCKS, (int(self.policy[level]) for level in LABELS.whole_decisions), strict=True))
        sizes: dict[str, int | None] = {**limits, **dict.fromkeys(_SERVERS, 1)}
        words = {name: event for event, name in _GENERAL.items()}
        courses = self.courses or self._course_of_profit()
        return Run(steps.time, happened, state, steps.cash, steps.cumulative_profit, sizes, courses, words)

    def _course_of_profit(self) -> CoursesData:
        pairs = [pair for pair in zip(self.steps.time, self.steps.cumulative_profit, strict=True) if pair[0]]
        pairs = pairs[:: -1 - len(pairs) // 2000][::-1]
        values, exact = {"profit": [total / time for time, total in pairs]}, {"profit": self.exact_profit}
        course = {"times": [time for time, _ in pairs], "values": values, "exact": exact}
        return CoursesData.model_validate(course | {"residual": self.residual, "why_not_exact": ""})

    def details(self, rows: list[dict[str, Any]]) -> list[Block]:
        drawn = min(len(rows), MOST_DRAWN)
        span = "The run" if drawn == len(rows) else f"The first {drawn} events"
        cells = [
            [f"{row['time']:.4g}", row["event"], *(str(row[stock]) for stock in STOCKS)]
            + [amount(row[name], 2, 3) for name in ("cash", "cumulative_profit")]
            for row in rows[:MOST_LISTED]
        ]
        caption, header = (
            f"{span}: the three stocks, over the servers' busy periods.",
            ["Time", "Event", *LABELS.stocks.values()],
        )
        return [
            Plot("trace", caption, partial(_paint_steps, self, drawn), (10, 6.5)),
            Table("The first events.", [*header, "Cash", "Profit so far"], cells, "rlrrrrr"),
        ]


def _paint_steps(data: PlantTraceData, count: int, figure: "Figure") -> None:
    steps = {name: np.array(column[:count]) for name, column in data.steps.cells.items()}
    *panels, jobs = figure.subplots(4, 1, sharex=True, height_ratios=(3, 3, 3, 2.4))
    for axes, stock, refusal, level in zip(panels, STOCKS, _REFUSALS, ("R", "S1", "S2"), strict=True):
        axes.step(steps["time"], steps[stock], where="post", color=style.BLUE, lw=1.3, label="Stock")
        axes.axhline(data.policy[level], color=style.GREY, ls="--", lw=1, label="Its level: R, S1 or S2")
        refused = steps["event"] == refusal
        axes.plot(
            steps["time"][refused], steps[stock][refused], "x", color=style.RED, ms=6, label="Disposal or lost sale"
        )
        axes.set(ylabel=LABELS.stocks[stock], ylim=np.multiply((-0.08, 1.08), max(data.policy[level], 1)))
        style.whole_ticks(axes.yaxis)
    spans = list(itertools.pairwise(steps["time"]))
    for row, (server, colour) in enumerate(zip(_SERVERS, (style.ORANGE, style.GREEN, style.PURPLE), strict=True)):
        busy = [(begin, end - begin) for begin, end in itertools.compress(spans, steps[f"{server}_busy"])]
        jobs.broken_barh(busy, (row - 0.35, 0.7), color=colour, lw=0, antialiased=False)
    jobs.set_yticks(range(3), [server.capitalize() for server in _SERVERS])
    jobs.set(xlabel="Time", ylim=(2.6, -0.6), xlim=(0, steps["time"][-1]))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
