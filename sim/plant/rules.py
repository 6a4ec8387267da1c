"""The same plant under other rules. Only the decisions differ from `sim/plant/model.py`."""

import simpy

from modelling.plant.decision_table import DecisionTable
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.calendar import Clock, PacedClock
from sim.plant.model import Plant


class ReservedPlant(Plant):
    """A server takes its return when it starts, and finishes every job. That return still counts toward R.

    A server whose rate is zero starts nothing, since it would hold its job for ever.
    """

    def __init__(
        self, env: simpy.Environment, system: System, policy: Policy, clocks: list[Clock], start: Triple
    ) -> None:
        self._rates = system.symbols.mu1, system.symbols.mu2, system.symbols.mu3
        super().__init__(env, system, policy, clocks, start)

    def dispatch(self, now: float) -> None:
        mu1, mu2, mu3 = self._rates
        if mu1 and not self.refurbisher.busy and self.returns_waiting() and self.stock1.level < self.stock1.capacity:
            self.refurbisher.switch(now)
        if mu2 and not self.remanufacturer.busy and self.returns_waiting() and self.stock2_needs_more():
            self.remanufacturer.switch(now)
        if mu3 and not self.manufacturer.busy and self.stock2_needs_more():
            self.manufacturer.switch(now)

    def returns_waiting(self) -> int:
        return self.returns.level - self.refurbisher.busy - self.remanufacturer.busy

    def stock2_needs_more(self) -> bool:
        return self.stock2.level + self.remanufacturer.busy + self.manufacturer.busy < self.stock2.capacity


class TablePlant(Plant):
    """Every decision is looked up by the state. Work in process is shared."""

    def __init__(
        self,
        table: DecisionTable,
        env: simpy.Environment,
        system: System,
        policy: Policy,
        clocks: list[Clock],
        start: Triple,
    ) -> None:
        self._table, self._demands = table, (system.demand1, system.demand2)
        super().__init__(env, system, policy, clocks, start)

    def accepts_return(self) -> bool:
        return self._accepting

    def dispatch(self, now: float) -> None:
        state = self.returns.level, self.stock1.level, self.stock2.level
        self._accepting: bool
        self._accepting, *wanted = self._table.actions[state].tolist()
        for server, runs in zip((self.refurbisher, self.remanufacturer, self.manufacturer), wanted, strict=True):
            if server.busy != runs:
                server.switch(now)
        markets = zip(
            (self.customers1, self.customers2), self._demands, self._table.prices[state].tolist(), strict=True
        )
        for customers, demand, price in markets:
            if isinstance(customers.arrivals, PacedClock):
                customers.price = price
                customers.arrivals.set_rate(demand.rate(price), now)
