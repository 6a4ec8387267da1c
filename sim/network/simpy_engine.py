"""Runs the SimPy model of a model file, and reads its books at the end of each window."""

import math

import numpy as np
import simpy

from modelling.arrays import Floats
from modelling.network.instance import Instance
from sim.calendar import TiedEnvironment, alarm
from sim.network.books import Books, DiscountedBooks
from sim.network.clocks import Setup, choosers_of, is_paced
from sim.network.customers import CustomersModel
from sim.network.model import Model
from sim.network.timers import PacedTimer, Timer
from sim.network.totals import Ended, standstill
from sim.streams import one_by_one
from sim.ties import is_discrete


class SimPyRun:
    """One replication. A window in which it ends is cut short, and any later one is empty."""

    books_class, model_class, customers_class = Books, Model, CustomersModel

    def __init__(self, instance: Instance, setup: Setup) -> None:
        parts, streams = instance.clocked, setup.streams
        can_tie = any(is_discrete(part.clock.distribution) for part in parts)
        self.env = env = TiedEnvironment() if can_tie else simpy.Environment()
        timers = [
            (PacedTimer if is_paced(part, instance) else Timer)(env, rank, part.clock, streams.times[rank])
            for rank, part in enumerate(parts)
        ]
        uniforms = dict(zip(choosers_of(instance), map(one_by_one, streams.outcomes), strict=True))
        self._instance, self._setup, self._is_over = instance, setup, False
        self._books = (DiscountedBooks if setup.discounts else self.books_class)(instance, setup.start, setup.tops)
        self._first, parts_of = list(self._books.state), (env, instance, self._books, timers, uniforms)
        self.model = (
            self.customers_class(*parts_of, setup.unit) if instance.follows_items else self.model_class(*parts_of)
        )
        self.model.settle(0.0)

    def advance(self, until: float, *, is_the_end: bool = False) -> Floats:
        """If this window `is_the_end` of the run, it counts as ended whether an ending holds or not."""
        instance, model, books = self._instance, self.model, self._books
        began, first = self.env.now, self._first
        model.most_events = self._setup.most_events(until)
        if isinstance(self.env, TiedEnvironment):
            self.env.until = until
        if not self._is_over:
            self.env.run(alarm(self.env, until))
        if (now := self.env.now) == math.inf:
            raise standstill(instance, books.state, books.now)
        books.move_on(now)
        self._first = last = list(books.state)
        was_over, self._is_over = self._is_over, is_the_end or model.ending is not None
        runs = int(self._is_over and not was_over)
        endings = [runs * (number == model.ending) for number in range(len(instance.endings))]
        ended = Ended(np.full(runs, now), endings, np.multiply(last, runs), books.value, self._setup.unit)
        sums, bins = model.items.close(now) if isinstance(model, CustomersModel) else ([], [])
        return books.close(now).as_row(instance, now - began, first, last, sums, bins, ended)
