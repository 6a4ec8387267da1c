"""One policy's metrics, exact or simulated."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from modelling.plant.metrics import COSTS, METRICS, REVENUES
from modelling.plant.names import with_symbol
from remansim.output import style
from remansim.output.numbers import amount, counted, defined, interval, levels_text, percent, plus_minus, policy_text
from remansim.output.page import Block, Heading, Page, Plot, Table, Text
from remansim.views import Data, diagnostics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STOCK_LABELS = {"returns": "Returns held", "stock_1": "Stock 1", "stock_2": "Stock 2"}
_GROUPS = {
    "Money per unit of time": ("profit", "revenue", "cost"),
    "Stocks and shares": ("stock", "share"),
    "Items per unit of time": ("flow",),
}


def page(data: Data) -> Page:
    kind = "Simulation" if is_simulated(data) else "Exact solution"
    rule = (
        f"a decision table within {levels_text(data['policy'])}"
        if data.get("uses_table")
        else f"policy {policy_text(data['policy'])}"
    )
    return Page(f"{kind} of {rule}", [*headline(data), *details(data)], sheets(data))


def is_simulated(data: Data) -> bool:
    return "profits" in data


def headline(data: Data) -> list[Block]:
    profit = data["metrics"]["profit"]
    if not is_simulated(data):
        misprint = " Refurbishing is charged as in the misprinted equation 2.5." if data["formula"] == "printed" else ""
        solved = f"{counted(data['states'], 'state')}, {data['solver']} solver, residual {data['residual']:.1e}."
        return [Text(f"Profit {amount(profit['value'], 4)} per unit of time.{misprint}", strong=True), Text(solved)]
    level = (
        f"({percent(data['confidence'])} interval)"
        if defined(profit["ci_low"])
        else "(one replication, so no interval)"
    )
    return [Text(f"Profit {plus_minus(profit)} per unit of time {level}.", strong=True), Text(run_text(data))]


def run_text(data: Data) -> str:
    controls = ", with control variates" if data["control_variates"] else ""
    runs = f"{data['batches']} batches in one run" if data["batches"] else counted(data["replications"], "replication")
    warmup = (
        "found by MSER-5"
        if data["warmup"] is None
        else f"of {data['warmup']:g}" + " (MSER-5)" * ((data.get("pilot") or {}).get("warmup") == data["warmup"])
    )
    events = f", {counted(data['events'], 'event')}" if "events" in data else ""
    text = f"{runs} of horizon {data['horizon']:g} after a warm-up {warmup}, on the {data['engine']} engine{controls}"
    return " ".join([f"{text}{events}. Seed {data['seed']}.", *diagnostics.sentences(data)])


def marked_interval(estimate: Data) -> str:
    return interval(estimate["ci_low"], estimate["ci_high"], 4) + " *" * bool(estimate.get("seldom_seen"))


def footnote(estimates: Iterable[Data]) -> list[Block]:
    text = "* Seldom or never seen. The interval is widened to hold what the runs could have missed."
    return [Text(text)] if any(estimate.get("seldom_seen") for estimate in estimates) else []


def metric_tables(data: Data, header: list[str], cells: Callable[[Data], list[str]], align: str) -> list[Table]:
    return [
        Table(
            "",
            [title, *header],
            [[metric.label, *cells(data["metrics"][name])] for name, metric in METRICS.items() if metric.kind in kinds],
            "l" + align,
        )
        for title, kinds in _GROUPS.items()
    ]


def details(data: Data) -> list[Block]:
    if is_simulated(data):
        header = ["Mean", f"{percent(data['confidence'])} interval"]
        tables = metric_tables(data, header, lambda m: [amount(m["value"], 4), marked_interval(m)], "rr")
    else:
        tables = metric_tables(data, ["Value"], lambda m: [amount(m["value"], 4)], "r")
    return [
        Plot("profit_breakdown", "Where the profit comes from and goes.", partial(paint_breakdown, data), (8, 4.2)),
        distributions_plot(data),
        *diagnostics.plots(data),
        Heading("Metrics"),
        *tables,
        *footnote(data["metrics"].values()),
        *_dropped_work(data),
        *system_blocks(data["system"]),
    ]


def _dropped_work(data: Data) -> list[Block]:
    shares = [f"{server} {share:.0%}" for server, share in data.get("dropped_work", {}).items() if share]
    return [Text(f"Share of busy time spent on jobs that were dropped: {', '.join(shares)}.")] if shares else []


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} {_shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value[:12]))}{f', … {len(value):,} in all' * (len(value) > 12)}]"
    return value if isinstance(value, str) else f"{value:.10g}"


def system_blocks(system: Data) -> list[Block]:
    rows = [
        [
            section,
            ", ".join(
                f"{with_symbol(f'{section}.{key}').partition('.')[2]} = {_shown(v)}" for key, v in values.items()
            ),
        ]
        if isinstance(values, dict)
        else [section, values]
        for section, values in system.items()
    ]
    return [Heading("The system"), Table("", ["Section", "Parameters"], rows, "lw", "report")]


def sheets(data: Data) -> dict[str, list[dict[str, Any]]]:
    found = {
        "metrics": [{"metric": name, **values} for name, values in data["metrics"].items()],
        "distributions": [
            {"stock": stock, "level": level, **values}
            for stock, shares in data["distributions"].items()
            for level, values in enumerate(shares)
        ],
    }
    if data.get("batch_profits"):
        found["batches"] = [{"batch": n, "profit": profit} for n, profit in enumerate(data["batch_profits"])]
    elif is_simulated(data):
        found["replications"] = [{"replication": n, "profit": profit} for n, profit in enumerate(data["profits"])]
    return found


def error_bars(estimates: list[Data], sign: int = 1) -> list[list[float]] | None:
    """How far each interval reaches down and up from `sign` times its value, or None where there are none."""
    if not all(defined(estimate.get("ci_high")) for estimate in estimates):
        return None
    return [[abs(estimate[end] - estimate["value"]) for estimate in estimates] for end in ("ci_low", "ci_high")[::sign]]


def paint_breakdown(data: Data, figure: "Figure") -> None:
    axes = figure.subplots()
    groups = (
        ("Revenue", REVENUES, +1, style.BLUE),
        ("Cost", COSTS, -1, style.ORANGE),
        ("Profit", ("profit",), +1, style.INK),
    )
    for _, names, sign, colour in groups:
        estimates = [data["metrics"][name] for name in names]
        values = [sign * estimate["value"] for estimate in estimates]
        labels = [METRICS[name].label for name in names]
        bars = axes.barh(labels, values, xerr=error_bars(estimates, sign), color=colour, ecolor=style.GREY)
        axes.bar_label(bars, [amount(value, 2, 3) for value in values], padding=4, fontsize=9)
    axes.invert_yaxis()
    axes.margins(x=0.14, y=0.02)
    axes.grid(visible=False, axis="y")
    axes.set_xlabel("Money per unit of time")


def distributions_plot(data: Data) -> Plot:
    return Plot(
        "distributions", "The share of time that each stock spends at each level.", partial(_paint_stocks, data), (9, 3)
    )


def _paint_stocks(data: Data, figure: "Figure") -> None:
    panels = figure.subplots(1, 3)
    for axes, (stock, shares) in zip(panels, data["distributions"].items(), strict=True):
        levels, values, few = range(len(shares)), [share["value"] for share in shares], len(shares) <= 60
        if few:
            axes.bar(levels, values, yerr=error_bars(shares), color=style.SKY, label="Simulated", capsize=1.5)
        else:
            axes.fill_between(levels, values, step="mid", color=style.SKY, label="Simulated")
        if "exact" in shares[0]:
            axes.plot(
                levels, [share["exact"] for share in shares], "o" if few else "-", color=style.RED, ms=3, label="Exact"
            )
        axes.set(xlabel=STOCK_LABELS[stock], xlim=(-0.7, len(shares) - 0.3))
        style.whole_ticks(axes.xaxis)
        axes.grid(visible=False, axis="x")
    panels[0].set_ylabel("Share of time")
    if "exact" in shares[0]:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
