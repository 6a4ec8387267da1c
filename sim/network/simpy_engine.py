"""Runs the SimPy model of a model file, and reads its books at the end of each window."""

from collections.abc import Callable, Sequence

import simpy

from modelling.arrays import Floats
from modelling.network.instance import Instance
from sim.calendar import TiedEnvironment, alarm
from sim.network.books import Books
from sim.network.clocks import Streams, is_paced
from sim.network.model import Model
from sim.network.timers import PacedTimer, Timer
from sim.streams import one_by_one
from sim.ties import is_discrete


class SimPyRun:
    """One replication. `tops` is each stock's highest counted level, and `most_events` a limit by any time."""

    books_class, model_class = Books, Model

    def __init__(
        self,
        instance: Instance,
        start: Sequence[int],
        tops: Sequence[int],
        streams: Streams,
        most_events: Callable[[float], float],
    ) -> None:
        parts = instance.clocked
        can_tie = any(is_discrete(part.clock.distribution) for part in parts)
        self.env = env = TiedEnvironment() if can_tie else simpy.Environment()
        timers = [
            (PacedTimer if is_paced(part) else Timer)(env, rank, part.clock, streams.times[rank])
            for rank, part in enumerate(parts)
        ]
        names = [*(part.name for part in parts), *(rule.name for rule in instance.rules)]
        uniforms = dict(zip(names, map(one_by_one, streams.outcomes), strict=True))
        self._instance, self._books, self._most_events = instance, self.books_class(instance, start, tops), most_events
        self._first = list(self._books.state)
        self.model = self.model_class(env, instance, self._books, timers, uniforms)

    def advance(self, until: float) -> Floats:
        began, first = self.env.now, self._first
        self.model.most_events = self._most_events(until)
        if isinstance(self.env, TiedEnvironment):
            self.env.until = until
        self.env.run(alarm(self.env, until))
        self._first = last = list(self._books.state)
        return self._books.close(until).as_row(self._instance, until - began, first, last)
