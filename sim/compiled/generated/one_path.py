"""The fast engine's form for long runs of a small model with steady clocks and few servers.

It has the same draws and events as `sim/compiled/kernel.py`, and is two to four times as fast, since it hardly
branches. Times are compared as the whole numbers with the same bits, which sort the same way.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from modelling.arrays import Floats
from modelling.compiling.machine_code import Code, Value, Variable
from modelling.lowered.activities import Kind, Lowered, Timing
from sim.compiled.generated.moves import Moves
from sim.network.clocks import Streams, is_paced
from sim.network.totals import Totals
from sim.simulator import SamplePath
from sim.streams import BLOCK
from sim.ties import is_discrete

_MOST_PARTS = 60  # events and stocks. Each costs a little in every step
_MOST_SERVERS = 8
_NEVER = int(np.float64(math.inf).view(np.int64))


def suits(lowered: Lowered) -> bool:
    def is_simple(timing: Timing) -> bool:
        has_few_servers = 1 <= timing.servers <= (1 if timing.is_shared else _MOST_SERVERS)
        is_steady = not (is_paced(timing.part, lowered.instance) or is_discrete(timing.part.clock.distribution))
        return has_few_servers and is_steady and not timing.order_matters

    instance = lowered.instance
    outcomes = len(lowered.counted) - len(instance.arrivals)
    is_small = len(instance.stocks) + outcomes <= _MOST_PARTS
    is_plain = instance.is_staffed_steadily and not (instance.follows_items or instance.endings)
    return is_small and is_plain and all(map(is_simple, lowered.clocks))


class OnePath:
    """The code for one model. It returns when the window ends, or a stream has used its block."""

    def __init__(self, lowered: Lowered, start: Sequence[int], tops: Sequence[int]) -> None:
        instance, code, clocks = lowered.instance, Code(1), len(lowered.clocks)
        self.instance, self.tops, self._lowered, self._code = instance, tops, lowered, code
        self.moves = Moves(code, lowered, start, 2**48)
        self.now, self.until = code.variable("real"), code.variable("real")
        # When each job of each clock ends, soonest first. A reserved station has room for a multiple of four.
        self._is_reserved = [timing.activities[0].kind == Kind.FINISH for timing in lowered.clocks]
        both = zip(lowered.clocks, self._is_reserved, strict=True)
        sizes = [4 * math.ceil(timing.servers / 4) if is_reserved else 1 for timing, is_reserved in both]
        self._due = [[code.variable("whole", _NEVER) for _ in range(size)] for size in sizes]
        self._running, self._began = ([code.variable("whole") for _ in range(clocks)] for _ in range(2))
        # For each stream that is used, by its number, the place of its next draw.
        moves = instance.own_moves
        is_used = [True] * clocks + [len(move.outcomes) > 1 for move in moves]
        self.used = {n: code.variable("whole", BLOCK) for n, is_so in enumerate(is_used) if is_so}
        sizes = [len(instance.stations), len(self.moves.state), len(self.moves.state), len(lowered.instance.averaged)]
        self.dropped, self.areas, self.squares, self.averages = (
            [code.variable("real") for _ in range(n)] for n in sizes
        )
        # If each level of a stock has its own tally, its areas follow from those.
        self.is_tallied = [
            own.capacity is not None and own.capacity <= top for own, top in zip(instance.stocks, tops, strict=False)
        ]
        with code.loop() as go_on_if:
            has_draws = reduce(Value.__or__, [used.value for used in self.used.values()]) < BLOCK  # a power of two
            go_on_if(has_draws & self.moves.fault.value.compared("==", 0))
            with code.unless(self._instant_move()):
                self._start_and_drop_jobs()
                first = reduce(Value.least, [due[0].value for due in self._due])
                until = self.until.value.same_bits("whole")
                self._move_on(first.least(until).same_bits("real"))
                go_on_if(first < until)
                self._ring(first)
        self.kernel = code.finish()

    def _draw(self, stream: int, where: Value) -> Value:
        drawn = self._code.draw_at(self.used[stream].value + stream * BLOCK)
        self.used[stream].add(where)
        return drawn

    def _instant_move(self) -> Value:
        def start(clock: int, where: Value) -> None:
            end = where.choose((self.now.value + self._draw(clock, where)).same_bits("whole"), _NEVER)
            for due in self._due[clock]:
                is_sooner, old = end < due.value, due.value
                due.set(is_sooner.choose(end, old))
                end = is_sooner.choose(old, end)

        if not self._lowered.instant:
            return self._code.literal(False)
        return self.moves.instant_move(lambda rule, where: self._draw(2 * len(self._due) + rule, where), start)

    def _start_and_drop_jobs(self) -> None:
        """For arrivals and shared stations."""
        self.moves.share()
        now, arrivals = self.now.value, len(self.instance.arrivals)
        for clock, ((due, *_), running, began) in enumerate(zip(self._due, self._running, self._began, strict=True)):
            if self._is_reserved[clock]:
                continue
            ran, runs = running.value.to("truth"), self._code.literal(True)
            if (station := clock - arrivals) >= 0:
                runs = self.moves.seen[self.instance.busy_place(station)].to("truth")
                since = (ran & ~runs).choose(began.value, now.same_bits("whole"))
                self.dropped[station].add(now - since.same_bits("real"))
                began.set(ran.choose(began.value, now.same_bits("whole")))
            fresh = (now + self._draw(clock, runs & ~ran)).same_bits("whole")
            due.set(runs.choose(ran.choose(due.value, fresh), _NEVER))
            running.set(runs)

    def _move_on(self, now: Value) -> None:
        code, moves, time = self._code, self.moves, now - self.now.value
        for place, top in enumerate(self.tops):
            is_tallied = place < len(self.is_tallied) and self.is_tallied[place]
            level = moves.seen[place] if is_tallied else moves.seen[place].least(code.given(top))
            code.tally_at(level + code.given(sum(self.tops[:place]) + place), time)
        for place in [place for place, is_so in enumerate(self.is_tallied) if not is_so] + moves.job_places:
            self.areas[place].add(area := moves.seen[place] * time)
            self.squares[place].add(area * moves.seen[place])
        for total, formula in zip(self.averages, self._lowered.instance.averaged, strict=True):
            if formula.constant != 0:
                total.add((time > 0.0).choose(moves.term(formula.tree, time > 0.0).value * time, 0.0))
        self.now.set(now)

    def _ring(self, first: Value) -> None:
        """Only the first clock that is due rings. Any other rings on the next pass, at the same time."""
        waiting = self._code.literal(True)
        for clock, jobs in enumerate(self._due):
            rings = waiting & jobs[0].value.compared("==", first)
            waiting &= ~rings
            if self._is_reserved[clock]:
                for due, following in zip(
                    jobs, [*(job.value for job in jobs[1:]), self._code.literal(_NEVER)], strict=True
                ):
                    due.set(rings.choose(following, due.value))
            else:
                self._running[clock].set(self._running[clock].value.to("truth") & ~rings)
            stream = len(self._due) + clock
            self.moves.ring(clock, rings, self.moves.below(self._draw(stream, rings) if stream in self.used else rings))


class OnePathRun:
    """One replication. After any fault the `general` engine takes over, from the start. That can say what is wrong."""

    def __init__(self, path: OnePath, streams: Streams, general: Callable[[], SamplePath]) -> None:
        self._path, self._streams, self._general = path, [*streams.times, *streams.outcomes], general
        self._memory, self._time_at = path.kernel.memory(), np.zeros(sum(path.tops) + len(path.tops))
        self._draws = np.zeros((len(self._streams) + 1, BLOCK))  # the code may look one draw past a block
        self._run = path.kernel.bound(self._memory, self._time_at, self._draws)
        self._used = {stream: self._memory.of(used) for stream, used in path.used.items()}
        self._first, self._ends = self._read(path.moves.state), list[float]()
        self._instead: SamplePath | None = None

    def _read(self, variables: Sequence[Variable]) -> list[float]:
        return [self._memory.of(variable)[0] for variable in variables]

    def advance(self, until: float) -> Floats:
        self._ends.append(until)
        if self._instead:
            return self._instead.advance(until)
        path, moves, of = self._path, self._path.moves, self._memory.of
        now, fault = of(path.now), of(moves.fault)
        began, of(path.until)[0] = float(now[0]), until
        while now[0] < until:
            for stream, used in self._used.items():
                if used[0] == BLOCK:
                    block = next(self._streams[stream])
                    used[0] = BLOCK - len(block)
                    self._draws[stream, -len(block) :] = block
            self._run(0)
            if fault[0]:
                self._instead = self._general()
                return [self._instead.advance(end) for end in self._ends][-1]
        counts = np.array(self._read([*moves.counts.values()]), float)
        varying = [of(moves.cash[event])[0] if event in moves.cash else 0.0 for event in moves.counts]
        dropped, areas, squares, averages = map(self._read, (path.dropped, path.areas, path.squares, path.averages))
        each = np.split(self._time_at, np.cumsum(np.add(path.tops, 1, dtype=int)))
        for place, (times, is_tallied) in enumerate(zip(each, path.is_tallied, strict=False)):
            if is_tallied:
                areas[place], squares[place] = (float(times @ np.arange(len(times)) ** power) for power in (1, 2))
        totals = Totals(counts, counts * moves.fixed_cash + varying, dropped, self._time_at, areas, squares, averages)
        first, self._first = self._first, self._read(moves.state)
        row = totals.as_row(path.instance, until - began, first, self._first)  # type: ignore[arg-type]
        for variable in (
            *moves.counts.values(),
            *moves.cash.values(),
            *path.dropped,
            *path.areas,
            *path.squares,
            *path.averages,
        ):
            of(variable)[0] = 0
        self._time_at[:] = 0
        return row
