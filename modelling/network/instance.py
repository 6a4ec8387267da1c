"""A model with a number for each parameter and decision. This is what `sim` and `analytic` each read.

A *state* is a list of whole numbers: the level of each stock, then each station's busy servers, then each station's
blocked servers. Blocked servers count as busy too. Stocks are known by their place in that list.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, NoReturn

from modelling.distributions import Distribution
from modelling.errors import InputError, TooLargeError
from modelling.expressions.arithmetic import Function, Overflow, Undefined, as_function, plus
from modelling.expressions.parsing import Node, keys_in
from modelling.fields import LARGEST
from modelling.network.file.limits import MAX_INSTANT_MOVES, MAX_JOBS
from modelling.network.file.source import Place
from modelling.seasons import Seasons

State = Sequence[int]
Amounts = tuple[tuple[int, int], ...]  # pairs of a stock's place and a count above zero

CHANCE_ROUNDING = 1e-12  # chances may add up to this much more than 1
_MOST_NAMED = 12
function_of = lru_cache(maxsize=4096)(as_function)


def state_text(names: Sequence[str], state: State) -> str:
    """A state in a message, such as `line = 3, desk.busy = 1`. In a long state the zeros are left out."""
    pairs = [(name, n) for name, n in zip(names, state, strict=True) if n or not name.endswith(".blocked")]
    shown = pairs if len(pairs) <= _MOST_NAMED else [pair for pair in pairs if pair[1]][:_MOST_NAMED]
    rest = "" if shown is pairs else "…" if sum(n > 0 for _, n in pairs) > _MOST_NAMED else "the rest 0"
    return ", ".join(filter(None, [*(f"{name} = {n}" for name, n in shown), rest]))


@dataclass(frozen=True)
class Formula:
    """An expression in the state. Calling it gives its value, or raises an `InputError` that names the state."""

    tree: Node
    place: Place = field(compare=False, repr=False)
    names: tuple[str, ...] = field(compare=False, repr=False)  # of the parts of a state

    @property
    def constant(self) -> float | None:
        """Its value, if that is the same in every state."""
        return self.tree.value if self.tree.op == "number" else None

    @cached_property
    def _function(self) -> Function:
        return as_function(self.tree)

    def __call__(self, state: State) -> float:
        try:
            return self._function(state)
        except Undefined as error:
            # An overflow in some far state does not make the model invalid.
            self.refuse(
                str(error), state, kind=TooLargeError if isinstance(error, Overflow) and len(state) else InputError
            )

    def refuse(self, cause: str, state: State, advice: str = "", kind: type[InputError] = InputError) -> NoReturn:
        where = f" in the state {state_text(self.names, state)}" if len(state) else ""
        raise self.place.error(f"{cause}{where}. {advice}".strip(), kind) from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_function"}


class Stock(NamedTuple):
    name: str
    capacity: int | None
    start: int
    holding_cost: float


@dataclass(frozen=True)
class Clock:
    """`given` is the file's rate, or its mean time. At a station, each job has such a clock."""

    given: Formula
    is_mean_time: bool
    distribution: Distribution
    seasons: Seasons | None

    @cached_property
    def rate(self) -> Node:
        """The tree of the rate, for compiled code. Where its value is not from 0 to `LARGEST`, `rate_in` raises."""
        if self.given.constant is not None:
            return Node("number", value=self.rate_in(()))
        return Node("/", (Node("number", value=1.0), self.given.tree)) if self.is_mean_time else self.given.tree

    @property
    def steady_rate(self) -> float | None:
        """The rate before any seasons, if it is the same in every state."""
        return self.rate.value if self.rate.op == "number" else None

    def rate_in(self, state: State) -> float:
        value = self.given(state)
        if value < 0:
            self.given.refuse(f"is negative, {value:.6g},".rstrip("" if len(state) else ","), state)
        if self.is_mean_time and value == 0:
            self.given.refuse("is zero", state, "For a move that takes no time, use a rule.")
        if (rate := 1 / value if self.is_mean_time else value) > LARGEST:
            self.given.refuse(f"makes a rate above {LARGEST:g}", state)
        return rate


class Outcome(NamedTuple):
    """One way in which a move can end.

    Attributes:
        metric: What counts it, such as `returns.good`. For a move with no outcomes it is `NAME.flow`, and for a
            fallback it is `ARRIVALS.FALLBACK`.
        chance: None for the last, which takes the rest.
        gives: All that is given: the move's own amounts and this outcome's.
        cash: What this outcome adds to the move's own cash.
    """

    metric: str
    chance: Formula | None
    gives: Amounts
    cash: Formula


@dataclass(frozen=True)
class Move:
    """It has at least one outcome. `when` is worked out only in states with enough to take.

    If it `follows_a_table`, its `when` is made from a decision table, and is not the file's.
    """

    name: str
    when: Formula
    takes: Amounts
    cash: Formula
    outcomes: tuple[Outcome, ...]
    place: Place = field(compare=False, repr=False)
    follows_a_table: bool = field(default=False, compare=False, repr=False)

    def chances_in(self, state: State) -> list[float]:
        """The chance of each outcome. Raises `InputError` if one is negative, or they add up to more than 1."""
        chances, total = [], 0.0
        for formula in (outcome.chance for outcome in self.outcomes if outcome.chance):
            chances.append(chance := formula(state))
            total += chance
            if chance < 0:
                formula.refuse(f"is negative, {chance:.6g},".rstrip("" if len(state) else ","), state)
            if total > 1 + CHANCE_ROUNDING:
                formula.refuse(f"brings the chances to {total:.6g}", state, "They may add up to at most 1.")
        return [*chances, max(plus(1.0, -total), 0.0)]


class Arrivals(NamedTuple):
    """Each move in `otherwise` has one outcome. `lost_cost` is worked out only when an arrival is lost."""

    name: str
    clock: Clock
    move: Move
    otherwise: tuple[Move, ...]
    lost_cost: Formula


class Station(NamedTuple):
    """Its rate is worked out only while it has a job that is not finished.

    Attributes:
        servers: None if they are unlimited.
        starts_jobs: False for a reserved station whose rate is zero in every state.
    """

    name: str
    clock: Clock
    move: Move
    servers: int | None
    shared: bool
    starts_jobs: bool


def with_derived(derived: Iterable[tuple[str, Node]], values: Mapping[str, float]) -> dict[str, float]:
    """These values, and the metrics derived from them. One that divides by zero, or rests on one that does, is NaN."""
    known, undefined = dict(values), set[str]()
    for name, tree in derived:
        try:
            known[name] = math.nan if undefined and undefined & {*keys_in(tree)} else function_of(tree)(known)
        except Undefined:
            known[name] = math.nan
        if math.isnan(known[name]):
            undefined.add(name)
    return known


@dataclass(frozen=True)
class Instance:
    """The parts of a model, each kind in file order.

    Attributes:
        averages: Each expression within a `mean(...)`, by the key under which `derived` looks its average up.
        derived: Each metric that follows from the others: waits, utilisations, measures and the objective.
    """

    stocks: tuple[Stock, ...]
    arrivals: tuple[Arrivals, ...]
    stations: tuple[Station, ...]
    rules: tuple[Move, ...]
    running_cost: Formula
    averages: tuple[tuple[str, Formula], ...]
    derived: tuple[tuple[str, Node], ...]

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.running_cost.names

    @property
    def clocked(self) -> list[Arrivals | Station]:
        """The parts that have a clock, in the order of the clocks' numbers."""
        return [*self.arrivals, *self.stations]

    @property
    def moves(self) -> list[Move]:
        """Every move: each source's own and then its fallbacks, then the stations', then the rules'."""
        of_arrivals = [move for arrivals in self.arrivals for move in (arrivals.move, *arrivals.otherwise)]
        return [*of_arrivals, *(station.move for station in self.stations), *self.rules]

    @property
    def events(self) -> tuple[str, ...]:
        """What is counted, by the name of its metric: each outcome of each move, and then lost arrivals."""
        lost = (f"{arrivals.name}.lost" for arrivals in self.arrivals)
        return (*(outcome.metric for move in self.moves for outcome in move.outcomes), *lost)

    @property
    def averaged(self) -> list[Formula]:
        """The expressions that are averaged over time. The first is the running cost."""
        return [self.running_cost, *(formula for _, formula in self.averages)]

    def busy_place(self, station: int) -> int:
        """Where the state holds the busy servers of the station with this number."""
        return len(self.stocks) + station

    def blocked_place(self, station: int) -> int:
        return len(self.stocks) + len(self.stations) + station

    def state_text(self, state: State) -> str:
        return state_text(self.state_names, state)

    def endless(self, move: Move, state: State) -> InputError:
        """The error for instant moves that never end. `move` is that of the last rule or start."""
        return move.place.error(
            f"happens again and again with no time passing: more than {MAX_INSTANT_MOVES:,} moves in a row, up to the "
            f"state {self.state_text(state)}. Give it a `when`, or something to take, that runs out."
        )

    def too_many_jobs(self, state: State) -> InputError:
        """The error for more than `MAX_JOBS` jobs in process."""
        busiest = max(range(len(self.stations)), key=lambda number: state[self.busy_place(number)])
        return self.stations[busiest].move.place.error(
            f"starts jobs without end: more than {MAX_JOBS:,} are in process, in the state {self.state_text(state)}. "
            "The system may be unstable. Limit its servers, or give it a `when` or something to take."
        )
