"""Runs the compiled model, and gives it more draws and more room for jobs when it stops for them."""

import math

import numpy as np

from modelling.arrays import Floats
from modelling.lowered.structure import Seen
from modelling.lowered.tables import NONE, Tabulated
from sim.compiled.item_tables import ItemKeeper
from sim.compiled.kernel import run_until
from sim.compiled.world import new_world, with_more_room
from sim.network.clocks import Setup
from sim.network.totals import Ended, Totals, runaway
from sim.streams import BLOCK

_WORK_PER_CALL = 5_000_000  # steps × the size of the model, so that Ctrl-C is noticed soon


class FastRun:
    """One replication. A window in which it ends is cut short, and any later one is empty."""

    def __init__(self, model: Tabulated, setup: Setup, slices: int = 1) -> None:
        start, tops, streams, self._most_events, self._unit, discounts = setup
        self._model, self._instance, self._counted = model, model.instance, len(tops)
        self._keeper = keeper = ItemKeeper(model, start, self._unit, slices) if model.instance.follows_items else None
        self._world = tables, timers, self._books = new_world(model, start, tops, keeper.heaps if keeper else 0)
        self._streams, self._run = [*streams.times, *streams.outcomes], timers.run[0]
        if discounts and model.instance.discount:
            self._run["discounts"], self._run["discount_rate"] = 1, model.instance.discount.rate
        self._steps = max(_WORK_PER_CALL // (len(self._instance.moves) + len(tables.steps)), 10)
        timers.used[:] = BLOCK
        timers.used[
            [n for n, own in enumerate(self._instance.own_moves, len(streams.times)) if not own.outcomes[1:]]
        ] = 0
        self._supply()

    def _supply(self) -> None:
        timers = self._world.timers
        for stream in (timers.used == BLOCK).nonzero()[0].tolist():
            block = next(self._streams[stream])
            timers.used[stream] = first = BLOCK - len(block)
            timers.draws[stream, first:BLOCK] = block
        if (timers.heaps["size"] == timers.heaps["room"]).any():
            self._world = with_more_room(self._world)
        if self._keeper:
            self._world = self._keeper.with_enough_lots(self._world)
        self._run["stop"] = 0

    def _take_steps(self, until: float, steps: int) -> bool:
        return run_until(self._world, self._keeper.items if self._keeper else None, until, steps)

    def _go(self, until: float, steps: int) -> bool:
        ended = self._take_steps(float(until), steps)
        if self._world.tables.fault[0]:
            self._model.raise_fault(self._world.tables)
        if self._run["stop"]:
            self._supply()
        return ended

    def _go_on_to(self, until: float) -> None:
        most = self._most_events(until)
        while not self._go(until, self._steps):
            if self._run["events"] > most:
                raise runaway(self._instance, self._books.state.tolist(), float(self._run["now"]))

    def advance(self, until: float) -> Floats:
        books, run, ended = self._books, self._run, None
        began, first, was_over = float(run["now"]), books.state.tolist(), run["ending"] != NONE
        self._go_on_to(until)
        if self._instance.endings:
            runs = int(run["ending"] != NONE and not was_over)
            endings = runs * (np.arange(len(self._instance.endings)) == run["ending"])
            ended = Ended(np.full(runs, run["now"]), endings, runs * books.state, run["value"], self._unit)
        sums, bins = self._keeper.close(self._world)[0] if self._keeper else ((), [])
        row = self._close().as_row(self._instance, run["now"] - began, first, books.state.tolist(), sums, bins, ended)
        books.counts[:] = books.cash[:] = books.time_at[:] = books.integrals[:] = run["value"] = 0
        self._world.timers.timers["dropped"] = books.levels["area"] = books.levels["square"] = 0
        return row

    def _close(self) -> Totals:
        state, levels, time_at, counts, cash, integrals = self._books
        time = self._run["now"] - levels["since"]
        levels["area"] += state * time
        levels["square"] += state * time * state
        levels["since"], levels["highest"] = self._run["now"], np.maximum(levels["highest"], state)
        time_at[levels["time_at"] + np.minimum(state, levels["top"])] += time
        return self._totals(time_at, counts, cash, integrals, levels["area"], levels["square"])

    def _totals(
        self, time_at: Floats, counts: Floats, cash: Floats, integrals: Floats, areas: Floats, squares: Floats
    ) -> Totals:
        dropped = self._world.timers.timers["dropped"][len(self._instance.arrivals) :][: len(self._instance.stations)]
        counted = time_at[: len(time_at) - len(areas) + self._counted]  # the other places have one each
        return Totals(counts, cash, dropped, counted, areas, squares, integrals)

    def survey(self, events: int) -> Seen:
        """Run for about this many events, however long they take, and say what was seen."""
        while self._run["events"] < events and not self._go(math.inf, min(self._steps, events // 10)):
            pass
        return self._seen(float(self._run["now"]), int(self._run["events"]), self._close())

    def _seen(self, time: float, events: int, totals: Totals) -> Seen:
        timers, areas = self._world.timers, np.array(totals.areas)
        counts, rates = dict(zip(self._model.lowered.counted, np.array(totals.counts).tolist(), strict=True)), {}
        for number, timing in enumerate(self._model.lowered.clocks):
            ran = time if timing.busy is None else areas[timing.busy] - areas[timing.blocked]
            ran = ran if timing.each is None else areas[timing.each]
            rings = timers.timers[number]["started"] - timers.heaps[number]["size"]
            if timing.is_shared or timing.each is not None or timing.may_be_stopped or self._instance.endings:
                # Some jobs never rang.
                rings = sum(counts[branch.event] for activity in timing.activities for branch in activity.branches)
            if rings and ran > 0:
                rates[timing.part.name] = float(rings / ran)
        means, highest = (areas / time if time else self._books.state).tolist(), self._books.levels["highest"].tolist()
        return Seen(events / time if time else 0.0, rates, means, highest, counts)
