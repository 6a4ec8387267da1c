"""The page of `optimize`: the best policy that a search found, with its metrics."""

from functools import partial
from typing import Any

from modelling.metrics import Labels
from remansim.output import style
from remansim.output.numbers import amount, counted, defined, levels_text, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.output.style import Axes, Figure
from remansim.views import metrics
from remansim.views.shapes import (
    EstimateData,
    EvaluationData,
    LengthData,
    MetricsData,
    Number,
    PolicyData,
    Shape,
    SimulationData,
)

SHORTFALL = "Shortfall in profit"


class ColonyRunsData(Shape):
    """Runs of the Artificial Bee Colony (ABC). A history has one run's best profit after each cycle."""

    profits: list[Number]
    mean: Number
    sd: Number
    histories: list[list[Number]]


class BoundData(Shape):
    decision: str
    side: str
    value: float


class ConstraintData(EstimateData):
    """A constraint on the `metrics` named. Its value is its margin, which is negative where it is broken."""

    constraint: str
    metrics: list[str]
    verdict: str


class NotEvaluatedData(Shape):
    policy: PolicyData
    reason: str


class OptimumData(MetricsData):
    """`seed` is that of the search. If the best policy was then simulated, `score_seed` is that of those runs."""

    method: str
    max_levels: PolicyData
    at_maximum: list[str]
    at_bounds: list[BoundData] = []
    binding: list[str] = []
    constraints: list[ConstraintData] = []
    evaluations: int
    seconds: float
    score_seed: int | None
    search_lengthened: str = ""
    search_lengths: list[LengthData] = []
    not_evaluated: list[NotEvaluatedData] = []
    runs: ColonyRunsData | None

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "OptimumData":
        return (ExactOptimumData if saved["score_seed"] is None else SimulatedOptimumData).model_validate(saved)


class ExactOptimumData(OptimumData, EvaluationData): ...


class SimulatedOptimumData(OptimumData, SimulationData): ...


def page(data: OptimumData) -> Page:
    seed = f", seed {data.seed}" if defined(data.seed) else ""
    labels, objective = data.labels, data.labels.objective
    within = "the decisions' bounds" if labels.title else f"maxima {levels_text(data.max_levels, labels)}"
    search = f"Method {data.method} within {within}: {counted(data.evaluations, 'evaluation')} in {data.seconds:.2f} s"
    search = " ".join([f"{search}{seed}.", *_limits(data)])
    if isinstance(data, SimulationData):
        search += " The figures here come from random numbers that the search did not use."
        search += f" {data.search_lengthened}".rstrip()
        data = data.model_copy(update={"seed": data.score_seed})
    blocks: list[Block] = [*metrics.headline(data), Text(search), *_constraints(data)]
    sheets = {"policy": [data.policy | {objective: data.metrics[objective].value}], **metrics.sheets(data)}
    if runs := data.runs:
        spread, count = f"SD {runs.sd:.2g}" if defined(runs.sd) else "no SD", counted(len(runs.profits), "run")
        blocks.append(Text(f"Over {count}: mean {objective} {amount(runs.mean, 4)}, {spread}."))
        caption = f"Each ABC run's distance from the best {objective} found."
        blocks.append(Plot("convergence", caption, partial(_paint, runs, labels)))
        sheets["history"] = [
            {"run": run, "cycle": cycle, objective: best}
            for run, history in enumerate(runs.histories)
            for cycle, best in enumerate(history)
        ]
    named = f"for “{labels.title}”:" if labels.title else f"({', '.join(data.policy)}) ="
    best = "Best policy that could be evaluated" if data.not_evaluated else "Best policy"
    methods = {"sampler": "The Artificial Bee Colony (ABC)" if data.method == "abc" else "The search"}
    blocks += metrics.details(data)
    return Page(f"{best} {named} {policy_text(data.policy, labels)}", blocks, sheets, methods=methods)


def _limits(data: OptimumData) -> list[str]:
    if not data.labels.title:
        return [f"A higher maximum for {' and '.join(data.at_maximum)} might earn more."] if data.at_maximum else []
    notes = []
    for bound in data.at_bounds:
        advice = "" if bound.side == "min" and not bound.value else ", so a wider bound might do better"
        notes.append(f"{bound.decision} is at its {bound.side} of {bound.value:g}{advice}.")
    return notes + [f"The constraint {text} binds." for text in data.binding]


def _constraints(data: OptimumData) -> list[Block]:
    rows = []
    for margin in data.constraints:
        named = ", ".join(f"{name} = {data.metrics[name].text(4)}" for name in margin.metrics)
        rows.append([margin.constraint, named, margin.text(4), margin.verdict])
    return [Table("", ["Constraint", "Metrics", "To spare", "Verdict"], rows, "llrl")] if rows else []


def _paint(runs: ColonyRunsData, labels: Labels, figure: Figure) -> None:
    axes = figure.subplots()
    paint_convergence(axes, [[labels.sign * best for best in history] for history in runs.histories])
    axes.set_ylabel(SHORTFALL if labels.objective == "profit" else f"Distance from the best {labels.objective}")


def paint_convergence(axes: Axes, histories: list[list[float]]) -> None:
    """A line for each run: how far its profit is below the best of all runs, on a log scale."""
    best = max(history[-1] for history in histories)
    floor = 1e-7 * (abs(best) or 1)
    for history in histories:
        axes.semilogy([max(best - profit, floor) for profit in history], color=style.BLUE, alpha=0.6, lw=1.1)
    axes.set_xlabel("Cycle")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", left=False, labelleft=False)
