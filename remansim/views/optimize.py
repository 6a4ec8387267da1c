"""The page of `optimize`: the best policy that a search found, with its metrics."""

from functools import partial
from typing import TYPE_CHECKING, Any

from remansim.output import style
from remansim.output.numbers import amount, counted, defined, levels_text, policy_text
from remansim.output.page import Block, Page, Plot, Text
from remansim.views import metrics
from remansim.views.shapes import EvaluationData, MetricsData, Number, PolicyData, Shape, SimulationData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ColonyRunsData(Shape):
    """Runs of the Artificial Bee Colony (ABC). A history has one run's best profit after each cycle."""

    profits: list[Number]
    mean: Number
    sd: Number
    histories: list[list[Number]]


class OptimumData(MetricsData):
    """`seed` is that of the search. If the best policy was then simulated, `score_seed` is that of those runs."""

    method: str
    max_levels: PolicyData
    at_maximum: list[str]
    evaluations: int
    seconds: float
    score_seed: int | None
    search_lengthened: str = ""
    runs: ColonyRunsData | None

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "OptimumData":
        return (ExactOptimumData if saved["score_seed"] is None else SimulatedOptimumData).model_validate(saved)


class ExactOptimumData(OptimumData, EvaluationData): ...


class SimulatedOptimumData(OptimumData, SimulationData): ...


def page(data: OptimumData) -> Page:
    seed = f", seed {data.seed}" if defined(data.seed) else ""
    search = (
        f"Method {data.method} within maxima {levels_text(data.max_levels, data.labels)}: "
        f"{counted(data.evaluations, 'evaluation')} in {data.seconds:.2f} s{seed}."
    )
    if data.at_maximum:
        search += f" A higher maximum for {' and '.join(data.at_maximum)} might earn more."
    if isinstance(data, SimulationData):
        search += " The figures here come from random numbers that the search did not use."
        search += f" {data.search_lengthened}".rstrip()
        data = data.model_copy(update={"seed": data.score_seed})
    blocks: list[Block] = [*metrics.headline(data), Text(search)]
    sheets = {"policy": [data.policy | {"profit": data.metrics["profit"].value}], **metrics.sheets(data)}
    if runs := data.runs:
        spread = f"SD {runs.sd:.2g}" if defined(runs.sd) else "no SD"
        blocks.append(Text(f"Over {counted(len(runs.profits), 'run')}: mean profit {amount(runs.mean, 4)}, {spread}."))
        blocks.append(Plot("convergence", "Each ABC run's distance from the best profit found.", partial(_paint, runs)))
        sheets["history"] = [
            {"run": run, "cycle": cycle, "profit": profit}
            for run, history in enumerate(runs.histories)
            for cycle, profit in enumerate(history)
        ]
    return Page(
        f"Best policy ({', '.join(data.policy)}) = {policy_text(data.policy, data.labels)}",
        blocks + metrics.details(data),
        sheets,
        methods={"sampler": "The Artificial Bee Colony (ABC)" if data.method == "abc" else "The search"},
    )


def _paint(runs: ColonyRunsData, figure: "Figure") -> None:
    axes = figure.subplots()
    paint_convergence(axes, runs.histories)
    axes.set_ylabel(SHORTFALL)


SHORTFALL = "Shortfall in profit"


def paint_convergence(axes: "Axes", histories: list[list[float]]) -> None:
    """A line for each run: how far its profit is below the best of all runs, on a log scale."""
    best = max(history[-1] for history in histories)
    floor = 1e-7 * (abs(best) or 1)
    for history in histories:
        axes.semilogy([max(best - profit, floor) for profit in history], color=style.BLUE, alpha=0.6, lw=1.1)
    axes.set_xlabel("Cycle")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", left=False, labelleft=False)
