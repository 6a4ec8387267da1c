"""Simulation beside the exact values."""

from functools import partial
from typing import TYPE_CHECKING

from modelling.plant.metrics import METRICS
from remansim.output import style
from remansim.output.numbers import MISSING, amount, defined, fixed, percent, plus_minus, policy_text
from remansim.output.page import Block, Heading, Page, Plot, Table, Text
from remansim.views import Data, diagnostics, metrics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORDS = {"agrees": "agrees", "differs": "DIFFERS", "inconclusive": "too few runs", None: MISSING}


def page(data: Data) -> Page:
    header = ["Exact", "Simulated", f"{percent(data['confidence'])} interval", "Error", "%Error", "Verdict"]
    levels = {
        f"{metrics.STOCK_LABELS[stock]} = {level}": row
        for stock, shares in data["distributions"].items()
        for level, row in enumerate(shares)
    }
    differing = [[name, *_cells(row)] for name, row in levels.items() if row["verdict"] == "differs"]
    verdicts = [row["verdict"] for row in (*data["metrics"].values(), *levels.values())]
    blocks: list[Block] = [
        Text(_verdict(data, verdicts), strong=True),
        Text(f"{metrics.run_text(data)} The exact solution has residual {data['residual']:.1e}."),
        metrics.distributions_plot(data),
        *diagnostics.plots(data),
        Heading("Metrics"),
        *metrics.metric_tables(data, header, _cells, "rrrrrl"),
        Table(
            "", ["Share of time", *header], [[name, *_cells(row)] for name, row in levels.items()], "lrrrrrl", "report"
        ),
        *([Table("", ["Share of time", *header], differing[:20], "lrrrrrl", "terminal")] if differing else []),
        *metrics.footnote(data["metrics"].values()),
        Text(
            f"Verdicts use wider intervals than those shown, which hold for all {data['comparisons']} comparisons "
            f"together. {len(levels)} of these are the shares of time at each level of each stock."
        ),
        *metrics.system_blocks(data["system"]),
    ]
    if defined(data["metrics"]["profit"]["ci_low"]):
        caption = "Each metric's error, as a multiple of the largest error that chance explains."
        blocks.insert(2, Plot("errors", caption, partial(_paint_errors, data), (8, 6.5)))
    return Page(f"Validation of policy {policy_text(data['policy'])}", blocks, metrics.sheets(data))


def _cells(row: Data) -> list[str]:
    values = amount(row["exact"], 4), amount(row["value"], 4), metrics.marked_interval(row)
    return [*values, amount(row["error"], 4, 1), fixed(row["percent_error"]), _WORDS[row["verdict"]]]


def _verdict(data: Data, verdicts: list[str]) -> str:
    profit, total = data["metrics"]["profit"], data["comparisons"]
    both = f"Profit is {amount(profit['exact'])} exactly, and {plus_minus(profit)} by simulation."
    if data["warnings"] and data["verdict"] != "agrees" and data["formula"] != "printed":
        outcome = (
            f"Differs on {verdicts.count('differs')} of {total} comparisons"
            if "differs" in verdicts
            else "Too few runs to tell"
        )
        return f"{outcome}. {both} Deal with the warning first, since it may be the cause."
    if data["verdict"] == "differs":
        cause = (
            "The exact side uses the misprinted equation 2.5."
            if data["formula"] == "printed"
            else f"A short warm-up can cause this. So can chance, in up to {percent(1 - data['confidence'])} of runs."
        )
        return f"Differs on {verdicts.count('differs')} of {total} comparisons. {both} {cause}"
    if data["verdict"] == "agrees":
        loose = verdicts.count("inconclusive")
        caveat = f", though {loose} of them would need more runs to settle" if loose else ""
        return f"Agrees: none of the {total} comparisons differs{caveat}. {both}"
    needed = data["replications_needed"]
    advice = f"About {needed:,} replications would settle it." if needed else "Make more replications, or longer ones."
    return f"Too few runs to tell. {both} {advice}"


def _paint_errors(data: Data, figure: "Figure") -> None:
    axes = figure.subplots()
    rows = {
        name: row
        for name, row in data["metrics"].items()
        if defined(row["joint_half_width"]) and row["joint_half_width"]
    }
    axes.axvspan(-1, 1, color=style.SKY, alpha=0.2, lw=0)
    for place, row in enumerate(rows.values()):
        look = ("X", style.RED) if row["verdict"] == "differs" else ("o", style.BLUE)
        axes.plot(row["error"] / row.get("allowed_error", row["joint_half_width"]), place, look[0], color=look[1], ms=6)
    labels = [METRICS[name].label + (" (cost)" if METRICS[name].kind == "cost" else "") for name in rows]
    axes.set_yticks(range(len(rows)), labels, fontsize=9)
    axes.set(xlabel="(Simulated − exact) / allowed error", ylim=(len(rows), -1))
