"""The activities of a lowered model as instructions with no branches.

Each method is given a truth value, `where`, and changes nothing in the lanes in which that is false.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from modelling.arrays import Floats
from modelling.compiling.machine_code import Code, Value, Variable
from modelling.expressions.parsing import Node
from modelling.lowered.activities import Activity, Branch, Kind, Limit, Lowered
from modelling.network.instance import CHANCE_ROUNDING
from sim.compiled.generated.expressions import Expressions, Term

BAD_VALUE, TOO_FAST, TOO_HIGH, ENDLESS = 1, 2, 4, 8  # the bits of `fault`
MOST_INSTANT_MOVES = 100_000
# Whether the random number that picks an outcome is below a total of chances.
Below = Callable[[Value | float], Value]


class Moves:
    """Conditions and cash are worked out in the state as it was at the last `look`.

    Attributes:
        counts: For each event, by its metric.
        cash: For each event whose cash depends on the state. That of the others is `fixed_cash` times the count.
        waiting: For each clock whose jobs can be blocked, its finished jobs with each branch. Their order is not kept.
    """

    def __init__(self, code: Code, lowered: Lowered, start: Sequence[int], most_level: int) -> None:
        self.code, self.lowered, self._most_level = code, lowered, most_level
        idle = [0] * (len(lowered.instance.state_names) - len(start))
        self.state = [code.variable("whole", level) for level in (*start, *idle)]
        self.counts = {event: code.variable("whole") for event in lowered.counted}
        self.fault, self.cash = code.variable("whole"), dict[str, Variable]()
        self._fixed_cash = dict.fromkeys(self.counts, 0.0)
        deliveries = (activity for activity in lowered.instant if activity.kind == Kind.DELIVERY)
        self.waiting = {own.clock: [code.variable("whole") for _ in own.branches] for own in deliveries}
        self._in_a_row = code.variable("whole")
        self.look()

    @property
    def job_places(self) -> list[int]:
        """The places that count busy servers, and blocked ones where there can be any."""
        clocks = self.lowered.clocks
        places = [*(timing.busy for timing in clocks), *(timing.blocked for timing in clocks if timing.can_block)]
        return [place for place in places if place is not None]

    @property
    def fixed_cash(self) -> Floats:
        return np.array(list(self._fixed_cash.values()))

    def look(self) -> None:
        self.seen = [part.value for part in self.state]

    def note(self, fault: int, where: Value) -> None:
        self.fault.set(self.fault.value | where.choose(self.code.literal(fault), 0))

    def term(self, tree: Node, where: Value) -> Term:
        term = Expressions(self.code, self.seen, self._most_level).term(tree)
        self.note(BAD_VALUE, where & term.undefined)
        return term

    def _amount(self, count: int) -> Value:
        return self.code.literal(1) if count == 1 else self.code.given(count)

    def _within(self, limits: Sequence[Limit], where: Value) -> Value:
        for place, low, high in limits:
            if low > 0:
                where &= self.seen[place] >= self._amount(int(low))
            if high < math.inf:
                where &= self.seen[place] < self._amount(int(high) + 1)
        return where

    def _is_enabled(self, activity: Activity, where: Value) -> Value:
        where = self._within(activity.needs, where)
        return where & self.term(activity.when.tree, where).value.to("truth") if activity.when else where

    def _is_possible(self, activity: Activity, where: Value) -> Value:
        """With every branch."""
        room = [limit for branch in activity.branches for limit in branch.room]
        return self._within(room, self._is_enabled(activity, where))

    def _drawn(self, activity: Activity, where: Value, below: Below) -> Iterator[tuple[Branch, Value]]:
        """Each branch, with where it is drawn."""
        found, left, total = [], where, 0.0
        varying: Value | None = None
        for chance in (branch.chance for branch in activity.branches if branch.chance):
            if chance.constant is None:
                own = self.term(chance.tree, where).value.to("real")
                varying = (self.code.given(total) if varying is None else varying) + own
                self.note(BAD_VALUE, where & ((own < 0.0) | (varying > 1 + CHANCE_ROUNDING)))
            elif varying is None:
                total += chance.constant
            else:
                varying += self.code.given(chance.constant)
                self.note(BAD_VALUE, where & (varying > 1 + CHANCE_ROUNDING))
            is_below = below(total if varying is None else varying)
            found.append(left & is_below)
            left &= ~is_below
        return zip(activity.branches, [*found, left], strict=True)

    def _update(self, place: int, change: int, where: Value) -> None:
        level, amount = self.state[place].value, self._amount(abs(change))
        self.state[place].set(where.choose(level + amount if change > 0 else level - amount, level))

    def _follow(self, branch: Branch, where: Value) -> None:
        if event := branch.event:
            self.counts[event].add(where)
            sign, trees = -1.0 if branch.pays else 1.0, [amount.tree for amount in branch.cash]
            if all(tree.op == "number" for tree in trees):
                self._fixed_cash[event] = sign * sum(tree.value for tree in trees)
            else:
                if event not in self.cash:
                    self.cash[event] = self.code.variable("real")
                for tree in trees:
                    self.cash[event].add(where.choose(self.term(tree, where).value * sign, 0.0))
        for place, change in branch.updates:
            self._update(place, change, where)

    def below(self, uniform: Value) -> Below:
        return lambda total: uniform < (total if isinstance(total, Value) else self.code.given(total))

    def ring(self, clock: int, where: Value, below: Below) -> None:
        timing = self.lowered.clocks[clock]
        for activity in timing.activities:
            is_enabled = self._is_enabled(activity, where) if activity.kind == Kind.ARRIVAL else where
            for number, (branch, is_drawn) in enumerate(self._drawn(activity, is_enabled, below)):
                fits = is_drawn if timing.is_shared else self._within(branch.room, is_drawn)
                self._follow(branch, fits)
                where &= ~fits
                if timing.can_block:
                    self.waiting[clock][number].add(is_drawn & ~fits)
                    self._update(timing.blocked or 0, +1, is_drawn & ~fits)

    def instant_move(self, uniform: Callable[[int, Value], Value], start: Callable[[int, Value], None]) -> Value:
        """Make the first instant move that is possible, and return where there was one.

        `uniform` draws for the rule with a number, and `start` is told where the clock with a number starts a job.
        """
        self.look()
        free, rules = (is_sound := self.fault.value.compared("==", 0)), itertools.count()
        for activity in self.lowered.instant:
            if activity.kind == Kind.DELIVERY:
                free = self._deliver(activity, free)
                continue
            happens = self._is_possible(activity, free)
            if activity.clock is None:
                number = next(rules)
                below = self.below(uniform(number, happens) if len(activity.branches) > 1 else happens)
                for branch, is_drawn in self._drawn(activity, happens, below):
                    self._follow(branch, is_drawn)
            else:
                self._follow(activity.branches[0], happens)
                start(activity.clock, happens)
            free &= ~happens
        moved = is_sound & ~free
        if self.lowered.instance.rules or any(timing.servers == math.inf for timing in self.lowered.clocks):
            self._in_a_row.set(moved.choose(self._in_a_row.value + 1, 0))
            self.note(ENDLESS, self._in_a_row.value > MOST_INSTANT_MOVES)
        return moved

    def _deliver(self, activity: Activity, free: Value) -> Value:
        """Return where there is still no move."""
        blocked = self.lowered.clocks[activity.clock or 0].blocked or 0
        for branch, waiting in zip(activity.branches, self.waiting[activity.clock], strict=True):
            fits, before = self._within(branch.room, free & (waiting.value > 0)), self.seen[blocked]
            self.seen[blocked] = before - 1  # its cash sees it as no longer blocked
            self._follow(branch, fits)
            self.seen[blocked] = before
            self._update(blocked, -1, fits)
            waiting.set(waiting.value - fits)
            free &= ~fits
        return free

    def share(self) -> None:
        """Give each shared station a job on each server for which there is enough to take."""
        self.look()
        for timing in (timing for timing in self.lowered.clocks if timing.is_shared):
            activity, wanted = timing.activities[0], self._amount(int(min(timing.servers, 2**30)))
            for place, count, _ in activity.needs if timing.servers != 1 else ():
                level = self.seen[place]
                wanted = wanted.least(level if count == 1 else (level / self._amount(int(count))).to("whole"))
            self.state[timing.busy or 0].set(self._is_possible(activity, self.code.literal(True)).choose(wanted, 0))
        self.look()
