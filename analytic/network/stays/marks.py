"""Where one marked item goes in the moves of a chain, for all its possible positions at once.

A *location* is a stock or a reserved station, known by its place in the state. In a stock, position 0 is taken next. At
a station, the jobs stand in the order of their starts, and each has a position for every item that it holds. Where
the order cannot matter, the location is *lumped*, and has only the positions of one item or job.

Under a station that interrupts itself, the running jobs always have the newest items. So its jobs and its line are one
stack, whose first positions are those in service.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.network.stays.tails import too_large
from modelling.arrays import Flags, Floats, Ints
from modelling.errors import TooLargeError
from modelling.lowered.activities import Activity, Branch, Kind, Lowered, Timing
from modelling.network.instance import Amounts, Instance, Move

NEW = -1  # in place of the state that an item comes from
IN_HAND, OUT = -1, -2  # in place of a location. One that has left by the nth of the `ways_out` is at OUT − n
ENDING = "an ending"  # the way out of an item that is still present when the run ends
MAX_MOVES = 30_000_000  # of a marked item


class Marks(NamedTuple):
    """Each row is one way in which the chain's move `edge` can go, for an item in the marked state `source`."""

    source: Ints
    edge: Ints
    location: Ints
    position: Ints
    chance: Floats


class Locations:
    """Those of one stock's or kind's items. A stock's items are followed into a job only if that may be stopped.

    Attributes:
        sizes: For each location, how many positions one of its items or jobs has.
        stacks: For a stock that is one stack with a station, the place of that station's busy servers.
        ways_out: The names of the activities, and then `ENDING`.
        is_served: For each of those and for one more, whether an item that leaves so can count in a `within`.
    """

    def __init__(self, lowered: Lowered, subject: str) -> None:
        instance, self.subject = lowered.instance, subject
        self.stocks = {n: own for n, own in enumerate(instance.stocks) if subject in (own.name, own.kind)}
        self.is_a_kind = all(own.kind == subject for own in self.stocks.values())
        self.sizes, self.stacks, self.lumped = dict.fromkeys(self.stocks, 1), dict[int, int](), set[int]()
        self.ways_out = [*(move.name for move in instance.own_moves), ENDING]
        misses = {ENDING, *(timeout.name for timeout in instance.timeouts)}
        self.is_served = np.array([*(name not in misses for name in self.ways_out), False], dtype=float)
        in_order = [move for move in instance.moves if move not in (own.move for own in instance.timeouts)]
        for place, stock in self.stocks.items():
            if stock.order == "random" or not any(place in dict(move.takes) for move in in_order):
                self.lumped.add(place)
        for number, station in enumerate(instance.stations):
            timing, busy = lowered.clocks[len(instance.arrivals) + number], instance.busy_place(number)
            held = sum(count for stock, count in station.move.takes if stock in self.stocks)
            if held and number in station.interrupts:
                if held > 1 or station.item not in self.stocks or not _is_one_stack(instance, number, timing, in_order):
                    raise TooLargeError(
                        f"The times in {subject} have no exact value, since which job {station.name} stops depends on "
                        "more than the chain's state. Simulate them instead."
                    )
                self.stacks[station.item] = busy
            elif held and not station.shared and (self.is_a_kind or station.stopped):
                self.sizes[busy] = held
                if not (station.stopped or timing.can_block or not station.clock.distribution.is_exponential):
                    self.lumped.add(busy)

    def items(self, states: Ints, place: int) -> Ints:
        """How many items, or jobs, this location has in each of these states."""
        counts: Ints = states[:, place] + (states[:, self.stacks[place]] if place in self.stacks else 0)
        return counts.astype(np.int64)

    def positions(self, states: Ints, place: int) -> Ints:
        counts = self.items(states, place)
        return self.sizes[place] * (np.minimum(counts, 1) if place in self.lumped else counts)


def _is_one_stack(instance: Instance, number: int, timing: Timing, in_order: list[Move]) -> bool:
    """Whether a station that interrupts itself always has the newest items. `in_order` are all moves but timeouts."""
    station = instance.stations[number]
    used_up = station.move.used_up
    always_swaps = station.move.when.constant and all(instance.stocks[stock].capacity is None for stock in used_up)
    is_the_only_taker = sum(station.item in dict(move.takes) for move in in_order) == 1
    keeps_its_order = station.servers == 1 or sum(number in other.interrupts for other in instance.stations) == 1
    return bool(always_swaps and is_the_only_taker and keeps_its_order and not timing.can_block)


class Passage:
    """Follows some marks through the branches of one move. `states` has the model's state for each edge."""

    def __init__(self, locations: Locations, marks: Marks, states: Ints) -> None:
        self._where, self.marks, self._states = locations, marks, states.astype(np.int64)
        self._held = 0  # the items in hand

    def follow(self, lowered: Lowered, activity: Activity, branch: Branch, job: int | None) -> None:
        """`job` is the one that ends or is stopped, if the chain tells the jobs apart."""
        timing = None if activity.clock is None else lowered.clocks[activity.clock]
        busy, stocks = timing.busy if timing else None, self._where.stocks
        changes = [(place, count) for place, count in branch.updates if place in stocks]
        stack = next((stock for stock, place in self._where.stacks.items() if place == busy), None)
        if stack is not None and activity.kind in (Kind.START, Kind.STOP):
            changes = []
        elif stack is not None:
            self._pick(stack, 1, self._states[:, busy or 0])
        elif busy in self._where.sizes and activity.kind != Kind.START:
            last = self._states[:, busy] - 1 if activity.kind == Kind.STOP and job is None else job
            self._pick(busy, self._where.sizes[busy], self._states[:, busy], known=last)
        for stock, count in changes:
            if count < 0:
                self._take(stock, -count, at_random=bool(timing and timing.each is not None))
        if activity.kind == Kind.START and busy in self._where.sizes:
            self._put(busy, self._held, self._where.sizes[busy] * self._states[:, busy], 1)
        elif activity.kind == Kind.STOP:
            for stock, count in changes:
                self._put(stock, count, 0, 1)
        else:
            self._give(tuple((stock, count) for stock, count in changes if count > 0), activity.move.activity)
        for place, count in branch.updates:
            self._states[:, place] += 0 if (place, count) in changes and activity.kind != Kind.STOP else count

    def _take(self, stock: int, count: int, *, at_random: bool) -> None:
        level = self._states[:, stock]
        if at_random or stock in self._where.lumped:
            in_service = self._states[:, self._where.stacks[stock]] if stock in self._where.stacks else 0 * level
            for taken in range(count):
                self._pick(stock, 1, level - taken, skipped=in_service)
        else:
            self._pick(stock, count, level, known=0)
        level -= count

    def _pick(
        self, place: int, size: int, among: Ints, *, known: Ints | int | None = None, skipped: Ints | None = None
    ) -> None:
        """Take a run of `size` positions into the hand: the `known` one, or else one of several, by chance."""
        marks = self.marks
        rows = np.flatnonzero(marks.location == place)
        edges, (unit, slot) = marks.edge[rows], np.divmod(marks.position[rows], size)
        if known is not None:
            chosen = known if isinstance(known, int) else known[edges]
            itself, ahead = 1.0 * (unit == chosen), 1.0 * (unit > chosen)
        else:
            count, unit = np.maximum(among[edges], 1), unit - (0 if skipped is None else skipped[edges])
            itself, ahead = ((unit >= 0) & (unit < count)) / count, np.clip(unit, 0, count) / count
        others = np.ones(len(marks.chance))
        others[rows] = np.where(itself + ahead > 1 - 1e-12, 0, 1 - itself - ahead)
        taken = marks.source[rows], edges, np.full(len(rows), IN_HAND), self._held + slot, marks.chance[rows] * itself
        nearer = (
            marks.source[rows],
            edges,
            marks.location[rows],
            marks.position[rows] - size,
            marks.chance[rows] * ahead,
        )
        self._keep([marks._replace(chance=marks.chance * others), Marks(*taken), Marks(*nearer)])
        self._held += size

    def _keep(self, parts: Sequence[Marks]) -> None:
        """Join these marks, without those that have no chance."""
        possible: list[Flags] = [part.chance > 0 for part in parts]
        if sum(map(np.count_nonzero, possible)) > MAX_MOVES:
            raise too_large(self._where.subject, f"a marked item would have more than {MAX_MOVES:,} moves")
        columns = zip(
            *([column[rows] for column in part] for part, rows in zip(parts, possible, strict=True)), strict=True
        )
        self.marks = Marks(*map(np.concatenate, columns))

    def _put(self, place: int, count: int, first: Ints | int, step: int) -> None:
        """Put the first items in hand at this position and the next ones, which go up or down by a `step`."""
        marks, is_lumped = self.marks, place in self._where.lumped
        if isinstance(first, int) and not is_lumped:  # at the front, so the others move back
            marks.position[marks.location == place] += count
        in_hand = marks.location == IN_HAND
        rows = np.flatnonzero(in_hand & (marks.position < count))
        marks.position[in_hand & (marks.position >= count)] -= count
        position = (first if isinstance(first, int) else first[marks.edge[rows]]) + step * marks.position[rows]
        marks.location[rows] = place
        marks.position[rows] = position % self._where.sizes[place] if is_lumped else position
        self._held -= count

    def _give(self, amounts: Amounts, move: str) -> None:
        """A kind's items are passed on, and any more are new. A wait in a stock ends, whatever is given."""
        if not self._where.is_a_kind:
            self._let_out(move)
        for stock, count in amounts:
            if (new := count - self._held) > 0:
                edges, slots = np.divmod(np.arange(min(new * len(self._states), MAX_MOVES + 1)), new)
                born = np.full(len(edges), NEW), edges, np.full(len(edges), IN_HAND), self._held + slots
                self._keep([self.marks, Marks(*born, np.ones(len(edges)))])
                self._held = count
            is_a_stack = self._where.stocks[stock].order == "last_come"
            self._put(stock, count, *((count - 1, -1) if is_a_stack else (self._states[:, stock], 1)))
            self._states[:, stock] += count
        self._let_out(move)

    def _let_out(self, move: str) -> None:
        self.marks.location[self.marks.location == IN_HAND] = OUT - self._where.ways_out.index(move)
        self._held = 0
