"""Runs the SimPy model, and reads its parts at the end of each window."""

from functools import partial

import numpy as np
import simpy

from hybrid_system.arrays import Floats
from hybrid_system.decisions import DecisionTable
from hybrid_system.policy import Policy, Triple
from hybrid_system.system import System
from sim.calendar import Clock, PacedClock, alarm
from sim.controls import MOMENTS, products
from sim.model import Plant
from sim.rules import ReservedPlant, TablePlant
from sim.streams import Stream
from sim.tallies import tally


class SimPyRun:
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
        self.env = simpy.Environment()
        paced = (1, 2) if table and table.sets_prices else ()
        clocks = [(PacedClock if rank in paced else Clock)(self.env, rank, times) for rank, times in enumerate(streams)]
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
        moments = self._step_until(until) if self._wants_moments else np.empty(0)
        self.env.run(alarm(self.env, until))
        counts, cash = self.plant.books.close()
        return tally(
            until - began,
            counts=counts,
            cash=cash,
            busy=[server.close(until) for server in self._servers],
            first=first,
            last=self.state,
            time_at=[time for stock in self._stocks for time in stock.close(until)],
            moments=moments,
        )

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
