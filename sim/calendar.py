"""Two things that plain SimPy lacks: a timer that can be stopped, and a fixed order for ties.

Interrupting a process would leave its old timeout in the event queue, where dropped jobs of a slow server
pile up as the run goes on. A `Clock` takes its entry out again, so the queue never holds more than one for each clock.
This is the only file that touches SimPy's private names.
"""

import math
from collections.abc import Iterator
from heapq import heapify, heappush
from typing import Any

import simpy

from sim.streams import Stream, one_by_one
from sim.ties import TOLERANCE, common_instant, later

_BEFORE_ANY_CLOCK = -1
_step = simpy.Environment.step  # quicker than super()


class Clock(simpy.Event):
    """An event that rings again and again, at times drawn from a stream. Lower ranks win ties."""

    def __init__(self, env: simpy.Environment, rank: int, stream: Stream) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        self._rank = rank + 1  # SimPy starts processes at priority 0
        self.draw = one_by_one(stream)
        self._queue: list[Any] = env._queue
        self._entry: tuple[float, int, int, Clock] | None = None
        self.carry = 0.0  # it matters only for a `DiscreteClock`

    def next_ring(self) -> simpy.Event:
        """Like `env.timeout(random time)`."""
        self.callbacks = []
        heappush(self._queue, (self.env._now + self.draw(), self._rank, 0, self))
        return self

    def when_it_rings(self) -> simpy.Event:
        """Wait without starting the clock. Someone else starts it, and may stop it."""
        self.callbacks = []
        return self

    def start(self, now: float) -> None:
        self._entry = entry = (now + self.draw(), self._rank, 0, self)
        heappush(self._queue, entry)

    def stop(self) -> None:
        self._queue.remove(self._entry)
        heapify(self._queue)

    def ring_at(self, due: float, carry: float) -> None:
        """For an owner that keeps the times itself. It replaces any earlier ring, and `has_rung` must follow it."""
        if self._entry:
            self.stop()
        self._entry = entry = (due, self._rank, 0, self)
        self.carry = carry
        heappush(self._queue, entry)

    def has_rung(self) -> None:
        self._entry = None

    def cancel(self) -> None:
        if self._entry:
            self.stop()
            self._entry = None


class PacedClock(Clock):
    """A clock whose rate can change. It then draws a new time, which is right only for exponential times."""

    rate = 0.0

    def next_ring(self) -> simpy.Event:
        self.start(self.env.now)
        return self.when_it_rings()

    def start(self, now: float) -> None:
        time = self.draw()
        self._entry = entry = (now + time / self.rate if self.rate else math.inf, self._rank, 0, self)
        heappush(self._queue, entry)

    def set_rate(self, rate: float, now: float) -> None:
        changed, self.rate = rate != self.rate, rate
        if changed and self.callbacks:
            self.stop()
            self.start(now)


class DiscreteClock(Clock):
    """A clock that can tie with another, so it keeps what rounding has cut from its due time: see `sim/ties.py`."""

    env: "TiedEnvironment"

    def next_ring(self) -> simpy.Event:
        self.start(self.env.now)
        return self.when_it_rings()

    def start(self, now: float) -> None:
        due, self.carry = later(now, self.env.carry, self.draw())
        self._entry = entry = (due, self._rank, 0, self)
        heappush(self._queue, entry)

    def move(self, place: int, due: float, carry: float) -> None:
        """Replace the clock's entry, which is at this place in the queue."""
        self._queue[place] = self._entry = (due, self._rank, 0, self)
        self.carry = carry


class TiedEnvironment(simpy.Environment):
    """Moves discrete clocks that tie to one instant before any of them rings. `until` is the end of the window.

    `next_step` is when a schedule changes next. A clock that ties with either of those is moved to it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.until = self.next_step = math.inf
        self.carry = 0.0  # of the clock that rang last

    def peek(self) -> float:
        self._gather_ties()
        return super().peek()

    def _gather_ties(self) -> None:
        queue: list[Any] = self._queue
        if not (queue and isinstance(queue[0][3], DiscreteClock)):
            return
        instant = common_instant(queue[0][0], self._now, self.until if self.until < self.next_step else self.next_step)
        reach = instant * (1 + TOLERANCE)
        if instant == queue[0][0] and len(queue) > 2 and queue[1][0] > reach < queue[2][0]:  # the usual case
            return
        inexact = [n for n in _places_up_to(queue, reach) if queue[n][0] != instant]
        for place in inexact:
            due, _, _, clock = queue[place]
            if isinstance(clock, DiscreteClock):
                clock.move(place, instant, clock.carry + (due - instant))
        if inexact:
            heapify(queue)

    def step(self) -> None:
        self.carry = 0.0
        if type(self._queue[0][3]) is DiscreteClock:
            self._gather_ties()
            self.carry = getattr(self._queue[0][3], "carry", 0.0)
        _step(self)


def _places_up_to(heap: list[Any], time: float) -> Iterator[int]:
    """Those of the entries that are due by this time. It looks at no others but their children."""
    pending = [0]
    while pending:
        place = pending.pop()
        if place < len(heap) and heap[place][0] <= time:
            pending += 2 * place + 1, 2 * place + 2
            yield place


def alarm(env: simpy.Environment, time: float) -> simpy.Event:
    """An event at exactly this time, ahead of every clock that rings then."""
    event = env.event()
    event._ok, event._value = True, None
    heappush(env._queue, (time, simpy.events.EventPriority(_BEFORE_ANY_CLOCK), 0, event))
    return event


def halt(env: simpy.Environment) -> None:
    """End `env.run` in this instant, before any other clock rings."""
    alarm(env, env.now).callbacks.append(simpy.core.StopSimulation.callback)
