"""A sweep: lines for one factor, a heat map for two, and a panel for each beyond that."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from modelling.plant.metrics import METRICS
from remansim.output import style
from remansim.output.numbers import MISSING, amount, counted, defined, levels_text, plus_minus, policy_text, under
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views import Data, metrics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SHOWN = 60


def page(data: Data) -> Page:
    rows, factors, metric = data["rows"], data["factors"], data["metric"]
    label, optimised = METRICS[metric].label, data["max_levels"] is not None
    decision = (
        f"optimising again within {levels_text(data['max_levels'])}"
        if optimised
        else f"from policy {policy_text(data['policy'])}"
    )
    design = "on a grid" if data["design"] == "grid" else f"on a Latin hypercube (seed {data['seed']})"
    if data["method"] == "exact":
        how = f"Values are exact. The largest residual is {max(row['residual'] or 0 for row in rows):.1e}."
    else:
        how = f"Each point has {metrics.run_text(data)} The points share their random numbers."
        how += _lengthened(data)
    shown, caption = rows, ""
    if len(rows) > _MOST_SHOWN:
        shown = sorted((row for row in rows if defined(row[metric])), key=lambda row: -row[metric])[:20]
        caption = f"The {len(shown)} points with the highest {metric}. The file sweep.csv, or --json, has them all."
    cells = [
        [
            *(_setting(row[name]) for name in factors),
            _value(row, metric),
            policy_text(row) if defined(row["profit"]) else MISSING,
        ]
        for row in shown
    ]
    blocks: list[Block] = [
        Text(f"{counted(len(rows), 'point')} {design}, {decision}. {how}"),
        _plot(data),
        Table(caption, [*factors, label, "Policy"], cells, "r" * len(factors) + "rl"),
        *metrics.system_blocks(data["system"]),
    ]
    return Page(f"Sweep of {', '.join(factors)}", blocks, {"sweep": rows})


def _lengthened(data: Data) -> str:
    rows = [row for row in data["rows"] if defined(row.get("horizon"))]
    longer = [row for row in rows if row["horizon"] > data["horizon"] or row["warmup"] > (data["warmup"] or math.inf)]
    if not longer:
        return ""
    horizon, warmup = (max(row[name] for row in longer) for name in ("horizon", "warmup"))
    return (
        f" The runs were lengthened at {counted(len(longer), 'point')} that needed it, up to a horizon of "
        f"{horizon:g} and a warm-up of {warmup:g}."
    )


def _setting(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _value(row: Data, metric: str) -> str:
    digits = 2 if metric == "profit" else 4
    if f"{metric}_ci_high" not in row:
        return amount(row[metric], digits)
    rare = metric in (row.get("seldom_seen") or "").split()
    return plus_minus({"value": row[metric], "seldom_seen": rare, **under(f"{metric}_", row)}, digits)


def _plot(data: Data) -> Plot:
    factors, label = data["factors"], METRICS[data["metric"]].label
    caption = f"{label} against {' and '.join(factors)}."
    if len(factors) == 1 and data["max_levels"]:
        painter = partial(paint_optima, data["rows"], factors[0], factors[0], metric=data["metric"])
        return Plot("sweep", f"{label}, the best levels and the best prices against {factors[0]}.", painter, (10, 3.3))
    if len(factors) == 2:
        return Plot("sweep", caption, partial(_paint_map, data), (7.5, 5))
    return Plot(
        "sweep", caption, partial(_paint_panels, data), (min(4 + 3 * len(factors), 10), 3.6 * -(-len(factors) // 3))
    )


def _column(rows: list[Data], name: str) -> Any:
    values = [row.get(name) for row in rows]
    return values if isinstance(values[0], str) else np.array(values, dtype=float)


def _paint_metric(axes: "Axes", rows: list[Data], x: str, metric: str, *, joined: bool) -> None:
    places, values = _column(rows, x), _column(rows, metric)
    axes.plot(places, values, ("o-" if len(rows) <= 60 else "-") if joined else ".", color=style.BLUE)
    if joined and f"{metric}_ci_low" in rows[0]:
        low, high = (_column(rows, f"{metric}_ci_{end}") for end in ("low", "high"))
        axes.fill_between(places, low, high, color=style.SKY, alpha=0.4, lw=0)
    axes.set_ylabel(style.PROFIT if metric == "profit" else METRICS[metric].label)


def paint_optima(rows: list[Data], x: str, xlabel: str, figure: "Figure", metric: str = "profit") -> None:
    rows = sorted(rows, key=lambda row: row[x])
    panels = first, levels, prices = figure.subplots(1, 3, sharex=True)
    _paint_metric(first, rows, x, metric, joined=True)
    decided = ("p3", "p1", "p2") if "p3" in rows[0] and x != "p3" else ("p1", "p2")
    for axes, names, ylabel in ((levels, ("R", "S1", "S2"), "Best level"), (prices, decided, "Best price")):
        colours = style.COLOURS[3 - len(names) :]  # stock 1 and its price share a colour
        for name, colour, marker in zip(names, colours, style.MARKERS[3 - len(names) :], strict=False):
            axes.plot(_column(rows, x), _column(rows, name), marker=marker, color=colour, label=name)
        axes.set_ylabel(ylabel)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=3)
    style.whole_ticks(levels.yaxis)
    for axes in panels:
        axes.set_xlabel(xlabel)


def _paint_panels(data: Data, figure: "Figure") -> None:
    factors = data["factors"]
    for place, name in enumerate(factors, start=1):
        axes = figure.add_subplot(-(-len(factors) // 3), min(len(factors), 3), place)
        rows = sorted(data["rows"], key=lambda row: row[name])
        _paint_metric(axes, rows, name, data["metric"], joined=len(factors) == 1)
        _label(axes.xaxis, name)


def _label(axis: Any, name: str) -> None:
    axis.set_label_text(name)
    if name in ("R", "S1", "S2"):
        style.whole_ticks(axis)


def _paint_map(data: Data, figure: "Figure") -> None:
    axes, rows, (x, y), metric = figure.subplots(), data["rows"], data["factors"], data["metric"]
    colours: Any
    if data["design"] == "grid":
        xs, ys = (sorted({row[name] for row in rows}) for name in (x, y))
        values = _column(sorted(rows, key=lambda row: (row[y], row[x])), metric).reshape(len(ys), len(xs))
        colours = axes.pcolormesh(_edges(axes.xaxis, xs), _edges(axes.yaxis, ys), np.ma.masked_invalid(values))
    else:
        colours = axes.scatter(
            _column(rows, x), _column(rows, y), c=_column(rows, metric), s=45 if len(rows) < 500 else 8
        )
    axes.grid(visible=False)
    _label(axes.xaxis, x)
    _label(axes.yaxis, y)
    figure.colorbar(colours, label=style.PROFIT if metric == "profit" else METRICS[metric].label)


def _edges(axis: Any, values: list[Any]) -> Any:
    if isinstance(values[0], str) or len(values) == 1:
        axis.set_ticks(range(len(values)), [_setting(value) for value in values])
        return np.arange(len(values) + 1) - 0.5
    middles = (np.array(values[1:]) + values[:-1]) / 2
    return [2 * values[0] - middles[0], *middles, 2 * values[-1] - middles[-1]]
