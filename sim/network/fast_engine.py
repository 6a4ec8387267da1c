"""Runs the compiled model, and gives it more draws and more room for jobs when it stops for them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from modelling.arrays import Floats
from modelling.network.limits import MAX_INSTANT_MOVES, MAX_JOBS
from modelling.network.structure import Seen
from sim.network.clocks import Streams
from sim.network.compiled_model import run_until
from sim.network.totals import Totals, events_of, runaway
from sim.network.world import Blueprint, with_more_room
from sim.streams import BLOCK

_WORK_PER_CALL = 5_000_000  # steps × the size of the model, so that Ctrl-C is noticed soon


class FastRun:
    """One replication. The arguments are those of `SimPyRun`."""

    def __init__(
        self,
        blueprint: Blueprint,
        start: Sequence[int],
        tops: Sequence[int],
        streams: Streams,
        most_events: Callable[[float], float],
    ) -> None:
        self._blueprint, self._instance, self._most_events = blueprint, blueprint.instance, most_events
        self._world = w = blueprint.world(start, tops)
        self._streams, self._run = [*streams.times, *streams.outcomes], w.run[0]
        self._steps = max(_WORK_PER_CALL // (len(w.moves) + len(w.steps)), 10)
        w.used[: len(streams.times)] = BLOCK
        w.used[w.moves["stream"][w.moves["outcomes_end"] - w.moves["outcomes"] > 1]] = BLOCK
        self._supply()

    def _supply(self) -> None:
        w = self._world
        for stream in np.flatnonzero(w.used == BLOCK).tolist():
            block = next(self._streams[stream])
            w.used[stream] = first = BLOCK - len(block)
            w.draws[stream, first:] = block
        if (w.heaps["size"] == w.heaps["room"]).any():
            self._world = with_more_room(w)
        self._run["stop"] = 0

    def _take_steps(self, until: float, steps: int) -> bool:
        return run_until(self._world, until, steps)

    def _go(self, until: float, steps: int) -> bool:
        ended, run, state = self._take_steps(float(until), steps), self._run, self._world.state
        if run["stop"]:
            if run["fault"] >= 0:
                self._blueprint.checks[run["fault"]](self._world.fault_state.tolist())
                raise AssertionError("The compiled engine refused a value that Python accepts.")
            if run["jobs"] > MAX_JOBS:
                raise self._instance.too_many_jobs(state.tolist())
            if run["instant_moves"] > MAX_INSTANT_MOVES + run["jobs"]:
                raise self._instance.endless(self._blueprint.move(run["last_move"]), state.tolist())
            self._supply()
        return ended

    def advance(self, until: float) -> Floats:
        began, first, most = float(self._run["now"]), self._world.state.tolist(), self._most_events(until)
        while not self._go(until, self._steps):
            if self._run["events"] > most:
                raise runaway(self._instance, self._world.state.tolist(), float(self._run["now"]))
        w = self._world
        row = self._close().as_row(self._instance, until - began, first, w.state.tolist())
        w.counts[:] = w.cash[:] = w.time_at[:] = w.integrals[:] = 0
        w.clocks["dropped"] = w.levels["area"] = w.levels["square"] = 0
        return row

    def _close(self) -> Totals:
        w, stocks = self._world, len(self._instance.stocks)
        levels, time = w.levels, self._run["now"] - w.levels["since"]
        levels["area"] += w.state * time
        levels["square"] += w.state * time * w.state
        levels["since"], levels["highest"] = self._run["now"], np.maximum(levels["highest"], w.state)
        w.time_at[levels["time_at"] + np.minimum(w.state, levels["top"])] += time
        dropped = w.clocks["dropped"][len(self._instance.arrivals) :]
        time_at = w.time_at[: len(w.time_at) - len(w.state) + stocks]  # each count of servers has one spare place
        return Totals(w.counts, w.cash, dropped, time_at, levels["area"], levels["square"], w.integrals)

    def survey(self, events: int) -> Seen:
        """Run for about this many events, however long they take, and say what was seen."""
        while self._run["events"] < events and not self._go(math.inf, min(self._steps, events // 10)):
            pass
        instance, w, time = self._instance, self._world, float(self._run["now"])
        areas, stations = np.array(self._close().areas), range(len(instance.stations))
        running = [time] * len(instance.arrivals)
        running += [areas[instance.busy_place(n)] - areas[instance.blocked_place(n)] for n in stations]
        rings = (w.clocks["started"] - w.heaps["size"][: len(w.clocks)]).tolist()
        for number in np.flatnonzero(w.clocks["shared"]):  # its dropped jobs never rang
            move = w.moves[w.clocks[number]["move"]]
            rings[number] = w.counts[move["outcomes"] : move["outcomes_end"]].sum()
        both = zip(instance.clocked, rings, running, strict=True)
        rates = {part.name: float(count / ran) for part, count, ran in both if count and ran > 0}
        means = (areas / time if time else w.state).tolist()
        counts = dict(zip(events_of(instance), w.counts.tolist(), strict=True))
        return Seen(
            int(self._run["events"]) / time if time else 0.0, rates, means, w.levels["highest"].tolist(), counts
        )
