"""The parts of the plant. Each keeps its own statistics, so that the model need not."""

from dataclasses import dataclass

import simpy

from sim.calendar import Clock
from sim.plant.events import EVENTS


class Stock:
    """A number of items, and how long it has stood at each level."""

    __slots__ = ("_since", "_time_at", "capacity", "level")

    def __init__(self, capacity: int, level: int) -> None:
        self.capacity, self.level = capacity, level
        self._since = 0.0
        self._time_at = [0.0] * (capacity + 1)

    def change(self, items: int, now: float) -> None:
        self._time_at[self.level] += now - self._since
        self._since = now
        self.level += items

    def close(self, now: float) -> list[float]:
        """The time at each level since the last close."""
        self.change(0, now)
        time_at, self._time_at = self._time_at, [0.0] * len(self._time_at)
        return time_at


class Server:
    """Works on one job at a time, and knows how long it has been busy, and how much of that went on dropped jobs."""

    __slots__ = ("_began", "_busy_time", "_clock", "_dropped_time", "_since", "busy")

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.busy = False
        self._began = self._since = self._busy_time = self._dropped_time = 0.0

    def job_done(self) -> simpy.Event:
        """The end of the next job that is not dropped, however long the server is idle first."""
        return self._clock.when_it_rings()

    def switch(self, now: float) -> None:
        """Start a job with a new random time if idle. Drop the job if busy."""
        if self.busy:
            self._clock.stop()
            self._dropped_time += now - self._began
            self.finish(now)
        else:
            self.busy = True
            self._began = self._since = now
            self._clock.start(now)

    def finish(self, now: float) -> None:
        self.busy = False
        self._busy_time += now - self._since

    def close(self, now: float) -> tuple[float, float]:
        """The time spent busy since the last close, and the whole time of the jobs dropped since then."""
        times = self._busy_time + (now - self._since if self.busy else 0.0), self._dropped_time
        self._since, self._busy_time, self._dropped_time = now, 0.0, 0.0
        return times


@dataclass(slots=True)
class Customers:
    arrivals: Clock
    price: float
    lost_sale_cost: float


class Books:
    """How often each event has happened, and the cash that it moved."""

    __slots__ = ("cash", "counts")

    def __init__(self) -> None:
        self.counts, self.cash = [0] * len(EVENTS), [0.0] * len(EVENTS)

    def enter(self, event: int, cash: float) -> None:
        self.counts[event] += 1
        self.cash[event] += cash

    def close(self) -> tuple[list[int], list[float]]:
        """The entries since the last close."""
        entries = self.counts, self.cash
        self.counts, self.cash = [0] * len(EVENTS), [0.0] * len(EVENTS)
        return entries
