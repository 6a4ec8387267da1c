"""The page of `evaluate` and `simulate`: one policy's metrics. Other views reuse its parts."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from modelling.metrics import Kind, Labels
from modelling.model import ObservedClock
from remansim.output import style
from remansim.output.numbers import amount, counted, defined, interval, levels_text, metric_name, percent, subject
from remansim.output.page import Block, Heading, Page, Plot, Table, Text
from remansim.views import diagnostics, waits
from remansim.views.diagram import diagram_blocks
from remansim.views.shapes import EstimateData, EvaluationData, MetricsData, SimulatedData, SimulationData, SystemData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Estimate = TypeVar("_Estimate", bound=EstimateData)
_GROUPS: dict[str, tuple[Kind, ...]] = {
    "Money per unit of time": ("profit", "revenue", "cost"),
    "Stocks and shares": ("stock", "share"),
    "Waiting times": ("time",),
    "Items per unit of time": ("flow",),
}
_OWN_GROUPS: dict[str, tuple[Kind, ...]] = {
    "Measures": ("measure",),
    "Money per unit of time": ("profit", "cash", "cost"),
    "Stocks": ("stock", "time"),
    "Stations": ("servers", "share"),
    "Events per unit of time": ("flow",),
}
_MOST_PANELS, _MOST_BARS = 18, 40


def page(data: MetricsData) -> Page:
    kind = "Simulation" if isinstance(data, SimulationData) else "Exact solution"
    rule = subject(data.policy, data.labels)
    if data.uses_table:
        rule = "a decision table " + (
            f"for {rule}" if data.labels.title else f"within {levels_text(data.policy, data.labels)}"
        )
    return Page(f"{kind} of {rule}", [*headline(data), *waits.sentences(data), *details(data)], sheets(data))


def headline(data: MetricsData) -> list[Block]:
    """The main metric, and how it was found."""
    name = data.labels.main
    main, template = data.metrics[name], "Profit {} per unit of time" if name == "profit" else f"{name} is {{}}"
    if isinstance(data, EvaluationData):
        note = f" {notes[0]}" if (notes := data.labels.formula_notes.get(data.formula)) else ""
        solved = f"{counted(data.states, 'state')}, {data.solver} solver, residual {data.residual:.1e}."
        cuts = [
            f"{stock} is cut off at {cut.level:,}, where the probability is {cut.probability:.1e}."
            for stock, cut in data.cuts.items()
        ]
        return [Text(f"{template.format(amount(main.value, 4))}.{note}", strong=True), Text(" ".join([solved, *cuts]))]
    assert isinstance(data, SimulationData)
    alone = "one replication, so no interval" if defined(main.value) else "undefined here"
    level = f"{percent(data.confidence)} interval" if defined(main.ci_low) else alone
    blocks: list[Block] = [Text(f"{template.format(main.text())} ({level}).", strong=True), Text(run_text(data))]
    if (doubt := data.input_uncertainty) and defined(share := doubt.shares[name]):
        text = (
            f"{share:.0%} of that interval is owed to having few observed times of {' and '.join(doubt.clocks)}, by "
            f"{doubt.resamples} resamples. The simulation alone gives ± "
            f"{amount(doubt.simulation_half_widths[name], 2, 2)}."
        )
        blocks.insert(1, Text(text + " More replications would help little: observe more times." * (share > 0.7)))
    return blocks + _observed_clocks(data)


def _observed_clocks(data: MetricsData) -> list[Block]:
    def sentence(name: str, own: ObservedClock) -> str:
        said = (
            f"{name} draws from {own.label}{f' ({own.source})' * bool(own.source)}, with a mean of {own.observed:.4g}"
        )
        if own.sets_the_mean:
            return f"{said}."
        return f"{said}, but its rate {f'makes that {own.used:.4g}' if own.used else 'sets the mean'}."

    return [Text(sentence(*item)) for item in data.observed_clocks.items()]


def run_text(data: SimulatedData) -> str:
    """A few sentences on how many runs were made, how long they were, and from which seed."""
    controls = ", with control variates" if data.control_variates else ""
    runs = f"{data.batches} batches in one run" if data.batches else counted(data.replications, "replication")
    chosen = " (MSER-5)" if data.pilot and data.pilot.warmup == data.warmup else ""
    warmup = "found by MSER-5" if data.warmup is None else f"of {data.warmup:g}{chosen}"
    events = "" if data.events is None else f", {counted(data.events, 'event')}"
    text = f"{runs} of horizon {data.horizon:g} after a warm-up {warmup}, on the {data.engine} engine{controls}"
    return " ".join([f"{text}{events}. Seed {data.seed}.", *diagnostics.sentences(data)])


def marked_interval(estimate: EstimateData) -> str:
    return interval(estimate.ci_low, estimate.ci_high, 4) + " *" * estimate.seldom_seen


def footnote(estimates: Iterable[EstimateData]) -> list[Block]:
    text = "* Seldom or never seen. The interval is widened to hold what the runs could have missed."
    return [Text(text)] if any(estimate.seldom_seen for estimate in estimates) else []


def metric_tables(
    values: Mapping[str, _Estimate],
    labels: Labels,
    header: list[str],
    cells: Callable[[_Estimate], list[str]],
    align: str,
) -> list[Table]:
    """A table for each group of metrics that the model has. `cells` gives a metric's row, after its label."""
    return [
        Table("", [title, *header], [[metric_name(name, labels), *cells(values[name])] for name in names], "l" + align)
        for title, kinds in (_OWN_GROUPS if labels.title else _GROUPS).items()
        if (names := labels.of_kind(*kinds))
    ]


def details(data: MetricsData) -> list[Block]:
    """The plots, the tables of metrics, and the system's parameters."""
    tabulated = partial(metric_tables, data.metrics, data.labels)
    if isinstance(data, SimulationData):
        header = ["Mean", f"{percent(data.confidence)} interval"]
        owed = (
            {id(data.metrics[n]): own for n, own in data.input_uncertainty.shares.items()}
            if data.input_uncertainty
            else {}
        )
        shares = {key: [f"{share:.0%}" if defined(share) else "n/a"] for key, share in owed.items()}
        header += ["Owed to the data"] * bool(owed)
        tables = tabulated(
            header, lambda m: [amount(m.value, 4), marked_interval(m), *shares.get(id(m), ())], "r" * len(header)
        )
        plots, dropped = diagnostics.plots(data), _dropped_work(data)
    else:
        tables, plots, dropped = tabulated(["Value"], lambda m: [amount(m.value, 4)], "r"), [], []
    breakdown = Plot(
        "profit_breakdown", "Where the profit comes from and goes.", partial(paint_breakdown, data), (8, 4.2)
    )
    return [
        *waits.plots(data),
        *[breakdown] * len(data.labels.of_kind("profit")),
        *distributions_plot(data),
        *plots,
        Heading("Metrics"),
        *tables,
        *footnote(data.metrics.values()),
        *dropped,
        *system_blocks(data.system, data.labels),
    ]


def _dropped_work(data: SimulationData) -> list[Block]:
    shares = [f"{server} {share:.0%}" for server, share in data.dropped_work.items() if share > 0]
    return [Text(f"Share of busy time spent on jobs that were dropped: {', '.join(shares)}.")] if shares else []


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} {_shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value[:12]))}{f', … {len(value):,} in all' * (len(value) > 12)}]"
    return value if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else f"{value:.10g}"


def system_blocks(system: SystemData, labels: Labels) -> list[Block]:
    """A heading, the diagram, and a table with a row for each section of the model's file."""

    def setting(section: str, key: str, value: Any) -> str:
        symbol = labels.symbols.get(f"{section}.{key}")
        return f"{key}{f' ({symbol})' if symbol else ''} = {_shown(value)}"

    drawn = diagram_blocks(system, labels)
    if labels.title:  # a row for each part
        parts = {
            f"{section}.{name}": part
            for section in ("decisions", "stocks", "arrivals", "stations", "rules")
            for name, part in system.get(section, {}).items()
        }
        system = {
            key: value for key, value in system.items() if not any(p.startswith(f"{key}.") for p in parts)
        } | parts
    rows = [
        [section, ", ".join(setting(section, *item) for item in values.items())]
        if isinstance(values, dict)
        else [section, _shown(values)]
        for section, values in system.items()
    ]
    return [Heading("The system"), *drawn, Table("", ["Section", "Parameters"], rows, "lw", "report")]


def sheets(data: MetricsData) -> dict[str, list[dict[str, Any]]]:
    """The rows of each CSV file."""
    found = {
        "metrics": [{"metric": name, **values.cells} for name, values in data.metrics.items()],
        "distributions": [
            {"stock": stock, "level": level, **values.cells}
            for stock, shares in data.distributions.items()
            for level, values in enumerate(shares)
        ],
    }
    if isinstance(data, SimulationData) and data.batch_profits:
        found["batches"] = [{"batch": n, data.labels.main: value} for n, value in enumerate(data.observations)]
    elif isinstance(data, SimulationData):
        found["replications"] = [
            {"replication": n, data.labels.main: value} for n, value in enumerate(data.observations)
        ]
    return found | waits.sheets(data)


def error_bars(estimates: Sequence[EstimateData], sign: int = 1) -> list[list[float]] | None:
    """How far each interval reaches down and up from `sign` times its value, or None where there are none."""
    if not all(defined(estimate.ci_high) for estimate in estimates):
        return None
    return [[abs(e.ci_low - e.value) for e in estimates], [abs(e.ci_high - e.value) for e in estimates]][::sign]


def paint_breakdown(data: MetricsData, figure: "Figure") -> None:
    axes = figure.subplots()
    groups: dict[Kind, tuple[int, str]] = {
        "revenue": (1, style.BLUE),
        "cash": (1, style.BLUE),
        "cost": (-1, style.ORANGE),
        "profit": (1, style.INK),
    }
    for kind, (sign, colour) in groups.items():
        if not (names := data.labels.of_kind(kind)):
            continue
        largest = sorted(names, key=lambda name: -abs(data.metrics[name].value))[: _MOST_BARS // 2]
        names = [name for name in names if name in largest]
        estimates = [data.metrics[name] for name in names]
        values = [sign * estimate.value for estimate in estimates]
        labels = [metric_name(name, data.labels) for name in names]
        colours = [style.ORANGE if kind == "cash" and value < 0 else colour for value in values]
        bars = axes.barh(labels, values, xerr=error_bars(estimates, sign), color=colours, ecolor=style.GREY)
        axes.bar_label(bars, [amount(value, 2, 3) for value in values], padding=4, fontsize=9)
    axes.invert_yaxis()
    axes.margins(x=0.14, y=0.02)
    axes.grid(visible=False, axis="y")
    axes.set_xlabel("Money per unit of time")


def distributions_plot(data: MetricsData, exact: Mapping[str, list[float]] | None = None) -> list[Plot]:
    """A panel for each stock, if there is any. Any `exact` shares are drawn over the result's own."""
    count = min(len(data.distributions), _MOST_PANELS)
    which = "each stock" if count == len(data.distributions) else f"each of the first {count} stocks"
    caption, size = f"The share of time that {which} spends at each level.", (9, 3 * math.ceil(count / 3))
    return [Plot("distributions", caption, partial(_paint_stocks, data, exact), size)] * bool(count)


def _without_tail(shares: Sequence[EstimateData]) -> Sequence[EstimateData]:
    """An unlimited stock has a long tail of shares that are too small to see."""
    least = 1e-3 * max(share.value for share in shares)
    return shares[: max(level for level, share in enumerate(shares) if share.value >= least) + 2]


def _paint_stocks(data: MetricsData, exact: Mapping[str, list[float]] | None, figure: "Figure") -> None:
    panels = style.panels(figure, min(len(data.distributions), _MOST_PANELS), 3)
    for axes, (stock, shares) in zip(panels, data.distributions.items(), strict=False):
        shares = _without_tail(shares) if data.labels.title else shares
        levels, values, few = range(len(shares)), [share.value for share in shares], len(shares) <= 60
        if few:
            axes.bar(levels, values, yerr=error_bars(shares), color=style.SKY, label="Simulated", capsize=1.5)
        else:
            axes.fill_between(levels, values, step="mid", color=style.SKY, label="Simulated")
        if exact:
            axes.plot(levels, exact[stock][: len(shares)], "o" if few else "-", color=style.RED, ms=3, label="Exact")
        is_pooled = data.pooled_from.get(stock) == levels[-1] and values[-1] > 0
        pooled = f" ({levels[-1]} stands for {levels[-1]} or more)" * is_pooled
        axes.set(xlabel=data.labels.stocks[stock] + pooled, xlim=(-0.7, len(shares) - 0.3))
        style.whole_ticks(axes.xaxis)
        axes.grid(visible=False, axis="x")
    for axes in panels[::3]:
        axes.set_ylabel("Share of time")
    if exact:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
