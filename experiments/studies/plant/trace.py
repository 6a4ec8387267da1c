"""A traced run, beside the exact profit that it closes in on."""

import math
from dataclasses import dataclass
from typing import Any

from experiments.studies.trace import Courses, check_length, courses_of
from modelling.plant.policy import Policy
from modelling.plant.system import System
from modelling.result import Frame, Result, frame
from sim.plant.simulator import PlantSimulator
from sim.plant.trace import Step, record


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
    courses: Courses

    @property
    def events(self) -> int:
        return len(self.steps) - 2

    @property
    def profit(self) -> float:
        """Per unit of time, over this one run."""
        return self.steps[-1].cumulative_profit / self.steps[-1].time

    @property
    def warnings(self) -> list[str]:
        return self.system.clock_warnings(self.policy)

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.to_dict(),
            "labels": self.system.labels.to_dict(),
            "policy": self.policy.to_dict(),
            **{name: getattr(self, name) for name in ("events", "profit", "exact_profit", "residual", "seed")},
            "courses": self.courses._asdict(),
            "warnings": self.warnings,
            "steps": dict(zip(Step._fields, map(list, zip(*self.steps, strict=True)), strict=True)),
        }

    def to_frame(self) -> Frame:
        """A row per event, with the state just after it."""
        return frame(self.steps)


def trace(simulator: PlantSimulator, horizon: float) -> Trace:
    check_length(simulator, horizon)
    steps = record(simulator, horizon)
    courses = courses_of(simulator, horizon, len(steps))
    profit = courses.exact.get("profit", math.nan)
    return Trace(simulator.system, simulator.policy, steps, profit, courses.residual, simulator.seed, courses)
