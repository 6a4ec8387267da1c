"""The page of `sweep`. It plots a line for one factor, a heat map for two, and a panel per factor for more."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from experiments.studies.sweep import NO_VALUE, UNKNOWN
from modelling.metrics import Labels
from modelling.network.aims import telling_metrics
from remansim.output import style
from remansim.output.numbers import (
    MISSING,
    amount,
    axis_label,
    counted,
    defined,
    levels_text,
    metric_name,
    policy_text,
    subject,
)
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.output.style import Axes, Figure
from remansim.views import metrics
from remansim.views.methods import own_starts, run_length
from remansim.views.shapes import Cells, EstimateData, LengthData, PolicyData, ResultData, SimulatedData, SystemData

_MOST_SHOWN, _MOST_NOTES = 60, 10
# A heat map's colours change at these shares of its points, from the worst. So most colours are near the best.
_BANDS = (0, 0.25, 0.5, 0.65, 0.77, 0.86, 0.92, 0.96, 0.985, 1)
_NO_VALUE_MARKS = {
    "unstable": ("x", style.RED),
    "too large": ("s", style.GREY),
    "not solved": ("D", style.GREY),
    "invalid": ("+", style.GREY),
}


class SweepData(ResultData):
    """It has a `policy`, or else the `max_levels` within which each point was optimised.

    A row has a column for each factor, decision and metric, and a `note`. An exact row adds its `residual`. A simulated
    one adds its run lengths, `<metric>_ci_low` and `<metric>_ci_high`, and the names of the metrics `seldom_seen`.
    """

    system: SystemData
    policy: PolicyData | None
    max_levels: PolicyData | None
    factors: list[str]
    design: str
    method: str
    metric: str
    rows: list[Cells]
    factor_labels: list[str] = []
    whole_factors: list[str] = []
    start_given: dict[str, int] | None = None

    def in_words(self, factor: str) -> str:
        return self.factor_labels[self.factors.index(factor)] if self.factor_labels else factor

    @property
    def sign(self) -> int:
        return -1 if self.labels.less_is_better(self.metric) else 1

    @property
    def best_word(self) -> str:
        word = "lowest" if self.sign < 0 else "highest"
        return f"{word} known" if any(row.get(NO_VALUE) in UNKNOWN for row in self.rows) else word

    def ranked(self) -> list[Cells]:
        """The rows that have a value of the metric, best first."""
        rows = (row for row in self.rows if defined(row[self.metric]))
        return sorted(rows, key=lambda row: -self.sign * row[self.metric])

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "SweepData":
        return (SweepData if saved["method"] == "exact" else SimulatedSweepData).model_validate(saved)


class SimulatedSweepData(SweepData, SimulatedData):
    search_lengths: list[list[LengthData]] = []


def page(data: SweepData) -> Page:
    rows, factors, metric, labels = data.rows, data.factors, data.metric, data.labels
    label, methods = metric_name(metric, labels), {"sampler": "The Latin hypercube" if data.design == "lhs" else ""}
    if data.max_levels is None:
        decision = f"from {subject(data.policy or {}, labels)}"
    elif labels.title:
        decision = f"optimising “{labels.title}” again at each"
    else:
        decision = f"optimising again within {levels_text(data.max_levels, labels)}"
    design = "on a grid" if data.design == "grid" else f"on a Latin hypercube (seed {data.seed})"
    if isinstance(data, SimulatedSweepData):
        counts = (
            sorted({int(row["replications"]) for row in rows if defined(row.get("replications"))}) if labels.run else []
        )
        data = data.model_copy(update={"replications": counts[0]}) if counts else data
        how = f"Each point has {'at least ' * (len(counts) > 1)}{metrics.run_text(data)}"
        how += f" The points share their random numbers.{_lengthened(data)}"
        if any(row.get("horizon") for row in rows):  # release 0.1.0 had no such column
            longer = "The table gives each point's own horizon and warm-up, which can be longer."
            methods["run length"] = run_length(data, longer)
        methods |= own_starts(data, data.start_given)
    else:
        how = f"Values are exact. The largest residual is {max(row['residual'] or 0 for row in rows):.1e}."
    shown, caption = rows, ""
    if len(rows) > _MOST_SHOWN:
        shown = data.ranked()[:20]
        caption = f"The {len(shown)} points with the {data.best_word} {metric}. sweep.csv, or --json, has them all."
    telling = telling_metrics(data.system, labels) if metric == labels.main else []
    others = [data.model_copy(update={"metric": name}) for name in telling if name != metric]
    header = [*factors, label, *(own.metric for own in others)]
    align = "r" * len(header)
    cells = [
        [*(_setting(row[name]) for name in factors), *(_value(own, row) for own in (data, *others))] for row in shown
    ]
    if data.max_levels is not None or not labels.title:
        header, align = [*header, "Policy"], align + "l"
        for line, row in zip(cells, shown, strict=True):
            line.append(policy_text(row, labels) if defined(row["profit"]) else MISSING)
    blocks: list[Block] = [
        Text(f"{counted(len(rows), 'point')} {design}, {decision}. {how}"),
        *(replace(_plot(own), name="constrained") for own in others[:1]),
        _plot(data),
        Table(caption, header, cells, align),
        *_notes(data),
        *metrics.system_blocks(data.system, labels),
    ]
    return Page(f"Sweep of {', '.join(factors)}", blocks, {"sweep": rows}, methods=methods)


def _notes(data: SweepData) -> list[Block]:
    """The warning gives only the first note."""
    noted = [[*(_setting(row[name]) for name in data.factors), row["note"]] for row in data.rows if row.get("note")]
    caption = f"The first {_MOST_NOTES} notes. sweep.csv has them all." if len(noted) > _MOST_NOTES else ""
    table = Table(caption, [*data.factors, "Note"], noted[:_MOST_NOTES], "r" * len(data.factors) + "w")
    return [table] if len(noted) > 1 else []


def _lengthened(data: SimulatedSweepData) -> str:
    rows = [row for row in data.rows if defined(row.get("horizon"))]
    longer = [row for row in rows if row["horizon"] > data.horizon or row["warmup"] > (data.warmup or math.inf)]
    if not longer:
        return ""
    horizon, warmup = (max(row[name] for row in longer) for name in ("horizon", "warmup"))
    return (
        f" The runs were lengthened at {counted(len(longer), 'point')} that needed it, up to a horizon of "
        f"{horizon:g} and a warm-up of {warmup:g}."
    )


def _setting(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _value(data: SweepData, row: Cells) -> str:
    if why := row.get(NO_VALUE):
        return str(why)
    metric, digits = data.metric, 2 if data.metric == "profit" else 4
    if not isinstance(data, SimulatedSweepData):
        return amount(row[metric], digits)
    rare = metric in (row.get("seldom_seen") or "").split()
    low, high = row[f"{metric}_ci_low"], row[f"{metric}_ci_high"]
    return EstimateData(value=row[metric], ci_low=low, ci_high=high, seldom_seen=rare).text(digits)


def _plot(data: SweepData) -> Plot:
    factors, labels, label = data.factors, data.labels, data.labels.metrics[data.metric].label
    caption = f"{label} against {' and '.join(factors)}."
    if len(factors) == 1 and data.max_levels is not None:
        painter = partial(paint_optima, data.rows, labels, factors[0], data.in_words(factors[0]), metric=data.metric)
        *first, last = label, *(f"the best {noun}s" for noun, _ in _decided(data.rows[0], labels, factors[0]))
        return Plot("sweep", f"{', '.join(first)} and {last} against {factors[0]}.", painter, (10, 3.3))
    if len(factors) == 2:
        scale = f" The star marks the {data.best_word} value, and the colours change faster near it."
        return Plot("sweep", caption + scale, partial(_paint_map, data), (7.5, 5))
    size = min(4 + 3 * len(factors), 10), 3.6 * math.ceil(len(factors) / 3)
    return Plot("sweep", caption, partial(_paint_panels, data), size)


def _column(rows: list[Cells], name: str) -> Any:
    values = [row.get(name) for row in rows]
    return values if isinstance(values[0], str) else np.array(values, dtype=float)


def _paint_metric(axes: Axes, rows: list[Cells], labels: Labels, x: str, metric: str, *, joined: bool) -> None:
    places, values = _column(rows, x), _column(rows, metric)
    axes.plot(places, values, ("o-" if len(rows) <= 60 else "-") if joined else ".", color=style.BLUE)
    if joined and f"{metric}_ci_low" in rows[0]:
        low, high = (_column(rows, f"{metric}_ci_{end}") for end in ("low", "high"))
        axes.fill_between(places, low, high, color=style.SKY, alpha=0.4, lw=0)
    for why, (marker, colour) in _NO_VALUE_MARKS.items():
        if missing := [place for place, row in zip(places, rows, strict=True) if row.get(NO_VALUE) == why]:
            along_the_axis: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(missing, [0] * len(missing), marker, color=colour, label=why, **along_the_axis)
            axes.legend()
    axes.set_ylabel(axis_label(metric, labels))


def _decided(row: Cells, labels: Labels, factor: str) -> list[tuple[str, list[str]]]:
    """For each kind of decision that the optimiser chose: what one is called, and their names."""
    kinds = (labels.whole_noun, labels.whole_decisions), (labels.continuous_noun, labels.continuous_decisions)
    return [(noun, chosen) for noun, names in kinds if (chosen := [n for n in names if n in row and n != factor])]


def paint_optima(
    rows: list[Cells], labels: Labels, x: str, xlabel: str, figure: Figure, metric: str = "profit"
) -> None:
    """Plot the metric against the column `x`, and beside it the best decisions, with a panel for each kind."""
    rows, kinds = sorted(rows, key=lambda row: row[x]), _decided(rows[0], labels, x)
    panels = style.panels(figure, 1 + len(kinds), 3, xlabel)
    _paint_metric(panels[0], rows, labels, x, metric, joined=True)
    for axes, (noun, names) in zip(panels[1:], kinds, strict=True):
        for place, name in sorted((labels.decisions.index(labels.partners.get(name, name)), name) for name in names):
            colour, marker = style.COLOURS[place % len(style.COLOURS)], style.MARKERS[place % len(style.MARKERS)]
            axes.plot(_column(rows, x), _column(rows, name), marker=marker, color=colour, label=name)
        axes.set_ylabel(f"Best {noun}")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=3)
        if names[0] in labels.whole_decisions:
            style.whole_ticks(axes.yaxis)


def _paint_panels(data: SweepData, figure: Figure) -> None:
    factors = data.factors
    for place, name in enumerate(factors, start=1):
        axes = figure.add_subplot(math.ceil(len(factors) / 3), min(len(factors), 3), place)
        rows = data.rows if isinstance(data.rows[0][name], str) else sorted(data.rows, key=lambda row: row[name])
        _paint_metric(axes, rows, data.labels, name, data.metric, joined=len(factors) == 1)
        _label(axes.xaxis, name, data)


def _label(axis: Any, name: str, data: SweepData) -> None:
    axis.set_label_text(data.in_words(name))
    values = list({row[name] for row in data.rows})
    if name in (*data.labels.whole_decisions, *data.whole_factors) and not _is_listed(values):
        style.whole_ticks(axis)


def _paint_map(data: SweepData, figure: Figure) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm

    axes, rows, (x, y), metric = figure.subplots(), data.rows, data.factors, data.metric
    bounds, shades = _bands(data), colormaps["viridis" if data.sign > 0 else "viridis_r"]
    look: dict[str, Any] = {"cmap": shades, "norm": BoundaryNorm(bounds, shades.N) if len(bounds) > 2 else None}
    xs, ys = ([*dict.fromkeys(row[name] for row in rows)] for name in (x, y))
    xs, ys = (axis if isinstance(axis[0], str) else sorted(axis) for axis in (xs, ys))
    colours: Any
    if data.design == "grid":
        heights = {(row[x], row[y]): row[metric] for row in rows}
        values = np.ma.masked_invalid(np.array([[heights[a, b] for a in xs] for b in ys], dtype=float))
        colours = axes.pcolormesh(_edges(axes.xaxis, xs), _edges(axes.yaxis, ys), values, **look)
    else:
        size = 45 if len(rows) < 500 else 8
        colours = axes.scatter(_column(rows, x), _column(rows, y), c=_column(rows, metric), s=size, **look)

    def place_of(row: Cells) -> list[Any]:
        return [
            values.index(row[name]) if data.design == "grid" and _is_listed(values) else row[name]
            for name, values in ((x, xs), (y, ys))
        ]

    for why, (marker, colour) in _NO_VALUE_MARKS.items():
        if missing := [place_of(row) for row in rows if row.get(NO_VALUE) == why]:
            axes.plot(*zip(*missing, strict=True), marker, color=colour, ms=6 if len(rows) < 500 else 2, label=why)
    for best in data.ranked()[:1]:
        where = f"{x} = {_setting(best[x])}, {y} = {_setting(best[y])}"
        label = f"{data.best_word.capitalize()}: {amount(best[metric])}, at {where}"
        axes.plot(*place_of(best), "*", ms=15, color=style.RED, mec="white", clip_on=False, label=label)
        figure.legend(loc="outside upper center", ncols=3)
    axes.grid(visible=False)
    _label(axes.xaxis, x, data)
    _label(axes.yaxis, y, data)
    bar = figure.colorbar(colours, label=axis_label(metric, data.labels))
    if len(bounds) > 2:
        figures = next((n for n in range(3, 12) if len({f"{b:.{n}g}" for b in bounds}) == len(bounds)), 12)
        bar.set_ticks(bounds, labels=[f"{float(f'{bound:.{figures}g}'):.12g}" for bound in bounds])


def _bands(data: SweepData) -> list[float]:
    values = [data.sign * row[data.metric] for row in data.ranked()]
    ends = np.quantile(values, _BANDS, method="nearest") if values else np.zeros(0)
    return sorted({float(f"{data.sign * end:.10g}") for end in ends})


def _is_listed(values: list[Any]) -> bool:
    return isinstance(values[0], str) or len(values) == 1


def _edges(axis: Any, values: list[Any]) -> Any:
    if _is_listed(values):
        axis.set_ticks(range(len(values)), [_setting(value) for value in values])
        return np.arange(len(values) + 1) - 0.5
    middles = (np.array(values[1:]) + values[:-1]) / 2
    return [2 * values[0] - middles[0], *middles, 2 * values[-1] - middles[-1]]
