"""The page of `fit`: the distributions that fit some observed times, and the lines to paste."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from modelling.reading.toml_lines import as_lines
from remansim.output import style
from remansim.output.numbers import amount, counted, defined, fixed
from remansim.output.page import Block, Code, Heading, Page, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views import fit_counts
from remansim.views.shapes import Number, ResultData, Row, Shape

_METHODS = {
    "estimation": "Maximum likelihood, allowing for unfinished jobs and coarse rounding. The test of fit is the "
    "likelihood-ratio chi-square on cells, with the parameters fitted again to the cells."
}
_HEADER = ["Family", "Mean", "cv", "AIC above best", "p-value", "Largest gap", "Verdict"]
_LEGEND = (
    "A lower AIC is better, though a family with more parameters is chosen only if it leads clearly. A p-value below "
    "0.01 rejects a family, but it is called close if its distribution function is everywhere within 0.01 of the "
    "observed one."
)
_QQ = "A Q–Q plot: a family fits where its points follow the line."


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

    @property
    def is_weekly(self) -> bool:
        return self.weekly_p < 0.002


class FitData(TimesData, ResultData):
    file: str
    options: dict[str, Any]
    notes: list[str]
    groups: dict[str, TimesData]

    @classmethod
    def load(cls, saved: dict[str, Any]) -> ResultData:
        return (fit_counts.CountsData if saved["kind"] == "counts" else cls).model_validate(saved)


def page(data: FitData | fit_counts.CountsData) -> Page:
    if isinstance(data, fit_counts.CountsData):
        return fit_counts.page(data)
    words = {"column": "Durations", "start": "Starts", "end": "ends", "arrivals": "Arrivals", "date": "dates"}
    read = ", ".join(f"{words[kind]} from '{name}'" for kind, name in data.options.items() if kind in words)
    blocks: list[Block] = [_summary(data)]
    blocks.append(Text(" ".join(filter(None, [read and f"{read}.", _rows_text(data), *data.notes]))))
    blocks += [] if data.groups else _fits(data, "")
    for number, (name, group) in enumerate(data.groups.items(), start=1):
        blocks += [Heading(name or "(blank)", "everywhere"), _summary(group), *_fits(group, f"_{number}")]
    rows = [
        ({"group": name} if data.groups else {}) | fit.cells | {"distribution": as_lines({"x": fit.distribution})[4:]}
        for name, times in (data.groups or {"": data}).items()
        for fit in times.fits
    ]
    return Page(f"Fit of {data.file}", blocks, {"fits": rows}, methods=_METHODS)


def _summary(times: TimesData) -> Text:
    nouns = ("gap between arrivals", "gaps between arrivals") if times.kind == "arrivals" else ("time", "times")
    count = counted(times.count, *nouns)
    low, high = (amount(end, 0) for end in times.mean_interval)
    mean = f"{amount(times.mean, 0)} {times.unit}".strip() + f" (95% interval {low} to {high})"
    best = f"The family to use is {times.best}." if times.best else "No family fits."
    return Text(f"{count}, with a mean of {mean} and a cv of {times.cv:.3g}. {best}", strong=True)


def _rows_text(times: TimesData) -> str:
    zeros = counted(times.zeros, "zero")
    if times.zeros:
        zeros += " (kept)" if times.keeps_zeros else " (left out)"
    parts = [counted(times.blanks, "blank"), zeros, counted(times.duplicates, "duplicate")]
    parts.append(counted(times.negative, "negative time"))
    rare = {"unreadable": times.unreadable, "unfinished": times.unfinished}
    rare |= {"with no end": times.no_end, "over midnight": times.overnight}
    parts += [f"{count:,} {kind}" for kind, count in rare.items() if count]
    return f"Rows: {', '.join(parts)}."


def _p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else fixed(p, 3)


def _fits(times: TimesData, suffix: str) -> list[Block]:
    rows = []
    for fit in times.fits:
        mean, aic = amount(fit.mean, 0), fixed(fit.aic - times.fits[0].aic, 1)
        rows.append([fit.name, mean, f"{fit.cv:.3g}", aic, _p_text(fit.p_value), f"{fit.distance:.3f}", fit.verdict])
    return [
        Table("", _HEADER, rows, "lrrrrrl"),
        Text(_LEGEND),
        Plot(f"density{suffix}", "The observed times, and the leading fits.", partial(_paint_density, times), (8, 3.8)),
        Plot(f"qq{suffix}", _QQ, partial(_paint_quantiles, times), (6, 5)),
        *(_pattern(times, suffix) if times.kind == "arrivals" else []),
        *_lines_to_paste(times),
    ]


def _pattern(times: TimesData, suffix: str) -> list[Block]:
    p_values = {"daily": times.daily_p, "weekly": times.weekly_p}
    if not times.seasons:
        if tested := " or ".join(cycle for cycle, p in p_values.items() if defined(p)):
            return [Text(f"No {tested} pattern shows.")]
        return [Text("The log is too short, or has no dates, to show a daily pattern.")]
    cycle, start = ("weekly", "midnight before a Monday") if times.is_weekly else ("daily", "midnight")
    text = (
        f"Arrivals follow a {cycle} pattern (p {_p_text(p_values[cycle])}). The seasons below begin at {start}. The "
        "gaps were fitted with the pattern taken out, so closed hours are not in them."
    )
    plot = Plot(f"seasons{suffix}", "The rate of arrivals through the cycle.", partial(_paint_seasons, times), (8, 3))
    return [Text(text), plot]


def _lines_to_paste(times: TimesData) -> Iterator[Block]:
    in_unit = f", in a model whose unit of time is {times.unit}" if times.unit else ""
    offers = {
        "best": f"Paste this into the clock's section{in_unit}:",
        "observed": "Or use the observed times themselves:" if times.best else "Use the observed times themselves:",
    }
    if times.phase_type != times.best and not times.seasons:
        is_rejected = any(fit.name == times.phase_type and fit.verdict == "rejected" for fit in times.fits)
        doubt = ", though the test rejects it" if is_rejected else ""
        offers["exact"] = f"For exact values, use this fit with phases{doubt}:"
    for kind, words in offers.items():
        if clock := times.clocks[kind]:
            yield from (Text(words), Code(as_lines(clock)))


def _time_label(times: TimesData, words: str) -> str:
    return f"{words}, in {times.unit}" if times.unit else words


def _paint_density(times: TimesData, figure: Figure) -> None:
    axes, curves = figure.subplots(), times.curves
    axes.stairs(curves.heights, curves.edges, fill=True, color="#C9CED3", label="Observed")
    for name, fit in curves.fits.items():
        axes.plot(curves.grid, fit["density"], label=name, lw=2.2 if name == times.best else 1.2)
    label = _time_label(times, "Gap" if times.kind == "arrivals" else "Time")
    axes.set(xlabel=label, ylabel="Density", ylim=(0, 1.3 * max(curves.heights)))
    axes.legend()


def _paint_quantiles(times: TimesData, figure: Figure) -> None:
    axes, observed = figure.subplots(), times.curves.quantiles
    axes.plot([observed[0], observed[-1]], [observed[0], observed[-1]], color=style.GREY, lw=1, label="A perfect fit")
    for (name, fit), marker in zip(times.curves.fits.items(), style.MARKERS, strict=False):
        axes.plot(fit["quantiles"], observed, marker, ms=3, label=name)
    axes.set(xlabel=_time_label(times, "Fitted quantile"), ylabel=_time_label(times, "Observed quantile"))
    axes.legend()


def _paint_seasons(times: TimesData, figure: Figure) -> None:
    axes, seasons = figure.subplots(), times.seasons or {}
    edges, rates = np.cumsum([0, *seasons["durations"]]), np.multiply(seasons["factors"], times.rate)
    axes.stairs(rates, edges / edges[-1] * (7 if times.is_weekly else 24), fill=True, color=style.SKY)
    fit_counts.label_cycle(axes, times.unit, is_weekly=times.is_weekly)
