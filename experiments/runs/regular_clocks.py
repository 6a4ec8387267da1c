"""The error from clocks that ring at nearly fixed times.

Every replication starts such a clock at time zero, so each window holds the same number of its rings. That number
can be off by up to one, and no number of replications averages it out.
"""

import math

from modelling.model import ClockFacts
from modelling.seasons import Seasons, common_cycle
from sim.simulator import Simulator

# A default horizon holds at least this many periods of a regular source of arrivals.
ENOUGH_RINGS = 100


def lockstep(clock: ClockFacts, time: float) -> float:
    """From 1 down to 0, how far the replications still ring together after this time.

    After n rings their phases have spread with variance n·cv², which damps the first harmonic by this factor.
    """
    variance, _ = clock.distribution.variance_and_skewness
    return math.exp(-2 * math.pi**2 * variance * max(clock.rate * time, 1)) if clock.rate else 0.0


def regular_clocks(simulator: Simulator, warmup: float) -> dict[str, ClockFacts]:
    """The clocks that still ring at much the same times in every replication after the warm-up."""
    return {name: clock for name, clock in simulator.structure.clocks.items() if lockstep(clock, warmup) > 0.05}


def slow_period(simulator: Simulator, horizon: float, warmup: float) -> tuple[str, float] | None:
    """The name and period of the slowest regular source of arrivals, if the horizon holds too few periods."""
    rates = {name: clock.rate for name, clock in regular_clocks(simulator, warmup).items() if not clock.utilisation}
    slow = [(name, 1 / rate) for name, rate in rates.items() if rate * horizon < ENOUGH_RINGS * (1 - 1e-9)]
    return max(slow, key=lambda pair: pair[1], default=None)


def common_period(simulator: Simulator, warmup: float) -> float | None:
    """The time after which the regular arrivals repeat together, if they do."""
    arrivals = [clock for clock in regular_clocks(simulator, warmup).values() if not clock.utilisation]
    period = common_cycle([Seasons(period=1 / clock.rate, factors=(0.5, 1.5)) for clock in arrivals])
    return None if period == math.inf else period


def miscount(simulator: Simulator, horizon: float, warmup: float, busy: dict[str, float]) -> float:
    """The most by which a flow can be off for this reason. `busy` gives each server's utilisation by clock."""
    errors = [0.0]
    for name, clock in simulator.structure.clocks.items():
        rings = clock.rate * horizon
        if clock.utilisation:
            # Each idle period starts a server at a new phase.
            is_exact = busy[name] < 0.95 * clock.servers or not busy[name]
        else:
            varies = clock.distribution.variance_and_skewness[0] or name in simulator.system.seasons
            is_exact = clock.steady and not varies and math.isclose(rings, round(rings), rel_tol=1e-12)
        errors.append(0.0 if is_exact else lockstep(clock, warmup) * max(busy.get(name, 1), 1))
    return max(errors) / horizon
