"""The distribution of waiting times, as a plot and a CSV table."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from modelling.waits import PERCENTILES, mean_name, percentile_names
from remansim.output import style
from remansim.output.page import Block, Plot, Text
from remansim.output.style import Figure
from remansim.views.diagram import is_set
from remansim.views.shapes import MetricsData, WaitData


def sentences(data: MetricsData) -> list[Block]:
    def sentence(stock: str, curve: WaitData) -> str:
        error = f" ± {curve.ci_high[0] - curve.longer[0]:.1%}" if curve.has_interval else ""
        share = f"{curve.longer[0]:.1%}{error}"
        evidence = f"{curve.items:,} items were followed" if curve.items else f"The residual is {curve.residual:.1e}"
        most = data.metrics[f"{mean_name(data.labels, stock)}_p95"].text()
        if stock == data.labels.run:
            return f"95% of the runs end within {most}. {evidence.replace('items', 'runs')}."
        if stock in data.labels.kinds:
            return f"95% of {stock} items are in the system for at most {most}. {evidence}."
        takers = (own for own in data.system.get("stations", {}).values() if stock in own.get("takes", ()))
        if any(is_set(own, "work_in_process", "reserved") for own in takers):
            return f"95% of items stay in {stock} for at most {most}, their service included. {evidence}."
        return f"In {stock}, {share} of items have to wait, and 95% wait at most {most}. {evidence}."

    return [Text(sentence(stock, curve)) for stock, curve in data.waits.items() if curve.times]


def plots(data: MetricsData, exact: Mapping[str, WaitData] | None = None) -> list[Plot]:
    curves = {stock: curve for stock, curve in data.waits.items() if len(curve.times) > 1}
    size = (9 if len(curves) > 1 else 7, 3.4 * math.ceil(len(curves) / 2))
    return (
        [Plot("waits", _caption(data, [*curves]), partial(_paint, data, curves, exact or {}), size)] if curves else []
    )


def _caption(data: MetricsData, subjects: list[str]) -> str:
    if subjects == [data.labels.run]:
        return "The share of runs that last longer than each time. The dots are the percentiles."
    stocks = {name: data.system.get("stocks", {}).get(name, {}) for name in subjects if name not in data.labels.timed}
    deeds = ["wait"] * bool(stocks) + ["stay in the system"] * (len(stocks) < len(subjects))
    notes = [
        f"The order of {name} is {own['order']}." for name, own in stocks.items() if is_set(own, "order", "first_come")
    ]
    timeouts = data.system.get("timeouts", {}).values()
    left = {*stocks, *(stock for kind in subjects for stock in data.system.get("items", {}).get(kind, ()))}
    if any(left.intersection(own["takes"]) for own in timeouts):
        notes.append("Those that a timeout takes count too.")
    order = ", first in, first out" if deeds == ["wait"] and not notes else ""
    share = f"The share of items that {' or '.join(deeds)} longer than each time{order}."
    return " ".join([share, *notes, "The dots are the percentiles."])


def _paint(data: MetricsData, curves: dict[str, WaitData], exact: Mapping[str, WaitData], figure: Figure) -> None:
    panels = style.panels(figure, len(curves), 2)
    for axes, (stock, curve) in zip(panels, curves.items(), strict=True):
        axes.plot(curve.times, curve.longer, color=style.BLUE, label="Simulated")
        if curve.has_interval:
            axes.fill_between(curve.times, curve.ci_low, curve.ci_high, color=style.SKY, alpha=0.4, lw=0)
        if stock in exact:
            axes.plot(exact[stock].times, exact[stock].longer, "--", color=style.RED, label="Exact")
        for (name, tail), percent in zip(percentile_names(data.labels, stock).items(), PERCENTILES, strict=True):
            if (time := data.metrics[name].value) > 0:
                axes.plot(time, tail, "o", color=style.INK)
                axes.annotate(f"p{percent}", (time, tail), (3, 5), textcoords="offset points", fontsize=9)
        label, verb = f"Wait in {data.labels.stocks.get(stock)}", "waits"
        if stock in data.labels.timed:
            label, verb = (
                ("Length of a run", "lasts")
                if stock == data.labels.run
                else (f"Time of {stock} in the system", "stays")
            )
        axes.set(xlabel=label, ylabel=f"Share that {verb} longer", xlim=0, ylim=0)
    if exact:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)


def sheets(data: MetricsData) -> dict[str, list[dict[str, Any]]]:
    rows = [
        {"stock": stock, "time": time, "share_longer": curve.longer[n]}
        | ({"ci_low": curve.ci_low[n], "ci_high": curve.ci_high[n]} if curve.ci_low else {})
        for stock, curve in data.waits.items()
        for n, time in enumerate(curve.times)
    ]
    return {"waits": rows} if rows else {}
