"""Adding replications until an interval is narrow enough.

Replications come in stages. Each stage's size follows from the results so far and from nothing else, so the
outcome does not depend on the number of workers.
"""

import math
from dataclasses import dataclass

import numpy as np

from experiments.replications import RunLength, replicate
from experiments.simulation import estimates
from experiments.workers import Workers
from hybrid_system.metrics import Estimate
from sim.run import Trial
from sim.tallies import Tallies

_MOST_GROWTH = 8


@dataclass(frozen=True)
class Precision:
    """The half-width wanted for one metric: a share of its size if `relative`, else in its own units."""

    amount: float
    relative: bool
    metric: str = "profit"

    def half_width(self, estimate: Estimate) -> float:
        return self.amount * abs(estimate.value) if self.relative else self.amount

    def is_met(self, estimate: Estimate) -> bool:
        return estimate.half_width <= self.half_width(estimate)


def replicate_until(
    trial: Trial, length: RunLength, precision: Precision, counts: range, confidence: float, workers: Workers
) -> Tallies:
    """At least `counts.start` replications and at most `counts.stop`."""
    tallies = replicate(trial, length, range(counts.start), workers)
    while True:
        estimate, done = estimates(trial, tallies, confidence)[precision.metric], len(tallies)
        if precision.is_met(estimate) or done >= counts.stop or math.isnan(estimate.value):
            return tallies
        wanted = precision.half_width(estimate)
        growth = min(estimate.half_width / wanted, _MOST_GROWTH) ** 2 if wanted else _MOST_GROWTH
        total = min(math.ceil(done * min(max(growth, 1.1), _MOST_GROWTH)), counts.stop)
        more = replicate(trial, length, range(done, total), workers)
        tallies = Tallies(tallies.levels, np.concatenate([tallies.rows, more.rows]))
