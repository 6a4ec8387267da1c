"""The page of `trace`: one run event by event, with a further page that replays it."""

import itertools
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from modelling.plant.metrics import LABELS, STOCKS
from modelling.plant.names import RULES
from remansim.output import style
from remansim.output.numbers import amount, counted, defined, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views import metrics
from remansim.views.shapes import PolicyData, ResultData, Row, SystemData
from sim.plant.events import EVENTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERVERS = ("refurbishing", "remanufacturing", "manufacturing")
_REFUSALS = ("return disposed of", "lost sale 1", "lost sale 2")
_MOST_DRAWN, _MOST_LISTED = 400, 12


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


class TraceData(ResultData):
    system: SystemData
    policy: PolicyData
    events: int
    profit: float
    exact_profit: float | None
    residual: float | None
    steps: StepsData


def page(data: TraceData) -> Page:
    steps = data.steps
    rows = [dict(zip(steps.cells, row, strict=True)) for row in zip(*steps.cells.values(), strict=True)]
    horizon, drawn = steps.time[-1], min(len(rows), _MOST_DRAWN)
    exact = (
        f"The exact long-run profit is {amount(data.exact_profit)}."
        if defined(data.exact_profit)
        else "It has no exact profit."
    )
    cells = [
        [
            f"{row['time']:.4g}",
            row["event"],
            *(str(row[stock]) for stock in STOCKS),
            amount(row["cash"], 2, 3),
            amount(row["cumulative_profit"], 2, 3),
        ]
        for row in rows[:_MOST_LISTED]
    ]
    span = "The run" if drawn == len(rows) else f"The first {drawn} events"
    blocks: list[Block] = [
        Text(
            f"{counted(data.events, 'event')} in time {horizon:g} earned {amount(data.profit)} per unit. {exact}",
            strong=True,
        ),
        Text(f"One run has no interval: use simulate for that. Seed {data.seed}."),
        Plot(
            "trace",
            f"{span}: the three stocks, over the servers' busy periods.",
            partial(_paint_steps, data, drawn),
            (10, 6.5),
        ),
        Plot("running_profit", "Profit so far, per unit of time.", partial(_paint_profit, data), (8, 3.4)),
        Table(
            "The first events.",
            ["Time", "Event", *LABELS.stocks.values(), "Cash", "Profit so far"],
            cells,
            "rlrrrrr",
        ),
        *metrics.system_blocks(data.system, LABELS),
    ]
    methods = {
        "initialisation": f"The run starts with stocks {tuple(rows[0][stock] for stock in STOCKS)}, with no warm-up.",
        "run length": f"{horizon:g} units of time.",
        "estimation": "One replication of the SimPy model, so no interval.",
    }
    title = f"One run of policy {policy_text(data.policy, LABELS)}"
    return Page(
        title, blocks, {"trace": rows}, methods=methods, documents={"replay.html": partial(_replay, title, data)}
    )


def _replay(title: str, data: TraceData) -> str:
    from remansim.output.documents import templates

    steps, names = data.steps, [*EVENTS, "start", "end"]
    run = {
        "names": names,
        "time": [float(f"{time:.9g}") for time in steps.time],
        "event": [names.index(name) for name in steps.event],
        "stocks": [steps.returns, steps.stock_1, steps.stock_2],
        "busy": [steps.refurbishing_busy, steps.remanufacturing_busy, steps.manufacturing_busy],
        "cash": [float(f"{cash:.7g}") for cash in steps.cash],
        "profit": [float(f"{profit:.9g}") for profit in steps.cumulative_profit],
        "levels": [data.policy[name] for name in ("R", "S1", "S2")],
        "exact": data.exact_profit,
    }
    shared = data.system["work_in_process"] == RULES[0]
    return templates().get_template("replay.html").render(title=title, run=run, seed=data.seed, shared=shared)


def _paint_steps(data: TraceData, count: int, figure: "Figure") -> None:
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


def _paint_profit(data: TraceData, figure: "Figure") -> None:
    axes, time, profit = figure.subplots(), np.array(data.steps.time), np.array(data.steps.cumulative_profit)
    settled = time > 0.02 * time[-1]  # before that, one sale would swamp the scale
    axes.plot(time[settled], profit[settled] / time[settled], color=style.BLUE, lw=1, label="This run")
    if data.exact_profit is not None:
        axes.axhline(data.exact_profit, color=style.RED, ls="--", label="Exact, in the long run")
    axes.set(xlabel="Time", ylabel=style.PROFIT, xlim=(0, time[-1]))
    figure.legend(loc="outside upper center", ncols=2)
