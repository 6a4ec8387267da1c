"""The SimPy model of a file whose items are told apart: they give up, are served in some order, or are interrupted."""

import math
from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from modelling.network.instance import Amounts, Instance, Move, Timeout
from sim.network.books import Books
from sim.network.items import Items
from sim.network.lines import Item, Line, Patience
from sim.network.model import Model, Servers
from sim.network.moves import LiveMove
from sim.network.timers import Job, Timer
from sim.ties import TOLERANCE


class CustomersModel(Model):
    """`unit` is the shortest time that has a bin of its own."""

    def __init__(
        self,
        env: simpy.Environment,
        instance: Instance,
        books: Books,
        timers: list[Timer],
        uniforms: dict[str, Callable[[], float]],
        unit: float,
    ) -> None:
        super().__init__(env, instance, books, timers, uniforms)
        self.items = items = Items(instance, books, uniforms, unit)
        self._held: list[dict[int, list[Item]]] = [{} for _ in instance.stations]  # by the number of the job
        self._paused: list[list[float]] = [[] for _ in instance.stations]  # stopped work that has no item to carry it
        self._queues = [self._queue_for(servers) for servers in self.stations]
        for servers in self.stations:
            if (stock := servers.given.item) is not None and instance.stocks[stock].order == "shortest":
                items.work_drawn_by[stock] = servers.timer
        for timeout, timer in zip(instance.timeouts, timers[len(timers) - len(instance.timeouts) :], strict=True):
            patience = Patience(timer, books.agenda, self.paces.get(timer, 0))
            items.lines[timeout.stock].timeouts.append(patience)
            move = LiveMove(timeout.move, instance.stocks, books, uniforms[timeout.name], takes_at_start=False)
            env.process(self.time_out(timeout, patience, move))
        items.pass_on([], tuple(enumerate(self.state[: len(instance.stocks)])), 0.0, "")

    def _queue_for(self, servers: Servers) -> list[tuple[Servers, Line | None]]:
        """If it shares workers who go by who came first: each station that takes them, with the line of its items."""
        for worker in (stock for stock in servers.move.taken if self.instance.stocks[stock].serves_first_come):
            rivals = (own for own in self.stations if worker in own.move.taken)
            firsts = ((own, next((stock for stock in own.move.taken if stock != worker), -1)) for own in rivals)
            return [(own, self.items.lines.get(stock)) for own, stock in firsts]
        return []

    def plan_interruptions(self) -> None:
        """One may become possible as it would for a start, or as the other station gets a job or its items get room."""
        for servers in self.stations:
            for other in (self.stations[number] for number in servers.given.interrupts):
                limited = [stock for stock in other.move.taken if self.instance.stocks[stock].capacity is not None]
                rising, falling = [*servers.move.taken, other.busy], [servers.busy, *limited]
                needs = tuple((stock, count) for stock, count in servers.move.takes if stock not in other.move.taken)
                task = self.interrupt, (servers, other, needs)
                self.books.agenda.repeating |= self.books.agenda.add(task, rising, falling, servers.named)

    def make(self, move: LiveMove, outcome: int, servers: Servers | None = None, job: int = 0) -> None:
        move.make(outcome)
        items, now, taken = self.items, self.books.now, []
        if servers and not servers.is_shared:
            taken = self._held[servers.number].pop(job)
            if items.watches and servers.given.stopped:
                items.end_waits(taken, now)
        elif move.takes:
            items.end_waits(taken := items.take(move.takes, now), now)
        items.pass_on(taken, move.gives[outcome], now, move.activity)

    def end(self, number: int, now: float) -> None:
        """An item that is still present counts with its time so far, and misses every `within`."""
        super().end(number, now)
        items = self.items
        waiting, served = items.take(tuple((stock, self.state[stock]) for stock in items.lines), now), list[Item]()
        for servers, held in zip(self.stations, self._held, strict=True):
            (waiting if servers.given.stopped else served).extend(item for job in held.values() for item in job)
        items.end_waits(waiting, now, by_timeout=True)
        items.pass_on(waiting + served, (), now, "", by_timeout=True)

    def time_out(self, timeout: Timeout, patience: Patience, move: LiveMove) -> ProcessGenerator:
        """The item whose clock rings makes the move. If it cannot, it keeps its place, and its clock starts afresh."""
        while True:
            yield patience.timer.first_job_done()
            self.books.move_on(now := self.env.now)
            item, uniform = patience.ring(now), move.uniform()
            if move.may_begin() and move.has_room(outcome := move.draw(uniform)):
                move.make(outcome)
                self.items.end_waits(taken := self.items.take(move.takes, now, item), now, by_timeout=True)
                self.items.pass_on(taken, move.gives[outcome], now, timeout.name, by_timeout=True)
            else:
                patience.start(item, now)
                self.books.enter(timeout.failed, 0.0)
            self.settle(now)

    def start_a_job(self, servers: Servers, now: float) -> Move | None:
        """Where workers go by who came first, another station may start in place of this one."""
        if not servers.can_start(state := self.state):
            return None
        first, earliest = servers, math.inf
        for own, line in self._queues[servers.number]:
            if line and line.entries and line.entries[0][1] < earliest and (own is servers or own.can_start(state)):
                first, earliest = own, line.entries[0][1]
        if first is not servers:
            self.books.agenda.due |= servers.start_bit
        return self.start(first, now)

    def begin_job(self, servers: Servers, now: float) -> None:
        if servers.is_shared:
            servers.timer.start(now)
            return
        taken, work = self.items.take(servers.move.takes, now), None
        if self.items.watches and not servers.given.stopped:  # a job that may be stopped may have to wait again
            self.items.end_waits(taken, now)
        if item := self._item_in(servers, taken):
            work = item.work if item.work_at is servers.timer else None
        elif self._paused[servers.number]:
            work = self._paused[servers.number].pop()
        self._held[servers.number][servers.timer.start(now, work)[1]] = taken

    def _item_in(self, servers: Servers, held: list[Item]) -> Item | None:
        for item in held:
            if item.stock == servers.given.item:
                return item
        return None

    def interrupt(self, pair: tuple[Servers, Servers, Amounts], now: float) -> Move | None:
        """Stop a job of the second station, if that lets the first start, and start the first at once.

        With the two comes what the first `needs` and the second does not hold.
        """
        servers, other, needs = pair
        for stock, count in needs:
            if self.state[stock] < count:
                return None
        if self.state[other.busy] == self.state[other.blocked] or not self._could_start(servers, other):
            return None
        job = self._outranked(servers, now) if other is servers else other.timer.newest()
        if job is None:
            return None
        station, held = other.given, self._held[other.number].pop(job[1])
        work = other.timer.stop(job, now)
        for item in held:
            item.work_at = None
        if station.resumes and (carrier := self._item_in(other, held)):
            carrier.work, carrier.work_at = work, other.timer
        elif station.resumes:
            self._paused[other.number].append(work)
        self.books.enter(station.stopped, 0.0)
        for stock, count in other.move.takes:
            self.books.change(stock, count)
        self.free(other)
        self.items.put_back(held, now, keep_ranks=other is servers)
        return self.start(servers, now)

    def _could_start(self, servers: Servers, other: Servers) -> bool:
        """Whether all that a job of the `other` station holds would fit back, and would let this one start."""
        after = self.state.copy()
        after[other.busy] -= 1
        for stock, count in other.move.takes:
            after[stock] += count
            if (capacity := self.instance.stocks[stock].capacity) is not None and after[stock] > capacity:
                return False
        return servers.can_start(after)

    def _outranked(self, servers: Servers, now: float) -> Job | None:
        """The station's job that ranks last, if a waiting item ranks before it."""
        stock, held = servers.given.item or 0, self._held[servers.number]
        if not self.state[stock]:
            return None
        if stock in self.items.work_drawn_by:
            job = max(servers.timer.running())
            rank = servers.timer.left(job, now) - TOLERANCE * job[0]
        else:
            jobs = servers.timer.running()
            rank, job = max((item.rank, own) for own in jobs for item in held[own[1]] if item.stock == stock)
        return job if self.items.lines[stock].entries[0][0] < rank else None
