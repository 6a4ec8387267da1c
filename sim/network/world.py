"""A model and one run of it, as arrays of records. The compiled engine takes these as data, so it is compiled once."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from modelling.arrays import Flags, Floats, Ints
from modelling.network.expressions import Node
from modelling.network.instance import Amounts, Arrivals, Formula, Instance, Move, State, Station
from modelling.network.programs import Programs, new_stack
from sim.network.clocks import is_paced, season_table
from sim.network.totals import averaged
from sim.streams import BLOCK
from sim.ties import is_discrete

UNLIMITED = 2**62
FIRST_ROOM = 4  # jobs in a heap


def _record(whole: str, real: str = "") -> np.dtype:
    fields = [*((name, np.int64) for name in whole.split()), *((name, float) for name in real.split())]
    return np.dtype(fields, align=True)


# A field such as `takes` and its `takes_end` mark a run of rows in another table.
VALUE = _record("program", "constant")  # a program's first step, or −1 for a constant
AMOUNT = _record("stock count most")  # `most` is the highest level at which there is room to give this
MOVE = _record("when cash takes takes_end outcomes outcomes_end stream")
OUTCOME = _record("chance cash gives gives_end")
CLOCK = _record(
    "move moves_end lost_cost rate paced shared servers seasons seasons_end started is_set",
    "pace work since since_carry dropped",
)
LEVEL = _record("time_at top highest", "since area square")
JOB = _record("number", "end carry began")
HEAP = _record("first size room")  # of jobs: one for each clock, then one for those blocked with each outcome
RUN = _record(
    "arrivals stocks first_rule can_tie any_paced stop unsettled instant_moves last_move jobs blocked events fault",
    "now carry",
)


class World(NamedTuple):
    """See the records above. `run` has one row, and `averages` a value for each row of `integrals`."""

    run: np.ndarray
    steps: np.ndarray
    values: np.ndarray
    amounts: np.ndarray
    moves: np.ndarray
    outcomes: np.ndarray
    clocks: np.ndarray
    seasons: Floats
    averages: Ints
    discrete: Flags
    due: Floats
    carries: Floats
    heaps: np.ndarray
    jobs: np.ndarray
    draws: Floats
    used: Ints
    state: Ints
    fault_state: Ints
    stack: Floats
    levels: np.ndarray
    time_at: Floats
    counts: Floats
    cash: Floats
    integrals: Floats


class Blueprint:
    """The tables of one model. `checks` has, for each value, a function that raises its error in a state."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self._programs = instance, Programs()
        self.checks: list[Callable[[State], object]] = []
        self._values: list[tuple[int, float]] = []
        self._amounts: list[tuple[int, int, int]] = []
        self._moves: list[tuple[int, ...]] = []
        self._outcomes: list[tuple[int, ...]] = []
        self._clocks = np.zeros(len(instance.clocked), CLOCK)
        seasons = [season_table(part.clock.seasons if is_paced(part) else None) for part in instance.clocked]
        self._clocks["seasons_end"] = np.cumsum(lengths := [table.shape[1] for table in seasons])
        self._clocks["seasons"] = self._clocks["seasons_end"] - lengths
        for number, part in enumerate(instance.clocked):
            self._add_clock(number, part)
        for number, rule in enumerate(instance.rules, start=len(self._clocks)):
            self._add_move(rule, number)
        self._tables = {
            "averages": np.array([self._formula(formula) for formula in averaged(instance)], dtype=np.int64),
            "steps": self._programs.steps(),
            "values": np.array(self._values, VALUE),
            "amounts": np.array(self._amounts, AMOUNT),
            "moves": np.array(self._moves, MOVE),
            "outcomes": np.array(self._outcomes, OUTCOME),
            "seasons": np.ascontiguousarray(np.concatenate(seasons, axis=1)),
            "discrete": np.array([is_discrete(part.clock.distribution) for part in instance.clocked]),
        }

    def _value(self, tree: Node, check: Callable[[State], object]) -> int:
        self._values.append((-1, tree.value) if tree.op == "number" else (self._programs.add(tree), 0.0))
        self.checks.append(check)
        return len(self._values) - 1

    def _formula(self, formula: Formula) -> int:
        return self._value(formula.tree, formula)

    def _add_amounts(self, amounts: Amounts, taken: Amounts = ()) -> tuple[int, int]:
        for stock, count in amounts:
            capacity = self.instance.stocks[stock].capacity
            most = UNLIMITED if capacity is None else capacity - count + dict(taken).get(stock, 0)
            self._amounts.append((stock, count, most))
        return len(self._amounts) - len(amounts), len(self._amounts)

    def _add_move(self, move: Move, activity: int, *, takes_at_start: bool = False) -> None:
        for outcome in move.outcomes:
            chance = self._value(outcome.chance.tree, move.chances_in) if outcome.chance else -1
            gives = self._add_amounts(outcome.gives, () if takes_at_start else move.takes)
            self._outcomes.append((chance, self._formula(outcome.cash), *gives))
        outcomes = len(self._outcomes) - len(move.outcomes), len(self._outcomes)
        values = self._formula(move.when), self._formula(move.cash)
        self._moves.append((*values, *self._add_amounts(move.takes), *outcomes, len(self._clocks) + activity))

    def _add_clock(self, number: int, part: Arrivals | Station) -> None:
        clock = self._clocks[number]
        clock["move"], clock["paced"] = len(self._moves), is_paced(part)
        clock["rate"] = self._value(part.clock.rate, part.clock.rate_in)
        if isinstance(part, Arrivals):
            clock["lost_cost"] = self._formula(part.lost_cost)
            for move in (part.move, *part.otherwise):
                self._add_move(move, number)
        else:
            clock["shared"] = part.shared
            clock["servers"] = (UNLIMITED if part.servers is None else part.servers) * part.starts_jobs
            self._add_move(part.move, number, takes_at_start=not part.shared)
        clock["moves_end"] = len(self._moves)

    def move(self, number: int) -> Move:
        return self.instance.moves[number]

    def world(self, start: Sequence[int], tops: Sequence[int]) -> World:
        """A run at time zero, before any clock has started. `tops` is each stock's highest counted level."""
        instance, clocks, idle = self.instance, len(self._clocks), [0] * 2 * len(self.instance.stations)
        run, state = np.zeros(1, RUN), np.array([*start, *idle], dtype=np.int64)
        run["arrivals"], run["stocks"], run["unsettled"], run["fault"] = len(instance.arrivals), len(start), 1, -1
        run["first_rule"] = len(self._moves) - len(instance.rules)
        run["can_tie"], run["any_paced"] = self._tables["discrete"].any(), self._clocks["paced"].any()
        levels, heaps = np.zeros(len(state), LEVEL), np.zeros(clocks + len(self._outcomes), HEAP)
        levels["top"] = [*tops, *idle]
        levels["time_at"] = np.cumsum(levels["top"] + 1) - levels["top"] - 1
        heaps["first"], heaps["room"] = FIRST_ROOM * np.arange(len(heaps)), FIRST_ROOM
        events, streams = len(self._outcomes) + len(instance.arrivals), 2 * clocks + len(instance.rules)
        return World(
            run=run,
            clocks=self._clocks.copy(),
            due=np.full(clocks, math.inf),
            carries=np.zeros(clocks),
            heaps=heaps,
            jobs=np.zeros(FIRST_ROOM * len(heaps), JOB),
            draws=np.empty((streams, BLOCK)),
            used=np.zeros(streams, dtype=np.int64),
            state=state,
            fault_state=state.copy(),
            stack=new_stack(),
            levels=levels,
            time_at=np.zeros(sum(tops) + len(state)),
            counts=np.zeros(events),
            cash=np.zeros(events),
            integrals=np.zeros(len(self._tables["averages"])),
            **self._tables,
        )


def with_more_room(world: World) -> World:
    """The same world, in which each full heap has twice the room."""
    heaps = world.heaps.copy()
    heaps["room"] *= 1 + (heaps["size"] == heaps["room"])
    heaps["first"] = np.cumsum(heaps["room"]) - heaps["room"]
    jobs = np.zeros(int(heaps["room"].sum()), JOB)
    for old, new, size in zip(world.heaps["first"], heaps["first"], heaps["size"], strict=True):
        jobs[new : new + size] = world.jobs[old : old + size]
    return world._replace(heaps=heaps, jobs=jobs)
