"""What a study needs in order to simulate any model: replications, observed in windows of time."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from modelling.arrays import Floats
from modelling.errors import FieldError
from modelling.model import Model, Structure
from sim.tallies import Layout, Tallies

Engine = Literal["simpy", "fast", "vector"]
ENGINES = ("simpy", "fast", "vector")
MAX_TRACED = 200_000  # events in a trace


class SamplePath(Protocol):
    """One replication in progress."""

    def advance(self, until: float) -> Floats:
        """Simulate up to, but not including, this time. Return the tally row for the time since the last call."""


class Level(NamedTuple):
    """A number of items, such as a stock, window by window: at its two ends, and its mean and variance within.

    Attributes:
        pace: How fast it can rise plus how fast it can fall.
        unlimited: Whether it might grow for ever.
    """

    start: int
    pace: float
    unlimited: bool
    first: Floats
    last: Floats
    means: Floats
    variances: Floats


class QueueSeries(NamedTuple):
    """For each window of a single queue: its textbook measures as two sides of a ratio, and its time at each number."""

    ratios: dict[str, tuple[Floats, Floats]]
    in_system: Floats


@dataclass(frozen=True)
class Simulator(ABC):
    """Everything that decides a sample path, except the number of the replication. Each kind of model has a subclass.

    Attributes:
        start: The stocks at time zero. If none are given, the model's own start is used.
        moments: Whether to record what control variates need.
        table: A decision table to follow in place of the policy's rule.
        streams: The number of the random stream for each of the model's `stream_names`, if not 0, 1, 2 and so on.
        heads: For short runs, the length of the heads in each stream, by its name, if not that which a pilot finds.
    """

    events: ClassVar[tuple[str, ...]]
    renumbers_streams: ClassVar[bool] = False  # whether it heeds `streams`
    # These only size the tasks and the pilots. As constants, they make every machine cut a study in the same places.
    events_per_second: ClassVar[Mapping[str, float]] = {"simpy": 800_000, "fast": 40_000_000, "vector": 10**9}

    system: Model
    policy: Any
    seed: int
    engine: Engine = "fast"
    start: tuple[int, ...] = ()
    moments: bool = False
    table: Any = None
    streams: tuple[int, ...] = ()
    heads: tuple[tuple[str, int], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "system", self.system.under(self.policy))
        object.__setattr__(self, "start", self.start or self.system.start_of(self.policy))
        self._check_start()

    def _check_start(self) -> None:
        """The compiled engines do not check their indices."""
        capacities = tuple(self.layout.capacities.values())
        if not all(0 <= held <= most for held, most in zip(self.start, capacities, strict=True)):
            raise FieldError("start", f"{self.start} is above the levels {capacities}.")

    @classmethod
    def typical_rate(cls, model: Model) -> float:
        """The rate that sets the model's default run length."""
        return model.typical_rate

    @abstractmethod
    def begin(self, replication: int) -> SamplePath:
        """Start this replication at time zero."""

    def begin_for(self, replication: int, window: float) -> SamplePath:
        """The same, for a run in windows of about this length."""
        return self.begin(replication)

    @abstractmethod
    def measure(self, tallies: Tallies) -> dict[str, Floats]:
        """Each window's value of every metric, except ratios and those that are derived from others."""

    def of_runs(self, tallies: Tallies) -> tuple[Floats, dict[str, Floats]]:
        """How many runs ended in each window, and their total of each metric that is a mean over runs."""
        return np.zeros(len(tallies)), {}

    @property
    def pilot_lengths(self) -> Floats:
        """How long some pilot runs took to end."""
        return np.zeros(0)

    @property
    def own_heads(self) -> dict[str, int]:
        """The `heads` that a pilot finds."""
        return {}

    def controls(self, tallies: Tallies, *, steady: bool = False) -> tuple[Tallies, Floats]:
        """The tallies with expected counts, and columns whose true mean is zero, for control variates.

        If `steady`, the columns need have mean zero only in the long run. By default there are none.
        """
        return tallies, np.zeros((len(tallies), 1))

    def followed(self, tallies: Tallies) -> Floats:
        """At the end of each window, the value of each of the model's `followed`."""
        return tallies.last_state

    def levels(self, tallies: Tallies) -> dict[str, Level]:
        """What shows whether a run has settled. By default it is the stocks."""
        found, stocks = {}, self.structure.stocks
        ends = zip(self.start, tallies.first_state.T, tallies.last_state.T, strict=True)
        for (name, shares), (start, first, last) in zip(tallies.distributions().items(), ends, strict=True):
            values = np.arange(shares.shape[1])
            means = shares @ values
            variances = (shares * (values - means[:, None]) ** 2).sum(axis=1)
            found[name] = Level(start, stocks[name].pace, False, first, last, means, variances)
        return found

    def fixed_for_good(self, tallies: Tallies) -> set[str]:
        """The levels that can never change once any of these windows has begun, and the flows that can never happen."""
        return set()

    def warnings(self, tallies: Tallies) -> list[str]:
        """What these runs show to be wrong with the model itself."""
        return []

    @property
    def extras(self) -> int:
        """How many numbers of its own it keeps in a tally row."""
        return 0

    @property
    def busy_levels(self) -> int:
        """See `Layout`."""
        return 0

    def single_queue(self, tallies: Tallies) -> QueueSeries | None:
        """If the model is one queue."""
        return None

    @cached_property
    def structure(self) -> Structure:
        return self.system.structure(self.policy, self.start)

    @cached_property
    def layout(self) -> Layout:
        servers = tuple(name for name, clock in self.structure.clocks.items() if clock.utilisation)
        tops = {name: stock.top for name, stock in self.structure.stocks.items()}
        return Layout(self.events, servers, tops, self.extras, tuple(self.structure.percentiles), self.busy_levels)

    @property
    def event_rate(self) -> float:
        return self.structure.event_rate

    @cached_property
    def motion(self) -> Hashable:
        """Equal for two simulators that, from one seed, see the same events at the same times."""
        if self.structure.motion is None or self.table is not None:
            return self.system, self.policy, self.start, self.table, self.streams
        return self.structure.motion, self.start

    @property
    def step_rate(self) -> float:
        """How much work a unit of time is: its events, or on the vector engine its steps, idle ones included."""
        if self.engine != "vector":
            return self.event_rate
        if self.moments or self.table is not None:
            raise FieldError(
                "engine", "vector goes with neither control variates nor a decision table. Use the engine fast."
            )
        return self._vector_steps()

    def steps_in(self, horizon: float, warmup: float = 0.0) -> float:
        """The work of one replication."""
        return self.step_rate * (warmup + horizon)

    def _vector_steps(self) -> float:
        raise FieldError("engine", "vector needs a scenario or a model file.")

    def _side_by_side(self, numbers: Sequence[int], warmup: float, horizon: float) -> Floats:
        """A tally row for each of these replications, from the vector engine."""
        raise NotImplementedError

    def observe_each(self, numbers: range, warmup: float, horizon: float) -> Floats:
        """A tally row for each of these replications. If runs end, each number begins a group, which has one row."""
        if self.engine == "vector":
            return self._side_by_side(numbers, warmup, horizon)
        return np.concatenate([self.observe(number, warmup, [warmup + horizon]) for number in numbers])

    def observe_batches(self, warmup: float, horizon: float, count: int) -> Floats:
        """A tally row for each of so many equal parts of the first replication."""
        return self.observe(0, warmup, np.linspace(warmup, warmup + horizon, count + 1)[1:].tolist())

    def observe_slices(self, numbers: range, warmup: float, ends: Sequence[float], edges: Sequence[float]) -> Floats:
        """For each window of each of these replications, a tally row for each slice. `edges` says when those end."""
        raise NotImplementedError

    def record(self, horizon: float) -> Any:
        """The first replication in SimPy: its start, each event and its end. See `sim.models.traced_simulator`."""
        raise NotImplementedError

    def tallies(self, rows: Floats) -> Tallies:
        return Tallies(self.layout, rows)

    def observe(self, replication: int, warmup: float, window_ends: Iterable[float]) -> Floats:
        """Run one replication, and give a tally row for each window after the warm-up."""
        if self.engine == "vector":
            raise FieldError(
                "engine",
                "vector makes whole replications side by side, and this needs one run in parts. Use the engine fast.",
            )
        ends = list(window_ends)
        path = self.begin_for(replication, ends[-1] / len(ends))
        if warmup:
            path.advance(warmup)
        return np.array([path.advance(end) for end in ends])
