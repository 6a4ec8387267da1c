"""The one interface through which studies, statistics, optimisers and views know a model.

A model is a system of stocks and clocks. A policy holds the values of its decisions. A new kind of model subclasses
`Model`, and adds a `Simulator` to `sim/models.py` and a `ModelChain` to `analytic/models.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any, Protocol, Self

from modelling.clock_units import of_mixed_units
from modelling.distributions import Distribution
from modelling.errors import InputError, some_of
from modelling.logs.clock_times import GAPS
from modelling.metrics import Labels
from modelling.region import Margins, Region
from modelling.seasons import Seasons

ACCURACY = 1e-8  # of an exact value, as a share of it


class Decisions(Protocol):
    """Values of a model's decisions, by name: a policy, or the highest values that a search may choose."""

    def to_dict(self) -> dict[str, Any]: ...

    def replace(self, **changes: Any) -> Self: ...


@dataclass(frozen=True)
class ClockFacts:
    """A source of arrivals, or a server.

    Attributes:
        rate: How often it rings while it runs, averaged over any seasons.
        flows: The metrics that together count its rings.
        utilisation: The metric for the mean number of its `servers` that are busy. None if it always runs.
        drops_jobs: Whether it can be stopped before it rings.
        steady: Whether it runs at this very rate for all the time that `utilisation` counts.
        likely_busy: More servers than this are hardly ever busy.
    """

    rate: float
    distribution: Distribution
    flows: tuple[str, ...]
    utilisation: str | None = None
    drops_jobs: bool = False
    steady: bool = True
    servers: float = 1
    likely_busy: float = 1


@dataclass(frozen=True)
class StockFacts:
    """A whole number of items, from zero to `capacity`, which may be infinite.

    Attributes:
        moved_by: The flows that change it.
        pace: How fast it can rise plus how fast it can fall. Zero if it can never leave its start.
        counted_to: The time at this level and all above it is counted together. By default it is the capacity.
    """

    capacity: float
    moved_by: tuple[str, ...]
    pace: float
    counted_to: int | None = None

    @property
    def top(self) -> int:
        """The highest level that has a count of its own."""
        return int(self.capacity) if self.counted_to is None else self.counted_to

    @property
    def is_pooled(self) -> bool:
        return self.top < self.capacity


@dataclass(frozen=True)
class FlowFacts:
    """How often some event happens.

    Attributes:
        most: An upper bound in the long run. Zero means that the event stops happening, if it ever does.
        refused_by: For arrivals that are turned away, the stock that is full or empty.
        in_place_of: For those, the flow that would have counted them otherwise.
    """

    most: float
    refused_by: str | None = None
    in_place_of: str | None = None


@dataclass(frozen=True)
class DerivedFacts:
    """A metric that is a function of the long-run values of its `parts`. It is NaN where it has no value."""

    parts: tuple[str, ...]
    function: Callable[[Mapping[str, float]], float]


@dataclass(frozen=True)
class Structure:
    """What a model's parameters and policy say about it, before anything is simulated or solved.

    Attributes:
        money: Each metric of money, other than profit, as weights on flows and mean stocks.
        event_rate: An upper bound on the events per unit of time in the long run. It sizes the work.
        motion: Everything but money that decides the events and their times. Cases with equal motion share their
            pilot runs. None means that they never do.
        averages: Any time averages besides mean stocks and busy servers, with the range of what is averaged.
        has_chances: Whether anything but the clocks is random.
        percentiles: For each stock or kind that has such metrics, their names, with the share that stays longer.
        chances: The metrics that are shares of the runs, unless they are sure to be 1.
    """

    clocks: dict[str, ClockFacts]
    stocks: dict[str, StockFacts]
    flows: dict[str, FlowFacts]
    money: dict[str, dict[str, float]]
    event_rate: float
    motion: Hashable = None
    averages: dict[str, tuple[float, float]] = field(default_factory=dict)
    derived: dict[str, DerivedFacts] = field(default_factory=dict)
    has_chances: bool = False
    percentiles: dict[str, dict[str, float]] = field(default_factory=dict)
    chances: tuple[str, ...] = ()


@dataclass(frozen=True)
class Condition:
    """A constraint on the metrics in `parts`, or one piece of a constraint that has several.

    Attributes:
        margin: It holds if this is zero or more, or for an equality if it is zero. NaN if it has no value.
        scale: The size of its two sides, by which an optimiser weighs it against others.
    """

    text: str
    parts: tuple[str, ...]
    margin: Callable[[Mapping[str, float]], float]
    scale: float
    is_equality: bool


def margins_of(conditions: Sequence[Condition], values: Mapping[str, float], accuracy: float = ACCURACY) -> Margins:
    """Each condition's margin, as a share of its scale. A miss within the values' `accuracy` is a tie."""

    def margin(own: Condition) -> float:
        found = own.margin(values)
        if accuracy and (found < 0 or own.is_equality):
            nudged = (own.margin({**values, part: values[part] * (1 + accuracy)}) for part in own.parts)
            found = 0.0 if abs(found) < sum(abs(near - found) for near in nudged) else found
        return found / own.scale

    above, zero = ([margin(own) for own in conditions if own.is_equality == kind] for kind in (False, True))
    return Margins(tuple(above), tuple(zero))


@dataclass(frozen=True)
class ObservedClock:
    """`used` is the mean time that the model runs with. It is None if that depends on the state."""

    label: str
    source: str | None
    observed: float
    used: float | None

    @property
    def sets_the_mean(self) -> bool:
        """A rate that was rounded to three digits still counts as the observed one."""
        return self.used is not None and abs(self.used / self.observed - 1) < 0.005


class Model(ABC):
    """Frozen and hashable. Its `repr` names everything that decides a result, since saved work is found by it.

    A `policy` or `maxima` argument is the model's own kind of `Decisions`.

    Attributes:
        asked: The metrics that `measuring` has added.
    """

    asked = tuple[str, ...]()  # with an annotation, it would be a field of the plant

    @property
    @abstractmethod
    def labels(self) -> Labels:
        """The names of its metrics, stocks and decisions."""

    @property
    @abstractmethod
    def typical_rate(self) -> float:
        """Roughly how many arrivals come in a unit of time, under any policy. It sets the default run length."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Its parameters, as a file would hold them."""

    @abstractmethod
    def replace(self, /, **changes: Any) -> Self:
        """A copy with some parameters changed."""

    @abstractmethod
    def structure(self, policy: Any, start: tuple[int, ...]) -> Structure:
        """Its clocks, stocks and flows under this policy, with these stocks at time zero."""

    @abstractmethod
    def region(self, maxima: Any) -> Region:
        """The bounds and constraints that an optimiser keeps to. Raises `InputError` if nothing is feasible."""

    @abstractmethod
    def policy_at(self, whole: Sequence[int], continuous: Sequence[float]) -> Decisions:
        """The policy at a point of the region."""

    @property
    def decisions(self) -> tuple[str, ...]:
        """The names of what an optimiser chooses, in the order of the region."""
        return self.labels.decisions

    @property
    def ends(self) -> bool:
        """Whether each run goes from the start to an ending, so that a simulation is terminating."""
        return bool(self.labels.run)

    def check_policy(self, policy: Any) -> list[str]:
        """The optimisers' constraints that the policy breaks. Raises `InputError` if it cannot be run at all."""
        return []

    def binding_at(self, policy: Any) -> list[str]:
        """The inequalities on decisions that this policy meets with nothing to spare."""
        return []

    def under(self, policy: Any) -> "Model":
        """The model with any parameters that this policy replaces."""
        return self

    def timed_by(self, policy: Any) -> "Model":
        """The model whose rates set the default run length under this policy."""
        return self

    def measuring(self, names: Iterable[str]) -> Self:
        """The model that also has these metrics, if they are of the sort that is computed only when it is named."""
        return self

    def untimed(self) -> Self:
        """The same sample paths, with nothing timed or discounted. That is quicker, but some metrics are undefined."""
        return self

    def table_from(self, given: Any) -> Any:
        """A decision table for this kind of model, from a `control` result's table or its JSON."""
        raise NotImplementedError

    def following(self, table: Any) -> "Model":
        """The model to simulate with this decision table."""
        return self

    def overtaking_warnings(self, stocks: Collection[str]) -> list[str]:
        """Warnings for those of these stocks whose items may leave out of order. The plant needs a policy to tell."""
        return []

    def warnings_for(self, policy: Any, start: tuple[int, ...]) -> list[str]:
        """What is likely to be a mistake in the model, and shows without solving or simulating it."""
        return []

    @property
    def conditions(self) -> Sequence[Condition]:
        """Its constraints on metrics."""
        return ()

    @property
    def telling_metric(self) -> str:
        """The main metric, unless the decisions alone fix that. It is then the first that a constraint names."""
        return self.labels.main

    def broken_by(self, metrics: Mapping[str, float]) -> list[str]:
        """The constraints on metrics that these values break."""
        return list(dict.fromkeys(c.text for c in self.conditions if margins_of([c], metrics).violation))

    def start_of(self, policy: Any, given: Any = None) -> tuple[int, ...]:
        """The stocks at time zero, from what the user gave. By default they are empty."""
        return (0,) * len(self.labels.stocks) if given is None else tuple(given)

    @property
    def followed(self) -> tuple[str, ...]:
        """The whole numbers that a study of the short run follows. The stocks come first, and any others start at 0."""
        return tuple(self.labels.stocks)

    def named_start(self, given: Any) -> dict[str, int] | None:
        """The levels that the user gave, if the others depend on the parameters or the policy. Otherwise None."""
        return None

    def parameter_name(self, name: str) -> str:
        """The usual name of a parameter or a decision, from any spelling that the model accepts."""
        return name

    def describe(self, name: str) -> str:
        """A parameter or a decision in words, for the axis of a plot."""
        return name

    def is_whole(self, name: str) -> bool:
        """Whether a parameter or a decision must be a whole number."""
        return name in self.labels.whole_decisions

    def takes_words(self, name: str) -> bool:
        """Whether a parameter's values can be words or expressions."""
        return name.endswith(("work_in_process", ".distribution"))

    def varied(self, policy: Any, changes: Mapping[str, Any]) -> tuple["Model", Any]:
        """The model and the policy, with these parameters and decisions changed."""
        decided = {name: value for name, value in changes.items() if name in policy.to_dict()}
        others = tuple(item for item in changes.items() if item[0] not in decided)
        return _replaced(self, others), policy.replace(**decided) if decided else policy

    @property
    def stream_names(self) -> tuple[str, ...]:
        """What draws random numbers, in the order in which the streams are numbered."""
        return tuple(self.distributions)

    @property
    def seasons(self) -> dict[str, Seasons]:
        """The clocks whose rate changes with time."""
        return {}

    def with_seasons(self, seasons: Mapping[str, Seasons]) -> Self:
        """A copy with these seasons in place of all its own."""
        return self

    @property
    def cycle(self) -> float | None:
        """The longest period of any seasons or schedules."""
        return max((seasons.cycle for seasons in self.repeating), default=None)

    @property
    def repeating(self) -> list[Seasons]:
        """Its seasons, and any schedules that repeat as if they were seasons."""
        return list(self.seasons.values())

    @property
    def last_change(self) -> float:
        """The time from which every schedule that does not repeat stays as it is."""
        return 0.0

    def after_its_last_change(self) -> Self:
        """A copy in which those schedules have their last values from the start."""
        return self

    @property
    def fixed_arrivals(self) -> Collection[str]:
        """The arrivals that come at fixed times."""
        return ()

    @property
    def distributions(self) -> dict[str, Distribution]:
        """The shape of each clock's times. Exponential ones may be left out."""
        return {}

    def mean_times(self, policy: Any) -> dict[str, float | None]:
        """The mean time of each clock in `distributions`. None if it depends on the state, or never rings."""
        return {}

    def with_times(self, shapes: Mapping[str, Distribution], stretches: Mapping[str, float]) -> Self:
        """A copy in which these clocks have other distributions, and mean times that are so many times as long."""
        raise NotImplementedError

    def observed_clocks(self, policy: Any) -> dict[str, ObservedClock]:
        """The clocks that draw from observed times."""
        observed = {name: (own, own.observed_mean) for name, own in self.distributions.items() if own.observed_mean}
        means = self.mean_times(policy) if observed else {}
        return {
            name: ObservedClock(own.label(), own.source, mean, means.get(name))
            for name, (own, mean) in observed.items()
        }

    def observed_keys(self, policy: Any) -> dict[str, Any]:
        """For a result's JSON, if any clock draws from observed times."""
        clocks = {name: asdict(own) for name, own in self.observed_clocks(policy).items()}
        return {"observed_clocks": clocks} if clocks else {}

    def clock_warnings(self, policy: Any) -> list[str]:
        """What may be wrong with the times that the clocks draw. It holds for any study of the model."""
        scaled = {name: shape for name, shape in self.distributions.items() if not shape.is_only_a_shape}
        means, found = self.mean_times(policy) if scaled else {}, []
        for name, shape in scaled.items():
            if mean := means[name]:
                found.append(shape.mean_warning(name, mean))
            elif (usual := self.structure(policy, self.start_of(policy)).clocks.get(name)) and usual.rate:
                found.append(shape.mean_warning(name, 1 / usual.rate, is_rough=True))
        return [*filter(None, found), *self.doubts_of_observed(policy)]

    def doubts_of_observed(self, policy: Any) -> list[str]:
        """Warnings about the clocks that draw from observed times."""
        clocks = self.observed_clocks(policy)
        at_their_means = (name for name, own in clocks.items() if own.used and 0.9 < own.used / own.observed < 1.1)
        found = of_mixed_units({name: self.distributions[name] for name in at_their_means})
        for name, own in clocks.items():
            if own.used and not 0.9 < own.used / own.observed < 1.1:
                found.append(
                    f"The observed times of {name} have a mean of {own.observed:.4g}, but its rate makes that "
                    f"{own.used:.4g}. Only their shape is used. To use their mean too, remove the rate or set it to "
                    "observed."
                )
            if name in self.seasons and GAPS in (own.source or ""):
                found.append(
                    f"The observed gaps of {name} already hold the quiet hours, and its seasons add them again. So "
                    "arrivals are too bunched. Remove the seasons, or use the lines that fit prints."
                )
            found += [f"In the observed times of {name}: {doubt}" for doubt in self.distributions[name].doubts or ()]
        return found

    def _other_shapes(self, wanted: str, is_so: Callable[[Distribution], bool]) -> dict[str, str]:
        shapes = self.distributions.items()
        return {clock: f"{clock}.distribution is {d.name}, not {wanted}" for clock, d in shapes if not is_so(d)}

    @property
    def _without_phases(self) -> dict[str, str]:
        return self._other_shapes("exponential or made of exponential phases", lambda d: d.phase_count is not None)

    @property
    def _changes_with_time(self) -> list[str]:
        return [f"{clock}.seasons makes the rate change with time" for clock in self.seasons]

    @property
    def beyond_markov(self) -> str:
        """Which clocks are not exponential at a rate that is the same at all times. Empty if there are none."""
        shapes = self._other_shapes("exponential", lambda shape: shape.is_exponential)
        return some_of([*shapes.values(), *self._changes_with_time], "; ")

    @property
    def why_not_exact(self) -> str:
        """Why a study that was not told to solve the model simulates it. Empty if it solves it.

        Releases simulated seasons and arrivals at fixed times, and programs rely on the intervals that they gave.
        """
        return self.why_no_single_chain

    @property
    def why_no_single_chain(self) -> str:
        """Why it is no Markov chain whose rates are the same at all times. Empty if it is one."""
        return some_of([*self._without_phases.values(), *self._changes_with_time, *self._beyond_counts], "; ")

    @property
    def why_unsolved(self) -> str:
        """What rules out an exact long run, even over a cycle. Empty if nothing does."""
        shapes = (cause for clock, cause in self._without_phases.items() if clock not in self.fixed_arrivals)
        return some_of([*shapes, *self._beyond_counts], "; ")

    @property
    def _beyond_counts(self) -> list[str]:
        """What else a chain of counts and phases cannot hold."""
        return []

    @property
    def why_no_control_variates(self) -> str:
        """What rules out control variates. Empty if nothing does."""
        return self.beyond_markov

    @property
    def exact_by_default(self) -> bool:
        """Whether a study that can choose its method solves this model, rather than simulate it."""
        return not self.why_not_exact

    def require_exact(self, instead: str = "Simulate it instead.") -> None:
        """Raise `InputError` if there is no exact solution, with advice on what to do `instead`."""
        if self.why_not_exact and self.why_unsolved:  # the plant keeps the first, which saves time
            raise InputError(f"This system has no exact solution: {self.why_unsolved}. {instead}")

    def require_a_single_chain(self, instead: str) -> None:
        """Like `require_exact`, for a method that also needs rates that are the same at all times."""
        self.require_exact(instead)
        if self.why_no_single_chain:
            raise InputError(
                f"This needs rates that do not change with time, but {self.why_no_single_chain}. {instead}"
            )

    def require_markov(self, instead: str = "Simulate it instead.") -> None:
        """Like `require_exact`, for a method that also needs every clock to be exponential."""
        self.require_a_single_chain(instead)
        if self.beyond_markov:
            raise InputError(f"This needs exponential times, but {self.beyond_markov}. {instead}")


@lru_cache(maxsize=1024)
def _replaced(model: Model, changes: tuple[tuple[str, Any], ...]) -> Model:
    """A sweep asks for the same model again for each policy."""
    return model.replace(**dict(changes)) if changes else model
