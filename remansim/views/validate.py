"""The page of `validate`: each simulated value beside its exact value, with a verdict."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from modelling.network.aims import telling_metrics
from remansim.output import style
from remansim.output.numbers import MISSING, amount, counted, defined, fixed, interval, metric_name, percent, subject
from remansim.output.page import Block, Heading, Page, Plot, Table, Text, tone_of
from remansim.output.style import Figure
from remansim.views import diagnostics, metrics, slices, waits
from remansim.views.shapes import EstimateData, Number, Shape, SimulationData, WaitData

_MOST_ROWS = 60
_WORDS = {"agrees": "agrees", "differs": "DIFFERS", "inconclusive": "too few runs", None: MISSING}


class VerdictData(EstimateData):
    """`joint_half_width` is that of the simultaneous confidence interval. Release 0.1.0 had no `allowed_error`."""

    exact: Number
    error: Number
    percent_error: Number
    joint_half_width: Number
    verdict: str | None
    allowed_error: Number = math.nan

    @property
    def allowed(self) -> float:
        return self.allowed_error if defined(self.allowed_error) else self.joint_half_width

    def allowed_range(self, digits: int, *, is_money: bool) -> str:
        """The interval that decides the verdict. What cannot be negative is not shown so."""
        low = self.value - self.allowed
        is_floored = low < 0 <= min(self.ci_low, self.exact) and self.allowed > self.value and not is_money
        return interval(0 if is_floored else low, self.value + self.allowed, digits)


class PathData(Shape):
    events: int
    is_same: bool


class ValidationData(SimulationData):
    metrics: Mapping[str, VerdictData]
    distributions: Mapping[str, Sequence[VerdictData]]
    verdict: str
    comparisons: int
    tolerance: float
    replications_needed: int | None
    residual: Number
    formula: str
    exact_waits: dict[str, WaitData] = {}
    path: PathData | None = None


def page(data: ValidationData) -> Page:
    header = ["Exact", "Simulated", "Allowed range", "Error", "%Error", "Verdict"]
    level_header = ["Share of time", *header]
    levels = {
        f"{data.labels.stocks[stock]} {'≥' if data.pooled_from.get(stock) == level else '='} {level}": row
        for stock, shares in data.distributions.items()
        for level, row in enumerate(shares)
    }
    differing = [[name, *_cells(row)] for name, row in levels.items() if row.verdict == "differs"]
    of_slices = [own for each in data.slices.metrics.values() for own in each] if data.slices else []
    verdicts = [row.verdict for row in (*data.metrics.values(), *levels.values())] + [own.verdict for own in of_slices]
    exact = {stock: [row.exact for row in shares] for stock, shares in data.distributions.items()}
    how = f"{metrics.run_text(data)} The exact solution has residual {data.residual:.1e}."
    if path := data.path:
        verb = "followed" if path.is_same else "left"
        how += f" In a run of {counted(path.events, 'event')}, the fast engine {verb} SimPy's path."
    money = data.labels.of_kind("profit", "cash")
    blocks: list[Block] = [
        Text(_verdict(data, verdicts), strong=True, tone=tone_of(data.verdict)),
        Text(how),
        *slices.blocks(data),
        *waits.plots(data, data.exact_waits),
        *metrics.distributions_plot(data, exact),
        *diagnostics.plots(data),
        Heading("Metrics"),
        *metrics.metric_tables(
            data.labels, header, lambda name: _cells(data.metrics[name], is_money=name in money), "rrrrrl"
        ),
        Table("", level_header, [[name, *_cells(row)] for name, row in levels.items()], "lrrrrrl", "report"),
        *([Table("", level_header, differing[:20], "lrrrrrl", "terminal")] if differing else []),
        Text(
            "A row differs if its exact value is outside the allowed range. These ranges are simultaneous "
            f"{percent(data.confidence)} intervals for all {data.comparisons} comparisons, so each is wider than one "
            f"interval alone. {len(levels)} of the comparisons are the shares of time at each level of each stock."
        ),
        *metrics.system_blocks(data.system, data.labels),
    ]
    if any(row.joint_half_width > 0 for row in data.metrics.values()):
        caption = "Each metric's error, as a multiple of the largest error that chance explains."
        blocks.insert(2, Plot("errors", caption, partial(_paint_errors, data), (8, 1 + 0.18 * len(_varying(data)))))
    return Page(f"Validation of {subject(data.policy, data.labels)}", blocks, metrics.sheets(data))


def _cells(row: VerdictData, *, is_money: bool = False) -> list[str]:
    values = amount(row.exact, 4), amount(row.value, 4), row.allowed_range(4, is_money=is_money)
    return [*values, amount(row.error, 4, 1), fixed(row.percent_error), _WORDS[row.verdict]]


def _verdict(data: ValidationData, verdicts: list[str | None]) -> str:
    name, total = telling_metrics(data.system, data.labels)[0], data.comparisons
    main, called = data.metrics[name], "Profit" if name == "profit" else name
    both = f"{called} is {amount(main.exact)} exactly, and {amount(main.value)} by simulation"
    allowed = main.allowed_range(2, is_money=name in data.labels.of_kind("profit", "cash"))
    both += f", which allows {allowed}." if defined(main.allowed) else "."
    notes = data.labels.formula_notes.get(data.formula)
    if data.path and not data.path.is_same:
        return f"Differs, since the two engines do not follow one path. {both}"
    differs = f"Differs on {verdicts.count('differs')} of {total} comparisons"
    if data.warnings and data.verdict != "agrees" and not notes:
        outcome = differs if "differs" in verdicts else "Too few runs to tell"
        return f"{outcome}. {both} Deal with the warning first, since it may be the cause."
    if data.verdict == "differs":
        causes = "Chance can cause this" if data.labels.run else "A short warm-up can cause this. So can chance"
        usual = f"{causes}, in up to {percent(1 - data.confidence)} of runs."
        return f"{differs}. {both} {notes[1] if notes else usual}"
    if data.verdict == "agrees":
        loose = verdicts.count("inconclusive")
        caveat = f", though {loose} of them would need more runs to settle" if loose else ""
        return f"Agrees: none of the {total} comparisons differs{caveat}. {both}"
    needed = data.replications_needed
    advice = (
        f"About {needed:,} replications would settle it."
        if needed
        else f"Make more replications{', or longer ones' * (not data.labels.run)}."
    )
    return f"Too few runs to tell. {both} {advice}"


def _varying(data: ValidationData) -> dict[str, VerdictData]:
    """The metrics that have an interval. Of very many, those with the largest errors."""
    rows = {name: row for name, row in data.metrics.items() if row.joint_half_width > 0}
    largest = sorted(rows, key=lambda name: -abs(rows[name].error) / rows[name].joint_half_width)[:_MOST_ROWS]
    return {name: row for name, row in rows.items() if name in largest}


def _paint_errors(data: ValidationData, figure: Figure) -> None:
    axes, rows = figure.subplots(), _varying(data)
    axes.axvspan(-1, 1, color=style.SKY, alpha=0.2, lw=0)
    for place, row in enumerate(rows.values()):
        marker, colour = ("X", style.RED) if row.verdict == "differs" else ("o", style.BLUE)
        axes.plot(row.error / row.allowed, place, marker, color=colour, ms=6)
    costs = () if data.labels.title else data.labels.of_kind("cost")
    labels = [metric_name(name, data.labels) + " (cost)" * (name in costs) for name in rows]
    axes.set_yticks(range(len(rows)), labels, fontsize=9)
    axes.set(xlabel="(Simulated − exact) / allowed error", ylim=(len(rows), -1))
