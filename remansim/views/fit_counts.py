"""The page of `fit` for counts per interval: the rate of each, and the lines to paste."""

from functools import partial
from typing import Any, Literal

import numpy as np

from modelling.logs.patterns import WEEKDAYS
from modelling.reading.toml_lines import as_lines
from remansim.output import style
from remansim.output.numbers import amount, counted, interval
from remansim.output.page import Block, Code, Page, Plot, Table, Text
from remansim.output.style import Axes, Figure
from remansim.views.shapes import Number, ResultData, Row

_METHODS = {
    "estimation": "Each rate is the sum of its counts over the time that they cover. Its 95% interval is Garwood's for "
    "a Poisson mean, widened if Pearson's chi-square test shows overdispersion."
}


class IntervalData(Row):
    days: str
    start: str
    end: str
    days_counted: int
    count: int
    rate: float
    ci_low: float
    ci_high: float


class CountsData(ResultData):
    kind: Literal["counts"]
    file: str
    options: dict[str, Any]
    notes: list[str]
    unit: str
    count: int
    days: int
    rate: float
    mean: float
    cycle: Literal["day", "week"]
    seasons: dict[str, list[float]] | None
    daily_p: Number
    weekly_p: Number
    dispersion: Number
    dispersion_p: Number
    fits: list[Any]
    best: None
    groups: dict[str, Any]
    clocks: dict[str, Any]
    intervals: list[IntervalData]
    curves: dict[str, list[float]]


def page(data: CountsData) -> Page:
    clock, unit, is_weekly = data.clocks["best"], data.unit[:-1], data.cycle == "week"
    summary = (
        f"{counted(data.count, 'arrival')} on {counted(data.days, 'day')}. The mean rate over all the hours of the "
        f"{data.cycle} is {amount(data.rate, 0)} per {unit}."
    )
    pattern = "No daily or weekly pattern shows, so one rate will do."
    if "seasons" in clock:
        cycle, start = ("weekly", "midnight before a Monday") if is_weekly else ("daily", "midnight")
        pattern = f"The seasons below repeat these rates as a {cycle} pattern, and begin at {start}."
    header = ["Days", "Interval", "Days counted", "Arrivals", f"Rate per {unit}", "95% confidence interval"]
    rows = [
        [
            row.days,
            f"{row.start}–{row.end}",
            f"{row.days_counted:,}",
            f"{row.count:,}",
            amount(row.rate, 2, 3),
            interval(row.ci_low, row.ci_high),
        ]
        for row in data.intervals
    ]
    blocks: list[Block] = [
        Text(summary, strong=True),
        Text(" ".join(data.notes)),
        Plot("seasons", "The rate of arrivals through the cycle.", partial(_paint_rates, data), (8, 3.5)),
        Table("", header, rows, "llrrrr"),
        Text(f"{pattern} Counts cannot show the gaps within an interval, so the arrivals are taken to be Poisson."),
        Text(f"Paste this into the section of the arrivals, in a model whose unit of time is {data.unit}:"),
        Code(as_lines(clock)),
    ]
    return Page(f"Fit of {data.file}", blocks, {"rates": [row.cells for row in data.intervals]}, methods=_METHODS)


def label_cycle(axes: Axes, unit: str, *, is_weekly: bool) -> None:
    """For rates against the days of a week, or the hours of a day."""
    if is_weekly:
        axes.set_xticks(range(7), WEEKDAYS, ha="left")
    else:
        axes.set(xticks=range(0, 25, 3), xlabel="Hour of the day")
    axes.set_ylabel(f"Arrivals per {unit[:-1]}")


def _paint_rates(data: CountsData, figure: Figure) -> None:
    axes, curves, is_weekly = figure.subplots(), data.curves, data.cycle == "week"
    edges = np.divide(curves["edges"], curves["edges"][-1]) * (7 if is_weekly else 24)
    band: dict[str, Any] = {"fill": True, "color": style.SKY, "alpha": 0.5, "label": "95% confidence interval"}
    axes.stairs(curves["highs"], edges, baseline=curves["lows"], **band)
    axes.stairs(curves["rates"], edges, baseline=None, color=style.BLUE, lw=1.2, label="Observed rate")
    label_cycle(axes, data.unit, is_weekly=is_weekly)
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1.2 * max(curves["highs"])))
    axes.legend(loc="upper right", ncols=2)
