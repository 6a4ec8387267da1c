"""The plant in SimPy: a process for returns, one for each demand and one for each server.

    returns ─► return stock (≤ R) ─┬─► refurbishing ────► stock 1 (≤ S1) ─► demand 1 at price p1
       └─► disposal when full      └─► remanufacturing ─┬► stock 2 (≤ S2) ─► demand 2 at price p2
                                       manufacturing ───┘

A return stays in its stock until a job on it finishes. So with one return left, both recovery servers
race for it and the loser drops its job. A model in which a server first takes a return out of a
`simpy.Container` is a different system, with a different profit: see `sim/plant/rules.py`.
"""

import simpy
from simpy.events import ProcessGenerator

from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.calendar import Clock
from sim.plant.events import DISPOSED, LOST_1, LOST_2, MANUFACTURED, REFURBISHED, REMANUFACTURED, SALE_1, SALE_2, STORED
from sim.plant.parts import Books, Customers, Server, Stock


class Plant:
    def __init__(
        self, env: simpy.Environment, system: System, policy: Policy, clocks: list[Clock], start: Triple
    ) -> None:
        self.env = env
        self.books = Books()
        self.returns, self.stock1, self.stock2 = map(Stock, policy.levels, start)
        s = system.symbols
        arrivals, demand1, demand2, *jobs = clocks
        self.customers1, self.customers2 = (Customers(demand1, policy.p1, s.cn1), Customers(demand2, policy.p2, s.cn2))
        self.refurbisher, self.remanufacturer, self.manufacturer = map(Server, jobs)

        env.process(self.receive(arrivals, s.p3, s.cd))
        env.process(self.sell(self.customers1, self.stock1, SALE_1, LOST_1))
        env.process(self.sell(self.customers2, self.stock2, SALE_2, LOST_2))
        env.process(self.recover(self.refurbisher, self.stock1, s.c1, REFURBISHED))
        env.process(self.recover(self.remanufacturer, self.stock2, s.c2, REMANUFACTURED))
        env.process(self.manufacture(self.manufacturer, s.c3))
        self.dispatch(env.now)

    def receive(self, arrivals: Clock, price: float, disposal_cost: float) -> ProcessGenerator:
        """Every return is bought. It is stored if there is room, and disposed of if not."""
        while True:
            yield arrivals.next_ring()
            if self.accepts_return():
                now = self.env.now
                self.returns.change(+1, now)
                self.books.enter(STORED, -price)
                self.dispatch(now)
            else:
                self.books.enter(DISPOSED, -price - disposal_cost)

    def sell(self, customers: Customers, stock: Stock, sale: int, lost: int) -> ProcessGenerator:
        """A customer buys one item, or leaves if the stock is empty."""
        while True:
            yield customers.arrivals.next_ring()
            if stock.level > 0:
                now = self.env.now
                stock.change(-1, now)
                self.books.enter(sale, +customers.price)
                self.dispatch(now)
            else:
                self.books.enter(lost, -customers.lost_sale_cost)

    def recover(self, server: Server, stock: Stock, cost: float, recovered: int) -> ProcessGenerator:
        """Refurbishing and remanufacturing each turn a return into an item for sale."""
        while True:
            yield server.job_done()
            now = self.env.now
            server.finish(now)
            self.returns.change(-1, now)
            stock.change(+1, now)
            self.books.enter(recovered, -cost)
            self.dispatch(now)

    def manufacture(self, server: Server, cost: float) -> ProcessGenerator:
        """Manufacturing needs no return."""
        while True:
            yield server.job_done()
            now = self.env.now
            server.finish(now)
            self.stock2.change(+1, now)
            self.books.enter(MANUFACTURED, -cost)
            self.dispatch(now)

    def accepts_return(self) -> bool:
        return self.returns.level < self.returns.capacity

    def dispatch(self, now: float) -> None:
        """The (R, S1, S2) rule: a server is busy exactly while it has material, and room for its product."""
        has_return = self.returns.level > 0
        room1 = self.stock1.level < self.stock1.capacity
        room2 = self.stock2.level < self.stock2.capacity
        if self.refurbisher.busy != (has_return and room1):
            self.refurbisher.switch(now)
        if self.remanufacturer.busy != (has_return and room2):
            self.remanufacturer.switch(now)
        if self.manufacturer.busy != room2:
            self.manufacturer.switch(now)
