"""From tallies to an estimate of every metric."""

import numpy as np

from experiments.intervals import controlled_intervals, linearised_ratio, mean_intervals
from hybrid_system.arrays import Floats
from hybrid_system.metrics import METRICS, Estimate
from hybrid_system.system import System
from sim import controls
from sim.run import Trial
from sim.tallies import RATIOS, Tallies

# With 19 controls, fewer replications leave the regression too little to estimate its own error from.
FEWEST_CONTROLLED = 50


def observations(tallies: Tallies, system: System) -> dict[str, Floats]:
    """For every metric, one number per window whose mean is the estimate."""
    values = tallies.metrics(system)
    for name, (part, rest) in RATIOS.items():
        values[name] = linearised_ratio(values[part], values[part] + values[rest])
    return {name: values[name] for name in METRICS}


def estimates(trial: Trial, tallies: Tallies, confidence: float) -> dict[str, Estimate]:
    """Every metric, with control variates if the trial recorded what they need."""
    if trial.moments:
        tallies = controls.with_expected_counts(tallies, trial.system, trial.policy)
    columns = np.column_stack(list(observations(tallies, trial.system).values()))
    if trial.moments:
        found = controlled_intervals(columns, controls.controls(tallies, trial.system, trial.policy), confidence)
    else:
        found = mean_intervals(columns, confidence)
    return dict(zip(METRICS, found, strict=True))
