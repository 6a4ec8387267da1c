"""Lowers an `Instance` to activities, as in a stochastic activity network.

An *activity* has a guard, and branches that it chooses among by chance. It happens when its clock rings, or, if it is
instant, as soon as its guard holds. Capacities, servers, fallbacks and deliveries all become limits and updates on the
*places* of the state, so a reader needs to know none of them.

Reference: Sanders and Meyer (2001), Stochastic activity networks: formal definitions and concepts.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modelling.arrays import Ints
from modelling.expressions.arithmetic import substitute
from modelling.expressions.parsing import Node, name_node, number_node
from modelling.network.instance import Amounts, Arrivals, Formula, Instance, Move, State, Station, Timeout


class Kind(IntEnum):
    """The first four are instant, and are tried in this order."""

    DELIVERY = 0  # the oldest blocked job whose branch has room leaves its server
    RULE = 1  # it happens if every branch has room
    START = 2  # a job starts on its clock
    STOP = 3  # a job of its clock stops and gives back what it took, and then another starts
    ARRIVAL = 4  # or a timeout. If its guard fails or its branch has no room, the clock's next activity is tried
    FINISH = 5  # if its branch has no room, the job is blocked
    SHARED = 6  # its clock runs only while the guard holds and every branch has room


class Limit(NamedTuple):
    """The test that low ≤ state[place] ≤ high."""

    place: int
    low: float
    high: float


class Branch(NamedTuple):
    """One way in which an activity can end.

    Attributes:
        event: The metric that counts it. That of a start is empty.
        chance: None for the last, which takes the rest.
        cash: The amounts that it earns, or if it `pays`, costs. They are worked out before the updates.
        updates: Pairs of a place and what is added to it, in order.
    """

    event: str
    chance: Formula | None
    room: tuple[Limit, ...]
    cash: tuple[Formula, ...]
    updates: Amounts
    pays: bool = False

    @property
    def changes(self) -> dict[int, int]:
        """What its updates add to each place, all told."""
        changes: dict[int, int] = {}
        for place, change in self.updates:
            changes[place] = changes.get(place, 0) + change
        return changes


@dataclass(frozen=True)
class Activity:
    """Its guard is `needs` and then `when`, which is worked out only if the needs are met.

    Attributes:
        move: The part of the file that it comes from.
        clock: The number of the clock that makes it happen, or that it starts or stops. A rule has none.
        then: For a stop, the start that follows it at once.
    """

    kind: Kind
    move: Move
    clock: int | None
    needs: tuple[Limit, ...]
    when: Formula | None
    branches: tuple[Branch, ...]
    then: "Activity | None" = None

    @property
    def is_loss(self) -> bool:
        """Whether it only loses an arrival, or counts a timeout that failed."""
        return self.branches[0].pays

    def is_enabled(self, state: State) -> bool:
        return within(self.needs, state) and (self.when is None or self.when(state) != 0)


class Timing(NamedTuple):
    """A clock, and the activities that are tried in turn when it rings.

    Attributes:
        servers: The most jobs that it can time at once.
        busy, blocked: The places that count its jobs. Arrivals always have one job, and no such places.
        each: For a timeout, the stock that has one of its jobs for each item.
    """

    part: Arrivals | Station | Timeout
    activities: tuple[Activity, ...]
    servers: float = 1
    busy: int | None = None
    blocked: int | None = None
    each: int | None = None

    @property
    def is_shared(self) -> bool:
        return self.activities[0].kind == Kind.SHARED

    @property
    def staffing(self) -> Formula | None:
        """Its servers, if they vary."""
        return self.part.staffing if isinstance(self.part, Station) else None

    @property
    def may_be_stopped(self) -> bool:
        return isinstance(self.part, Station) and bool(self.part.stopped)

    @property
    def can_block(self) -> bool:
        first = self.activities[0]
        return first.kind == Kind.FINISH and any(branch.room for branch in first.branches)

    @property
    def order_matters(self) -> bool:
        """Whether it matters which of several blocked jobs is the oldest."""
        branches = self.activities[0].branches
        limited = [limit.place for branch in branches for limit in branch.room]
        cash_varies = any(cash.constant is None for branch in branches for cash in branch.cash)
        is_mixed = self.can_block and self.servers != 1 and len(branches) > 1
        return is_mixed and (cash_varies or len(set(limited)) < len(limited))


def within(limits: tuple[Limit, ...], state: State) -> bool:
    return all(low <= state[place] <= high for place, low, high in limits)


class Lowered:
    """The activities of one model.

    Attributes:
        clocks: Those of the arrivals, the stations and the timeouts, in file order.
        instant: The instant activities, in order of priority.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.clocks = [self._arrivals(number, part) for number, part in enumerate(instance.arrivals)]
        self.clocks += [self._station(number, part) for number, part in enumerate(instance.stations)]
        self.clocks += [self._timeout(number, part) for number, part in enumerate(instance.timeouts, len(self.clocks))]
        reserved = [timing for timing in self.clocks if timing.activities[0].kind == Kind.FINISH]
        self.rules = [self._whole(Kind.RULE, rule, None) for rule in instance.rules]
        self._starts = {timing.activities[0].clock: _start(timing) for timing in reserved}
        self.instant = [
            *(replace(timing.activities[0], kind=Kind.DELIVERY) for timing in reserved if timing.can_block),
            *self.rules,
            *self._starts.values(),
            *(self._stop(other, n) for n, part in enumerate(instance.stations) for other in part.interrupts),
        ]

    @cached_property
    def activities(self) -> list[Activity]:
        """The instant ones, and then those of each clock."""
        return [*self.instant, *(activity for timing in self.clocks for activity in timing.activities)]

    @cached_property
    def counted(self) -> dict[str, Branch]:
        """The branch of each event, in the order of `Instance.events`."""
        branches = {branch.event: branch for activity in self.activities for branch in activity.branches}
        return {event: branches[event] for event in self.instance.events}

    @property
    def largest_step(self) -> int:
        """The most items or jobs that one update adds or takes."""
        updates = (update for activity in self.activities for branch in activity.branches for update in branch.updates)
        return max((abs(change) for place, change in updates if place < self.instance.step_place(0)), default=1)

    def has_a_running_job(self, state: State) -> bool:
        """Whether some station has a job that is neither blocked nor paused."""
        stations = (timing for timing in self.clocks if timing.busy is not None)
        return any(state[own.busy or 0] > state[own.blocked or 0] and own.part.clock.rate_in(state) for own in stations)

    def at_the_start(self, activity: Activity) -> Amounts:
        """The updates with which a job of this activity began, if any."""
        return self._starts[activity.clock].branches[0].updates if activity.kind == Kind.FINISH else ()

    def stock_changes(self) -> Ints:
        """A row for each event, with what it adds to each stock. What a job takes as it starts counts with its end."""
        rows = {event: row for row, event in enumerate(self.counted)}
        changes = np.zeros((len(rows), len(self.instance.state_names)), dtype=np.int64)
        for activity in (own for own in self.activities if own.kind not in (Kind.START, Kind.STOP, Kind.DELIVERY)):
            for branch in activity.branches:
                for place, change in (*self.at_the_start(activity), *branch.updates):
                    changes[rows[branch.event], place] += change
        return changes[:, : len(self.instance.stocks)]

    def _branches(self, move: Move, takes: Amounts, then: Amounts = ()) -> tuple[Branch, ...]:
        """There is room for what an outcome gives if it fits once the `takes` are gone."""
        taken, stocks, branches = dict(takes), self.instance.stocks, []
        for outcome in move.outcomes:
            room = tuple(
                Limit(stock, 0, capacity - count + taken.get(stock, 0))
                for stock, count in outcome.gives
                if (capacity := stocks[stock].capacity) is not None
            )
            updates = (*_removed(takes), *outcome.gives, *then)
            branches.append(Branch(outcome.metric, outcome.chance, room, (move.cash, outcome.cash), updates))
        return tuple(branches)

    def _whole(self, kind: Kind, move: Move, clock: int | None, then: Amounts = ()) -> Activity:
        """An activity that takes and gives in one instant."""
        return Activity(kind, move, clock, _enough(move), _when(move), self._branches(move, move.takes, then))

    def _arrivals(self, clock: int, part: Arrivals) -> Timing:
        choices = (self._whole(Kind.ARRIVAL, move, clock, part.always) for move in (part.move, *part.otherwise))
        loss = Branch(f"{part.name}.lost", None, (), (part.lost_cost,), part.always, pays=True)
        return Timing(part, (*choices, Activity(Kind.ARRIVAL, part.move, clock, (), None, (loss,))))

    def _timeout(self, clock: int, part: Timeout) -> Timing:
        failure = Activity(
            Kind.ARRIVAL, part.move, clock, (), None, (Branch(part.failed, None, (), (), (), pays=True),)
        )
        return Timing(part, (self._whole(Kind.ARRIVAL, part.move, clock), failure), math.inf, each=part.stock)

    def _stop(self, stopped: int, starting: int) -> Activity:
        """Its guard is that of the start, in the state after the stop. Which of two items ranks first is not in it."""
        instance, first = self.instance, len(self.instance.arrivals)
        start, busy, blocked = (
            self._starts[first + starting],
            instance.busy_place(stopped),
            instance.blocked_place(stopped),
        )
        move, item = instance.stations[stopped].move, instance.stations[stopped].item
        back = dict((*move.takes, (busy, -1)))
        needs = [Limit(place, low - back.get(place, 0), high - back.get(place, 0)) for place, low, high in start.needs]
        needs += [Limit(item or 0, 1, math.inf)] * (stopped == starting)
        after = {place: Node("+", (name_node(place), number_node(change))) for place, change in back.items()}
        is_running = Node(">", (name_node(busy), name_node(blocked)))
        when = replace(
            start.move.when, tree=Node("and", (is_running, substitute((start.when or start.move.when).tree, after)))
        )
        capacities = ((stock, instance.stocks[stock].capacity, count) for stock, count in move.takes)
        room = tuple(Limit(stock, 0, most - count) for stock, most, count in capacities if most is not None)
        branch = Branch(instance.stations[stopped].stopped, None, room, (), tuple(back.items()))
        return Activity(Kind.STOP, start.move, first + stopped, tuple(needs), when, (branch,), start)

    def _station(self, number: int, part: Station) -> Timing:
        clock, busy = len(self.instance.arrivals) + number, self.instance.busy_place(number)
        if part.shared:
            finish = self._whole(Kind.SHARED, part.move, clock, ((busy, -1),))
        else:
            finish = Activity(Kind.FINISH, part.move, clock, (), None, self._branches(part.move, (), ((busy, -1),)))
        servers = 0 if not part.starts_jobs else math.inf if part.servers is None else part.servers
        return Timing(part, (finish,), servers, busy, self.instance.blocked_place(number))


def _start(timing: Timing) -> Activity:
    """A reserved station takes what a job needs as it starts."""
    move, busy = timing.part.move, timing.busy or 0
    needs = (Limit(busy, 0, timing.servers - 1), *_enough(move))
    branch = Branch("", None, (), (), (*_removed(move.takes), (busy, 1)))
    return Activity(Kind.START, move, timing.activities[0].clock, needs, _guard(timing), (branch,))


def _guard(timing: Timing) -> Formula | None:
    """The `when` of a start. If its servers vary, one of them must be free too."""
    move = timing.part.move
    if not timing.staffing:
        return _when(move)
    is_free = Node("<", (name_node(timing.busy or 0), timing.staffing.tree))
    return replace(move.when, tree=Node("and", (move.when.tree, is_free)) if _when(move) else is_free)


def _enough(move: Move) -> tuple[Limit, ...]:
    return tuple(Limit(stock, count, math.inf) for stock, count in move.takes)


def _when(move: Move) -> Formula | None:
    return None if move.when.constant else move.when


def _removed(amounts: Amounts) -> Amounts:
    return tuple((place, -count) for place, count in amounts)
