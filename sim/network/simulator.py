"""Runs any model file on any engine, and turns its tallies into its metrics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from modelling.arrays import Floats
from modelling.lowered.reach import Reach
from modelling.lowered.structure import structure_of
from modelling.lowered.tables import Tabulated
from modelling.model import Structure
from modelling.network.customers.doubts import never_empty
from modelling.network.endings import at_the_end
from modelling.network.file.choices import Choices
from modelling.network.instance import Instance
from modelling.network.network import Network
from modelling.network.single_queue import is_a_single_queue
from sim.compiled.control_variates import Controls, controls_for
from sim.compiled.survey import survey, survey_runs
from sim.diagnostics.rare_levels import tail_warnings
from sim.diagnostics.rounding import rounding_warnings
from sim.diagnostics.second_regimes import regime_warnings
from sim.diagnostics.standstills import standstill_warnings
from sim.network.clocks import Setup, streams_of
from sim.network.run_streams import RunStreams
from sim.network.short_runs import FIRST_DISCOUNTED, NEGLIGIBLE_AFTER, ShortRuns
from sim.network.single_queue import queue_series
from sim.network.totals import Extras
from sim.simulator import Level, QueueSeries, SamplePath, Simulator
from sim.tallies import Tallies
from sim.wait_counts import DOUBLINGS_BELOW

if TYPE_CHECKING:
    from sim.compiled.generated.one_path import OnePath

# A run is stopped if it has so many times the events that the survey found, and more than a few seconds' worth.
_RUNAWAY, _FEW_EVENTS = 300, 2e7
_LONG = 250_000  # events in a window, from which writing code for the model pays
_MOST_FOR_A_VALUE = 1000  # short runs for the present value of one window
_MOST_STATES = 200  # windows whose first states are looked at


@lru_cache(maxsize=16)
def _one_path(network: Network, start: tuple[int, ...], tops: tuple[int, ...]) -> "OnePath":
    from sim.compiled.generated.one_path import OnePath

    return OnePath(network.lowered, start, tops)


@dataclass(frozen=True)
class NetworkSimulator(Simulator):
    events_per_second: ClassVar[Mapping[str, float]] = {"simpy": 150_000, "fast": 10_000_000, "vector": 3e8}
    renumbers_streams: ClassVar[bool] = True

    system: Network
    policy: Choices

    def _check_start(self) -> None:
        self.system.start_of(self.policy, self.start)

    @classmethod
    def typical_rate(cls, model: Any) -> float:
        """All events count, since a closed network has no arrivals."""
        return cls(model, model.policy, 0).event_rate

    @property
    def _instance(self) -> Instance:
        return self.system.instance

    @cached_property
    def events(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._instance.events

    @property
    def extras(self) -> int:
        return Extras.length(self._instance)

    @cached_property
    def busy_levels(self) -> int:
        """Those of the busy servers of a single queue, which give the number in the system."""
        if self.engine == "vector" or not is_a_single_queue(self._instance) or self._instance.stations[0].shared:
            return 0
        return 1 + int(self.structure.clocks[self._instance.stations[0].name].likely_busy)

    def single_queue(self, tallies: Tallies) -> QueueSeries | None:
        if not (is_a_single_queue(self._instance) and (self.busy_levels or self._instance.stations[0].shared)):
            return None
        if self.busy_levels - 1 != self._instance.stations[0].servers and tallies.busy_shares[:, -1:].any():
            return None  # more were busy than were counted
        return queue_series(self._instance, tallies, self.measure(tallies))

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.system.reach(self.start), self.start, survey(self.system, self.start))

    @cached_property
    def _tabulated(self) -> Tabulated:
        return Tabulated(self.system.lowered)

    @cached_property
    def _early_rate(self) -> float:
        """Of events, before the last change of a schedule."""
        return survey(self.system, self.start, early=True).event_rate if self.system.last_change else 0.0

    def _most_events(self, until: float) -> float:
        peak = max((max(own.factors) / own.mean_factor for own in self.system.seasons.values()), default=1)
        early = min(until, self.system.last_change) * self._early_rate
        return _FEW_EVENTS + _RUNAWAY * peak * (self.event_rate * until + early)

    def setup(self, replication: int) -> Setup:
        streams = streams_of(self._instance, self.seed, replication, self.streams)
        unit = 2.0**-DOUBLINGS_BELOW / (self.event_rate or 1)
        tops = [*self.layout.capacities.values(), *[self.busy_levels - 1] * bool(self.busy_levels)]
        return Setup(
            self.start, tops, streams, self._most_events, unit, bool(self._instance.discount and self.system.ends)
        )

    @cached_property
    def short_runs(self) -> ShortRuns:
        """Those that give a present value. Each goes on until what is left is negligible."""
        return self._short_runs(NEGLIGIBLE_AFTER / self._discount_rate)

    def _short_runs(self, until: float) -> ShortRuns:
        return ShortRuns(self, self._tabulated, self.setup, survey_runs(self.system, self.start, until), until)

    @property
    def _discount_rate(self) -> float:
        return self._instance.discount.rate if self._instance.discount else 0.0

    @property
    def own_heads(self) -> dict[str, int]:
        return self.short_runs.own_heads if self._instance.run_sums else {}

    def _runs_for_a_value(self, window: float) -> int:
        """They take about as long as the window itself."""
        return min(max(round(window * self._discount_rate / NEGLIGIBLE_AFTER), 1), _MOST_FOR_A_VALUE)

    def steps_in(self, horizon: float, warmup: float = 0.0) -> float:
        of_values = (
            self._runs_for_a_value(horizon) * NEGLIGIBLE_AFTER / self._discount_rate if self._discount_rate else 0
        )
        return super().steps_in(horizon, warmup) + self.event_rate * of_values

    def observe_each(self, numbers: range, warmup: float, horizon: float) -> Floats:
        return self._with_present_values(super().observe_each(numbers, warmup, horizon), numbers, horizon)

    def observe_batches(self, warmup: float, horizon: float, count: int) -> Floats:
        return self._with_present_values(super().observe_batches(warmup, horizon, count), range(count), horizon / count)

    def _with_present_values(self, rows: Floats, numbers: range, window: float) -> Floats:
        """A present value depends on the early part of a run alone. So each window gets many short runs of its own."""
        if self._discount_rate:
            count = self._runs_for_a_value(window)
            first, last = (FIRST_DISCOUNTED + count * number for number in (numbers.start, numbers.stop))
            runs = self.tallies(self.short_runs.in_groups(range(first, last, count)))
            Extras.of(self._instance, self.tallies(rows)).ended[:] = Extras.of(self._instance, runs).ended
        return rows

    def observe_slices(self, numbers: range, warmup: float, ends: Sequence[float], edges: Sequence[float]) -> Floats:
        from sim.compiled.series_engine import SeriesRun

        found, streams = [], RunStreams(self._instance, self.seed, self.streams, {})
        run = SeriesRun(self._tabulated, self.setup(0), streams, edges)
        for number in numbers:
            run.begin(range(number, number + 1))
            found += [run.go_on(end) for end in (warmup, *ends)][1:]
        return np.array(found)

    def of_runs(self, tallies: Tallies) -> tuple[Floats, dict[str, Floats]]:
        if not (instance := self._instance).run_sums:
            return super().of_runs(tallies)
        runs, *sums = Extras.of(instance, tallies.evenly()).ended.T
        lengths = {f"{instance.run.subject}.time": tallies.duration} if instance.run else {}
        return runs, lengths | dict(zip(instance.run_sums, sums, strict=False))

    def begin(self, replication: int) -> SamplePath:
        readable = None
        if self.engine == "simpy":
            from sim.network.simpy_engine import SimPyRun

            readable = SimPyRun(self._instance, self.setup(replication))
        if self.moments:  # the compiled engine follows the same path, so it records the surprises for SimPy too
            from sim.compiled.surprises import ControlledRun

            return ControlledRun(self._tabulated, self.setup(replication), self._controls, readable)
        from sim.compiled.fast_engine import FastRun

        return readable or FastRun(self._tabulated, self.setup(replication))

    def begin_for(self, replication: int, window: float) -> SamplePath:
        if self.engine != "fast" or self.moments or self.table is not None or self.event_rate * window < _LONG:
            return self.begin(replication)
        from sim.compiled.generated.one_path import OnePathRun, suits

        if not suits(self.system.lowered):
            return self.begin(replication)
        start, tops, streams, *_ = self.setup(replication)
        return OnePathRun(_one_path(self.system, start, tuple(tops)), streams, partial(self.begin, replication))

    def _vector_steps(self) -> float:
        from sim.compiled.generated.vector_engine import step_rate

        return step_rate(self.system, self.start)

    def _side_by_side(self, numbers: Sequence[int], warmup: float, horizon: float) -> Floats:
        from sim.compiled.generated.vector_engine import observe

        counted = tuple(((place,), top) for place, top in enumerate(self.layout.capacities.values()))
        found = observe(self.system, self.start, counted, self.seed, numbers, (warmup, horizon))
        return np.array([totals.as_row(self._instance, horizon, first, last) for totals, first, last in found])

    @cached_property
    def _controls(self) -> Controls:
        seen = survey(self.system, self.start)
        return controls_for(self.system.lowered, seen.means, np.subtract(seen.highest, seen.means).tolist())

    def controls(self, tallies: Tallies, *, steady: bool = False) -> tuple[Tallies, Floats]:
        return self._controls.apply(tallies)

    def measure(self, tallies: Tallies) -> dict[str, Floats]:
        instance, extras = self._instance, Extras.of(self._instance, tallies)
        values = dict(zip(self.events, tallies.counts.T / tallies.duration, strict=True))
        income = dict(zip(self.events, tallies.cash.T / tallies.duration, strict=True))
        jobs = slice(len(instance.stocks), instance.step_place(0))
        values |= zip(instance.state_names[jobs], extras.means.T[jobs], strict=True)
        values |= zip(["running_cost", *dict(instance.averages), *instance.item_sums], extras.averages.T, strict=True)
        if instance.endings:
            left = extras.ended[:, 1 + len(instance.run_sums) :].T / tallies.duration
            values |= zip(map(at_the_end, instance.state_names), left, strict=True)
        profit = 0.0 - values["running_cost"]
        for stock, mean in zip(instance.stocks, extras.means.T, strict=False):
            values |= {f"{stock.name}.mean": mean, f"{stock.name}.cost": stock.holding_cost * mean}
            profit = profit - stock.holding_cost * mean
        for move in instance.own_moves:
            values[f"{move.name}.flow"] = np.sum([values[outcome.metric] for outcome in move.outcomes], axis=0)
            values[f"{move.name}.cash"] = np.zeros(len(tallies))
        for event, cash in income.items():
            values[event.partition(".")[0] + ".cash"] += cash
            profit = profit + cash
        return values | {"profit": profit}

    def followed(self, tallies: Tallies) -> Floats:
        names, extras = self._instance.state_names, Extras.of(self._instance, tallies.evenly())
        places = [names.index(name) for name in self.system.followed if name in names]
        return np.hstack([extras.last[:, places], extras.ended[:, 1 : 1 + len(self._instance.endings)].cumsum(axis=0)])

    def levels(self, tallies: Tallies) -> dict[str, Level]:
        """The stocks, and the jobs that each reserved station holds."""
        instance, extras, found = self._instance, Extras.of(self._instance, tallies), {}
        paces = {n: stock.pace for n, stock in enumerate(self.structure.stocks.values())}
        ranges = self.system.reach(self.start).ranges
        for number, station in enumerate(instance.stations):
            if not station.shared and ranges[place := instance.busy_place(number)][1]:
                paces[place] = self.structure.clocks[station.name].rate
        for n, pace in paces.items():
            means, start = extras.means[:, n], self.start[n] if n < len(self.start) else 0
            variances = np.maximum(extras.mean_squares[:, n] - means**2, 0)
            series = extras.first[:, n], extras.last[:, n], means, variances
            found[instance.state_names[n]] = Level(start, pace, ranges[n][1] == math.inf, *series)
        return found

    def fixed_for_good(self, tallies: Tallies) -> set[str]:
        instance = self._instance
        fixed = {*instance.state_names, *self.structure.flows}
        for state in np.unique(Extras.of(instance, tallies).first[:_MOST_STATES].astype(np.int64), axis=0).tolist():
            reach = Reach(self.system.lowered, state)
            moving = {name for name, (low, high) in zip(instance.state_names, reach.ranges, strict=True) if low < high}
            fixed -= moving | reach.flows
        return fixed

    def warnings(self, tallies: Tallies) -> list[str]:
        reach, values = self.system.reach(self.start), self.measure(tallies)
        return [
            *self.system.warnings_for(self.policy, self.start),
            *standstill_warnings(self.system.lowered, reach.flows, tallies, values),
            *never_empty(self._instance, lambda place: bool([*tallies.distributions().values()][place][:, 0].any())),
            *rounding_warnings(self.structure.clocks, float(tallies.duration.max())),
            *regime_warnings(self.system, self.start, tallies),
            *tail_warnings(self.system.lowered, reach.ranges, tallies, values),
        ]
