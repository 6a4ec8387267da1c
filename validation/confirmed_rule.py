"""What the base-stock rule leaves on the table: the optimal rule, confirmed by simulation."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from analytic.evaluation import Evaluation, evaluate
from analytic.plant.best_rule import BestRule, Pricing, best_rule, check_controllable
from analytic.plant.objective import ExactProfit
from experiments.execution.workers import Workers
from experiments.optimizers.climb import climb
from experiments.optimizers.continuous import ContinuousSearch
from experiments.runs.plans import Plan
from experiments.studies.simulate import simulate
from modelling.plant.constraints import region_between
from modelling.plant.decision_table import DecisionTable
from modelling.plant.metrics import STOCKS
from modelling.plant.policy import MaxLevels, Policy
from modelling.plant.system import System
from modelling.result import Result
from validation.harness import Validation, validate

if TYPE_CHECKING:
    import pandas as pd

_BINDS = 1e-6  # of the time spent at a maximum
_STEPS: dict[Pricing, str] = {"fixed": "decisions", "in stock": "prices_in_stock", "always": "prices_in_stock_outs"}


@dataclass(frozen=True, eq=False, repr=False)
class Control(Result):
    """`profit` is the table's exact profit, and so the lower bound. `gains` splits `gain` by its source."""

    command = "control"
    _shown = ("profit", "upper_bound", "gain")

    rule: BestRule
    base_stock: Evaluation
    gains: dict[str, float]
    confirmation: Validation

    @property
    def table(self) -> DecisionTable:
        return self.rule.table

    @property
    def profit(self) -> float:
        return self.rule.exact.profit

    @property
    def upper_bound(self) -> float:
        return self.rule.upper_bound

    @property
    def gain(self) -> float:
        return self.profit - self.base_stock.profit

    @property
    def verdict(self) -> str:
        """Whether simulation confirms the profit."""
        return self.confirmation.verdict

    @property
    def binding(self) -> list[str]:
        tops = (self.rule.exact.distributions[stock] for stock in STOCKS)
        return [
            name for name, top in zip(MaxLevels.model_fields, tops, strict=True) if len(top) > 1 and top[-1] > _BINDS
        ]

    @property
    def warnings(self) -> list[str]:
        found = list(self.confirmation.warnings)
        if self.binding:
            found.append(
                f"The rule reaches the maximum of {' and '.join(self.binding)}, so a higher one might earn more."
            )
        if not self.rule.converged:
            found.append(
                f"The bounds are still {self.upper_bound - self.profit:.3g} apart, so a better rule may exist."
            )
        return found

    def to_dict(self) -> dict[str, Any]:
        simulation = self.confirmation.simulation
        return self.rule.exact.to_dict() | {
            "lower_bound": self.profit,
            "upper_bound": self.upper_bound,
            "iterations": self.rule.iterations,
            "base_stock": {"policy": self.base_stock.policy.to_dict(), "profit": self.base_stock.profit},
            "gain": self.gain,
            "gains": self.gains,
            "binding": self.binding,
            "simulated": simulation.profit.to_dict() | {"verdict": self.confirmation.verdict},
            **simulation.plan.settings(),
            "warmup": simulation.warmup,
            "lengthened": simulation.lengthened,
            "seed": simulation.seed,
            "table": self.table.to_dict(),
            "warnings": self.warnings,
        }

    def to_frame(self) -> "pd.DataFrame":
        """The decision table: a row per state."""
        import pandas as pd

        states = pd.MultiIndex.from_product([range(n + 1) for n in self.table.frame.levels], names=STOCKS)
        return pd.DataFrame({name: column for name, column in self.table.to_dict().items() if name != "frame"}, states)


def control(
    system: System,
    maxima: MaxLevels,
    priced: Policy | None,
    state_prices: bool,
    plan: Plan,
    seed: int,
    workers: Workers,
) -> Control:
    """`priced` gives the prices. Without it they are the best base-stock policy's."""
    check_controllable(system, maxima.levels)
    if priced:
        system, region = priced.apply_to(system), region_between(maxima.levels, priced.prices, priced.prices)
    else:
        region = system.region(maxima)
    base = evaluate(system, system.policy_at(*climb(ContinuousSearch(ExactProfit(system), region)).best.point))
    frame, steps = base.policy.replace(**maxima.to_dict()), list(_STEPS)[: 3 if state_prices else 1]
    gains, reached = {}, base.profit
    for done, pricing in enumerate(steps):
        workers.report("Solving", done, len(steps))
        rule = best_rule(system, frame, pricing)
        gains[_STEPS[pricing]], reached = rule.exact.profit - reached, rule.exact.profit
    simulated = simulate(system, frame, replace(plan, table=rule.table), seed, workers)
    # One run in twenty would otherwise raise a false alarm about a result that is exact.
    return Control(rule, base, gains, validate(rule.exact, simulated, 0.01, false_alarms=0.001))
