"""Any model file in SimPy: a process for each source of arrivals, and one for each station.

A process waits for its clock, makes its move, and calls `settle`, which does all that then takes no time.
This model reads the `Instance` itself, and shares no rule with `modelling/lowered`. It is the evidence for that.
"""

import math
from collections.abc import Callable
from heapq import heappop, heappush

import simpy
from simpy.events import ProcessGenerator

from modelling.expressions.parsing import keys_in
from modelling.network.file.limits import MAX_INSTANT_MOVES, MAX_JOBS
from modelling.network.instance import Arrivals, Instance, Move, State
from sim.calendar import halt
from sim.network.books import Books
from sim.network.moves import LiveMove
from sim.network.timers import PacedTimer, Timer
from sim.network.timetable import keep_time
from sim.network.totals import runaway


class Servers:
    """A station at work. `waiting` holds, for each outcome, the numbers of the finished jobs that wait for room."""

    def __init__(self, instance: Instance, number: int, timer: Timer, move: LiveMove) -> None:
        station = instance.stations[number]
        self.number, self.timer, self.move, self.is_shared = number, timer, move, station.shared
        self.staffing = staffing = station.staffing
        self.named = [*move.named, *map(int, keys_in(staffing.tree) if staffing else ())]  # by `when` and `servers`
        self.count = math.inf if station.servers is None else station.servers * station.starts_jobs
        self.busy, self.blocked = instance.busy_place(number), instance.blocked_place(number)  # places in the state
        self.waiting: list[list[int]] = [[] for _ in station.move.outcomes]
        self.given, self.start_bit = station, 0  # the bit is that of the task that starts its jobs

    def can_start(self, state: State) -> bool:
        """For a reserved station. If its servers have fallen below its jobs, it finishes those first."""
        for stock, count in self.move.takes:
            if state[stock] < count:
                return False
        if state[self.busy] >= self.count or (self.move.when and not self.move.when(state)):
            return False
        return self.staffing is None or state[self.busy] < self.staffing(state)


class Model:
    """`timers` has one for each clock. `uniforms` gives each activity its own random numbers for outcomes.

    It only counts the items, and `customers.py` adds all that needs to tell them apart. `ending` is the number of the
    one that has ended the run.
    """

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
        self.stations = stations = [
            Servers(instance, n, timers[len(instance.arrivals) + n], live(own.move, takes_at_start=not own.shared))
            for n, own in enumerate(instance.stations)
        ]
        self.jobs, self.events, self.most_events = 0, 0, math.inf
        self.ending: int | None = None
        self.plan_instant_work(stations, [live(rule) for rule in instance.rules], timers)

        for arrivals, timer in zip(instance.arrivals, timers, strict=False):
            env.process(self.arrive(arrivals, timer, [live(move) for move in (arrivals.move, *arrivals.otherwise)]))
            timer.start(0.0)
        for servers in stations:
            env.process(self.work(servers))
        if instance.schedules:
            env.process(keep_time(env, instance, books, self.settle))

    def plan_instant_work(self, stations: list[Servers], rules: list[LiveMove], timers: list[Timer]) -> None:
        """Deliver, follow rules, start jobs, test the endings, and suit the clocks to the new state, in that order."""
        agenda, reserved = self.books.agenda, [servers for servers in stations if not servers.is_shared]
        for servers in reserved:
            if servers.move.limited:
                agenda.add((self.deliver_a_job, servers), falling=[*servers.move.limited, servers.blocked])
        for rule in rules:
            agenda.repeating |= agenda.add((self.follow_a_rule, rule), rule.taken, rule.limited, rule.named)
        for servers in reserved:
            task, move = (self.start_a_job, servers), servers.move
            servers.start_bit = agenda.add(task, move.taken, [servers.busy], servers.named)
            agenda.repeating |= servers.start_bit if servers.count > 1 else 0
        self.plan_interruptions()
        for servers in (servers for servers in stations if servers.is_shared):
            read = [*servers.move.taken, *servers.move.limited, *servers.named]
            agenda.add((self.share, servers), falling=[servers.busy], changing=read)
        for number, ending in enumerate(self.instance.endings):
            agenda.add((self.test_an_ending, number), changing=map(int, keys_in(ending.when.tree)))
        own_jobs = {servers.timer: [servers.busy, servers.blocked] for servers in stations}
        self.paces: dict[Timer, int] = {
            timer: agenda.add((timer.keep_pace, self.state), changing=[*timer.named, *own_jobs.get(timer, ())])
            for timer in timers
            if isinstance(timer, PacedTimer)
        }

    def plan_interruptions(self) -> None:
        pass

    def make(self, move: LiveMove, outcome: int, servers: Servers | None = None, job: int = 0) -> None:
        """Make a move. At a station, that ends the job with this number."""
        move.make(outcome)

    def arrive(self, arrivals: Arrivals, timer: Timer, moves: list[LiveMove]) -> ProcessGenerator:
        """An arrival makes its own move, or else the first possible fallback, or else is lost."""
        books, pace, lost = self.books, self.paces.get(timer, 0), f"{arrivals.name}.lost"
        while True:
            yield timer.first_job_done()
            books.move_on(now := self.env.now)
            timer.start_again(now)
            books.agenda.due |= pace
            uniform = moves[0].uniform()
            for move in moves:
                if move.may_begin() and move.has_room(outcome := move.draw(uniform) if move.is_random else 0):
                    self.make(move, outcome)
                    break
            else:
                books.enter(lost, -arrivals.lost_cost(self.state))
            self.settle(now)

    def work(self, servers: Servers) -> ProcessGenerator:
        """A finished job makes its move at once if there is room. Otherwise it blocks its server."""
        move, timer, books = servers.move, servers.timer, self.books
        while True:
            yield timer.first_job_done()
            books.move_on(now := self.env.now)
            job, outcome = timer.finish(now), move.draw(move.uniform()) if move.is_random else 0
            if move.has_room(outcome):
                self.make(move, outcome, servers, job)
                self.free(servers)
            else:
                heappush(servers.waiting[outcome], job)
                books.change(servers.blocked, +1)
            self.settle(now)

    def settle(self, now: float) -> None:
        """Do the first task that is due, until none is. A task that gives a move has made it."""
        agenda, moves = self.books.agenda, 0
        while due := agenda.due:
            first = due & -due
            agenda.due = due ^ first
            work, subject = agenda.tasks[first]
            if move := work(subject, now):
                agenda.due |= first & agenda.repeating
                if (moves := moves + 1) > MAX_INSTANT_MOVES + self.jobs:
                    raise self.instance.endless(move, self.state)
        self.events += 1
        if self.events > self.most_events:
            raise runaway(self.instance, self.state, now)

    def test_an_ending(self, number: int, now: float) -> None:
        if self.instance.endings[number].when(self.state):
            self.end(number, now)

    def end(self, number: int, now: float) -> None:
        self.ending, self.books.agenda.due = number, 0
        halt(self.env)

    def deliver_a_job(self, servers: Servers, now: float) -> None:
        """The oldest blocked job that has room leaves its server."""
        if not self.state[servers.blocked]:
            return
        waiting = [(jobs[0], own) for own, jobs in enumerate(servers.waiting) if jobs and servers.move.has_room(own)]
        if waiting:
            job = heappop(servers.waiting[outcome := min(waiting)[1]])
            self.books.change(servers.blocked, -1)
            self.make(servers.move, outcome, servers, job)
            self.free(servers)

    def follow_a_rule(self, rule: LiveMove, now: float) -> Move | None:
        if not rule.times_possible(1):
            return None
        self.make(rule, rule.draw(rule.uniform()))
        return rule.given

    def start_a_job(self, servers: Servers, now: float) -> Move | None:
        return self.start(servers, now) if servers.can_start(self.state) else None

    def start(self, servers: Servers, now: float) -> Move:
        """A reserved station takes what a job needs as it starts."""
        for stock, count in servers.move.takes:
            self.books.change(stock, -count)
        self.occupy(servers, now)
        return servers.move.given

    def share(self, servers: Servers, now: float) -> None:
        wanted = servers.move.times_possible(servers.count)
        wanted = min(wanted, servers.staffing(self.state)) if wanted and servers.staffing else wanted
        if wanted != self.state[servers.busy]:
            self.start_or_drop_jobs(servers, wanted, now)

    def start_or_drop_jobs(self, servers: Servers, wanted: float, now: float) -> None:
        """A shared station runs a job on each server for which there is enough to take. It drops the newest first."""
        while self.state[servers.busy] < wanted:
            self.occupy(servers, now)
        while self.state[servers.busy] > wanted:
            servers.timer.stop(job := servers.timer.newest(), now)
            self.books.dropped[servers.number] += now - job[3]
            self.free(servers)

    def begin_job(self, servers: Servers, now: float) -> None:
        servers.timer.start(now)

    def occupy(self, servers: Servers, now: float) -> None:
        self.begin_job(servers, now)
        self.books.change(servers.busy, +1)
        self.jobs += 1
        if self.jobs > MAX_JOBS:
            raise self.instance.too_many_jobs(self.state)

    def free(self, servers: Servers) -> None:
        self.books.change(servers.busy, -1)
        self.jobs -= 1
