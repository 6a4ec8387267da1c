"""A traced run, beside the exact profit that it closes in on."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from analytic.evaluation import evaluate
from analytic.plant.chain import MAX_STATES
from modelling.plant.policy import Policy, count_states
from modelling.plant.system import System
from modelling.result import Result
from sim.plant.simulator import PlantSimulator
from sim.plant.trace import Step, record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Result):
    """The result of `trace`: one run, event by event. `exact_profit` is NaN if the system has no exact solution."""

    command = "trace"
    _shown = ("policy", "events", "profit", "seed")

    system: System
    policy: Policy
    steps: list[Step]
    exact_profit: float
    residual: float
    seed: int

    @property
    def events(self) -> int:
        return len(self.steps) - 2

    @property
    def profit(self) -> float:
        """Per unit of time, over this one run."""
        return self.steps[-1].cumulative_profit / self.steps[-1].time

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.to_dict(),
            "labels": self.system.labels.to_dict(),
            "policy": self.policy.to_dict(),
            **{name: getattr(self, name) for name in ("events", "profit", "exact_profit", "residual", "seed")},
            "steps": dict(zip(Step._fields, map(list, zip(*self.steps, strict=True)), strict=True)),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per event, with the state just after it."""
        import pandas as pd

        return pd.DataFrame(self.steps)


def trace(simulator: PlantSimulator, horizon: float) -> Trace:
    steps, profit, residual = record(simulator, horizon), math.nan, math.nan
    if not simulator.system.beyond_markov and count_states(simulator.policy.levels) <= MAX_STATES:
        exact = evaluate(simulator.system, simulator.policy, start=simulator.start)
        profit, residual = exact.profit, exact.residual
    return Trace(simulator.system, simulator.policy, steps, profit, residual, simulator.seed)
