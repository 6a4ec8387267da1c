"""The page of `trace`: one run event by event, with a further page that replays it."""

import math
from abc import abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from remansim.output import style
from remansim.output.numbers import amount, axis_label, counted, defined, subject
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views import metrics
from remansim.views.replay import CoursesData, Run, replay
from remansim.views.shapes import Cells, PolicyData, ResultData, SystemData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN, MOST_LISTED, _MOST_PANELS = 400, 12, 8


class TraceData(ResultData):
    """Release 0.1.0 had no `courses`."""

    system: SystemData
    policy: PolicyData
    events: int
    profit: float
    exact_profit: float | None
    residual: float | None
    courses: CoursesData | None = None

    @abstractmethod
    def run(self) -> Run:
        """What the replay shows."""

    @abstractmethod
    def details(self, rows: list[dict[str, Any]]) -> list[Block]:
        """A plot of the first events, and a table of them."""

    @abstractmethod
    def columns(self) -> dict[str, list[Any]]: ...

    @property
    def title(self) -> str:
        return f"One run of {subject(self.policy, self.labels)}"

    def replay(self) -> str:
        return replay(self.title, self.run(), self.system, self.labels, self.seed)


class ModelTraceData(TraceData):
    steps: Cells
    limits: dict[str, int | None]

    def columns(self) -> dict[str, list[Any]]:
        return self.steps

    def run(self) -> Run:
        assert self.courses
        steps, state = self.steps, {name: own for name, own in self.steps.items() if "." in name}
        happened = [
            [event, *filter(None, then.split("; "))] for event, then in zip(steps["event"], steps["then"], strict=True)
        ]
        return Run(steps["time"], happened, state, steps["cash"], steps["cumulative_profit"], self.limits, self.courses)

    def details(self, rows: list[dict[str, Any]]) -> list[Block]:
        drawn = min(len(rows), MOST_DRAWN)
        moving = [name for name, own in self.steps.items() if "." in name and len(set(own[:drawn])) > 1][:_MOST_PANELS]
        caption = f"{'The run' if drawn == len(rows) else f'The first {drawn} events'}: stocks and busy servers."
        plot = Plot("trace", caption, partial(_paint_steps, self.steps, moving, drawn), (9, 1 + 1.1 * len(moving)))
        cells = [
            [f"{r['time']:.4g}", r["event"], *(str(r[n]) for n in moving[:3]), r["then"]] for r in rows[:MOST_LISTED]
        ]
        header = ["Time", "Event", *moving[:3], "Then"]
        return [*[plot] * bool(moving), Table("The first events.", header, cells, f"rl{'r' * len(moving[:3])}w")]


def page(data: TraceData) -> Page:
    columns, run, name = data.columns(), data.run(), data.labels.main
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    value, exact, horizon = run.courses.values[name][-1], run.courses.exact.get(name), run.time[-1]
    if name == "profit":
        found = f"earned {amount(data.profit)} per unit. "
        found += f"The exact long-run profit is {amount(exact)}." if defined(exact) else "It has no exact profit."
    else:
        found = f"gave {name} = {amount(value)}. "
        found += f"Its exact long-run value is {amount(exact)}." if defined(exact) else "It has no exact value."
    *plots, table = data.details(rows)
    course = partial(_paint_course, run.courses, name, axis_label(name, data.labels))
    blocks: list[Block] = [
        Text(f"{counted(data.events, 'event')} in time {horizon:g} {found}", strong=True),
        Text(f"One run has no interval: use simulate for that. Seed {data.seed}. {run.courses.why_not_exact}".strip()),
        *plots,
        Plot(
            "running_profit" if name == "profit" else "course",
            "The value from the start to each time.",
            course,
            (8, 3.4),
        ),
        table,
        *metrics.system_blocks(data.system, data.labels),
    ]
    start = tuple(run.state[f"{stock}.level"][0] for stock in data.labels.stocks)
    methods = {
        "initialisation": f"The run starts with stocks {start}, with no warm-up.",
        "run length": f"{horizon:g} units of time.",
        "estimation": "One replication of the SimPy model, so no interval.",
    }
    return Page(data.title, blocks, {"trace": rows}, methods=methods, documents={"replay.html": data.replay})


def _paint_steps(steps: dict[str, list[Any]], names: list[str], count: int, figure: "Figure") -> None:
    for axes, name in zip(style.panels(figure, len(names), 1, "Time"), names, strict=True):
        colour = style.BLUE if name.endswith(".level") else style.ORANGE if name.endswith(".busy") else style.RED
        axes.fill_between(steps["time"][:count], steps[name][:count], step="post", color=colour, alpha=0.75, lw=0)
        axes.set_title(name.removesuffix(".level"), loc="left", fontsize=9.5, pad=2)
        axes.set(xlim=(0, steps["time"][count - 1] or math.ulp(1)), ylim=0)
        style.whole_ticks(axes.yaxis, 3)


def _paint_course(courses: CoursesData, name: str, label: str, figure: "Figure") -> None:
    axes, time = figure.subplots(), np.array(courses.times)
    settled = time > 0.02 * time[-1]  # before that, one event would swamp the scale
    axes.plot(time[settled], np.array(courses.values[name])[settled], color=style.BLUE, lw=1, label="This run")
    if defined(courses.exact.get(name)):
        axes.axhline(courses.exact[name], color=style.RED, ls="--", label="Exact, in the long run")
    axes.set(xlabel="Time", ylabel=label, xlim=(0, time[-1]))
    figure.legend(loc="outside upper center", ncols=2)
