"""Runs the SimPy model, and reads its parts at the end of each window."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import simpy

from modelling.arrays import Floats
from modelling.plant.decision_table import DecisionTable
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.calendar import Clock, DiscreteClock, PacedClock, TiedEnvironment, alarm
from sim.plant.clocks import discrete_clocks
from sim.plant.control_variates import MOMENTS, products
from sim.plant.model import Plant
from sim.plant.rules import ReservedPlant, TablePlant
from sim.streams import Stream
from sim.tallies import tally


class SimPyRun:
    """One replication of the SimPy model."""

    def __init__(
        self,
        system: System,
        policy: Policy,
        streams: list[Stream],
        start: Triple,
        *,
        moments: bool,
        table: DecisionTable | None = None,
    ) -> None:
        kinds: list[type[Clock]] = [DiscreteClock if discrete else Clock for discrete in discrete_clocks(system)]
        if table and table.sets_prices:
            kinds[1:3] = PacedClock, PacedClock
        self.env = TiedEnvironment() if DiscreteClock in kinds else simpy.Environment()
        clocks = [kinds[rank](self.env, rank, times) for rank, times in enumerate(streams)]
        kind = ReservedPlant if system.work_in_process == "reserved" else Plant
        build = partial(TablePlant, table) if table else kind
        self.plant = plant = build(self.env, system, policy, clocks, start)
        self._stocks = plant.returns, plant.stock1, plant.stock2
        self._servers = plant.refurbisher, plant.remanufacturer, plant.manufacturer
        self._wants_moments = moments

    @property
    def state(self) -> Triple:
        returns, stock1, stock2 = self._stocks
        return returns.level, stock1.level, stock2.level

    @property
    def busy(self) -> list[bool]:
        return [server.busy for server in self._servers]

    def advance(self, until: float) -> Floats:
        began, first = self.env.now, self.state
        self._end_window_at(until)
        moments = self._step_until(until) if self._wants_moments else np.empty(0)
        self.env.run(alarm(self.env, until))
        counts, cash = self.plant.books.close()
        busy, dropped = zip(*(server.close(until) for server in self._servers), strict=True)
        return tally(
            until - began,
            counts=counts,
            cash=cash,
            busy=busy,
            first=first,
            last=self.state,
            dropped=dropped,
            time_at=[time for stock in self._stocks for time in stock.close(until)],
            moments=moments,
        )

    def steps(self, until: float) -> Iterator[float]:
        """Take SimPy's steps up to, but not including, this time, and give the time after each."""
        self._end_window_at(until)
        while self.env.peek() < until:
            self.env.step()
            yield self.env.now

    def _end_window_at(self, until: float) -> None:
        if isinstance(self.env, TiedEnvironment):
            self.env.until = until

    def _step_until(self, until: float) -> Floats:
        """Watch from outside, one event at a time, so that the model pays nothing when no one watches."""
        time_in: dict[tuple[int, ...], float] = {}
        while True:
            seen, upcoming = (*self.state, *self.busy), self.env.peek()
            time_in[seen] = time_in.get(seen, 0.0) + min(upcoming, until) - self.env.now
            if upcoming >= until:
                break
            self.env.step()
        moments = np.zeros((6, MOMENTS))
        for (i, j, k, *busy), time in time_in.items():
            can_act = [i < self.plant.returns.capacity, j > 0, k > 0, *busy]
            moments += time * np.outer(can_act, products(i, j, k))
        return moments
