"""Stocks and profit over time."""

from functools import partial
from typing import TYPE_CHECKING

from remansim.output import style
from remansim.output.numbers import amount, counted, defined, percent, plus_minus, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views import Data, metrics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = metrics.STOCK_LABELS | {"cumulative_profit": "Profit so far"}


def page(data: Data) -> Page:
    series = {name: [row for row in data["rows"] if row["quantity"] == name] for name in _LABELS}
    times, exact = list(zip(*series.values(), strict=True)), defined(data["residual"])
    shown = [*times[: -1 : max(len(times) // 10, 1)], times[-1]]
    solved = f" The exact solution has residual {data['residual']:.1e}." if exact else ""
    header, level = ["Time", *_LABELS.values()], percent(data["confidence"])
    blocks: list[Block] = [
        Text(f"{counted(data['replications'], 'replication')} ({data['engine']} engine), seed {data['seed']}.{solved}"),
        Plot("transient", f"Means over time, with a {level} interval at each time.", partial(_paint, series), (9, 5.5)),
        Table(
            f"Simulated, with {level} intervals.",
            header,
            [[f"{at[0]['time']:.4g}", *map(plus_minus, at)] for at in shown],
            "r" * 5,
        ),
    ]
    if exact:
        cells = [[f"{at[0]['time']:.4g}", *(amount(row["exact"], 4) for row in at)] for at in shown]
        blocks.append(Table("Exact.", header, cells, "r" * 5))
    title = f"The short run of policy {policy_text(data['policy'])} from stocks {tuple(data['start'])}"
    return Page(title, blocks + metrics.system_blocks(data["system"]), {"transient": data["rows"]})


def _paint(series: dict[str, list[Data]], figure: "Figure") -> None:
    panels = figure.subplots(2, 2, sharex=True)
    for axes, (name, rows) in zip(panels.flat, series.items(), strict=True):
        times, mean, low, high, exact = (
            [row[key] for row in rows] for key in ("time", "value", "ci_low", "ci_high", "exact")
        )
        if defined(low[0]):
            axes.fill_between(times, low, high, color=style.SKY, alpha=0.5, lw=0, label="Simulated interval")
        axes.plot(times, mean, color=style.BLUE, lw=0.9, label="Simulated mean")
        if defined(exact[0]):
            axes.plot(times, exact, "--", color=style.RED, label="Exact")
        axes.set_ylabel(_LABELS[name])
    for axes in panels[-1]:
        axes.set_xlabel("Time")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
