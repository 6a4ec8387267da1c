"""Many runs from the start, each to its ending or to a fixed time, on either engine. They are tallied in groups."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from modelling.arrays import Floats
from modelling.lowered.tables import Tabulated
from sim.network.clocks import Setup
from sim.network.run_streams import LONGEST_HEAD, RunStreams, stream_labels
from sim.simulator import Simulator

if TYPE_CHECKING:
    from sim.compiled.series_engine import RunsSeen

NEGLIGIBLE_AFTER = 25  # times one over the discount rate. Money then has a weight of 1.4e-11
FIRST_DISCOUNTED = 2**62  # the number of the first run that is made only for a present value
_AT_ONCE = 100  # rows of single runs that are kept before they are added up


@dataclass(frozen=True)
class ShortRuns:
    """A range of numbers stands for groups of runs: each of its numbers begins one, and its stop ends the last."""

    simulator: Simulator
    model: Tabulated
    setup_of: Callable[[int], Setup]
    pilot: "RunsSeen"
    until: float

    @cached_property
    def own_heads(self) -> dict[str, int]:
        """For each stream, a power of two that is enough for nearly all runs."""
        events = np.quantile(self.pilot.events, 0.99) if len(self.pilot.events) else LONGEST_HEAD**2
        lengths = (2 ** math.ceil(math.log2(draws + 2 * math.sqrt(draws) + 2)) for draws in self.pilot.draws * events)
        return {
            name: min(length, LONGEST_HEAD)
            for name, length in zip(stream_labels(self.model.instance), lengths, strict=True)
        }

    def _setup(self) -> Setup:
        return self.setup_of(0)._replace(discounts=bool(self.model.instance.discount))

    def _streams(self) -> RunStreams:
        own = self.simulator
        return RunStreams(self.model.instance, own.seed, own.streams, self.own_heads | dict(own.heads))

    def in_groups(self, numbers: range) -> Floats:
        """A tally row for each group. The compiled engine goes first, since it finds a run that never ends sooner."""
        rows = self.in_slices(numbers, [math.inf])[:, 0]
        return np.array(list(map(self._in_simpy, _groups(numbers)))) if self.simulator.engine == "simpy" else rows

    def in_slices(self, numbers: range, edges: Sequence[float]) -> Floats:
        """For each group, a tally row for each slice of time. `edges` says when those end."""
        from sim.compiled.series_engine import SeriesRun

        run, found = SeriesRun(self.model, self._setup(), self._streams(), edges), []
        for group in _groups(numbers):
            run.begin(group, is_the_end=self.until < math.inf)
            found.append(run.go_on(self.until))
        return np.array(found)

    def _in_simpy(self, numbers: range) -> Floats:
        from sim.network.simpy_engine import SimPyRun

        rows, streams, setup = list[Floats](), self._streams(), self._setup()
        for number in numbers:
            run = SimPyRun(self.model.instance, setup._replace(streams=streams.of(number)))
            rows.append(run.advance(self.until, is_the_end=True))
            if len(rows) == _AT_ONCE or number == numbers[-1]:
                rows = [self.simulator.tallies(np.array(rows)).total()]
        return rows[0]


def _groups(numbers: range) -> list[range]:
    return [range(first, min(first + numbers.step, numbers.stop)) for first in numbers]
