"""The page of `sweep`. It plots a line for one factor, a heat map for two, and a panel per factor for more."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from modelling.metrics import Labels
from remansim.output import style
from remansim.output.numbers import MISSING, amount, counted, defined, levels_text, plus_minus, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views import metrics
from remansim.views.methods import run_length
from remansim.views.shapes import Cells, PolicyData, ResultData, SimulatedData, SystemData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SHOWN = 60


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

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "SweepData":
        return (SweepData if saved["method"] == "exact" else SimulatedSweepData).model_validate(saved)


class SimulatedSweepData(SweepData, SimulatedData): ...


def page(data: SweepData) -> Page:
    rows, factors, metric, labels = data.rows, data.factors, data.metric, data.labels
    label, methods = labels.metrics[metric].label, {"sampler": "The Latin hypercube" if data.design == "lhs" else ""}
    decision = (
        f"from policy {policy_text(data.policy or {}, labels)}"
        if data.max_levels is None
        else f"optimising again within {levels_text(data.max_levels, labels)}"
    )
    design = "on a grid" if data.design == "grid" else f"on a Latin hypercube (seed {data.seed})"
    if isinstance(data, SimulatedSweepData):
        how = f"Each point has {metrics.run_text(data)} The points share their random numbers.{_lengthened(data)}"
        if any(row.get("horizon") for row in rows):  # release 0.1.0 had no such column
            longer = "The table gives each point's own horizon and warm-up, which can be longer."
            methods["run length"] = run_length(data, longer)
    else:
        how = f"Values are exact. The largest residual is {max(row['residual'] or 0 for row in rows):.1e}."
    shown, caption = rows, ""
    if len(rows) > _MOST_SHOWN:
        shown = sorted((row for row in rows if defined(row[metric])), key=lambda row: -row[metric])[:20]
        caption = f"The {len(shown)} points with the highest {metric}. The file sweep.csv, or --json, has them all."
    cells = [
        [
            *(_setting(row[name]) for name in factors),
            _value(data, row),
            policy_text(row, labels) if defined(row["profit"]) else MISSING,
        ]
        for row in shown
    ]
    blocks: list[Block] = [
        Text(f"{counted(len(rows), 'point')} {design}, {decision}. {how}"),
        _plot(data),
        Table(caption, [*factors, label, "Policy"], cells, "r" * len(factors) + "rl"),
        *metrics.system_blocks(data.system, labels),
    ]
    return Page(f"Sweep of {', '.join(factors)}", blocks, {"sweep": rows}, methods=methods)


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
    metric, digits = data.metric, 2 if data.metric == "profit" else 4
    if not isinstance(data, SimulatedSweepData):
        return amount(row[metric], digits)
    rare = metric in (row.get("seldom_seen") or "").split()
    return plus_minus(row[metric], row[f"{metric}_ci_low"], row[f"{metric}_ci_high"], digits, lopsided=rare)


def _plot(data: SweepData) -> Plot:
    factors, labels, label = data.factors, data.labels, data.labels.metrics[data.metric].label
    caption = f"{label} against {' and '.join(factors)}."
    if len(factors) == 1 and data.max_levels is not None:
        painter = partial(paint_optima, data.rows, labels, factors[0], factors[0], metric=data.metric)
        *first, last = label, *(f"the best {noun}s" for noun, _ in _decided(data.rows[0], labels, factors[0]))
        return Plot("sweep", f"{', '.join(first)} and {last} against {factors[0]}.", painter, (10, 3.3))
    if len(factors) == 2:
        return Plot("sweep", caption, partial(_paint_map, data), (7.5, 5))
    return Plot(
        "sweep", caption, partial(_paint_panels, data), (min(4 + 3 * len(factors), 10), 3.6 * -(-len(factors) // 3))
    )


def _column(rows: list[Cells], name: str) -> Any:
    values = [row.get(name) for row in rows]
    return values if isinstance(values[0], str) else np.array(values, dtype=float)


def _paint_metric(axes: "Axes", rows: list[Cells], labels: Labels, x: str, metric: str, *, joined: bool) -> None:
    places, values = _column(rows, x), _column(rows, metric)
    axes.plot(places, values, ("o-" if len(rows) <= 60 else "-") if joined else ".", color=style.BLUE)
    if joined and f"{metric}_ci_low" in rows[0]:
        low, high = (_column(rows, f"{metric}_ci_{end}") for end in ("low", "high"))
        axes.fill_between(places, low, high, color=style.SKY, alpha=0.4, lw=0)
    axes.set_ylabel(style.PROFIT if metric == "profit" else labels.metrics[metric].label)


def _decided(row: Cells, labels: Labels, factor: str) -> list[tuple[str, list[str]]]:
    """For each kind of decision that the optimiser chose: what one is called, and their names."""
    kinds = (labels.whole_noun, labels.whole_decisions), (labels.continuous_noun, labels.continuous_decisions)
    return [(noun, chosen) for noun, names in kinds if (chosen := [n for n in names if n in row and n != factor])]


def paint_optima(
    rows: list[Cells], labels: Labels, x: str, xlabel: str, figure: "Figure", metric: str = "profit"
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


def _paint_panels(data: SweepData, figure: "Figure") -> None:
    factors = data.factors
    for place, name in enumerate(factors, start=1):
        axes = figure.add_subplot(-(-len(factors) // 3), min(len(factors), 3), place)
        rows = sorted(data.rows, key=lambda row: row[name])
        _paint_metric(axes, rows, data.labels, name, data.metric, joined=len(factors) == 1)
        _label(axes.xaxis, name, data.labels)


def _label(axis: Any, name: str, labels: Labels) -> None:
    axis.set_label_text(name)
    if name in labels.whole_decisions:
        style.whole_ticks(axis)


def _paint_map(data: SweepData, figure: "Figure") -> None:
    axes, rows, (x, y), metric = figure.subplots(), data.rows, data.factors, data.metric
    colours: Any
    if data.design == "grid":
        xs, ys = (sorted({row[name] for row in rows}) for name in (x, y))
        values = _column(sorted(rows, key=lambda row: (row[y], row[x])), metric).reshape(len(ys), len(xs))
        colours = axes.pcolormesh(_edges(axes.xaxis, xs), _edges(axes.yaxis, ys), np.ma.masked_invalid(values))
    else:
        colours = axes.scatter(
            _column(rows, x), _column(rows, y), c=_column(rows, metric), s=45 if len(rows) < 500 else 8
        )
    axes.grid(visible=False)
    _label(axes.xaxis, x, data.labels)
    _label(axes.yaxis, y, data.labels)
    figure.colorbar(colours, label=style.PROFIT if metric == "profit" else data.labels.metrics[metric].label)


def _edges(axis: Any, values: list[Any]) -> Any:
    if isinstance(values[0], str) or len(values) == 1:
        axis.set_ticks(range(len(values)), [_setting(value) for value in values])
        return np.arange(len(values) + 1) - 0.5
    middles = (np.array(values[1:]) + values[:-1]) / 2
    return [2 * values[0] - middles[0], *middles, 2 * values[-1] - middles[-1]]
