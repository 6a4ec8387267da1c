"""How long a model takes to forget its start, measured by pilot runs.

Two times describe each stock. Its *approach* is how long its mean takes to come within one standard deviation of
its long-run value. Its *correlation time* τ is the area under its autocorrelation, so that a mean over a time T
has variance 2τσ²/T (Whitt, "Planning queueing simulations", Management Science, 1989).

The pilot has streams of its own, the same for every seed. So a run length never depends on the runs that it is
chosen for, and a plant gets the same length from every seed.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from experiments.execution.seeds import derive
from experiments.runs.replications import rounded_up, usual_time
from modelling.arrays import Floats
from modelling.seasons import Seasons
from sim.simulator import Level, Simulator

RUNS = 10
_WINDOWS, _DROPPED = 32, 8
_LONGER = 3
_NEARLY_ALL = 0.9
_ENOUGH_TO_SEE_GROWTH = 1e7  # events
_TRUSTED = 40  # correlation times in each pilot run
_EARLY = 2.0 ** (np.arange(-12, 0) * 2 / 3)  # shares of the first window, at which a quick approach is looked for


@dataclass(frozen=True)
class Memory:
    """How long one stock, or one clock, remembers its past.

    `offset` is the distance from the start to the long-run mean, in standard deviations. For a level that is
    `unlimited`, `growth` is its rise per unit of time if it rose steadily in every run. `spread` is its standard
    deviation over its mean.
    """

    name: str
    correlation_time: float
    approach: float = 0.0
    offset: float = 1.0
    unlimited: bool = False
    growth: float = 0.0
    spread: float = 0.0

    def relative_error(self, time: float) -> float:
        """The standard error of its mean over this much time in all, as a share of that mean."""
        return self.spread * math.sqrt(2 * self.correlation_time / time)

    @property
    def pilot_needed(self) -> float:
        return max(_TRUSTED * self.correlation_time, self.approach * _WINDOWS / _DROPPED)

    def warmup(self, horizon: float, replications: int, bias: float) -> float:
        """The warm-up after which the start shifts the mean by at most `bias` standard errors.

        After the approach, the offset is taken to fade as exp(−t / 1.5τ), since a queue's slowest mode outlasts τ.
        """
        if not (fading := 1.5 * self.correlation_time):
            return self.approach
        allowed = bias * math.sqrt(2 * self.correlation_time * horizon / replications)  # area under the offset
        if allowed >= fading:
            return max(self.approach - (allowed - fading) / max(self.offset, 1), 0.0)
        return self.approach + fading * math.log(fading / allowed)


@dataclass(frozen=True)
class Settling:
    """What pilot runs of this `length` found about each stock and clock.

    They had `busier` times as many events as expected, or 1 if that was about right. A second regime can have far more.
    """

    memories: tuple[Memory, ...]
    length: float
    busier: float = 1.0

    @property
    def slowest(self) -> Memory:
        return max(self.memories, key=lambda memory: memory.pilot_needed)

    @property
    def growing(self) -> Memory | None:
        return max((memory for memory in self.memories if memory.growth), key=lambda m: m.growth, default=None)

    @property
    def settled(self) -> bool:
        """Whether the pilot was long enough for its own estimates to be trusted."""
        return self.slowest.pilot_needed <= self.length and not self.growing

    @property
    def correlation_time(self) -> float:
        return max(memory.correlation_time for memory in self.memories)

    def warmup(self, horizon: float, replications: int, bias: float) -> float:
        return max(memory.warmup(horizon, replications, bias) for memory in self.memories)


def settling(simulator: Simulator, most_events: float, period: float | None = None) -> Settling | None:
    """Lengthen the pilot until it can be trusted, or would pass `most_events`. None if no pilot can be afforded.

    Its windows are whole cycles of any seasons, or else of the `period`.
    """
    simulator = _for_pilot(simulator)
    usual = usual_time(simulator.system.with_seasons({}))
    cycle = simulator.system.cycle or period
    window = rounded_up(usual / (2 * _WINDOWS), cycle)

    def affordable(length: float, busier: float = 1.0) -> bool:
        return RUNS * length * busier * simulator.event_rate <= most_events and length < 1e18

    if window > usual and not affordable(_WINDOWS * window):
        return None
    while True:
        measured, known, events = _measured(_Pilot(simulator.motion, window, cycle, simulator))
        expected = RUNS * _WINDOWS * window * simulator.event_rate
        pilot = Settling((*measured, *known), _WINDOWS * window, events / expected if events > 2 * expected > 0 else 1)
        hopeless = not affordable(max((memory.pilot_needed for memory in known), default=0))
        hopeless |= bool(pilot.growing) and RUNS * pilot.length * simulator.event_rate > _ENOUGH_TO_SEE_GROWTH
        if pilot.settled or hopeless or not affordable(_LONGER * pilot.length, pilot.busier):
            return pilot
        window *= _LONGER


def _for_pilot(simulator: Simulator) -> Simulator:
    """Each season's period is nudged to divide the longest, so that all windows of the pilot are alike."""
    system, nudged = simulator.system.after_its_last_change(), {}
    for clock, seasons in system.seasons.items():
        longest = system.cycle or seasons.cycle
        stretch = longest / round(longest / seasons.cycle) / seasons.cycle
        nudged[clock] = Seasons(factors=seasons.factors, durations=tuple(stretch * time for time in seasons.lengths))
    system = system.with_seasons(nudged) if nudged else system
    return replace(simulator, system=system.untimed(), seed=derive(0, "settling"), engine="fast", moments=False)


def _memories_from_rates(simulator: Simulator, levels: dict[str, Level], forgetful: set[str]) -> list[Memory]:
    """What a pilot could miss: a stock that hardly ever moves, and a slow clock that is not exponential."""
    memories = [Memory(name, 1 / level.pace if level.pace else 0.0) for name, level in levels.items()]
    memories = memories or [Memory("the system", 1 / (simulator.event_rate or math.inf))]
    for name, clock in simulator.structure.clocks.items():
        variance, _ = clock.distribution.variance_and_skewness
        if clock.rate and name not in forgetful and variance < math.inf and not clock.distribution.is_exponential:
            # A new clock has (variance − 1) / 2 more rings ahead of it than one that has run for ever. It takes
            # about as many rings to forget that, and at least half of one.
            memories.append(Memory(f"the clock of {name}", max(variance - 1, 1) / (2 * clock.rate)))
    return memories


@dataclass(frozen=True)
class _Pilot:
    """Costs do not change a pilot, so it is cached without them. A sweep of a cost then needs only one."""

    motion: Hashable
    window: float
    cycle: float | None
    simulator: Simulator = field(compare=False)


@lru_cache(maxsize=128)
def _measured(pilot: _Pilot) -> tuple[list[Memory], list[Memory], float]:
    """Each level's measured memory, the memories that the rates imply, and the number of events."""
    simulator, window = pilot.simulator, pilot.window
    early = sorted({time for share in _EARLY if (time := rounded_up(share * window, pilot.cycle)) < window})
    ends = np.array([*early, *(window * np.arange(1, _WINDOWS + 1))])
    runs, totals = [], []
    for number in range(RUNS):
        tallies = simulator.tallies(simulator.observe(number, 0, ends.tolist()))
        runs.append(simulator.levels(tallies))
        totals.append(tallies.rows.sum(axis=0))
    in_all = simulator.tallies(np.array(totals))
    seasonal, dropped = pilot.cycle is not None, in_all.dropped_shares()
    memories = [_memory(name, [run[name] for run in runs], ends, seasonal=seasonal) for name in runs[0]]
    # A server that never works, or that drops nearly all its jobs, has no memory.
    forgetful = {server for server, share in dropped.items() if not share < _NEARLY_ALL}
    return memories, _memories_from_rates(simulator, runs[0], forgetful), float(in_all.counts.sum())


def _memory(name: str, runs: list[Level], ends: Floats, *, seasonal: bool) -> Memory:
    start, unlimited = runs[0].start, runs[0].unlimited
    levels, means, variances = np.array([(run.last, run.means, run.variances) for run in runs]).transpose(1, 0, 2)
    kept, window = slice(_DROPPED - _WINDOWS, None), ends[-1] / _WINDOWS
    variance = max(float(variances[:, kept].mean() + means[:, kept].var()), 1e-12)
    offsets = (np.array([start, *levels.mean(axis=0)]) - levels[:, kept].mean()) / math.sqrt(variance)
    arrived = int(np.argmax(offsets * np.sign(offsets[0]) <= 1))
    # Under seasons the stocks are compared once a cycle, so a quick approach would be taken for a whole cycle.
    approach = float([0, *ends][max(arrived - seasonal, 0)])
    correlation_time = float(window) * _correlation_time(means[:, kept], variance)
    growth = _steady_rise(start, levels) / float(ends[-1] / 2) if unlimited else 0.0
    spread = math.sqrt(variance) / mean if (mean := float(means[:, kept].mean())) else 0.0
    return Memory(name, correlation_time, approach, abs(float(offsets[0])), unlimited, growth, spread)


def _steady_rise(start: int, levels: Floats) -> float:
    """The mean rise in the runs' second half, if it is far beyond chance and has hardly slowed. Otherwise zero."""
    halfway = levels[:, -1 - _WINDOWS // 2]
    rises = levels[:, -1] - halfway
    is_steady = rises.mean() > max(3 * rises.std(), 0.7 * (halfway.mean() - start), 10)
    return float(rises.mean()) if is_steady else 0.0


def _correlation_time(means: Floats, variance: float) -> float:
    """In windows, from the autocovariances of the windows' means, summed while they are positive."""
    centred = means - means.mean()
    if (lag_zero := float(np.mean(centred**2))) <= 1e-18:
        return 0.0
    lags = range(1, centred.shape[1])
    lagged = np.array([np.mean(centred[:, lag:] * centred[:, :-lag]) for lag in lags]) / lag_zero
    if lagged[0] > 3.5 / math.sqrt(centred.size):
        later = float(lagged[: np.argmax(np.append(lagged, 0) <= 0)].sum())
        # A slow drift can hide under a large seasonal swing, which is part of `variance`. It still shows in `later`.
        return max(lag_zero / variance * (0.5 + later), later)
    # The lags show only chance, and would add noise. If correlation fades exponentially, a window's mean has
    # the variance 2τσ²·(1 − τ·(1 − exp(−1/τ))), which is solved for τ.
    time = least = lag_zero / (2 * variance)
    for _ in range(5):
        time = least / (1 + time * math.expm1(-1 / time))
    return time
