"""The page of `fit`: the distributions that fit some observed times, and the lines to paste."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from remansim.output import style
from remansim.output.model_file import as_lines
from remansim.output.numbers import amount, counted, defined, fixed
from remansim.output.page import Block, Code, Heading, Page, Plot, Table, Text
from remansim.views.shapes import Number, ResultData, Row, Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {
    "estimation": "Maximum likelihood, allowing for unfinished jobs and coarse rounding. The test of fit is the "
    "likelihood-ratio chi-square on cells, with the parameters fitted again to the cells."
}


class FamilyData(Row):
    name: str
    mean: float
    cv: float
    parameters: int
    log_likelihood: Number
    aic: Number
    p_value: Number
    distance: float
    verdict: str
    exact: bool
    rate: float
    distribution: Any


class CurvesData(Shape):
    edges: list[float]
    heights: list[float]
    grid: list[float]
    quantiles: list[float]
    fits: dict[str, dict[str, list[Number]]]


class TimesData(Shape):
    """What was found about all the times, or about one group."""

    kind: str
    unit: str
    count: int
    mean: float
    mean_interval: list[Number]
    cv: float
    rate: float
    blanks: int
    zeros: int
    duplicates: int
    negative: int
    unreadable: int
    unfinished: int
    no_end: int
    overnight: int
    keeps_zeros: bool
    fits: list[FamilyData]
    best: str | None
    phase_type: str | None
    clocks: dict[str, dict[str, Any] | None]
    seasons: dict[str, list[float]] | None
    daily_p: Number
    weekly_p: Number
    lag_one: Number
    lag_one_p: Number
    trend: Number
    trend_p: Number
    curves: CurvesData


class FitData(TimesData, ResultData):
    file: str
    options: dict[str, Any]
    notes: list[str]
    groups: dict[str, TimesData]


def page(data: FitData) -> Page:
    words = {"column": "Durations", "start": "Starts", "end": "ends", "arrivals": "Arrivals", "date": "dates"}
    read = ", ".join(f"{words[kind]} from '{name}'" for kind, name in data.options.items() if kind in words)
    blocks: list[Block] = [
        *_summary(data),
        Text(" ".join(filter(None, [read and f"{read}.", _rows_text(data), *data.notes]))),
    ]
    blocks += [] if data.groups else _fits(data, "")
    for number, (name, group) in enumerate(data.groups.items(), start=1):
        blocks += [Heading(name or "(blank)", "everywhere"), *_summary(group), *_fits(group, f"_{number}")]
    rows = [
        ({"group": name} if data.groups else {}) | fit.cells | {"distribution": as_lines({"x": fit.distribution})[4:]}
        for name, own in (data.groups or {"": data}).items()
        for fit in own.fits
    ]
    return Page(f"Fit of {data.file}", blocks, {"fits": rows}, methods=_METHODS)


def _summary(times: TimesData) -> list[Block]:
    what = (
        counted(times.count, "gap between arrivals", "gaps between arrivals")
        if times.kind == "arrivals"
        else counted(times.count, "time")
    )
    low, high = (amount(end, 0) for end in times.mean_interval)
    mean = f"{amount(times.mean, 0)}{f' {times.unit}' * bool(times.unit)} (95% interval {low} to {high})"
    best = f"The family to use is {times.best}." if times.best else "No family fits."
    return [Text(f"{what}, with a mean of {mean} and a cv of {times.cv:.3g}. {best}", strong=True)]


def _rows_text(times: TimesData) -> str:
    zeros = counted(times.zeros, "zero") + (" (kept)" if times.keeps_zeros else " (left out)") * bool(times.zeros)
    usual = [
        counted(times.blanks, "blank"),
        zeros,
        counted(times.duplicates, "duplicate"),
        counted(times.negative, "negative time"),
    ]
    rare = {
        "unreadable": times.unreadable,
        "unfinished": times.unfinished,
        "with no end": times.no_end,
        "over midnight": times.overnight,
    }
    return f"Rows: {', '.join([*usual, *(f'{count:,} {kind}' for kind, count in rare.items() if count)])}."


def _fits(times: TimesData, suffix: str) -> list[Block]:
    def p_text(p: float) -> str:
        return "n/a" if not defined(p) else "<0.001" if p < 0.001 else f"{p:.3f}"

    rows = [
        [
            own.name,
            amount(own.mean, 0),
            f"{own.cv:.3g}",
            fixed(own.aic - times.fits[0].aic, 1),
            p_text(own.p_value),
            f"{own.distance:.3f}",
            own.verdict,
        ]
        for own in times.fits
    ]
    legend = (
        "A lower AIC is better, though a family with more parameters is chosen only if it leads clearly. A p-value "
        "below 0.01 rejects a "
        "family, but it is called close if its distribution function is everywhere within 0.01 of the observed one."
    )
    blocks: list[Block] = [
        Table("", ["Family", "Mean", "cv", "AIC above best", "p-value", "Largest gap", "Verdict"], rows, "lrrrrrl"),
        Text(legend),
        Plot(f"density{suffix}", "The observed times, and the leading fits.", partial(_paint_density, times), (8, 3.8)),
        Plot(
            f"qq{suffix}",
            "A Q–Q plot: a family fits where its points follow the line.",
            partial(_paint_quantiles, times),
            (6, 5),
        ),
    ]
    if times.seasons:
        is_weekly = times.weekly_p < 0.002
        blocks += [
            Text(
                f"Arrivals follow {'a weekly' if is_weekly else 'a daily'} pattern (p "
                f"{p_text(times.weekly_p if is_weekly else times.daily_p)}). "
                f"The seasons below begin at midnight{' before a Monday' * is_weekly}. The gaps were fitted with the "
                "pattern taken out, "
                "so closed hours are not in them."
            ),
            Plot(f"seasons{suffix}", "The rate of arrivals through the cycle.", partial(_paint_seasons, times), (8, 3)),
        ]
    elif times.kind == "arrivals":
        tested = [name for name, p in (("daily", times.daily_p), ("weekly", times.weekly_p)) if defined(p)]
        blocks.append(
            Text(
                f"No {' or '.join(tested)} pattern shows."
                if tested
                else "The log is too short, or has no dates, to show a daily pattern."
            )
        )
    exact = next((own for own in times.fits if own.name == times.phase_type), None)
    doubt = ", though the test rejects it" * bool(exact and exact.verdict == "rejected")
    offers = {
        "best": "Paste this into the clock's "
        f"section{f', in a model whose unit of time is {times.unit}' * bool(times.unit)}:",
        "observed": "Or use the observed times themselves:" if times.best else "Use the observed times themselves:",
        "exact": ""
        if times.phase_type == times.best or times.seasons
        else f"For exact values, use this fit with phases{doubt}:",
    }
    for kind, words in offers.items():
        if words and (clock := times.clocks[kind]):
            blocks += [Text(words), Code(as_lines(clock))]
    return blocks


def _time_label(times: TimesData, words: str) -> str:
    return words + f", in {times.unit}" * bool(times.unit)


def _paint_density(times: TimesData, figure: "Figure") -> None:
    axes, curves = figure.subplots(), times.curves
    axes.stairs(curves.heights, curves.edges, fill=True, color="#C9CED3", label="Observed")
    for name, own in curves.fits.items():
        axes.plot(curves.grid, own["density"], label=name, lw=2.2 if name == times.best else 1.2)
    axes.set(
        xlabel=_time_label(times, "Gap" if times.kind == "arrivals" else "Time"),
        ylabel="Density",
        ylim=(0, 1.3 * max(curves.heights)),
    )
    axes.legend()


def _paint_quantiles(times: TimesData, figure: "Figure") -> None:
    axes, observed = figure.subplots(), times.curves.quantiles
    axes.plot([observed[0], observed[-1]], [observed[0], observed[-1]], color=style.GREY, lw=1, label="A perfect fit")
    for (name, own), marker in zip(times.curves.fits.items(), style.MARKERS, strict=False):
        axes.plot(own["quantiles"], observed, marker, ms=3, label=name)
    axes.set(xlabel=_time_label(times, "Fitted quantile"), ylabel=_time_label(times, "Observed quantile"))
    axes.legend()


def _paint_seasons(times: TimesData, figure: "Figure") -> None:
    axes, seasons = figure.subplots(), times.seasons or {}
    edges, is_weekly = np.cumsum([0, *seasons["durations"]]), times.weekly_p < 0.002
    axes.stairs(
        np.multiply(seasons["factors"], times.rate),
        edges / edges[-1] * (7 if is_weekly else 24),
        fill=True,
        color=style.SKY,
    )
    if is_weekly:
        axes.set_xticks(range(7), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], ha="left")
    else:
        axes.set(xticks=range(0, 25, 3), xlabel="Hour of the day")
    axes.set_ylabel(f"Arrivals per {times.unit[:-1]}")
