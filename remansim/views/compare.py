"""The page of `compare`: the mean of each alternative, and the difference between each pair."""

import shlex
from functools import partial

from experiments.statistics.selection import Selection
from modelling.network.aims import telling_metrics
from remansim.output import style
from remansim.output.numbers import amount, counted, defined, interval, percent
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views import metrics
from remansim.views.methods import own_starts
from remansim.views.shapes import EstimateData, PolicyData, SimulatedData, SystemData, error_bars

_MOST_SHOWN = 28


class AlternativeData(EstimateData):
    name: str
    system: SystemData
    policy: PolicyData


class PairData(EstimateData):
    """The first alternative's mean minus the second's. It is `significant` if its interval excludes zero."""

    first: str
    second: str
    significant: bool

    @property
    def name(self) -> str:
        return " − ".join(name.partition(":")[0] for name in (self.first, self.second))

    def row(self, digits: int) -> list[str]:
        is_clear = "yes" if self.significant else "no"
        return [self.name, amount(self.value, digits), interval(self.ci_low, self.ci_high, digits), is_clear]


class ComparisonData(SimulatedData):
    metric: str
    alternatives: list[AlternativeData]
    differences: list[PairData]
    best: str
    selection: Selection | None
    common_clocks: list[str] | None = None
    start_given: dict[str, int] | None = None


def page(data: ComparisonData) -> Page:
    alternatives, selection, level = data.alternatives, data.selection, percent(data.confidence)
    label, digits = data.labels.metrics[data.metric].label, 2 if data.metric == "profit" else 4
    pairs = data.differences
    if len(pairs) > _MOST_SHOWN:
        pairs = [pair for pair in pairs if data.best in (pair.first, pair.second)]
    header = ["Alternative", f"{label}, {level} interval"]
    means = [[one.name, one.text(digits)] for one in alternatives]
    if selection:
        header = [header[0], f"{header[1]} from the first {data.replications} runs", "Runs in selection"]
        means = [[*row, f"{runs:,}"] for row, runs in zip(means, selection.replications, strict=True)]
    together = f"The {level} confidence intervals are simultaneous: they hold for all pairs at once (Bonferroni)."
    painter, size = partial(_paint, pairs, label), (7.5, 1.2 + 0.3 * len(pairs))
    blocks: list[Block] = [
        Text(_conclusion(data), strong=True),
        Text(f"{metrics.run_text(data)} {_sharing(data.common_clocks)}"),
        Table("", header, means, "lrr"[: len(header)]),
        Table(together, ["Pair", "Difference", "Interval", "Clear of zero"], [p.row(digits) for p in pairs], "lrrl"),
        Plot("differences", f"Paired differences. {together}", painter, size),
    ]
    if data.metric == data.labels.main != (telling := telling_metrics(alternatives[0].system, data.labels)[0]):
        advice = f"To see what they achieve, give --metric {shlex.quote(telling)}."
        blocks.insert(1, Text(f"The objective follows from the decisions alone. {advice}"))
    if all(one.system == alternatives[0].system for one in alternatives):
        blocks += metrics.system_blocks(alternatives[0].system, data.labels)
    rows = [
        {
            "name": one.name,
            **{f"policy.{name}" if name in one.cells else name: value for name, value in one.policy.items()},
            **{k: v for k, v in one.cells.items() if not isinstance(v, dict)},
            "runs_in_selection": selection and selection.replications[n],
        }
        for n, one in enumerate(alternatives)
    ]
    estimation = f"Paired differences over {data.replications} replications on common random numbers. {together}"
    estimation += " Selection is by Kim and Nelson's fully sequential procedure." if selection else ""
    sheets = {"differences": [pair.cells for pair in data.differences], "alternatives": rows}
    methods = {"estimation": estimation} | own_starts(data, data.start_given)
    return Page(f"Comparison of {len(alternatives)} alternatives", blocks, sheets, methods=methods)


def _sharing(common: list[str] | None) -> str:
    if common is None:
        return "The alternatives share their random numbers."
    if common:
        return f"Clocks of the same name share their random numbers. All alternatives have {', '.join(common)}."
    return "No clock has the same name in all alternatives, so they share few random numbers or none."


def _conclusion(data: ComparisonData) -> str:
    best, selection = data.best, data.selection
    if selection and selection.decided and not selection.guaranteed:
        return f"Selected: alternative {best}, but with no guarantee. Deal with the warnings first."
    if selection and selection.decided:
        return (
            f"Selected: alternative {best}. With probability at least {percent(selection.probability)} this picks "
            f"the best whenever that leads by {selection.indifference:g} or more."
        )
    if selection:
        return f"None selected: the budget ended with {len(selection.contenders)} contenders, led by {best}."
    if not all(defined(one.value) for one in data.alternatives):
        return f"{data.metric} is undefined for some alternatives."
    close = sum(not pair.significant for pair in data.differences if best in (pair.first, pair.second))
    extreme = "lowest" if data.labels.less_is_better(data.metric) else "highest"
    lead = f"but is not clearly ahead of {counted(close, 'other')}" if close else "and is clearly ahead of every other"
    return f"Alternative {best} has the {extreme} {data.metric}, {lead}."


def _paint(pairs: list[PairData], label: str, figure: Figure) -> None:
    axes = figure.subplots()
    axes.axvline(0, color=style.INK, lw=1)
    for place, pair in enumerate(pairs):
        if defined(pair.value):
            look = {"color": style.BLUE} if pair.significant else {"color": style.GREY, "mfc": "white"}
            axes.errorbar(pair.value, place, xerr=error_bars([pair]), fmt="o", **look)  # type: ignore[arg-type]
    axes.set_yticks(range(len(pairs)), [pair.name for pair in pairs])
    axes.set(xlabel=f"Difference in {label[0].lower()}{label[1:]}", ylabel="Pair", ylim=(len(pairs) - 0.5, -0.5))
