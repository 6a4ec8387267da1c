"""The moves of a model file as instructions with no branches.

Each method is given a truth value, `where`, and changes nothing in the lanes in which that is false.
"""

from collections.abc import Callable, Sequence

import numpy as np

from modelling.arrays import Floats
from modelling.compiling.machine_code import Code, Value, Variable
from modelling.network.expressions import Node
from modelling.network.instance import CHANCE_ROUNDING, Amounts, Arrivals, Instance, Move, Station
from sim.network.generated.expressions import Expressions, Term
from sim.network.totals import events_of

BAD_VALUE, TOO_FAST, TOO_HIGH, ENDLESS = 1, 2, 4, 8  # the bits of `fault`
MOST_INSTANT_MOVES = 100_000
# Whether the random number that picks an outcome is below a total of chances.
Below = Callable[[Value | float], Value]


def can_block(instance: Instance, station: Station) -> bool:
    given = (stock for outcome in station.move.outcomes for stock, _ in outcome.gives)
    return not station.shared and any(instance.stocks[stock].capacity is not None for stock in given)


def order_matters(instance: Instance, station: Station) -> bool:
    """Whether it matters which of several blocked jobs is the oldest. This code does not keep that."""
    move = station.move
    limited = [stock for own in move.outcomes for stock, _ in own.gives if instance.stocks[stock].capacity is not None]
    cash_varies = any(cash.constant is None for cash in (move.cash, *(own.cash for own in move.outcomes)))
    is_mixed = can_block(instance, station) and station.servers != 1 and len(move.outcomes) > 1
    return is_mixed and (cash_varies or len(set(limited)) < len(limited))


class Moves:
    """Conditions and cash are worked out in the state as it was at the last `look`.

    Attributes:
        counts: For each event, by its metric.
        cash: For each event whose cash depends on the state. That of the others is `fixed_cash` times the count.
        waiting: For each station that can be blocked, its finished jobs with each outcome.
    """

    def __init__(self, code: Code, instance: Instance, start: Sequence[int], most_level: int) -> None:
        self.code, self.instance, self._most_level = code, instance, most_level
        self.state = [code.variable("whole", level) for level in (*start, *[0] * 2 * len(instance.stations))]
        self.counts = {event: code.variable("whole") for event in events_of(instance)}
        self.fault, self.cash = code.variable("whole"), dict[str, Variable]()
        self._fixed_cash = dict.fromkeys(self.counts, 0.0)
        may_block = (own for own in instance.stations if can_block(instance, own))
        self.waiting = {own.name: [code.variable("whole") for _ in own.move.outcomes] for own in may_block}
        self.has_instant_moves = bool(instance.rules) or not all(station.shared for station in instance.stations)
        self._in_a_row = code.variable("whole")
        self.look()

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

    def may_begin(self, move: Move, where: Value) -> Value:
        for stock, count in move.takes:
            where &= self.seen[stock] >= self._amount(count)
        return where if move.when.constant else where & self.term(move.when.tree, where).value.to("truth")

    def has_room(self, move: Move, outcome: int, where: Value, *, has_taken: bool = False) -> Value:
        taken = {} if has_taken else dict(move.takes)
        for stock, count in move.outcomes[outcome].gives:
            if (capacity := self.instance.stocks[stock].capacity) is not None:
                where &= self.seen[stock] <= self.code.given(capacity - count + taken.get(stock, 0))
        return where

    def is_surely_possible(self, move: Move, where: Value) -> Value:
        where = self.may_begin(move, where)
        for outcome in range(len(move.outcomes)):
            where = self.has_room(move, outcome, where)
        return where

    def drawn(self, move: Move, where: Value, below: Below) -> list[Value]:
        """Where each outcome is drawn."""
        found, left, total = [], where, 0.0
        varying: Value | None = None
        for chance in (outcome.chance for outcome in move.outcomes if outcome.chance):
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
        return [*found, left]

    def shift(self, amounts: Amounts, sign: int, where: Value) -> None:
        for place, count in amounts:
            level, amount = self.state[place].value, self._amount(count)
            self.state[place].set(where.choose(level + amount if sign > 0 else level - amount, level))

    def _enter(self, event: str, trees: Sequence[Node], sign: float, where: Value) -> None:
        self.counts[event].add(where)
        if all(tree.op == "number" for tree in trees):
            self._fixed_cash[event] = sign * sum(tree.value for tree in trees)
            return
        if event not in self.cash:
            self.cash[event] = self.code.variable("real")
        for tree in trees:
            self.cash[event].add(where.choose(self.term(tree, where).value * sign, 0.0))

    def make(self, move: Move, outcome: int, where: Value, *, has_taken: bool = False) -> None:
        own = move.outcomes[outcome]
        self._enter(own.metric, (move.cash.tree, own.cash.tree), 1.0, where)
        self.shift(() if has_taken else move.takes, -1, where)
        self.shift(own.gives, +1, where)

    def make_one(self, move: Move, where: Value, below: Below) -> None:
        """For a move that is possible with every outcome."""
        for outcome, is_drawn in enumerate(self.drawn(move, where, below)):
            self.make(move, outcome, is_drawn)

    def below(self, uniform: Value) -> Below:
        return lambda total: uniform < (total if isinstance(total, Value) else self.code.given(total))

    def ring(self, clock: int, where: Value, below: Below) -> None:
        if isinstance(part := self.instance.clocked[clock], Arrivals):
            self._arrive(part, where, below)
        elif part.shared:
            self.make_one(part.move, where, below)
        else:
            self._end_job(clock - len(self.instance.arrivals), part, where, below)

    def _end_job(self, number: int, station: Station, where: Value, below: Below) -> None:
        for outcome, is_drawn in enumerate(self.drawn(station.move, where, below)):
            fits = self.has_room(station.move, outcome, is_drawn, has_taken=True)
            self.make(station.move, outcome, fits, has_taken=True)
            self.shift(((self.instance.busy_place(number), 1),), -1, fits)
            if station.name in self.waiting:
                self.waiting[station.name][outcome].add(is_drawn & ~fits)
                self.shift(((self.instance.blocked_place(number), 1),), +1, is_drawn & ~fits)

    def instant_move(self, uniform: Callable[[int, Value], Value], start: Callable[[int, Value], None]) -> Value:
        """Deliver a job, or else follow a rule, or else start a job. Return where one of these was done.

        `uniform` draws for the rule with a number, and `start` is told where the station with a number starts a job.
        """
        self.look()
        instance, free = self.instance, (is_sound := self.fault.value.compared("==", 0))
        for number, station in enumerate(instance.stations):
            for outcome, waiting in enumerate(self.waiting.get(station.name, ())):
                fits = self.has_room(station.move, outcome, free & (waiting.value > 0), has_taken=True)
                blocked = instance.blocked_place(number)
                self.seen[blocked] = (before := self.seen[blocked]) - 1  # its cash sees it as no longer blocked
                self.make(station.move, outcome, fits, has_taken=True)
                self.seen[blocked] = before
                self.shift(((instance.busy_place(number), 1), (blocked, 1)), -1, fits)
                waiting.set(waiting.value - fits)
                free &= ~fits
        for number, rule in enumerate(instance.rules):
            follows = self.is_surely_possible(rule, free)
            self.make_one(rule, follows, self.below(uniform(number, follows) if len(rule.outcomes) > 1 else follows))
            free &= ~follows
        for number, station in enumerate(instance.stations):
            if not station.shared:
                busy = instance.busy_place(number)
                starts = self.may_begin(station.move, free & (self.seen[busy] < self.servers(station)))
                self.shift(station.move.takes, -1, starts)
                self.shift(((busy, 1),), +1, starts)
                start(number, starts)
                free &= ~starts
        moved = is_sound & ~free
        if instance.rules or any(station.servers is None for station in instance.stations):
            self._in_a_row.set(moved.choose(self._in_a_row.value + 1, 0))
            self.note(ENDLESS, self._in_a_row.value > MOST_INSTANT_MOVES)
        return moved

    def _arrive(self, arrivals: Arrivals, where: Value, below: Below) -> None:
        for move in (arrivals.move, *arrivals.otherwise):
            for outcome, is_drawn in enumerate(self.drawn(move, self.may_begin(move, where), below)):
                self.make(move, outcome, made := self.has_room(move, outcome, is_drawn))
                where &= ~made
        self._enter(f"{arrivals.name}.lost", (arrivals.lost_cost.tree,), -1.0, where)

    def servers(self, station: Station) -> Value:
        return self._amount((2**30 if station.servers is None else station.servers) * station.starts_jobs)

    def share(self) -> None:
        """Give each shared station a job on each server for which there is enough to take."""
        self.look()
        for number, station in enumerate(self.instance.stations):
            if station.shared:
                wanted = self.servers(station)
                for stock, count in station.move.takes if station.servers != 1 else ():
                    level = self.seen[stock]
                    wanted = wanted.least(level if count == 1 else (level / self._amount(count)).to("whole"))
                possible = self.is_surely_possible(station.move, self.code.literal(True))
                self.state[self.instance.busy_place(number)].set(possible.choose(wanted, 0))
        self.look()
