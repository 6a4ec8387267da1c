"""A model as arrays, which the compiled search for states takes as data.

A state of the chain is the model's state, then a list of jobs for each clock that needs one, then its stage. A job is
known by its kind: its phase, or the outcome with which it is blocked. A list is kept oldest first where the order
can matter. Otherwise it is sorted, so that the chain has fewer states.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.errors import TooLargeError
from modelling.network.expressions import Node
from modelling.network.instance import Arrivals, Formula, Instance, Move, State, Station
from modelling.network.programs import Programs, new_stack

NO_LIMIT = 2**62
MAX_PHASES = 10_000
MAX_LIST = 5000
# The stages of a state. At the last, and those after it, the rule with that number is about to draw its outcome.
SETTLED, CHOOSING_PHASE, AT_FIRST_RULE = range(3)
# The kinds of a clock's jobs are 1 to its number of phases, and then these two, counted on from there.
UNDECIDED, FIRST_BLOCKED = 1, 2

# The columns of the tables. A column such as TAKES holds a first row in another table, and the next column its end.
WHEN, CASH, TAKES, _, OUTCOMES, _ = range(6)  # moves
CHANCE, OWN_CASH, GIVES, _ = range(4)  # outcomes
MOVES, _, RATE, LOST_COST, SHARED, SERVERS, BUSY, BLOCKED, PHASES, FIRST_PHASE, LIST, _, ORDERED = range(13)  # clocks


class Tables(NamedTuple):
    """`amounts` has a stock, a count, and what the same move takes from that stock as it gives.

    `phase_rows[FIRST_PHASE + kind]` is the first of a kind's rows in `phase_steps`, which have the next kind (zero for
    the end) and its rate. The rows of the undecided kind have the chances of each first phase.

    The first `telling` parts of a state decide the rest. If those are only the stocks, there are no instant moves.
    """

    arrivals: int
    first_rule: int
    counter: int
    telling: int
    steps: np.ndarray
    programs: Ints
    constants: Floats
    averages: Ints
    amounts: Ints
    moves: Ints
    outcomes: Ints
    clocks: Ints
    phase_rows: Ints
    phase_steps: Floats
    capacities: Ints
    cuts: Ints
    floors: Ints


class Scratch(NamedTuple):
    """Working room, and the sums over the states that were expanded.

    `flows` and `cash` have a place for each outcome and for each source's lost arrivals. `cash` then has the reward of
    the last state. `trouble` has a fault's kind, its value or move, and the state in which it was met. `drifts`
    has how fast each part of the state changes, by all moves, whether they pass a cut or not. With no cuts it is empty.
    """

    successors: Ints
    rates: Floats
    stack: Floats
    flows: Floats
    cash: Floats
    averages: Floats
    drifts: Floats
    trouble: Ints


class Layout:
    """Makes the tables for one model, with some parts of its state cut off above a level, or below one.

    The stock at the place `counter` is emptied whenever a clock rings, so it shows what the last event gave.
    """

    def __init__(
        self, instance: Instance, cuts: Mapping[int, int], floors: Mapping[int, int], counter: int = -1
    ) -> None:
        self.instance, self._cuts, self._programs = instance, cuts, Programs()
        self.checks: list[Callable[[State], object]] = []  # for each value, what raises its error
        self.moves: list[Move] = []
        self.width, self._successors = len(instance.state_names), 1
        self._values: list[tuple[int, float]] = []
        self._amounts: list[tuple[int, int, int]] = []
        self._moves: list[tuple[int, ...]] = []
        self._outcomes: list[tuple[int, ...]] = []
        self._phase_rows, self._phase_steps = [0], list[tuple[int, float]]()
        clocks = [self._clock(number, part) for number, part in enumerate(instance.clocked, -len(instance.arrivals))]
        for rule in instance.rules:
            self._move(rule)
        self.width += 1
        averages = [self._formula(formula) for formula in (instance.running_cost, *dict(instance.averages).values())]
        has_no_lists = self.width == len(instance.state_names) + 1
        is_plain = has_no_lists and not instance.rules and all(station.shared for station in instance.stations)
        self.tables = Tables(
            len(instance.arrivals),
            len(self._moves) - len(instance.rules),
            counter,
            len(instance.stocks) if is_plain else self.width,
            self._programs.steps(),
            _whole([program for program, _ in self._values]),
            np.array([constant for _, constant in self._values]),
            _whole(averages),
            _whole(self._amounts).reshape(-1, 3),
            _whole(self._moves),
            _whole(self._outcomes),
            _whole(clocks),
            _whole(self._phase_rows),
            np.array(self._phase_steps, dtype=float),
            _whole([NO_LIMIT if stock.capacity is None else stock.capacity for stock in instance.stocks]),
            _whole([cuts.get(place, NO_LIMIT) for place in range(len(instance.state_names))]),
            _whole([floors.get(place, 0) for place in range(len(instance.state_names))]),
        )

    @property
    def events(self) -> list[str]:
        """The metric for each place of `Scratch.flows`."""
        lost = [f"{arrivals.name}.lost" for arrivals in self.instance.arrivals]
        return [outcome.metric for move in self.moves for outcome in move.outcomes] + lost

    def scratch(self) -> Scratch:
        events = len(self._outcomes) + len(self.instance.arrivals)
        return Scratch(
            np.empty((self._successors, self.width), dtype=np.int64),
            np.empty(self._successors),
            new_stack(),
            np.zeros(events),
            np.zeros(events + 1),
            np.zeros(len(self.tables.averages)),
            np.zeros(len(self.instance.state_names) if self._cuts else 0),
            np.zeros(2 + len(self.instance.state_names), dtype=np.int64),
        )

    def _value(self, tree: Node, check: Callable[[State], object]) -> int:
        self.checks.append(check)
        self._values.append((self._programs.add(tree) if tree.args or tree.op == "name" else -1, tree.value))
        return len(self.checks) - 1

    def _formula(self, formula: Formula) -> int:
        return self._value(formula.tree, formula)

    def _move(self, move: Move, *, has_taken: bool = False) -> None:
        taken, first = {} if has_taken else dict(move.takes), len(self._outcomes)
        for outcome in move.outcomes:
            chance = self._value(outcome.chance.tree, move.chances_in) if outcome.chance else -1
            rows = len(self._amounts), len(self._amounts) + len(outcome.gives)
            self._amounts += [(stock, count, taken.get(stock, 0)) for stock, count in outcome.gives]
            self._outcomes.append((chance, self._formula(outcome.cash), *rows))
        rows = len(self._amounts), len(self._amounts) + len(move.takes)
        self._amounts += [(stock, count, 0) for stock, count in move.takes]
        self._moves.append((self._formula(move.when), self._formula(move.cash), *rows, first, len(self._outcomes)))
        self.moves.append(move)
        self._successors += len(move.outcomes)

    def _clock(self, number: int, part: Arrivals | Station) -> tuple[int, ...]:
        """`number` counts the stations from zero."""
        if (count := part.clock.distribution.phase_count or 0) > MAX_PHASES:
            raise part.move.place.error(
                f"has {count:,} phases, and an exact solution takes {MAX_PHASES:,}. Simulate it.", TooLargeError
            )
        phases, first_move, first_phase = part.clock.distribution.phases(), len(self._moves), len(self._phase_rows) - 2
        for steps in (*phases.steps, phases.start):
            self._phase_steps += [(phase + 1, rate) for phase, rate in steps]
            self._phase_rows.append(len(self._phase_steps))
        if isinstance(part, Arrivals):
            for move in (part.move, *part.otherwise):
                self._move(move)
            own, length, ordered = (self._formula(part.lost_cost), 0, 1, 0, 0), int(count > 1), False
        else:
            self._move(part.move, has_taken=not part.shared)
            servers, busy = NO_LIMIT if part.servers is None else part.servers, self.instance.busy_place(number)
            own = 0, part.shared, servers * part.starts_jobs, busy, self.instance.blocked_place(number)
            needed, ordered = self._list_needed(part, count)
            length = min(servers, self._cuts.get(busy, servers)) * needed
        if length > MAX_LIST:
            raise TooLargeError(f"{part.name} has too many jobs in process to follow each exactly. Simulate it.")
        self.width += length
        distinct = length if ordered else min(length, count)
        self._successors += distinct * (max(map(len, phases.steps)) + len(part.move.outcomes)) + len(phases.start)
        rate, listed = self._value(part.clock.rate, part.clock.rate_in), (self.width - length, self.width)
        return first_move, len(self._moves), rate, *own, count, first_phase, *listed, ordered

    def _list_needed(self, station: Station, phases: int) -> tuple[bool, bool]:
        """Whether the counts of busy and blocked servers do not say enough, and whether the jobs' order matters too."""
        move, several = station.move, station.servers != 1
        if station.shared:
            return phases > 1, phases > 1 and several
        limited = [s for own in move.outcomes for s, _ in own.gives if self.instance.stocks[s].capacity is not None]
        mixed = bool(limited) and len(move.outcomes) > 1
        cash_varies = any(cash.constant is None for cash in (move.cash, *(own.cash for own in move.outcomes)))
        return phases > 1 or mixed, mixed and several and (cash_varies or len(set(limited)) < len(limited))


def _whole(values: object) -> Ints:
    return np.array(values, dtype=np.int64)
