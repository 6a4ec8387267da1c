"""Adding replications until an interval is narrow enough.

Replications come in stages. Each stage's size follows from the results so far and from nothing else, so the
outcome does not depend on the number of workers.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from experiments.execution.workers import Workers
from experiments.runs.estimators import Sample
from experiments.runs.replications import RunLength, most_replications, replicate
from modelling.fields import positive, share
from modelling.metrics import Estimate
from sim.simulator import Simulator
from sim.tallies import Tallies

Stop = Literal["met", "budget spent", "mean near zero", "undefined", "bins too wide"]
_MOST_GROWTH = 8


@dataclass(frozen=True)
class Precision:
    """The half-width wanted for one metric: a share of its size if `relative`, else in its own units."""

    amount: float
    relative: bool
    metric: str = "profit"
    max_replications: int = 10_000

    @classmethod
    def read(cls, given: float | str, metric: str, max_replications: int) -> Self:
        relative = str(given).strip().endswith("%")
        amount = (share if relative else positive)("precision", given)
        return cls(amount, relative, metric, max_replications)

    def __str__(self) -> str:
        return f"{100 * self.amount:.15g}%" if self.relative else f"{self.amount:.15g}"

    def half_width(self, size: float) -> float:
        return self.amount * abs(size) if self.relative else self.amount


def replicate_until(
    simulator: Simulator, length: RunLength, precision: Precision, first: int, confidence: float, workers: Workers
) -> tuple[Tallies, Stop]:
    """Make `first` replications, then add more until the precision is met. Also return the reason for stopping."""
    budget = min(precision.max_replications, most_replications(simulator, length))
    tallies = replicate(simulator, length, range(first), workers)
    while True:
        sample = Sample(simulator, tallies, confidence, length.warmup)
        estimate, done = sample.metrics[precision.metric], sample.replications
        if stop := _reason_to_stop(precision, estimate, done, budget):
            return tallies, stop
        if (wanted := precision.half_width(estimate.value)) < sample.blur(precision.metric):
            return tallies, "bins too wide"
        growth = min(estimate.half_width / wanted, _MOST_GROWTH) ** 2 if wanted else _MOST_GROWTH
        total = min(math.ceil(done * min(max(growth, 1.1), _MOST_GROWTH)), budget)
        more = replicate(simulator, length, range(done, total), workers)
        tallies = simulator.tallies(np.concatenate([tallies.rows, more.rows]))


def _reason_to_stop(precision: Precision, estimate: Estimate, done: int, budget: int) -> Stop | None:
    if math.isnan(estimate.value):
        return "undefined"
    if precision.relative and estimate.value == 0 == estimate.half_width:
        return "mean near zero"
    # Where every replication gives the same value, what is left of the half-width is rounding.
    if estimate.half_width <= max(precision.half_width(estimate.value), 1e-12 * abs(estimate.value)):
        return "met"
    if precision.relative and abs(estimate.value) <= estimate.half_width:
        at_best = precision.half_width(abs(estimate.value) + 2 * estimate.half_width)
        if estimate.standard_error * math.sqrt(done / budget) > at_best:
            return "mean near zero"
    return "budget spent" if done >= budget else None
