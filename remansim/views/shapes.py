"""The parts that the JSON of several commands has in common. What one command adds is declared beside its view.

A field with a default is either absent from some results, or was not yet written by release 0.1.0. A part that is
saved just as its dataclass holds it, such as a `Pilot`, is loaded into that class.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, SkipValidation, model_validator

from experiments.runs.warmup import Pilot
from experiments.statistics.series import Autocorrelation
from modelling.metrics import Labels
from modelling.model import ObservedClock
from remansim.output.numbers import defined, plus_minus

# JSON has null for an undefined number. As NaN, it can be plotted and used in arithmetic.
Number = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
# Single values by column name, where the model names the columns. Not validated, since a sweep has millions.
Cells = SkipValidation[dict[str, Any]]
PolicyData = dict[str, int | float]
SystemData = dict[str, Any]  # the model's parameters, nested as in its file


class Shape(BaseModel):
    """A JSON object. Unknown keys are ignored, so that a study from a later release still opens."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Row(Shape):
    """An object that is also written to a CSV file. `cells` keeps it as it was saved, in its order of columns."""

    cells: Cells = {}

    @model_validator(mode="before")
    @classmethod
    def _keep_cells(cls, saved: dict[str, Any]) -> dict[str, Any]:
        return saved | {"cells": saved}


class EstimateData(Row):
    """A value, with its confidence interval if it was simulated."""

    value: Number
    ci_low: Number = math.nan
    ci_high: Number = math.nan
    standard_error: Number = math.nan
    seldom_seen: bool = False

    def text(self, digits: int = 2) -> str:
        off_centre = abs(self.ci_high + self.ci_low - 2 * self.value)
        is_uneven = off_centre > 0.01 * (self.ci_high - self.ci_low) + 1e-12 * abs(self.value)
        return plus_minus(self.value, self.ci_low, self.ci_high, digits, lopsided=self.seldom_seen or is_uneven)


def error_bars(estimates: Sequence[EstimateData], sign: int = 1) -> list[list[float]] | None:
    """How far each interval reaches down and up from `sign` times its value, or None where there are none."""
    if not all(defined(estimate.ci_high) for estimate in estimates):
        return None
    return [[abs(e.ci_low - e.value) for e in estimates], [abs(e.ci_high - e.value) for e in estimates]][::sign]


class ResultData(Shape):
    """The whole JSON of one command."""

    labels: Labels
    seed: int | None = None
    warnings: list[str] = []

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "ResultData":
        """A command whose result has two shapes overrides this, to choose between them."""
        return cls.model_validate(saved)


class PrecisionData(Shape):
    amount: float
    relative: bool
    metric: str
    max_replications: int
    stopped: str | None


class PlanData(Shape):
    """How the runs were set up. A warm-up of None was chosen anew at each point of a sweep.

    If runs end, the horizon is NaN.
    """

    engine: str
    replications: int
    horizon: Number
    warmup: float | None
    start: tuple[int, ...]
    confidence: float
    control_variates: bool
    batches: int | None


class LengthData(Shape):
    horizon: Number
    warmup: float


class SimulatedData(PlanData, ResultData):
    """Any result that rests on one plan of simulation runs."""

    lengthened: str = ""
    events: int | None = None
    precision: PrecisionData | None = None
    pilot: Pilot | None = None
    autocorrelation: Autocorrelation | None = None


_Ends = Annotated[list[Number], BeforeValidator(lambda ends: ends or [])]


_Value = Annotated[EstimateData, BeforeValidator(lambda given: given if isinstance(given, dict) else {"value": given})]


class SingleQueueData(Shape):
    """An exact value is saved as a plain number."""

    L: _Value
    Lq: _Value
    W: _Value
    Wq: _Value
    rho: _Value
    P0: _Value
    p_wait: _Value
    in_system: list[_Value]


class WaitData(Shape):
    """The share of items that wait `longer` than each time."""

    times: list[float]
    longer: list[float]
    ci_low: _Ends
    ci_high: _Ends
    items: int | None
    residual: float | None

    @property
    def has_interval(self) -> bool:
        return bool(self.ci_high) and not math.isnan(self.ci_high[0])


class SliceValueData(EstimateData):
    """The last two are those of a validation."""

    exact: Number = math.nan
    verdict: str | None = None


class SlicesData(Shape):
    """`edges` says when each slice ends. It is NaN for one that has no end."""

    edges: list[Number]
    labels: Labels
    metrics: dict[str, list[SliceValueData]]


class MetricsData(ResultData):
    """The long run, or whole runs, under one policy.

    `distributions` has each stock's share of time at each level from zero. For a stock in `pooled_from`, the last
    share is for that level and all above it.
    """

    system: SystemData
    policy: PolicyData
    metrics: Mapping[str, EstimateData]
    distributions: Mapping[str, Sequence[EstimateData]]
    uses_table: bool = False
    pooled_from: dict[str, int] = {}
    waits: dict[str, WaitData] = {}
    single_queue: SingleQueueData | None = None
    totals: dict[str, EstimateData] = {}
    slices: SlicesData | None = None
    observed_clocks: dict[str, ObservedClock] = {}


class CutData(Shape):
    level: int
    probability: Number


class DeadlockData(Shape):
    state: dict[str, int]
    probability: Number


class EvaluationData(MetricsData):
    cuts: dict[str, CutData] = {}
    closed_classes: int = 1
    deadlocks: list[DeadlockData] = []
    residual: Number
    solver: str
    states: int
    formula: str


class InputUncertaintyData(Shape):
    """For each metric, `shares` has the part of its interval's width that is owed to having little data."""

    resamples: int
    clocks: list[str]
    unstable: int
    shares: dict[str, Number]
    simulation_half_widths: dict[str, Number]


class SimulationData(MetricsData, SimulatedData):
    """`profits` has a value for each replication."""

    counts: dict[str, int]
    profits: list[Number]
    batch_profits: list[Number] | None = None
    dropped_work: dict[str, Number] = {}
    main_values: list[Number] | None = None
    input_uncertainty: InputUncertaintyData | None = None

    @property
    def observations(self) -> list[float]:
        """The main metric in each replication or batch."""
        return self.main_values or self.batch_profits or self.profits
