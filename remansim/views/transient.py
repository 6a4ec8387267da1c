"""The page of `transient`: the expected stocks and profit over time, simulated and exact."""

import math
from functools import partial

from remansim.output import style
from remansim.output.numbers import amount, counted, defined, listed, percent, subject
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views import metrics
from remansim.views.shapes import EstimateData, Number, PolicyData, SimulatedData, SystemData

_MOST_SHOWN = 12


class MomentData(EstimateData):
    """The mean of one quantity at one time. A quantity is a stock, a station's busy servers, or `cumulative_profit`."""

    time: float
    quantity: str
    exact: Number


class TransientData(SimulatedData):
    system: SystemData
    policy: PolicyData
    residual: Number
    rows: list[MomentData]


def page(data: TransientData) -> Page:
    series: dict[str, list[MomentData]] = {}
    for row in data.rows:
        series.setdefault(row.quantity, []).append(row)
    if left_out := list(series)[_MOST_SHOWN - 1 : -1]:
        series = {name: rows for name, rows in series.items() if name not in left_out}
    labels = {name: (data.labels.stocks | {"cumulative_profit": "Profit so far"}).get(name, name) for name in series}
    times, exact = list(zip(*series.values(), strict=True)), defined(data.residual)
    shown = [*times[: -1 : max(len(times) // 10, 1)], times[-1]]
    solved = f" The exact solution has residual {data.residual:.1e}." if exact else ""
    header, level = ["Time", *labels.values()], percent(data.confidence)
    painter, size = partial(_paint, series, labels), (9, 1 + 2.25 * math.ceil(len(series) / 2))
    blocks: list[Block] = [
        Text(f"{counted(data.replications, 'replication')} ({data.engine} engine), seed {data.seed}.{solved}"),
        Plot("transient", f"Means over time, with a {level} interval at each time.", painter, size),
    ]
    cells = [[f"{at[0].time:.4g}", *(row.text() for row in at)] for at in shown]
    blocks.append(Table(f"Simulated, with {level} intervals.", header, cells, "r" * len(header)))
    if exact:
        cells = [[f"{at[0].time:.4g}", *(amount(row.exact, 4) for row in at)] for at in shown]
        blocks.append(Table("Exact.", header, cells, "r" * len(header)))
    if data.labels.run:
        blocks.append(
            Text("A run that has ended keeps its stocks. An ending's chance is that of having ended so by then.")
        )
    if left_out:
        blocks.append(Text(f"The other {len(left_out)} quantities are in transient.csv and the JSON."))
    start = f"stocks {listed(data.start)}"
    if data.labels.title:
        held = [f"{name} = {level}" for name, level in zip(data.labels.stocks, data.start, strict=True) if level]
        start = ", ".join(held) or "empty stocks"
    title = f"The short run of {subject(data.policy, data.labels)} from {start}"
    blocks += metrics.system_blocks(data.system, data.labels)
    return Page(title, blocks, {"transient": [row.cells for row in data.rows]})


def _paint(series: dict[str, list[MomentData]], labels: dict[str, str], figure: Figure) -> None:
    panels = style.panels(figure, len(series), 2, "Time")
    for axes, (name, rows) in zip(panels, series.items(), strict=True):
        points = [(row.time, row.value, row.ci_low, row.ci_high, row.exact) for row in rows]
        times, mean, low, high, exact = zip(*points, strict=True)
        if defined(low[0]):
            axes.fill_between(times, low, high, color=style.SKY, alpha=0.5, lw=0, label="Simulated interval")
        axes.plot(times, mean, color=style.BLUE, lw=0.9, label="Simulated mean")
        if defined(exact[0]):
            axes.plot(times, exact, "--", color=style.RED, label="Exact")
        axes.set_ylabel(labels[name])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
