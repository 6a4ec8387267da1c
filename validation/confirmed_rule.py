"""The exact profit of the best rule, against a simulation of that rule."""

from dataclasses import dataclass
from typing import Any

from analytic.best_rule import BestRule
from analytic.evaluation import Evaluation
from experiments.studies.control import RuleAndRuns
from modelling.result import Frame, Result
from validation.harness import Validation, validate


@dataclass(frozen=True, eq=False, repr=False)
class Control(Result):
    """The result of `control`. `profit` is exact for its table, so it is the lower bound. `gains` splits up `gain`.

    Attributes:
        usual: The rule that it is set against: a model file's own, or the plant's best base-stock policy.
    """

    command = "control"
    _shown = ("profit", "upper_bound", "gain")

    rule: BestRule
    usual: Evaluation
    gains: dict[str, float]
    confirmation: Validation

    @property
    def base_stock(self) -> Evaluation:
        return self.usual

    @property
    def table(self) -> Any:
        return self.rule.table

    @property
    def profit(self) -> float:
        return self.rule.exact.profit

    @property
    def upper_bound(self) -> float:
        return self.rule.upper_bound

    @property
    def gain(self) -> float:
        return self.profit - self.usual.profit

    @property
    def verdict(self) -> str:
        """Whether simulation confirms the profit."""
        return self.confirmation.verdict

    @property
    def binding(self) -> list[str]:
        return self.rule.binding

    @property
    def set_aside(self) -> dict[str, str]:
        """For each decided activity that has a `when` in the file, that condition. The best rule may break it."""
        return self.rule.set_aside

    @property
    def warnings(self) -> list[str]:
        found = [
            f"The best rule sets aside the `when` of {name}, which is {when}. If that is a real limit, such as one "
            f"server for two stations, the gain may be impossible. To keep it, leave {name} out of --decide."
            for name, when in self.set_aside.items()
        ]
        labels, of_the_rule = self.usual.system.labels, set(self.rule.exact.warnings) - set(self.usual.warnings)
        for warning in self.confirmation.warnings:
            found.append(f"Under the best rule: {warning}" if warning in of_the_rule else warning)
        if labels.objective != "profit" or labels.minimises:
            found.append(f"The rule maximises profit, and ignores the objective {labels.objective}.")
        if self.binding:
            limits = f"{'capacity' if labels.title else 'maximum'} of {' and '.join(self.binding)}"
            found.append(f"The rule reaches the {limits}, so a higher one might earn more.")
        if self.upper_bound < self.usual.profit - 1e-6 * abs(self.usual.profit):
            found.append("The rule earns less than the usual policy, which has other capacities or another start.")
        if not self.rule.converged:
            found.append(
                f"The bounds are still {self.upper_bound - self.profit:.3g} apart, so a better rule may exist."
            )
        return found

    def to_dict(self) -> dict[str, Any]:
        simulation, usual = self.confirmation.simulation, "own_rule" if self.usual.system.labels.title else "base_stock"
        return self.rule.exact.to_dict() | {
            "lower_bound": self.profit,
            "upper_bound": self.upper_bound,
            "iterations": self.rule.iterations,
            usual: {"policy": self.usual.policy.to_dict(), "profit": self.usual.profit},
            "gain": self.gain,
            "gains": self.gains,
            "binding": self.binding,
            "set_aside": self.set_aside,
            "simulated": simulation.profit.to_dict() | {"verdict": self.confirmation.verdict},
            **simulation.plan.settings(),
            "warmup": simulation.warmup,
            "lengthened": simulation.lengthened,
            "seed": simulation.seed,
            "table": self.table.to_dict(),
            "warnings": self.warnings,
        }

    def to_frame(self) -> Frame:
        """The decision table: a row per state."""
        import pandas as pd

        states, actions = self.table.columns()
        index = pd.MultiIndex.from_arrays(list(states.values()), names=list(states)) if states else None
        return pd.DataFrame(actions, index)


def confirm(found: RuleAndRuns) -> Control:
    # One run in twenty would otherwise raise a false alarm about a result that is exact.
    confirmation = validate(found.rule.exact, found.simulation, 0.01, false_alarms=0.001)
    return Control(found.rule, found.usual, found.gains, confirmation)
