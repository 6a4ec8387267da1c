"""Many runs, or the slices of a day, on the compiled engine."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.lowered.structure import Seen
from modelling.lowered.tables import NONE, Tabulated
from sim.compiled.fast_engine import FastRun
from sim.compiled.series import PLAN, Series, Sheets, carry_on
from sim.network.clocks import Setup
from sim.network.run_streams import HEADS, RunStreams
from sim.network.totals import Ended, Totals, standstill

_PATIENCE = 10  # times the events that a survey was meant to take, if no run has ended by then


class RunsSeen(NamedTuple):
    """What a survey of runs found, with the length and the events of each that ended.

    `draws` says how many numbers an event takes from each stream, on average. `all_events` includes those of a last
    run that did not end.
    """

    seen: Seen
    lengths: Floats
    events: Ints
    draws: Floats
    all_events: int


class SeriesRun(FastRun):
    """It gives a tally row for each slice. `edges` says when each of those ends."""

    def __init__(self, model: Tabulated, setup: Setup, streams: RunStreams, edges: Sequence[float]) -> None:
        self._source, self._plan, self._supplied = streams, np.zeros(1, PLAN), NONE
        self._series: Series | None = None
        super().__init__(model, setup, len(edges))
        books, lengths = self._books, np.where(self._world.timers.used == 0, NONE, streams.heads)
        parts = *books[2:], books.state, books.state, (), self._instance.endings, books.state
        sheets = Sheets(*(np.zeros((len(edges), len(part))) for part in parts))._replace(durations=np.zeros(len(edges)))
        draws = lengths, np.full(len(lengths), NONE), np.empty((len(lengths), HEADS if any(streams.heads) else 0))
        at_zero, of_runs = (books.state.copy(), self._world.tables.awake.copy()), (np.zeros(0), np.zeros(0, np.int64))
        unused = np.zeros(len(books.time_at) + len(books.integrals))
        self._series = Series(self._plan, np.array(edges, float), *draws, *at_zero, *of_runs, sheets, unused)

    @property
    def series(self) -> Series:
        assert self._series
        return self._series

    def _supply(self) -> None:
        if series := self._series:
            if (run := int(self._plan["run"][0])) != self._supplied:
                self._streams, self._supplied = [self._source.rest(n, run) for n in range(len(self._streams))], run
            for stream, (length, held) in enumerate(zip(series.head_lengths.tolist(), series.blocks, strict=True)):
                if length > 0 and (block := run // (HEADS // length)) != held:
                    series.blocks[stream], series.heads[stream] = block, self._source.block(stream, block)
        super()._supply()

    def _take_steps(self, until: float, steps: int) -> bool:
        self._plan["until"] = until
        return carry_on(self._world, self._keeper.items if self._keeper else None, self.series, steps)

    def begin(self, numbers: range, *, is_the_end: bool = False) -> None:
        """Make these runs next. If the time that they `go_on` to `is_the_end`, each is over there."""
        self._plan[0] = numbers.start, numbers.stop, numbers.start, 1, is_the_end, 0, 0, 0, 0.0, 0.0
        self._series = self.series._replace(lengths=np.zeros(len(numbers)), events=np.zeros(len(numbers), np.int64))
        self._supplied = NONE

    def go_on(self, until: float) -> Floats:
        """Return the rows for all that has happened since the last call."""
        self._go_on_to(until)
        series, instance, ended = self.series, self._instance, int((self._plan["run"] - self._plan["first"])[0])
        if until == math.inf and ended < len(series.lengths):
            raise standstill(instance, self._books.state.tolist(), float(self._run["now"]))
        of_items = self._keeper.close(self._world) if self._keeper else [(np.zeros(0), [])] * len(series.edges)
        rows, sheets = [], series.sheets
        for n, (sums, bins) in enumerate(of_items):
            runs = Ended(series.lengths[:ended], sheets.endings[n], sheets.left[n], self._run["value"], self._unit)
            ends = (ended * series.start).tolist(), sheets.left[n].tolist()
            rows.append(self._sheet(n).as_row(instance, sheets.durations[n], *ends, sums, bins, runs))
        for part in (*sheets, self._world.timers.timers["dropped"], self._world.timers.run["value"]):
            part[:] = 0
        return np.array(rows)

    def _sheet(self, number: int) -> Totals:
        return self._totals(*(part[number] for part in self.series.sheets[:6]))

    def survey_runs(self, until: float, events: int) -> RunsSeen:
        """Make the runs that have begun, or as many as take about this many events."""
        series, is_done, taken = self.series, False, 0
        while not is_done and taken < events * (1 if self._plan["run"] > self._plan["first"] else _PATIENCE):
            is_done = self._go(until, min(self._steps, events // 10))
            taken = int(series.events.sum() + self._run["events"])
        ended, totals = int((self._plan["run"] - self._plan["first"])[0]), self._sheet(0)
        self._close()  # for the run that goes on
        totals = totals._replace(areas=totals.areas + self._books.levels["area"])
        time = series.lengths.sum() + (self._run["now"] if not self._plan["is_new"] else 0)
        seen, moves = self._seen(float(time), taken, totals), self._instance.own_moves
        started = self._world.timers.timers["started"].tolist()
        choices = [sum(seen.counts[outcome.metric] for outcome in move.outcomes) for move in moves[len(started) :]]
        draws = [*started, *started, *choices, *[taken] * (len(self._streams) - len(started) - len(moves))]
        return RunsSeen(seen, series.lengths[:ended], series.events[:ended], np.divide(draws, taken or 1), taken)
