"""Whether a printed row follows from the printed parameters, and what else might explain it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytic.evaluation import evaluate
from analytic.plant.objective import ExactProfit
from experiments.studies.optimize import Optimization
from modelling.errors import InputError
from modelling.metrics import percent_error
from modelling.plant.constraints import check_demand
from modelling.plant.names import KEY_OF_SYMBOL
from modelling.plant.system import System
from modelling.reading.printed_numbers import read_figure
from validation.claims.claim import Claim, Judge, as_sentence
from validation.claims.plant.subject import PlantSubject
from validation.claims.reference import reference_for
from validation.paper.problems import Problem, problems

# The paper prints cents, and cuts some prices off rather than rounding them.
PROFIT_TOLERANCE, PRICE_TOLERANCE = 0.01, 0.02
FITTED_ROWS = 4


@dataclass(frozen=True)
class Audit:
    """The evidence on a row, and the verdict. These are the last columns of `tables.csv`."""

    exact_at_paper_abc: float
    exact_at_paper_method: float
    printed_formula_at_paper_abc: float  # with equation 2.5 as printed
    revenue_ceiling: float
    audit_residual: float
    verdict: str
    reason: str
    note: str


def _judge(claim: Claim) -> Judge:
    return Judge(PlantSubject(), reference_for(*claim[:2]))


def audit(problem: Problem, optimum: Optimization) -> Audit:
    """A row is reproduced if its ABC profit follows from its policy, and that policy is the optimum."""
    claim = problem.claim("abc")
    judge, other = _judge(claim), problem.claim("method")
    finding, by_method = judge.finding(claim), _judge(other).finding(other)
    faults, ceiling = [], judge.subject.ceiling(claim[:2]) or 0.0
    if not finding.agrees:
        gap = claim.value - finding.value
        miss = f"{abs(gap):.2f} too {'high' if gap > 0 else 'low'}"
        faults.append(f"The printed ABC policy earns {finding.value:.2f}, so the printed profit is {miss}.")
        faults.append(as_sentence(judge.explanations("profit", claim.value, finding.tolerance)))
    elif problem.method == "complete" and not by_method.agrees:
        faults.append(f"The printed complete-search policy earns {by_method.value:.2f}.")
    if claim.value > ceiling:
        faults.append(f"All possible revenue at its prices, less the cost of returns, is {ceiling:.2f}.")
    if not is_optimum(claim, optimum, finding.value):
        faults.append(f"The optimum is {optimum.profit:.2f}, at levels {optimum.policy.levels}.")
    return Audit(
        exact_at_paper_abc=finding.value,
        exact_at_paper_method=by_method.value,
        printed_formula_at_paper_abc=evaluate(problem.system, claim.policy, formula="printed").profit,
        revenue_ceiling=ceiling,
        audit_residual=max(judge.reference.result.to_dict()["residual"], optimum.to_dict()["residual"]),
        verdict="not reproduced" if faults else "reproduced",
        reason=" ".join(faults) or "The printed ABC policy is the optimum, and earns the printed profit.",
        note=" ".join(inconsistent_cells(problem)),
    )


def is_optimum(claim: Claim, optimum: Optimization, exact: float) -> bool:
    price_gap = max(abs(a - b) for a, b in zip(claim.policy.prices, optimum.policy.prices, strict=True))
    same_levels = claim.policy.levels == optimum.policy.levels
    return same_levels and price_gap <= PRICE_TOLERANCE and optimum.profit - exact <= PROFIT_TOLERANCE


def inconsistent_cells(problem: Problem) -> list[str]:
    """The Error and %Error cells that are more than one last digit from what their own row gives."""
    printed = problem.printed
    method, abc = float(printed["method_profit"]), float(printed["abc_profit"])
    cells = ("Error", "error", abs(method - abc)), ("%Error", "percent_error", percent_error(method, abc))
    return [
        f"{name} is printed as {printed[column]}, and the row's own profits give {value:.2f}."
        for name, column, value in cells
        if abs(float(printed[column]) - value) > 2 * read_figure(printed[column]).rounding + 1e-9
    ]


class Explanation(NamedTuple):
    """The best of a family of changed systems, and its largest miss over the rows."""

    change: str
    miss: float
    tried: int


@dataclass(frozen=True)
class OtherParameters:
    """A task: could a misprint in Table 1 account for the first rows of this example's table?"""

    example: int
    seconds: float = 2.0

    def run(self) -> dict[str, Explanation]:
        claims = [p.claim("abc") for p in problems().values() if p.example == self.example][:FITTED_ROWS]
        return {"one_parameter": best_single_change(claims), "swap": best_swap(claims)}


def _misses(system: System, claims: Sequence[Claim]) -> list[float]:
    try:
        for claim in claims:
            check_demand(system, claim.policy)
    except InputError:
        return [math.inf]
    profit = ExactProfit(system)
    return [profit(claim.policy.levels, claim.policy.prices) - claim.value for claim in claims]


def best_single_change(claims: Sequence[Claim]) -> Explanation:
    """Fit each parameter alone by least squares, from zero to a hundred times its printed value."""
    system = claims[0].system
    symbols = [symbol for symbol in KEY_OF_SYMBOL if not symbol.endswith(("_min", "_max"))]
    fits = []
    for symbol in symbols:
        grid = getattr(system.symbols, symbol) * np.array([0, *np.geomspace(0.01, 100, 25)])
        for _ in range(9):
            misses = [_misses(system.replace(**{symbol: value}), claims) for value in grid]
            best = int(np.argmin([math.hypot(*row) for row in misses]))
            value, grid = (grid[best], np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 9))
        fits.append(Explanation(f"{symbol} = {value:.4g}", max(map(abs, misses[best])), len(symbols)))
    return min(fits, key=lambda fit: fit.miss)


def best_swap(claims: Sequence[Claim]) -> Explanation:
    """Try each example's row of Table 1 with each pair of the six demand curves."""
    systems = {problem.example: problem.system for problem in problems().values()}
    curves = {
        f"curve {stock} of example {example}": (demand.intercept, demand.slope)
        for example, system in systems.items()
        for stock, demand in ((1, system.demand1), (2, system.demand2))
    }
    swaps = list(itertools.product(systems, curves, curves))
    fits = []
    for example, first, second in swaps:
        (alpha1, beta1), (alpha2, beta2) = curves[first], curves[second]
        system = systems[example].replace(alpha1=alpha1, beta1=beta1, alpha2=alpha2, beta2=beta2)
        change = f"example {example}'s row with {first} and {second}"
        fits.append(Explanation(change, max(map(abs, _misses(system, claims))), len(swaps)))
    return min(fits, key=lambda fit: fit.miss)
