"""A model with a number for each parameter and decision. This is what `sim` and `analytic` each read.

A *state* is a list of whole numbers: the level of each stock, then each station's busy servers, then each station's
blocked servers, and then the step that each schedule is at. Blocked servers count as busy too. Stocks are known by
their place in that list.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, NoReturn

from modelling.distributions import Distribution
from modelling.errors import EndingError, InputError, TooLargeError
from modelling.expressions.arithmetic import Function, Overflow, Undefined, as_function, plus
from modelling.expressions.parsing import Node, keys_in
from modelling.fields import LARGEST
from modelling.network.file.limits import MAX_INSTANT_MOVES, MAX_ITEMS, MAX_JOBS
from modelling.network.file.source import Place
from modelling.network.schedules import Schedule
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
    """`kind` is that of its items, or empty."""

    name: str
    capacity: int | None
    start: int
    holding_cost: float
    order: str = "first_come"
    serves_first_come: bool = False
    kind: str = ""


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

    @property
    def activity(self) -> str:
        """Its name, or for a fallback that of its arrivals."""
        return self.name.partition(".")[0]

    @property
    def borrowed(self) -> set[int]:
        """The stocks that it takes from and always gives back to, such as workers."""
        return {stock for stock, _ in self.takes if all(stock in dict(outcome.gives) for outcome in self.outcomes)}

    @property
    def used_up(self) -> set[int]:
        """The other stocks that it takes from."""
        return {stock for stock, _ in self.takes} - self.borrowed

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
    """Each move in `otherwise` has one outcome. `lost_cost` is worked out only when an arrival is lost.

    Each arrival `always` adds these amounts to the state, even if it is lost. Only `timeline.py` uses that.
    """

    name: str
    clock: Clock
    move: Move
    otherwise: tuple[Move, ...]
    lost_cost: Formula
    always: Amounts = ()


class Station(NamedTuple):
    """Its rate is worked out only while it has a job that is not finished.

    Attributes:
        servers: None if they are unlimited. With a `staffing`, it is the most that there can be.
        staffing: The number of servers, if that depends on the state.
        starts_jobs: False for a reserved station whose rate is zero in every state.
        interrupts: The numbers of the stations whose jobs it may stop.
        stopped: The event that counts its own stopped jobs. It is empty if no station lists it.
        item: The stock whose first item carries a job's work, if the job is stopped or is ranked by its work.
    """

    name: str
    clock: Clock
    move: Move
    servers: int | None
    shared: bool
    starts_jobs: bool
    interrupts: tuple[int, ...] = ()
    stopped: str = ""
    resumes: bool = True
    item: int | None = None
    staffing: Formula | None = None


class Timeout(NamedTuple):
    """Each item in its stock has such a clock. `failed` is the event that counts rings with no move."""

    name: str
    clock: Clock
    move: Move
    failed: str

    @property
    def stock(self) -> int:
        return self.move.takes[0][0]


class Stay(NamedTuple):
    """A stock or a kind whose items are timed one by one, or else whole runs.

    Attributes:
        percentiles: For each such metric, the share that stays longer.
        limits: For each `within`, its time. The flows `NAME met` and `NAME missed` count the items that leave.
    """

    subject: str
    percentiles: tuple[tuple[str, float], ...] = ()
    limits: tuple[tuple[str, float], ...] = ()

    @property
    def metrics(self) -> list[str]:
        return [name for name, _ in (*self.percentiles, *self.limits)]


class Ending(NamedTuple):
    name: str
    when: Formula


class Discount(NamedTuple):
    """`metric` is the name of the present value."""

    metric: str
    rate: float


def with_derived(derived: Iterable[tuple[str, Node]], values: Mapping[str, float]) -> dict[str, float]:
    """These values, and the metrics derived from them. One that divides by zero, or rests on one that does, is NaN."""
    known, undefined = dict(values), {name for name, value in values.items() if math.isnan(value)}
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
        exits: The activities for which the time in the system of those who leave is added up, as `NAME total time`.
        run: What is asked about the length of a run, if there are `endings`.
        is_sliced: Whether times are found for each slice of a day. Little's law does not hold there, so all times and
            the `NAME items` that they belong to are added up.
    """

    stocks: tuple[Stock, ...]
    arrivals: tuple[Arrivals, ...]
    stations: tuple[Station, ...]
    rules: tuple[Move, ...]
    running_cost: Formula
    averages: tuple[tuple[str, Formula], ...]
    derived: tuple[tuple[str, Node], ...]
    timeouts: tuple[Timeout, ...] = ()
    stays: tuple[Stay, ...] = ()
    exits: tuple[str, ...] = ()
    schedules: tuple[Schedule, ...] = ()
    endings: tuple[Ending, ...] = ()
    run: Stay | None = None
    discount: Discount | None = None
    is_sliced: bool = False

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.running_cost.names

    @property
    def clocked(self) -> list[Arrivals | Station | Timeout]:
        """The parts that have a clock, in the order of the clocks' numbers."""
        return [*self.arrivals, *self.stations, *self.timeouts]

    @property
    def own_moves(self) -> list[Move]:
        """The move of each clock, and then of each rule."""
        return [*(part.move for part in self.clocked), *self.rules]

    @property
    def moves(self) -> list[Move]:
        """Every move: each source's own and then its fallbacks, then those of stations, timeouts and rules."""
        of_arrivals = [move for arrivals in self.arrivals for move in (arrivals.move, *arrivals.otherwise)]
        return [*of_arrivals, *self.own_moves[len(self.arrivals) :]]

    @property
    def events(self) -> tuple[str, ...]:
        """What is counted, by the name of its metric: each outcome of each move, and then all that fails."""
        failures = [f"{arrivals.name}.lost" for arrivals in self.arrivals] + [own.failed for own in self.timeouts]
        failures += [station.stopped for station in self.stations if station.stopped]
        return (*(outcome.metric for move in self.moves for outcome in move.outcomes), *failures)

    @property
    def stream_names(self) -> tuple[str, ...]:
        """What draws random numbers, in the order in which the streams are numbered."""
        timeouts = [timeout.name for timeout in self.timeouts]
        others = (move.name for move in self.own_moves if move.name not in timeouts)
        return (*others, *timeouts, *(stock.name for stock in self.stocks if stock.order == "random"))

    @property
    def item_sums(self) -> list[str]:
        """What is added up as items leave a stock or the system. Each is then a rate, per unit of time."""
        counts = (f"{name} {end}" for stay in self.stays for name, _ in stay.limits for end in ("met", "missed"))
        timed = (*self.exits, *(stay.subject for stay in self.stays if self.is_sliced))
        return [*counts, *(f"{name} {sum}" for name in timed for sum in ("total time", "items")[: 1 + self.is_sliced])]

    @property
    def run_chances(self) -> list[str]:
        """The metrics that are shares of the runs: that of each ending, and then each `within`."""
        return [f"{ending.name}.chance" for ending in self.endings] + [*dict(self.run.limits if self.run else ())]

    @property
    def run_sums(self) -> list[str]:
        """The metrics that are means over runs, other than their length."""
        return [*self.run_chances, self.discount.metric] if self.discount else self.run_chances

    @property
    def binned(self) -> list[Stay]:
        """The stays that have percentiles."""
        return [stay for stay in (*self.stays, self.run) if stay and stay.percentiles]

    @property
    def timed(self) -> set[str]:
        """The stocks and kinds whose single items are timed."""
        return {stay.subject for stay in self.stays}.union(*map(self.kinds_leaving_by, self.exits))

    @property
    def swaps(self) -> list[str]:
        """The events that count the stopped jobs of each station that interrupts itself."""
        return [station.stopped for number, station in enumerate(self.stations) if number in station.interrupts]

    def items_through(self, subject: str, values: Mapping[str, float]) -> float:
        """How many come to this stock, or are of this kind, in a unit of time. Little's law divides by that."""
        mean = f"{subject}.wait" if subject in self.state_names else f"{subject}.time"
        return function_of(dict(self.derived)[mean].args[1])(values)

    def kinds_leaving_by(self, activity: str) -> set[str]:
        moves = (move for move in self.moves if move.activity == activity)
        return {kind for move in moves for outcome in move.outcomes for kind in self.leaving(move, outcome)}

    @cached_property
    def lined(self) -> list[int]:
        """The stocks whose items must be followed one by one. For any other, a count will do."""
        timed, found = self.timed, {timeout.stock for timeout in self.timeouts}
        found |= {n for n, own in enumerate(self.stocks) if timed & {own.name, own.kind} or own.order == "shortest"}
        for station in self.stations:
            taken = [stock for stock, _ in station.move.takes]
            found |= {station.item} if station.stopped and station.item is not None else set()
            for worker in (stock for stock in taken if self.stocks[stock].serves_first_come):
                found |= {*[stock for stock in taken if stock != worker][:1]}
        return sorted(found)

    @property
    def follows_items(self) -> bool:
        """Whether a run needs more than the counts of items and jobs."""
        return bool(self.lined) or any(station.stopped for station in self.stations)

    def leaving(self, move: Move, outcome: Outcome) -> dict[str, int]:
        """How many items of each kind leave the system with this outcome."""
        net: dict[str, int] = {}
        for stock, count in (*move.takes, *((stock, -count) for stock, count in outcome.gives)):
            net[self.stocks[stock].kind] = net.get(self.stocks[stock].kind, 0) + count
        return {kind: count for kind, count in net.items() if kind and count > 0}

    @property
    def averaged(self) -> list[Formula]:
        """The expressions that are averaged over time. The first is the running cost."""
        return [self.running_cost, *(formula for _, formula in self.averages)]

    def busy_place(self, station: int) -> int:
        """Where the state holds the busy servers of the station with this number."""
        return len(self.stocks) + station

    def blocked_place(self, station: int) -> int:
        return len(self.stocks) + len(self.stations) + station

    def step_place(self, schedule: int) -> int:
        return len(self.stocks) + 2 * len(self.stations) + schedule

    def whole_state(self, stocks: Sequence[int]) -> list[int]:
        """With these stocks, no jobs, and each schedule at its first step."""
        return [*stocks, *[0] * (len(self.state_names) - len(stocks))]

    @property
    def is_staffed_steadily(self) -> bool:
        """Whether nothing is scheduled, and each station always has the same servers."""
        return not (self.schedules or any(station.staffing for station in self.stations))

    def state_text(self, state: State) -> str:
        return state_text(self.state_names, state)

    def endless(self, move: Move, state: State) -> InputError:
        """The error for instant moves that never end. `move` is that of the last rule or start."""
        return move.place.error(
            f"happens again and again with no time passing: more than {MAX_INSTANT_MOVES:,} moves in a row, up to the "
            f"state {self.state_text(state)}. Give it a `when`, or something to take, that runs out."
        )

    def never_ends(self, cause: str) -> InputError:
        """The error for a run that may go on for ever."""
        return self.endings[0].when.place.error(
            f"a run may never end: {cause} Correct the condition, or add an ending for that case. For one at a fixed "
            'time T, add the schedule late = { durations = [T, "unlimited"], values = [0, 1] } and the ending '
            'stopped = "late".',
            EndingError,
        )

    def ends_at_once(self) -> InputError:
        """The error for a model all of whose runs have the length zero."""
        return self.endings[0].when.place.error(
            "every run ends at the time zero, since an ending holds at the start. Give the stocks another start, or "
            "add a condition that holds only later.",
            EndingError,
        )

    def too_many_items(self, state: State) -> InputError:
        """The error for more than `MAX_ITEMS` items that are followed."""
        return InputError(
            f"A run cannot follow more than {MAX_ITEMS:,} items one by one, as it must in the state "
            f"{self.state_text(state)}. The system may be unstable."
        )

    def too_many_jobs(self, state: State) -> InputError:
        """The error for more than `MAX_JOBS` jobs in process."""
        busiest = max(range(len(self.stations)), key=lambda number: state[self.busy_place(number)])
        return self.stations[busiest].move.place.error(
            f"starts jobs without end: more than {MAX_JOBS:,} are in process, in the state {self.state_text(state)}. "
            "The system may be unstable. Limit its servers, or give it a `when` or something to take."
        )
