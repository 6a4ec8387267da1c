"""The page of `trace`: one run event by event, with a further page that replays it."""

import math
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from pydantic import SkipValidation

from modelling.network.aims import telling_metrics
from remansim.output import style
from remansim.output.numbers import amount, axis_label, counted, defined, subject
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views import metrics
from remansim.views.customers import events_of_customers
from remansim.views.replay import CoursesData, Run, replay, shifts, whole_run
from remansim.views.shapes import Cells, PolicyData, ResultData, SystemData

_MOST_DRAWN, _MOST_LISTED, _MOST_PANELS = 400, 12, 8
_MOST_WHOLE = 1500  # events of a run that is drawn up to its ending
_MARKS = {"lost": ("x", style.RED), "timeout": ("v", style.INK), "interrupted": ("d", style.PURPLE)}
_MEANINGS = {
    "timeout": " A triangle is an item that gave up or moved on when its timeout rang.",
    "interrupted": " A diamond is a job that was interrupted.",
}


class TraceData(ResultData):
    """`run` is not saved. It has the rest in the form in which any model's run is shown."""

    system: SystemData
    policy: PolicyData
    events: int
    profit: float
    exact_profit: float | None
    residual: float | None
    limits: dict[str, int | None] = {}
    courses: CoursesData | None = None
    steps: Cells
    run: SkipValidation[Run]

    @classmethod
    def load(cls, saved: dict[str, Any]) -> ResultData:
        return super().load(saved if "run" in saved else saved | {"run": _run(saved)})

    @property
    def title(self) -> str:
        return f"One run of {subject(self.policy, self.labels)}"

    @property
    def main(self) -> str:
        """The metric to follow through the run. If the main one has no course, it is the first that changes."""
        courses, telling = self.run.courses, telling_metrics(self.system, self.labels)
        followed = (name for name in telling if name in courses.values and courses.has_course(name))
        changing = (name for name, own in courses.values.items() if len({f"{x:.6g}" for x in own if defined(x)}) > 1)
        return next(followed, "") or next(changing, "") or max(courses.values, key=courses.has_course)

    def replay(self) -> str:
        return replay(self.title, self.run, self.system, self.labels, self.seed, self.main)


def _run(saved: dict[str, Any]) -> Run:
    steps, courses = saved["steps"], CoursesData.model_validate(saved["courses"])
    state = {name: column for name, column in steps.items() if "." in name}
    pairs = zip(steps["event"], steps["then"], strict=True)
    happened = [[event, *filter(None, then.split("; "))] for event, then in pairs]
    money = steps["cash"], steps["cumulative_profit"]
    return Run(steps["time"], happened, state, *money, saved["limits"], courses, {}, saved.get("ending"))


def _marked(run: Run, system: SystemData, count: int) -> dict[tuple[str, str], list[float]]:
    """The times of those of the first events that the plot marks, by their names and their keys in `_MARKS`."""
    kinds = {event: own.kind for event, own in events_of_customers(system).items()}
    times: dict[tuple[str, str], list[float]] = {}
    for time, events in zip(run.time[:count], run.happened, strict=False):
        for n, event in enumerate(events):
            if (kind := kinds.get(event, "lost" if n == 0 and event.endswith(".lost") else "")) in _MARKS:
                times.setdefault((run.words.get(event, event), kind), []).append(time)
    return times


def _first_events(run: Run, system: SystemData, *, has_money: bool) -> tuple[list[Plot], Table]:
    drawn = len(run.time) if run.ending and len(run.time) <= _MOST_WHOLE else min(len(run.time), _MOST_DRAWN)
    lasting = np.diff(run.time[:drawn]) > 0  # a state that takes no time would not show
    moving = [name for name, column in run.state.items() if len(set(compress(column, lasting))) > 1][:_MOST_PANELS]
    span = "The run" if drawn == len(run.time) else f"The first {drawn} events"
    caption = f"{span}: stocks and busy servers. A dashed line is a limit, and a cross is an arrival that was lost."
    marked = _marked(run, system, drawn)
    caption += "".join(text for kind, text in _MEANINGS.items() if any(kind == own for _, own in marked))
    paint = partial(_paint_steps, run, moving, drawn, marked, shifts(system))
    plot = Plot("trace", caption, paint, (9, 1.4 + 1.1 * len(moving)))
    listed, cells = moving[:3], []
    for n, (event, *then) in enumerate(run.happened[:_MOST_LISTED]):
        levels = (str(run.state[name][n]) for name in listed)
        cash = [amount(run.cash[n], 2, 3)] if has_money else []
        cells.append([f"{run.time[n]:.4g}", run.words.get(event, event), *levels, *cash, "; ".join(then)])
    names = [name.removesuffix(".level") for name in listed] + (["Cash"] if has_money else [])
    table = Table("The first events.", ["Time", "Event", *names, "Then"], cells, f"rl{'r' * len(names)}w")
    return [plot] if moving else [], table


def _beside_the_long_run(data: TraceData) -> str:
    run, name = data.run, data.main
    value, exact, horizon = run.courses.values[name][-1], run.courses.exact.get(name), run.time[-1]
    if name == "profit":
        found = f"earned {amount(data.profit)} per unit. "
        found += (
            f"The exact long-run profit is {amount(exact)}." if defined(exact) else "It is not solved exactly here."
        )
    else:
        found = f"gave {name} = {amount(value)}. "
        found += f"Its exact long-run value is {amount(exact)}." if defined(exact) else "It is not solved exactly here."
    for name in data.labels.of_kind("value"):
        if defined(exact := run.courses.exact.get(name)):
            found += f" The exact {name} is {amount(exact)}."
    return f"{counted(data.events, 'event')} in time {horizon:g} {found}"


def _beside_whole_runs(data: TraceData) -> str:
    run, length = data.run, f"{data.labels.run}.time"
    when, exact = f"time {run.time[-1]:g}, after {counted(data.events, 'event')}", run.courses.exact.get(length)
    if run.ending:
        found = f"The run came to the ending “{run.ending}” ({data.system['endings'][run.ending]}) at {when}."
    else:
        found = f"The run had not ended by {when}."
    if data.labels.of_kind("profit"):
        found += f" It earned {amount(run.profit[-1])} in that time."
    return found + (f" The exact mean length of a run is {amount(exact)}." if defined(exact) else "")


def page(data: TraceData) -> Page:
    columns, run, name, horizon, ends = data.steps, data.run, data.main, data.run.time[-1], bool(data.labels.run)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    plots, table = _first_events(run, data.system, has_money=bool(data.labels.of_kind("profit")))
    exact = "Exact, over whole runs" if ends else "Exact, in the long run"
    course = partial(_paint_course, run.courses, name, axis_label(name, data.labels), exact)
    whole = Table("", ["A whole run", "This run", "Exact"], whole_run(run, data.labels), "lrr")
    blocks: list[Block] = [
        Text(_beside_whole_runs(data) if ends else _beside_the_long_run(data), strong=True),
        Text(f"One run has no interval: use simulate for that. Seed {data.seed}. {run.courses.why_not_exact}".strip()),
        *[whole] * ends,
        *plots,
        Plot("running_profit" if name == "profit" else "course", "The value up to each time.", course, (8, 3.4)),
        table,
        *metrics.system_blocks(data.system, data.labels),
    ]
    start = tuple(run.state[f"{stock}.level"][0] for stock in data.labels.stocks)
    methods = {
        "initialisation": f"The run starts with stocks {start}, with no warm-up.",
        "run length": f"{horizon:g} units of time{f', up to the ending “{run.ending}”' if run.ending else ''}.",
        "estimation": "One replication of the SimPy model, so no interval.",
    }
    return Page(data.title, blocks, {"trace": rows}, methods=methods, documents={"replay.html": data.replay})


def _paint_steps(
    run: Run,
    names: list[str],
    count: int,
    marked: dict[tuple[str, str], list[float]],
    staff: dict[str, str],
    figure: Figure,
) -> None:
    panels = style.panels(figure, len(names) + bool(marked), 1, "Time")
    for axes, name in zip(panels, names, strict=False):
        part, _, kind = name.partition(".")
        colour = {"level": style.BLUE, "busy": style.ORANGE, "blocked": style.RED, "value": style.GREY}[kind]
        axes.fill_between(run.time[:count], run.state[name][:count], step="post", color=colour, alpha=0.75, lw=0)
        if kind == "busy" and part in staff:
            servers = run.state[f"{staff[part]}.value"][:count]
            axes.step(run.time[:count], servers, where="post", color=style.GREY, ls="--", lw=1)
        elif (limit := run.limits.get(part)) and limit <= 2 * max(run.state[name][:count]):
            axes.axhline(limit, color=style.GREY, ls="--", lw=1)
        axes.set_title(name.removesuffix(".level"), loc="left", fontsize=9.5, pad=2)
        axes.set(xlim=(0, run.time[count - 1] or math.ulp(1)), ylim=min(*run.state[name][:count], 0))
        if kind != "value":
            style.whole_ticks(axes.yaxis, 3)
    for (event, kind), times in marked.items():
        marker, colour = _MARKS[kind]
        panels[-1].plot(times, [event] * len(times), marker, color=colour, ms=5)
        panels[-1].set(xlim=panels[0].get_xlim(), ylim=(len(marked) - 0.5, -0.5))


def _paint_course(courses: CoursesData, name: str, label: str, exact: str, figure: Figure) -> None:
    axes, time = figure.subplots(), np.array(courses.times)
    settled = time > 0.02 * time[-1]  # before that, one event would swamp the scale
    axes.plot(time[settled], np.array(courses.values[name])[settled], color=style.BLUE, lw=1, label="This run")
    if defined(courses.exact.get(name)):
        axes.axhline(courses.exact[name], color=style.RED, ls="--", label=exact)
    axes.set(xlabel="Time", ylabel=label, xlim=(0, time[-1]))
    figure.legend(loc="outside upper center", ncols=2)
