"""A lowered model as arrays of records. Compiled code takes these as data, so a new model needs no compiling."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, NoReturn

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.errors import InputError
from modelling.expressions.parsing import Node
from modelling.expressions.programs import Programs, new_stack
from modelling.lowered.activities import Activity, Branch, Kind, Limit, Lowered, Timing
from modelling.lowered.dependencies import Dependencies
from modelling.network.instance import Amounts, Formula, State

UNLIMITED = 2**62
NONE = -1  # in place of the number of a value, a place or a clock
WORD = 62  # bits in use. The limits on a model file allow fewer than WORD² checks
BAD_VALUE, ENDLESS, TOO_MANY_JOBS = 1, 2, 3  # the kinds of fault


def record(whole: str, real: str = "") -> np.dtype:
    """The type of a record with these fields."""
    fields = [*((name, np.int64) for name in whole.split()), *((name, float) for name in real.split())]
    return np.dtype(fields, align=True)


# A field such as `needs` and its `needs_end` mark a run of rows in another table.
VALUE = record("program", "constant")  # a program's first step, or NONE for a constant
LIMIT = record("place low count")  # so many levels are allowed, from `low` up
UPDATE = record("place change")
WAKE = record("word bits")  # for `awake`
# If its cash is the same in every state, that is `fixed_cash`. Otherwise it is `sign` times the sum of two values.
# `jobs` is what it adds to the busy servers.
BRANCH = record("chance cash more_cash room room_end updates updates_end wakes wakes_end jobs", "fixed_cash sign")
ACTIVITY = record("kind clock when needs needs_end branches branches_end then")
# `taken` and `freed` are branches that add a job and take one away. `held` blocks one, and `let_go` unblocks it.
CLOCK = record("activities rate staffing servers busy blocked each taken freed held let_go")
# For a schedule: branches that go to the next step and back to the first, and rows in the ends of its steps.
SCHEDULE = record("place onward back ends ends_end")
OFFSETS = record("first_instant first_shared first_ending first_rate")


class Tables(NamedTuple):
    """See the records above. The branches of the events come first, in their order. The last three are working room.

    Attributes:
        offsets: One record, with where each run of checks begins.
        averages: The value of each expression that is averaged over time.
        endings: The value of each ending's condition.
        awake: From its second word on, a bit for each check. The first says which of those are not zero.
        fault: The kind of the first fault, its value or activity, and the state in which it was met.
    """

    offsets: np.ndarray
    steps: np.ndarray
    values: np.ndarray
    limits: np.ndarray
    updates: np.ndarray
    wakes: np.ndarray
    branches: np.ndarray
    activities: np.ndarray
    clocks: np.ndarray
    schedules: np.ndarray
    ends: Floats
    averages: Ints
    endings: Ints
    stack: Floats
    awake: Ints
    fault: Ints


class Tabulated:
    """Makes the tables of one model, and puts their faults into words."""

    def __init__(self, lowered: Lowered) -> None:
        self.instance, self.lowered = lowered.instance, lowered
        self.dependencies, self._programs = Dependencies(lowered), Programs()
        self._checks: list[Callable[[State], object]] = []  # for each value, what raises its error
        self._numbers: dict[int, int] = {}  # of the values, by the identity of their formulas
        self._values: list[tuple[int, float]] = []
        self._limits: list[tuple[int, int, int]] = []
        self._updates: list[tuple[int, int]] = []
        self._wakes: list[tuple[int, int]] = []
        self._branches: list[tuple[float, ...]] = []
        self._busy = {timing.busy for timing in lowered.clocks}
        moves = {branch.event: activity.move for activity in lowered.activities for branch in activity.branches}
        for event, branch in lowered.counted.items():
            self._add_branch(branch, self._value(branch.chance, moves[event].chances_in))
        self._events = {event: number for number, event in enumerate(lowered.counted)}
        activities, clocks, first = list(map(self._activity, lowered.activities)), [], len(lowered.instant)
        for timing in lowered.clocks:
            clocks.append(self._clock(timing, first))
            first += len(timing.activities)
        schedules, ends = [], list[float]()
        for number, schedule in enumerate(self.instance.schedules):
            place, steps = self.instance.step_place(number), len(schedule.durations)
            branches = (self._add_branch(Branch("", None, (), (), ((place, by),))) for by in (1, 1 - steps))
            schedules.append((place, *branches, len(ends), len(ends) + steps))
            ends += schedule.ends
        averages, own = [self._value(formula) for formula in lowered.instance.averaged], self.dependencies
        endings = [self._value(ending.when) for ending in lowered.instance.endings]
        self._tables = Tables(
            np.array([(own.first_instant, own.first_shared, own.first_ending, own.first_rate)], OFFSETS),
            self._programs.steps(),
            np.array(self._values, VALUE),
            np.array(self._limits, LIMIT),
            np.array(self._updates, UPDATE),
            np.array(self._wakes, WAKE),
            np.array(self._branches, BRANCH),
            np.array(activities, ACTIVITY),
            np.array(clocks, CLOCK),
            np.array(schedules, SCHEDULE),
            np.array(ends, dtype=float),
            np.array(averages, dtype=np.int64),
            np.array(endings, dtype=np.int64),
            new_stack(),
            np.zeros(own.end // WORD + 2, dtype=np.int64),
            np.zeros(2 + len(self.instance.state_names), dtype=np.int64),
        )
        for word, bits in _as_bits(own.at_the_start):
            self._tables.awake[word] = bits

    def tables(self) -> Tables:
        """With working room of their own. Each check that can matter at the start is awake."""
        shared = self._tables
        return shared._replace(stack=new_stack(), awake=shared.awake.copy(), fault=shared.fault.copy())

    def raise_fault(self, tables: Tables, for_many_jobs: type[InputError] = InputError) -> NoReturn:
        kind, which, *state = tables.fault.tolist()
        if kind == BAD_VALUE:
            self._checks[which](state)
            raise AssertionError("Compiled code refused a value that Python accepts.")
        if kind == ENDLESS:
            raise self.instance.endless(self.lowered.activities[which].move, state)
        raise for_many_jobs(str(self.instance.too_many_jobs(state)))

    def _program(self, tree: Node, check: Callable[[State], object]) -> int:
        self._values.append((NONE, tree.value) if tree.op == "number" else (self._programs.add(tree), 0.0))
        self._checks.append(check)
        return len(self._values) - 1

    def _value(self, formula: Formula | None, check: Callable[[State], object] | None = None) -> int:
        if formula is None:
            return NONE
        if id(formula) not in self._numbers:
            self._numbers[id(formula)] = self._program(formula.tree, check or formula)
        return self._numbers[id(formula)]

    def _add_limits(self, limits: tuple[Limit, ...]) -> tuple[int, int]:
        self._limits += [(place, int(low), int(min(max(high - low + 1, 0), UNLIMITED))) for place, low, high in limits]
        return len(self._limits) - len(limits), len(self._limits)

    def _add_branch(self, branch: Branch, chance: int = NONE) -> int:
        sign, fixed = -1.0 if branch.pays else 1.0, [amount.constant for amount in branch.cash]
        values = [self._value(amount) for amount in branch.cash] if None in fixed else []
        fixed_cash = math.nan if values else sign * sum(amount or 0.0 for amount in fixed)
        wakes, firsts = _as_bits(self.dependencies.woken_by(branch.updates)), (len(self._updates), len(self._wakes))
        jobs = sum(change for place, change in branch.updates if place in self._busy)
        self._updates += branch.updates
        self._wakes += wakes
        runs = *self._add_limits(branch.room), firsts[0], len(self._updates), firsts[1], len(self._wakes)
        self._branches.append((chance, *[*values, NONE, NONE][:2], *runs, jobs, fixed_cash, sign))
        return len(self._branches) - 1

    def _activity(self, activity: Activity) -> tuple[int, ...]:
        branch = activity.branches[0]
        first = self._add_branch(branch) if activity.kind == Kind.START else self._events[branch.event]
        clock, needs = NONE if activity.clock is None else activity.clock, self._add_limits(activity.needs)
        starts = activity.then or activity
        staffing = self.lowered.clocks[starts.clock or 0].staffing if starts.kind == Kind.START else None

        def check(state: State) -> object:
            """A fault in the servers is reported as theirs, and not as one of the `when` that holds them."""
            return staffing and staffing(state), activity.when and activity.when(state)

        then = self.lowered.instant.index(activity.then) if activity.then else NONE
        return (
            activity.kind,
            clock,
            self._value(activity.when, check),
            *needs,
            first,
            first + len(activity.branches),
            then,
        )

    def _clock(self, timing: Timing, first_activity: int) -> tuple[int, ...]:
        places = [NONE if place is None else place for place in (timing.busy, timing.blocked)]
        counts: list[Amounts] = [((place, change),) if place != NONE else () for place in places for change in (1, -1)]
        branches = [self._add_branch(Branch("", None, (), (), updates)) for updates in counts]
        rate = self._program(timing.part.clock.rate, timing.part.clock.rate_in)
        each = NONE if timing.each is None else timing.each
        return (
            first_activity,
            rate,
            self._value(timing.staffing),
            int(min(timing.servers, UNLIMITED)),
            *places,
            each,
            *branches,
        )


def _as_bits(checks: Iterable[int]) -> list[tuple[int, int]]:
    words: dict[int, int] = {}
    for check in checks:
        for word, bit in ((0, check // WORD), (1 + check // WORD, check % WORD)):
            words[word] = words.get(word, 0) | 1 << bit
    return list(words.items())
