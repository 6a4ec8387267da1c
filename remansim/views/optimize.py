"""The best policy that a search found."""

from functools import partial
from typing import TYPE_CHECKING

from remansim.output import style
from remansim.output.numbers import amount, counted, defined, levels_text, policy_text
from remansim.output.page import Block, Page, Plot, Text
from remansim.views import Data, metrics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def page(data: Data) -> Page:
    seed = f", seed {data['seed']}" if defined(data["seed"]) else ""
    search = (
        f"Method {data['method']} within maxima {levels_text(data['max_levels'])}: "
        f"{counted(data['evaluations'], 'evaluation')} in {data['seconds']:.2f} s{seed}."
    )
    if data["at_maximum"]:
        search += f" A higher maximum for {' and '.join(data['at_maximum'])} might earn more."
    if metrics.is_simulated(data):
        search += " The figures here come from random numbers that the search did not use."
        search += f" {data.get('search_lengthened', '')}".rstrip()
        data = data | {"seed": data["score_seed"]}
    blocks: list[Block] = [*metrics.headline(data), Text(search)]
    sheets = {"policy": [data["policy"] | {"profit": data["metrics"]["profit"]["value"]}], **metrics.sheets(data)}
    if runs := data["runs"]:
        spread = f"SD {runs['sd']:.2g}" if defined(runs["sd"]) else "no SD"
        blocks.append(
            Text(f"Over {counted(len(runs['profits']), 'run')}: mean profit {amount(runs['mean'], 4)}, {spread}.")
        )
        blocks.append(Plot("convergence", "Each ABC run's distance from the best profit found.", partial(_paint, runs)))
        sheets["history"] = [
            {"run": run, "cycle": cycle, "profit": profit}
            for run, history in enumerate(runs["histories"])
            for cycle, profit in enumerate(history)
        ]
    return Page(
        f"Best policy ({', '.join(data['policy'])}) = {policy_text(data['policy'])}",
        blocks + metrics.details(data),
        sheets,
    )


def _paint(runs: Data, figure: "Figure") -> None:
    axes = figure.subplots()
    paint_convergence(axes, runs["histories"])
    axes.set_ylabel(SHORTFALL)


SHORTFALL = "Shortfall in profit"


def paint_convergence(axes: "Axes", histories: list[list[float]]) -> None:
    best = max(history[-1] for history in histories)
    floor = 1e-7 * (abs(best) or 1)
    for history in histories:
        axes.semilogy([max(best - profit, floor) for profit in history], color=style.BLUE, alpha=0.6, lw=1.1)
    axes.set_xlabel("Cycle")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", left=False, labelleft=False)
