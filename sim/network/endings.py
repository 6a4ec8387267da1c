"""Simulates a model whose runs end: a terminating simulation. It has no horizon and no warm-up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelling.arrays import Floats
from modelling.lowered.structure import structure_of
from modelling.model import Structure
from modelling.network.customers.doubts import left_at_the_end
from sim.compiled.survey import survey_runs
from sim.diagnostics.rounding import rounding_warnings
from sim.diagnostics.standstills import unseen_warnings
from sim.network.short_runs import ShortRuns
from sim.network.simulator import NetworkSimulator
from sim.simulator import Level
from sim.tallies import Tallies

MAX_RUN_EVENTS = 5e7
_TO_BEGIN = 30  # events that take as long as setting up a run


@dataclass(frozen=True)
class EndingSimulator(NetworkSimulator):
    @cached_property
    def structure(self) -> Structure:
        (reach := self.system.reach(self.start)).require_an_ending()
        return structure_of(reach, self.start, survey_runs(self.system, self.start, math.inf).seen)

    @cached_property
    def short_runs(self) -> ShortRuns:
        return self._short_runs(math.inf)

    @property
    def pilot_lengths(self) -> Floats:
        return self.short_runs.pilot.lengths

    def _most_events(self, until: float) -> float:
        return MAX_RUN_EVENTS + (0 if until == math.inf else 10 * self.event_rate * until)

    def steps_in(self, horizon: float, warmup: float = 0.0) -> float:
        rate, pilot = self.step_rate, self.short_runs.pilot
        whole = pilot.all_events / max(len(pilot.events), 1)
        return _TO_BEGIN + (min(whole, rate * horizon) if rate else whole)

    def observe_each(self, numbers: range, warmup: float, horizon: float) -> Floats:
        """With a horizon, each run has a row of its own, which ends there or at its ending."""
        if horizon < math.inf:
            return np.concatenate([self.observe(number, 0, [horizon]) for number in numbers])
        rows = self.short_runs.in_groups(numbers)
        if not (self.tallies(rows).duration.any() or self.pilot_lengths.any()):
            raise self._instance.ends_at_once()
        return rows

    def observe_slices(self, numbers: range, warmup: float, ends: Sequence[float], edges: Sequence[float]) -> Floats:
        """For each group of runs, a tally row for each slice of time from the start."""
        return self.short_runs.in_slices(numbers, edges)

    def levels(self, tallies: Tallies) -> dict[str, Level]:
        """None has to settle."""
        return {}

    def fixed_for_good(self, tallies: Tallies) -> set[str]:
        return set()

    def warnings(self, tallies: Tallies) -> list[str]:
        even = tallies.evenly()
        values, flows = self.measure(even), self.system.reach(self.start).flows
        runs = float(self.of_runs(tallies)[0].sum())
        return [
            *self.system.warnings_for(self.policy, self.start),
            *rounding_warnings(self.structure.clocks, float(tallies.duration.sum()) / runs),
            *unseen_warnings(self._instance, flows, even, values, usual=runs / 2),
            *left_at_the_end(self._instance, {name: float(own.mean()) for name, own in values.items()}),
        ]
