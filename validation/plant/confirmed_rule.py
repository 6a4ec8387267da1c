"""The exact profit of the plant's best rule, against a simulation of that rule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from analytic.evaluation import Evaluation
from analytic.plant.best_rule import BestRule
from experiments.studies.plant.control import RuleAndRuns
from modelling.plant.decision_table import DecisionTable
from modelling.plant.metrics import STOCKS
from modelling.plant.policy import MaxLevels
from modelling.result import Result
from validation.harness import Validation, validate

if TYPE_CHECKING:
    import pandas as pd

_BINDS = 1e-6  # of the time spent at a maximum


@dataclass(frozen=True, eq=False, repr=False)
class Control(Result):
    """The result of `control`. `profit` is exact for its table, so it is the lower bound. `gains` splits up `gain`."""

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


def confirm(found: RuleAndRuns) -> Control:
    # One run in twenty would otherwise raise a false alarm about a result that is exact.
    confirmation = validate(found.rule.exact, found.simulation, 0.01, false_alarms=0.001)
    return Control(found.rule, found.base_stock, found.gains, confirmation)
