"""Any model file in SimPy: a process for each source of arrivals, and one for each station.

A process waits for its clock, makes its move, and calls `settle`, which does all that then takes no time.
"""

import math
from collections.abc import Callable
from heapq import heappop, heappush

import simpy
from simpy.events import ProcessGenerator

from modelling.network.instance import Arrivals, Instance, Move
from modelling.network.limits import MAX_INSTANT_MOVES, MAX_JOBS
from sim.network.books import Books
from sim.network.moves import LiveMove
from sim.network.timers import PacedTimer, Timer
from sim.network.totals import runaway


class Servers:
    """A station at work. `waiting` holds, for each outcome, the numbers of the finished jobs that wait for room."""

    def __init__(self, instance: Instance, number: int, timer: Timer, move: LiveMove) -> None:
        station = instance.stations[number]
        self.number, self.timer, self.move, self.is_shared = number, timer, move, station.shared
        self.count = math.inf if station.servers is None else station.servers * station.starts_jobs
        self.busy, self.blocked = instance.busy_place(number), instance.blocked_place(number)  # places in the state
        self.needs = move.takes[0][0] if move.takes else None  # one stock that must not be empty
        self.waiting: list[list[int]] = [[] for _ in station.move.outcomes]


class Model:
    """`timers` has one for each clock. `uniforms` gives each activity its own random numbers for outcomes."""

    def __init__(
        self,
        env: simpy.Environment,
        instance: Instance,
        books: Books,
        timers: list[Timer],
        uniforms: dict[str, Callable[[], float]],
    ) -> None:
        def live(move: Move, *, takes_at_start: bool = False) -> LiveMove:
            return LiveMove(move, instance.stocks, books, uniforms.get(move.name), takes_at_start=takes_at_start)

        self.env, self.instance, self.books, self.state = env, instance, books, books.state
        self.rules = [live(rule) for rule in instance.rules]
        stations = [
            Servers(instance, n, timers[len(instance.arrivals) + n], live(own.move, takes_at_start=not own.shared))
            for n, own in enumerate(instance.stations)
        ]
        self.reserved = [servers for servers in stations if not servers.is_shared]
        self.shared = [servers for servers in stations if servers.is_shared]
        self.paced = [timer for timer in timers if isinstance(timer, PacedTimer)]
        self.jobs, self.blocked_jobs, self.events, self.most_events = 0, 0, 0, math.inf

        for arrivals, timer in zip(instance.arrivals, timers, strict=False):
            env.process(self.arrive(arrivals, timer, [live(move) for move in (arrivals.move, *arrivals.otherwise)]))
            timer.start(0.0)
        for servers in stations:
            env.process(self.work(servers))
        self.settle(0.0)

    def arrive(self, arrivals: Arrivals, timer: Timer, moves: list[LiveMove]) -> ProcessGenerator:
        """An arrival makes its own move, or else the first possible fallback, or else is lost."""
        while True:
            yield timer.first_job_done()
            self.books.move_on(now := self.env.now)
            timer.finish(now)
            timer.start(now)
            uniform = moves[0].uniform()
            for move in moves:
                if move.may_begin() and move.has_room(outcome := move.draw(uniform) if move.is_random else 0):
                    move.make(outcome)
                    break
            else:
                self.books.enter(f"{arrivals.name}.lost", -arrivals.lost_cost(self.state))
            self.settle(now)

    def work(self, servers: Servers) -> ProcessGenerator:
        """A finished job makes its move at once if there is room. Otherwise it blocks its server."""
        move = servers.move
        while True:
            yield servers.timer.first_job_done()
            self.books.move_on(now := self.env.now)
            job, outcome = servers.timer.finish(now), move.draw(move.uniform()) if move.is_random else 0
            if move.has_room(outcome):
                move.make(outcome)
                self.free(servers)
            else:
                heappush(servers.waiting[outcome], job)
                self.books.change(servers.blocked, +1)
                self.blocked_jobs += 1
            self.settle(now)

    def settle(self, now: float) -> None:
        """Deliver, follow rules and start jobs, in that order of priority, until nothing more can be done."""
        moves, state = 0, self.state
        while True:
            if self.blocked_jobs and self.deliver_a_job():
                continue
            if not (last := self.rules and self.follow_a_rule()):
                for servers in self.reserved:
                    # The middle test is only a short cut for the last.
                    if (
                        state[servers.busy] < servers.count
                        and (servers.needs is None or state[servers.needs])
                        and servers.move.may_begin()
                    ):
                        last = self.start_a_job(servers, now)
                        break
                else:
                    break
            if (moves := moves + 1) > MAX_INSTANT_MOVES + self.jobs:
                raise self.instance.endless(last, state)
        for servers in self.shared:
            wanted = servers.move.times_possible(servers.count)
            if wanted != self.state[servers.busy]:
                self.start_or_drop_jobs(servers, wanted, now)
        for timer in self.paced:
            timer.keep_pace(self.state, now)
        self.events += 1
        if self.events > self.most_events:
            raise runaway(self.instance, self.state, now)

    def deliver_a_job(self) -> bool:
        for servers in self.reserved:
            if not self.state[servers.blocked]:
                continue
            oldest, outcome = math.inf, -1
            for own, jobs in enumerate(servers.waiting):
                if jobs and jobs[0] < oldest and servers.move.has_room(own):
                    oldest, outcome = jobs[0], own
            if outcome >= 0:
                heappop(servers.waiting[outcome])
                self.books.change(servers.blocked, -1)
                self.blocked_jobs -= 1
                servers.move.make(outcome)
                self.free(servers)
                return True
        return False

    def follow_a_rule(self) -> Move | None:
        for rule in self.rules:
            if rule.times_possible(1):
                rule.make(rule.draw(rule.uniform()))
                return rule.given
        return None

    def start_a_job(self, servers: Servers, now: float) -> Move:
        """A reserved station takes what a job needs as it starts."""
        for stock, count in servers.move.takes:
            self.books.change(stock, -count)
        self.occupy(servers, now)
        return servers.move.given

    def start_or_drop_jobs(self, servers: Servers, wanted: float, now: float) -> None:
        """A shared station runs a job on each server for which there is enough to take. It drops the newest first."""
        while self.state[servers.busy] < wanted:
            self.occupy(servers, now)
        while self.state[servers.busy] > wanted:
            self.books.dropped[servers.number] += now - servers.timer.drop_newest(now)
            self.free(servers)

    def occupy(self, servers: Servers, now: float) -> None:
        servers.timer.start(now)
        self.books.change(servers.busy, +1)
        self.jobs += 1
        if self.jobs > MAX_JOBS:
            raise self.instance.too_many_jobs(self.state)

    def free(self, servers: Servers) -> None:
        self.books.change(servers.busy, -1)
        self.jobs -= 1
