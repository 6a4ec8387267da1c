"""The page of `evaluate` and `simulate`: one policy's metrics. Other views reuse its parts."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from modelling.metrics import Kind, Labels
from modelling.model import ObservedClock
from modelling.network.aims import fixed_objective, telling_metrics
from modelling.network.file.tables import ACTIVITIES
from remansim.output import style
from remansim.output.numbers import amount, counted, defined, interval, levels_text, metric_name, percent, subject
from remansim.output.page import Block, Heading, Page, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views import diagnostics, single_queue, slices, waits
from remansim.views.customers import metrics_of_customers, metrics_of_runs
from remansim.views.diagram import diagram_blocks
from remansim.views.shapes import (
    EstimateData,
    EvaluationData,
    MetricsData,
    SimulatedData,
    SimulationData,
    SystemData,
    error_bars,
)

_GROUPS: dict[str, tuple[Kind, ...]] = {
    "Money per unit of time": ("profit", "revenue", "cost"),
    "Stocks and shares": ("stock", "share"),
    "Waiting times": ("time",),
    "Items per unit of time": ("flow",),
}
_OWN_GROUPS: dict[str, tuple[Kind, ...]] = {  # those with no kinds go by name
    "Measures": ("measure",),
    "A whole run": (),
    "Money per unit of time": ("profit", "cash", "cost"),
    "Customers": (),
    "Stocks": ("stock", "time"),
    "Stations": ("servers", "share"),
    "Events per unit of time": ("flow",),
}
_MOST_PANELS, _MOST_BARS = 18, 40
_NO_TOTALS: Mapping[str, EstimateData] = {}


def page(data: MetricsData) -> Page:
    kind = "Simulation" if isinstance(data, SimulationData) else "Exact solution"
    rule = subject(data.policy, data.labels)
    if data.uses_table:
        scope = f"for {rule}" if data.labels.title else f"within {levels_text(data.policy, data.labels)}"
        rule = f"a decision table {scope}"
    blocks = [*headline(data), *waits.sentences(data)]
    if data.single_queue:
        blocks += single_queue.blocks(data.single_queue)
    return Page(f"{kind} of {rule}", blocks + slices.blocks(data) + details(data), sheets(data))


def headline(data: MetricsData) -> list[Block]:
    """The main metric, and how it was found."""
    name, finding = telling_metrics(data.system, data.labels)[0], _finding(data)
    if isinstance(data, EvaluationData):
        note = f" {notes[0]}" if (notes := data.labels.formula_notes.get(data.formula)) else ""
        how = f"{counted(data.states, 'state')}, {data.solver} solver" if data.states else f"Solved in {data.solver}"
        solved = f"{how}, residual {data.residual:.1e}."
        there = "which a run passes with the chance" if data.labels.run else "where the probability is"
        cuts = [
            f"{stock} is cut off at {cut.level:,}, {there} {cut.probability:.1e}."
            for stock, cut in data.cuts.items()
            if data.states
        ]
        return [Text(finding + note, strong=True), Text(" ".join([solved, *cuts]))]
    assert isinstance(data, SimulationData)
    blocks: list[Block] = [Text(finding, strong=True), Text(run_text(data))]
    if (doubt := data.input_uncertainty) and defined(share := doubt.shares[name]):
        text = (
            f"{share:.0%} of that interval is owed to having few observed times of {' and '.join(doubt.clocks)}, by "
            f"{doubt.resamples} resamples. The simulation alone gives ± "
            f"{amount(doubt.simulation_half_widths[name], 2, 2)}."
        )
        blocks.insert(1, Text(text + " More replications would help little: observe more times." * (share > 0.7)))
    return blocks + [Text(_observed_text(name, clock)) for name, clock in data.observed_clocks.items()]


def _finding(data: MetricsData) -> str:
    def sentence(name: str, template: str = "") -> str:
        own = data.totals[name] if template else data.metrics[name]
        template = template or ("Profit {} per unit of time" if name == "profit" else f"{name} is {{}}")
        if not isinstance(data, SimulationData):
            return f"{template.format(amount(own.value, 4))}."
        alone = "one replication, so no interval" if defined(own.value) else "undefined here"
        level = f"{percent(data.confidence)} interval" if defined(own.ci_low) else alone
        return f"{template.format(own.text())} ({level})."

    main, names = data.labels.main, telling_metrics(data.system, data.labels)
    names += [data.precision.metric] if isinstance(data, SimulationData) and data.precision else []
    names += [name for name in (f"{data.labels.run}.time", *data.labels.of_kind("value")) if name in data.metrics]
    objective = fixed_objective(data.system, data.labels)
    said = [f"The objective, {objective}, is {data.metrics[main].value:.10g}." if objective else sentence(main)]
    said += [sentence(main, "A whole run earns {}")] if main == "profit" and data.totals else []
    return " ".join([*said, *(sentence(name) for name in dict.fromkeys(names) if name != main)])


def _observed_text(name: str, clock: ObservedClock) -> str:
    source = f" ({clock.source})" if clock.source else ""
    said = f"{name} draws from {clock.label}{source}, with a mean of {clock.observed:.4g}"
    if clock.sets_the_mean:
        return f"{said}."
    return f"{said}, but its rate {f'makes that {clock.used:.4g}' if clock.used else 'sets the mean'}."


def run_text(data: SimulatedData) -> str:
    """A few sentences on how many runs were made, how long they were, and from which seed."""
    controls = ", with control variates" if data.control_variates else ""
    runs = f"{data.batches} batches in one run" if data.batches else counted(data.replications, "replication")
    chosen = " (MSER-5)" if data.pilot and data.pilot.warmup == data.warmup else ""
    warmup = "found by MSER-5" if data.warmup is None else f"of {data.warmup:g}{chosen}"
    events = "" if data.events is None else f", {counted(data.events, 'event')}"
    length = (
        f" of horizon {data.horizon:g} after a warm-up {warmup}" if defined(data.horizon) else ", each to its ending"
    )
    text = f"{runs}{length}, on the {data.engine} engine{controls}"
    return " ".join([f"{text}{events}. Seed {data.seed}.", *diagnostics.sentences(data)])


def metric_tables(
    labels: Labels,
    header: list[str],
    cells: Callable[[str], list[str]],
    align: str,
    totals: Mapping[str, EstimateData] = _NO_TOTALS,
) -> list[Table]:
    """A table for each group of metrics that the model has. `cells` gives the row of the metric with a name."""
    by_name, tables = {"A whole run": metrics_of_runs(labels), "Customers": metrics_of_customers(labels)}, []
    placed = {name for names in by_name.values() for name in names}
    for title, kinds in (_OWN_GROUPS if labels.title else _GROUPS).items():
        if names := [name for name in labels.of_kind(*kinds) if name not in placed] if kinds else by_name[title]:
            more = ["In a whole run"] if all(name in totals for name in names) else []
            rows = [[metric_name(name, labels), *cells(name), *(totals[name].text(4) for _ in more)] for name in names]
            tables.append(Table("", [title, *header, *more], rows, "l" + align + "r" * len(more)))
    return tables


def details(data: MetricsData) -> list[Block]:
    """The plots, the tables of metrics, and the system's parameters."""
    blocks: list[Block] = [*waits.plots(data)]
    if data.labels.of_kind("profit"):
        caption = "Where the profit comes from and goes."
        blocks.append(Plot("profit_breakdown", caption, partial(_paint_breakdown, data), (8, 4.2)))
    blocks += distributions_plot(data)
    if isinstance(data, SimulationData):
        blocks += [*diagnostics.plots(data), Heading("Metrics"), *_estimates(data)]
    else:
        tables = metric_tables(
            data.labels, ["Value"], lambda name: [amount(data.metrics[name].value, 4)], "r", data.totals
        )
        blocks += [Heading("Metrics"), *tables]
    return blocks + system_blocks(data.system, data.labels)


def _estimates(data: SimulationData) -> list[Block]:
    owed = data.input_uncertainty.shares if data.input_uncertainty else {}
    header = ["Mean", f"{percent(data.confidence)} interval", *(["Owed to the data"] if owed else [])]

    def cells(name: str) -> list[str]:
        mean = data.metrics[name]
        row = [amount(mean.value, 4), interval(mean.ci_low, mean.ci_high, 4) + (" *" if mean.seldom_seen else "")]
        return [*row, f"{owed[name]:.0%}" if defined(owed[name]) else "n/a"] if name in owed else row

    blocks: list[Block] = [*metric_tables(data.labels, header, cells, "r" * len(header), data.totals)]
    if any(mean.seldom_seen for mean in data.metrics.values()):
        blocks.append(Text("* Seldom or never seen. The interval is widened to hold what the runs could have missed."))
    if dropped := [f"{server} {share:.0%}" for server, share in data.dropped_work.items() if share > 0]:
        blocks.append(Text(f"Share of busy time spent on jobs that were dropped: {', '.join(dropped)}."))
    return blocks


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
        sections = [name for name in ("decisions", "schedules", "stocks", "items", *ACTIVITIES) if system.get(name)]
        parts = {f"{section}.{name}": part for section in sections for name, part in system[section].items()}
        system = {key: value for key, value in system.items() if key not in sections} | parts
    rows = [
        [section, ", ".join(setting(section, *item) for item in values.items())]
        if isinstance(values, dict)
        else [section, _shown(values)]
        for section, values in system.items()
    ]
    return [Heading("The system"), *drawn, Table("", ["Section", "Parameters"], rows, "lw", "report")]


def sheets(data: MetricsData) -> dict[str, list[dict[str, Any]]]:
    """The rows of each CSV file."""
    tables = {
        "metrics": [{"metric": name, **values.cells} for name, values in data.metrics.items()],
        "distributions": [
            {"stock": stock, "level": level, **values.cells}
            for stock, shares in data.distributions.items()
            for level, values in enumerate(shares)
        ],
    }
    if isinstance(data, SimulationData):
        sheet, column = ("batches", "batch") if data.batch_profits else ("replications", "replication")
        column = "group" if len(data.observations) < data.replications else column
        tables[sheet] = [{column: n, data.labels.main: value} for n, value in enumerate(data.observations)]
    return tables | waits.sheets(data) | slices.sheets(data)


def _paint_breakdown(data: MetricsData, figure: Figure) -> None:
    axes = figure.subplots()
    colours: dict[Kind, str] = {"revenue": style.BLUE, "cash": style.BLUE, "cost": style.ORANGE, "profit": style.INK}
    for kind, colour in colours.items():
        if not (names := data.labels.of_kind(kind)):
            continue
        largest = sorted(names, key=lambda name: -abs(data.metrics[name].value))[: _MOST_BARS // 2]
        names = [name for name in names if name in largest]
        estimates, sign = [data.metrics[name] for name in names], -1 if kind == "cost" else 1
        values = [sign * estimate.value for estimate in estimates]
        labels = [metric_name(name, data.labels) for name in names]
        fills = [style.ORANGE if kind == "cash" and value < 0 else colour for value in values]
        bars = axes.barh(labels, values, xerr=error_bars(estimates, sign), color=fills, ecolor=style.GREY)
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
    return [Plot("distributions", caption, partial(_paint_stocks, data, exact), size)] if count else []


def _without_tail(shares: Sequence[EstimateData]) -> Sequence[EstimateData]:
    """An unlimited stock has a long tail of shares that are too small to see."""
    least = 1e-3 * max(share.value for share in shares)
    return shares[: max(level for level, share in enumerate(shares) if share.value >= least) + 2]


def _paint_stocks(data: MetricsData, exact: Mapping[str, list[float]] | None, figure: Figure) -> None:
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
        pooled = f" ({levels[-1]} stands for {levels[-1]} or more)" if is_pooled else ""
        axes.set(xlabel=data.labels.stocks[stock] + pooled, xlim=(-0.7, len(shares) - 0.3))
        style.whole_ticks(axes.xaxis)
        axes.grid(visible=False, axis="x")
    for axes in panels[::3]:
        axes.set_ylabel("Share of time")
    if exact:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
