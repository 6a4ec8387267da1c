"""Runs the SimPy model of a model file, and reads its books at the end of each window."""

import simpy

from modelling.arrays import Floats
from modelling.network.instance import Instance
from sim.calendar import TiedEnvironment, alarm
from sim.network.books import Books
from sim.network.clocks import Setup, choosers_of, is_paced
from sim.network.customers import CustomersModel
from sim.network.model import Model
from sim.network.timers import PacedTimer, Timer
from sim.streams import one_by_one
from sim.ties import is_discrete


class SimPyRun:
    """One replication."""

    books_class, model_class, customers_class = Books, Model, CustomersModel

    def __init__(self, instance: Instance, setup: Setup) -> None:
        parts, streams = instance.clocked, setup.streams
        can_tie = any(is_discrete(part.clock.distribution) for part in parts)
        self.env = env = TiedEnvironment() if can_tie else simpy.Environment()
        timers = [
            (PacedTimer if is_paced(part) else Timer)(env, rank, part.clock, streams.times[rank])
            for rank, part in enumerate(parts)
        ]
        uniforms = dict(zip(choosers_of(instance), map(one_by_one, streams.outcomes), strict=True))
        self._instance, self._most_events = instance, setup.most_events
        self._books = self.books_class(instance, setup.start, setup.tops)
        self._first = list(self._books.state)
        kind = self.customers_class if instance.follows_items else self.model_class
        self.model = kind(env, instance, self._books, timers, uniforms, setup.unit)
        self.model.settle(0.0)

    def advance(self, until: float) -> Floats:
        began, first = self.env.now, self._first
        self.model.most_events = self._most_events(until)
        if isinstance(self.env, TiedEnvironment):
            self.env.until = until
        self.env.run(alarm(self.env, until))
        self._first = last = list(self._books.state)
        of_items = self.model.items.close(until) if isinstance(self.model, CustomersModel) else ((), ())
        return self._books.close(until).as_row(self._instance, until - began, first, last, *of_items)
