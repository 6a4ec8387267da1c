"""Clocks whose times make a simulation's results misleading."""

import math

import numpy as np

from experiments.statistics.intervals import mean_interval
from sim.simulator import Simulator
from sim.tallies import Tallies

_FALSE_ALARMS = 1e-4
# The mean of n times has their skewness over √n. Past this, Student's interval misses clearly too often.
_SKEWED_MEAN = 0.3
_MUCH_DROPPED = 0.1  # an exponential job loses nothing by starting again, and any other does
_LONG_TAIL = 10  # a skewness, which the exponential has 2 of


def clock_warnings(simulator: Simulator, tallies: Tallies, *, whole_cycles: bool) -> list[str]:
    """Warn of long tails, of times that miss their mean, of dropped work and of a model with nothing random."""
    system, structure, warnings = simulator.system, simulator.structure, []
    if not system.beyond_markov:
        return []
    tallies = tallies.evenly() if system.ends else tallies
    values, window, dropped = simulator.measure(tallies), float(tallies.duration[0]), tallies.dropped_shares()
    # Whether each window ends as it began: with the same stocks, and each clock as far from its next ring.
    is_periodic = np.array_equal(tallies.first_state, tallies.last_state)
    for clock, facts in structure.clocks.items():
        variance, skewness = facts.distribution.variance_and_skewness
        rings = np.sum([values[flow] for flow in facts.flows], axis=0)
        running = values[facts.utilisation] if facts.utilisation else np.ones(len(tallies))
        is_periodic = is_periodic and facts.steady and np.allclose(rings, facts.rate * running, rtol=1e-9, atol=0)
        if not (facts.rate and running.any()):
            continue
        if variance == math.inf:
            warnings.append(
                f"The times of {clock} have infinite variance, so the means converge very slowly and the intervals "
                "cannot be trusted. Cut off the distribution's tail."
            )
        elif _LONG_TAIL < skewness < math.inf and skewness > _SKEWED_MEAN * math.sqrt(window * rings.sum()):
            warnings.append(
                f"The times of {clock} have so long a tail (skewness {skewness:,.0f}) that the runs drew too few of "
                "the longest. The intervals may be too narrow."
            )
        if dropped.get(clock, 0) > _MUCH_DROPPED and not facts.distribution.is_exponential:
            warnings.append(
                f"{dropped[clock]:.0%} of the work of {clock} went on jobs that were dropped, as the shared rule "
                "does when a job is no longer needed. If real jobs are finished, set work_in_process = reserved."
            )
        # A shared server drops its long jobs more often than its short ones, so its finished jobs are no fair sample.
        is_fair = facts.steady and not facts.drops_jobs and (whole_cycles or clock not in system.seasons)
        if is_fair and variance > 1 and len(tallies) > 1 and not system.ends:  # an ending cuts long times short
            excess = mean_interval(rings - facts.rate * running, 1 - _FALSE_ALARMS)
            if abs(excess.value) > excess.half_width + 1 / window:
                warnings.append(
                    f"The times drawn for {clock} miss their stated mean: it rang at a rate of "
                    f"{rings.mean() / running.mean():.4g}, not {facts.rate:.4g}. The results are biased by that."
                )
    variances = [facts.distribution.variance_and_skewness[0] for facts in structure.clocks.values() if facts.rate]
    if variances and not (any(variances) or structure.has_chances or is_periodic or system.ends):
        warnings.append(
            "No clock is random, so every run is the same and the intervals have no width. The values can still be "
            "off by a few events in one horizon."
        )
    return warnings
