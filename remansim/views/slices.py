"""The metrics in each slice of a day or a cycle, as tables, a plot and a CSV table."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from modelling.network.aims import telling_metrics
from modelling.waits import is_a_percentile
from remansim.output import style
from remansim.output.numbers import MISSING, amount, defined
from remansim.output.page import Block, Heading, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views.shapes import MetricsData, SlicesData, SliceValueData

_MOST_PANELS, _WIDTH = 8, 100  # characters of a table


def blocks(data: MetricsData) -> list[Block]:
    """The terminal gets the metrics that the plot shows, and the report all of them."""
    if not (slices := data.slices):
        return []
    shown, run = _most_telling(data, slices), slices.labels.run
    others = [name for name in slices.metrics if name not in shown]
    notes = [
        f"By slice of the {'run' if run else 'cycle'}. A wait or a time belongs to the slice in which the item came."
    ]
    notes += [f"{run}.time is the mean time that a run spends in the slice."] * bool(run)
    notes += ["The names are those of the plant as a model file."] * (not data.labels.title)
    notes += ["slices.csv, or --json, has every metric."] * bool(others)
    is_judged = any(own.verdict for each in slices.metrics.values() for own in each)
    notes += ["An exact value stands in brackets."] * is_judged
    size = 9 if len(shown) > 1 else 7, 0.8 + 2.1 * math.ceil(len(shown) / 2)
    return [
        Heading("Slices"),
        Text(" ".join(notes)),
        Plot("slices", "The value in each slice, with any interval as a band.", partial(_paint, slices, shown), size),
        *_tables(slices, shown, "everywhere"),
        *_tables(slices, others, "report"),
    ]


def _most_telling(data: MetricsData, slices: SlicesData) -> list[str]:
    """Any that differ, the main metric and the measures, and then the usual questions about a line and its servers."""
    labels = slices.labels
    wanted = [name for name, each in slices.metrics.items() if any(own.verdict == "differs" for own in each)]
    wanted += [*telling_metrics(data.system, data.labels), *labels.of_kind("measure", "profit")]
    wanted += [name for name in labels.metrics if name.startswith("within(") or is_a_percentile(name)]
    for ending in (".mean", ".wait", ".utilisation", ".time", ".busy", ".flow"):
        wanted += [name for name in labels.metrics if name.endswith(ending)]
    columns: dict[tuple[str, ...], str] = {}
    for name in (name for name in wanted if name in slices.metrics):  # one that repeats another is left out
        columns.setdefault(tuple(f"{own.value:.7g}" for own in slices.metrics[name]), name)
    return ([name for values, name in columns.items() if len(set(values)) > 1] or [*columns.values()])[:_MOST_PANELS]


def _spans(slices: SlicesData) -> list[tuple[float, float]]:
    return list(zip([0.0, *slices.edges], slices.edges, strict=False))


def _cell(own: SliceValueData) -> str:
    exact = f" ({amount(own.exact)})" if defined(own.exact) else ""
    return own.text() + exact + " DIFFERS" * (own.verdict == "differs") if defined(own.value) else MISSING


def _tables(slices: SlicesData, names: list[str], where: Any) -> Iterator[Table]:
    """As many metrics in each as fit side by side."""
    first = [
        "Slice",
        *(f"{start:g} to {end:g}" if defined(end) else f"from {start:g}" for start, end in _spans(slices)),
    ]
    groups = [[first]]
    for column in ([name, *map(_cell, slices.metrics[name])] for name in names):
        if len(groups[-1]) > 1 and sum(max(map(len, own)) + 2 for own in (*groups[-1], column)) > _WIDTH:
            groups.append([first])
        groups[-1].append(column)
    for header, *rows in (zip(*columns, strict=True) for columns in groups if names):
        yield Table("", header, rows, "l" + "r" * (len(header) - 1), where)


def _paint(slices: SlicesData, names: list[str], figure: Figure) -> None:
    edges, panels = [0.0, *slices.edges], style.panels(figure, len(names), 2, "Time")
    is_open = not defined(edges[-1])
    if is_open:  # the last slice is drawn as wide as the others
        edges[-1] = edges[-2] + edges[1] if len(edges) > 2 else 1.0
    for axes, name in zip(panels, names, strict=True):
        values, lows, highs, exact = zip(
            *((o.value, o.ci_low, o.ci_high, o.exact) for o in slices.metrics[name]), strict=True
        )
        axes.stairs(values, edges, baseline=None, color=style.BLUE, lw=1.6, label="Simulated")
        if any(map(defined, lows)):
            axes.fill_between(
                edges, [*lows, lows[-1]], [*highs, highs[-1]], step="post", color=style.SKY, alpha=0.4, lw=0
            )
        if any(map(defined, exact)):
            axes.stairs(exact, edges, baseline=None, color=style.RED, ls="--", lw=1.2, label="Exact")
        axes.set_title(name, loc="left", fontsize=9.5, pad=2)
        axes.set(xlim=(0, edges[-1]), ylim=(0, None) if not any(value < 0 for value in values) else None)
        if is_open and axes.get_xlabel():
            axes.set_xlabel(f"Time. The last slice has all from {edges[-2]:g} on")
    handles, words = panels[0].get_legend_handles_labels()
    if len(words) > 1:
        figure.legend(handles, words, loc="outside upper center", ncols=2)


def sheets(data: MetricsData) -> dict[str, list[dict[str, Any]]]:
    if not (slices := data.slices):
        return {}
    rows = [
        {"from": first, "to": last, "metric": name, **own.cells}
        for name, each in slices.metrics.items()
        for (first, last), own in zip(_spans(slices), each, strict=True)
    ]
    return {"slices": rows}
