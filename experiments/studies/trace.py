"""A traced run, with each metric's course toward its exact value."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from analytic.evaluation import evaluate
from analytic.models import states_limited_to
from experiments.runs.estimators import own_values
from modelling.errors import FieldError, InputError, SolverError
from modelling.result import Frame, Result, frame
from sim.models import moments_of
from sim.simulator import MAX_TRACED, Simulator

_GROWTH = 0.015  # of the time, from one point of a course to the next
_MOST_STATES = 200_000


class Courses(NamedTuple):
    """The value of each metric from time zero up to each of some `times`, and its `exact` value in the long run.

    If there is none, `why_not_exact` says why, and the residual is NaN.
    """

    times: list[float]
    values: dict[str, list[float]]
    exact: dict[str, float]
    residual: float
    why_not_exact: str


def check_length(simulator: Simulator, horizon: float) -> None:
    if (expected := simulator.event_rate * horizon) > MAX_TRACED:
        raise FieldError(
            "horizon",
            f"{horizon:g} makes up to {expected:,.0f} events, and a trace holds at most {MAX_TRACED:,}. "
            f"Keep it to {simulator.longest_trace:g}, or use simulate.",
        )


def courses_of(simulator: Simulator, horizon: float, events: int) -> Courses:
    """On the first replication's path. The points are closest at the start, where a metric moves most."""
    times = [least := horizon / max(2 * events, 20)]
    while times[-1] < horizon:
        times.append(min(times[-1] + max(least, _GROWTH * times[-1]), horizon))
    fast, labels = replace(simulator, engine="fast"), simulator.system.labels
    values = own_values(fast, fast.tallies(np.cumsum(fast.observe(0, 0, times), axis=0)))
    used = {name: own.tolist() for name, own in values.items() if not labels.metrics[name].unused}
    try:
        with states_limited_to(_MOST_STATES):
            exact = evaluate(simulator.system, simulator.policy, start=simulator.start)
    except (InputError, SolverError) as error:
        return Courses(times, used, {}, math.nan, str(error).partition(". ")[0].rstrip(".") + ".")
    return Courses(times, used, {name: exact.metrics[name] for name in used}, exact.residual, "")


@dataclass(frozen=True, eq=False, repr=False)
class ModelTrace(Result):
    """The result of `trace` for a model file. `steps` has a list for each column, with an entry for each event.

    Attributes:
        limits: The capacity of each stock and the servers of each station, or None if there is no limit.
    """

    command = "trace"
    _shown = ("policy", "events", "profit", "seed")

    system: Any
    policy: Any
    steps: dict[str, list[Any]]
    limits: dict[str, int | None]
    courses: Courses
    seed: int

    @property
    def events(self) -> int:
        return len(self.steps["time"]) - 2

    @property
    def profit(self) -> float:
        """Per unit of time, over this one run."""
        return float(self.steps["cumulative_profit"][-1] / self.steps["time"][-1])

    @property
    def warnings(self) -> list[str]:
        return list(self.system.clock_warnings(self.policy))

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.to_dict(),
            "labels": self.system.labels.to_dict(),
            "policy": self.policy.to_dict(),
            **{name: getattr(self, name) for name in ("events", "profit", "seed", "steps", "limits")},
            "exact_profit": self.courses.exact.get("profit", math.nan),
            "residual": self.courses.residual,
            "courses": self.courses._asdict(),
            "warnings": self.warnings,
        }

    def to_frame(self) -> Frame:
        """A row per event, with the state just after it."""
        return frame(self.steps)


def trace(simulator: Simulator, horizon: float) -> ModelTrace:
    check_length(simulator, horizon)
    names, moments = moments_of(simulator, horizon)
    time, event, then, states, cash, profit = map(list, zip(*moments, strict=True))
    steps = {"time": time, "event": event, "then": ["; ".join(own) for own in then]}
    steps |= dict(zip(names, map(list, zip(*states, strict=True)), strict=False)) | {
        "cash": cash,
        "cumulative_profit": profit,
    }
    structure = simulator.structure
    sizes = {name: own.capacity for name, own in structure.stocks.items()}
    sizes |= {name: own.servers for name, own in structure.clocks.items() if own.utilisation}
    limits = {name: None if math.isinf(size) else int(size) for name, size in sizes.items()}
    courses = courses_of(simulator, horizon, len(moments))
    return ModelTrace(simulator.system, simulator.policy, steps, limits, courses, simulator.seed)
