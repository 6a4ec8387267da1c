"""A traced run, with each metric's course toward its exact value."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from analytic.evaluation import evaluate
from analytic.models import states_limited_to
from experiments.runs.estimators import own_values
from experiments.runs.replications import cuts_a_cycle, default_horizon, whole_cycles
from modelling.errors import FieldError, InputError, SolverError
from modelling.model import Model
from modelling.result import Frame, Result, frame
from sim.models import simulator_for
from sim.simulator import MAX_TRACED, Simulator

_GROWTH = 0.015  # of the time, from one point of a course to the next
_MOST_STATES = 200_000
_MANY_EVENTS = 40
_RATE_UNCERTAINTY = 1.12  # the rate of events that a traced simulator finds is within this factor of the survey's


class Courses(NamedTuple):
    """The value of each metric from time zero up to each of some `times`, and its `exact` value in the long run.

    If there is none, `why_not_exact` says why, and the residual is NaN.
    """

    times: list[float]
    values: dict[str, list[float]]
    exact: dict[str, float]
    residual: float
    why_not_exact: str


def _longest(event_rate: float) -> float:
    """The longest horizon that a trace can hold, rounded to three digits."""
    return float(f"{0.99 * MAX_TRACED / event_rate:.3g}") if event_rate else math.inf


def usual_horizon(model: Model, traced: Simulator) -> float:
    """A tenth of `simulate`'s. A traced simulator knows its rates only roughly, but that nearly always settles it."""
    if model.ends:
        return math.inf

    def horizon(simulator: Simulator, error: float = 1) -> float:
        usual = default_horizon(model, error * simulator.typical_rate(model))
        return min(whole_cycles(model, usual / 10), _longest(error * simulator.event_rate))

    if horizon(traced, _RATE_UNCERTAINTY) == horizon(traced, 1 / _RATE_UNCERTAINTY):
        return horizon(traced)
    return horizon(simulator_for(model, traced.policy, 0, start=traced.start))


def courses_of(simulator: Simulator, horizon: float, events: int) -> tuple[Courses, list[str]]:
    """On the first replication's path. The points are closest at the start. Also the exact solution's warnings."""
    times = [least := horizon / max(2 * events, 20)]
    while times[-1] < horizon:
        times.append(min(times[-1] + max(least, _GROWTH * times[-1]), horizon))
    ends = [*times[:-1], horizon * (1 + 1e-12 * simulator.system.ends)]  # so that the last window has the ending
    values = own_values(simulator, simulator.tallies(simulator.observe(0, 0, ends)).accumulated())
    metrics = simulator.system.labels.metrics
    used = {name: course.tolist() for name, course in values.items() if not metrics[name].unused}
    if (cause := simulator.system.why_not_exact) and not simulator.system.why_unsolved:
        return Courses(times, used, {}, math.nan, f"Only evaluate and validate solve it exactly, since {cause}."), []
    try:
        with states_limited_to(_MOST_STATES):
            exact = evaluate(simulator.system, simulator.policy, start=simulator.start)
    except (InputError, SolverError) as error:
        return Courses(times, used, {}, math.nan, str(error).partition(". ")[0].rstrip(".") + "."), []
    return Courses(times, used, {name: exact.metrics[name] for name in used}, exact.residual, ""), exact.warnings


def _as_columns(steps: Any) -> dict[str, list[Any]]:
    if isinstance(steps, dict):
        return steps
    return dict(zip(steps[0]._fields, map(list, zip(*steps, strict=True)), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Result):
    """One run, event by event.

    Attributes:
        steps: For a model file, a list for each column. For the paper's plant, a named tuple for each row.
        limits: The capacity of each stock and the servers of each station, or None if there is no limit.
    """

    command = "trace"
    _shown = ("policy", "events", "profit", "seed")

    system: Any
    policy: Any
    steps: Any
    limits: dict[str, int | None]
    courses: Courses
    seed: int
    doubts: list[str]
    _columns: dict[str, list[Any]]

    @property
    def events(self) -> int:
        return len(self._columns["time"]) - 2

    @property
    def ending(self) -> str | None:
        """The name of the ending that stopped the run, if any did."""
        return self._columns["then"][-1] or None if self.system.ends else None

    @property
    def profit(self) -> float:
        """Per unit of time, over this one run."""
        return float(self._columns["cumulative_profit"][-1] / self._columns["time"][-1])

    @property
    def exact_profit(self) -> float:
        """NaN if the system has no exact solution."""
        return self.courses.exact.get("profit", math.nan)

    @property
    def residual(self) -> float:
        return self.courses.residual

    @property
    def warnings(self) -> list[str]:
        return self.doubts

    def to_dict(self) -> dict[str, Any]:
        names = "events", "profit", "exact_profit", "residual", "seed", "limits", "warnings"
        return {
            "system": self.system.to_dict(),
            "labels": self.system.labels.to_dict(),
            "policy": self.policy.to_dict(),
            **{name: getattr(self, name) for name in names},
            **({"ending": self.ending} if self.system.ends else {}),
            "courses": self.courses._asdict(),
            "steps": self._columns,
        }

    def to_frame(self) -> Frame:
        """A row per event, with the state just after it."""
        return frame(self.steps)


def _check_length(simulator: Simulator, horizon: float) -> None:
    rate = simulator.event_rate * _RATE_UNCERTAINTY
    if simulator.system.ends:  # its length is not known, so it is stopped if it gets too long
        return
    if MAX_TRACED < rate * horizon < 2 * MAX_TRACED:
        rate = simulator_for(simulator.system, simulator.policy, 0, start=simulator.start).event_rate
    if (expected := rate * horizon) > MAX_TRACED:
        raise FieldError(
            "horizon",
            f"{horizon:g} makes up to {expected:,.0f} events, and a trace holds at most {MAX_TRACED:,}. "
            f"Keep it to {_longest(rate):g}, or use simulate.",
        )


def _doubts(simulator: Simulator, columns: dict[str, list[Any]]) -> list[str]:
    """Why this run may say little about the long run, or about whole runs."""
    model, (*_, last, horizon) = simulator.system, columns["time"]
    doubts = model.warnings_for(simulator.policy, simulator.start) + model.clock_warnings(simulator.policy)
    if model.ends:
        return doubts + [f"The run had come to no ending when the trace stopped, at {horizon:g}."] * (
            not columns["then"][-1]
        )
    if last < horizon / 2 and simulator.event_rate * horizon > _MANY_EVENTS:
        doubts.append(f"Nothing happens after the time {last:.4g}, though the run goes on to {horizon:g}.")
    if cuts_a_cycle(model.cycle, horizon):
        doubts.append("The run ends part of the way through a cycle of the seasons, so its averages leave some out.")
    return doubts


def trace(simulator: Simulator, horizon: float) -> Trace:
    _check_length(simulator, horizon)
    steps, structure = simulator.record(horizon), simulator.structure
    sizes = {name: stock.capacity for name, stock in structure.stocks.items()}
    sizes |= {name: clock.servers for name, clock in structure.clocks.items() if clock.utilisation}
    limits = {name: None if math.isinf(size) else int(size) for name, size in sizes.items()}
    columns = _as_columns(steps)
    times = columns["time"]
    courses, of_the_chain = courses_of(simulator, times[-1], len(times))
    doubts = list(dict.fromkeys([*_doubts(simulator, columns), *of_the_chain]))
    return Trace(simulator.system, simulator.policy, steps, limits, courses, simulator.seed, doubts, columns)
