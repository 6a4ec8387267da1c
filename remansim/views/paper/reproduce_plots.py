"""The plots of the reproduction report."""

from operator import attrgetter

import numpy as np

from modelling.plant.metrics import COSTS
from remansim.output import style
from remansim.output.style import Axes, Figure
from remansim.views.optimize import SHORTFALL, paint_convergence
from remansim.views.paper.reproduce_shapes import ProblemData, ReproductionData

_SCORES = (
    ("simpy", "SimPy, counted", -0.2, "s", style.ORANGE),
    ("controlled", "SimPy, with control variates", 0, "D", style.GREEN),
    ("fast", "Fast engine", +0.2, "o", style.BLUE),
)
_SPENDING = {
    "Buying returns": ("purchase_cost",),
    "Disposal": ("disposal_cost",),
    "Production": ("refurbishing_cost", "remanufacturing_cost", "manufacturing_cost"),
    "Holding": tuple(name for name in COSTS if name.startswith("holding")),
    "Lost sales": tuple(name for name in COSTS if name.startswith("lost")),
}


def _column(rows: list[ProblemData], name: str) -> np.ndarray:
    return np.array([attrgetter(name)(row) for row in rows])


def scores_in(rows: list[ProblemData]) -> list[tuple[str, str, float, str, str]]:
    return [score for score in _SCORES if getattr(rows[0], score[0])]


def _by_problem(figure: Figure, axes: Axes, rows: list[ProblemData], ylabel: str) -> None:
    axes.set_xticks(range(len(rows)), [row.problem for row in rows], fontsize=8.5 if len(rows) > 16 else 10)
    axes.set(xlabel="Problem", ylabel=ylabel, xlim=(-0.7, len(rows) - 0.3))
    axes.grid(visible=False, axis="x")
    figure.legend(loc="outside upper center", ncols=4)


def profits(rows: list[ProblemData], figure: Figure) -> None:
    axes, printed = figure.subplots(), _column(rows, "paper.by_abc.profit")
    axes.plot(printed, "s", color=style.ORANGE, ms=9, mfc="none", mew=1.6, label="As printed")
    axes.plot(_column(rows, "exact_at_paper_abc"), "x", color=style.INK, ms=6, label="What the printed policy earns")
    axes.plot(_column(rows, "by_abc.profit"), "o", color=style.BLUE, label="Optimum computed here")
    _by_problem(figure, axes, rows, style.PROFIT)


def against_exact(rows: list[ProblemData], figure: Figure) -> None:
    axes, places = figure.subplots(), np.arange(len(rows))
    axes.axhline(0, color=style.INK, lw=1)
    for engine, label, shift, marker, colour in scores_in(rows):
        profit = _column(rows, f"{engine}.profit")
        error, half_width = (profit - _column(rows, "method_exact_profit"), _column(rows, f"{engine}.ci_high") - profit)
        axes.errorbar(places + shift, error, half_width, fmt=marker, color=colour, label=label)
    _by_problem(figure, axes, rows, "Simulated − exact profit")


def errors(rows: list[ProblemData], figure: Figure) -> None:
    axes, places = figure.subplots(), np.arange(len(rows))
    axes.bar(places, _column(rows, "paper.percent_error"), 0.7, color="#D4D4D4", label="Paper, as printed")
    for engine, label, shift, marker, colour in scores_in(rows):
        error, low, high = (_column(rows, f"{engine}.percent_error{end}") for end in ("", "_low", "_high"))
        axes.errorbar(places + shift, error, [error - low, high - error], fmt=marker, color=colour, label=label)
    _by_problem(figure, axes, rows, "%Error")


def convergence(data: ReproductionData, figure: Figure) -> None:
    last = {row.example: row.problem for row in data.rows}
    panels = figure.subplots(1, len(last), sharey=True, squeeze=False)[0]
    for axes, problem in zip(panels, last.values(), strict=True):
        paint_convergence(axes, data.histories[problem])
        axes.set_title(f"Problem {problem}")
    panels[0].set_ylabel(SHORTFALL)


def breakdown(data: ReproductionData, figure: Figure) -> None:
    axes, problems, rows = figure.subplots(), list(data.breakdowns), list(data.breakdowns.values())
    spent = np.zeros(len(rows))
    colours = style.SKY, style.RED, style.YELLOW, style.GREEN, style.PURPLE
    for (label, names), colour in zip(_SPENDING.items(), colours, strict=True):
        amounts = np.array([sum(row[name] for name in names) for row in rows])
        axes.barh(problems, amounts, left=spent, color=colour, edgecolor="white", lw=0.6, label=label)
        spent += amounts
    gains = np.array([row["profit"] for row in rows])
    axes.barh(problems, gains.clip(min=0), left=spent, color=style.BLUE, edgecolor="white", lw=0.6, label="Profit")
    axes.plot(spent + gains, problems, "|", color=style.INK, ms=13, mew=2, label="Revenue")
    axes.set(xlabel="Money per unit of time", ylabel="Problem", ylim=(len(rows) - 0.4, -0.6))
    axes.grid(visible=False, axis="y")
    figure.legend(loc="outside upper center", ncols=7, columnspacing=1.2, handlelength=1.2)
