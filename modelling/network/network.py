"""A model file as a `Model`."""

import copy
import hashlib
import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from modelling.clock_units import in_one_unit
from modelling.distributions import Distribution
from modelling.errors import FieldError, did_you_mean
from modelling.fields import whole
from modelling.lowered.activities import Lowered
from modelling.lowered.reach import Reach
from modelling.lowered.structure import structure_of
from modelling.metrics import Labels
from modelling.model import Condition, Model, Structure, margins_of
from modelling.network.aims import telling_metrics
from modelling.network.binding import bind
from modelling.network.constraints import condition_of, pieces_of
from modelling.network.customers.derived import without_timing
from modelling.network.customers.doubts import beyond_a_chain, likely_mistakes
from modelling.network.customers.names import places_of_names, question_in
from modelling.network.customers.overtaking import overtaking_warnings
from modelling.network.file.changes import changed, full_key
from modelling.network.file.choices import Choices, named_values
from modelling.network.file.counters import with_counters
from modelling.network.file.limits import MAX_COUNT
from modelling.network.file.source import Place, Source
from modelling.network.file.tables import CLOCKED, Table, at, checked, decision_value
from modelling.network.instance import Clock, Instance
from modelling.network.metrics import labels_of
from modelling.network.region import region_of
from modelling.network.scope import Scope
from modelling.network.state_table import StateTable
from modelling.network.timeline import Timeline, fixed_arrivals, on_a_timeline
from modelling.network.uses import describe, is_compared, is_count
from modelling.reading.text import fold_name
from modelling.region import Region
from modelling.seasons import Seasons


class Network(Model):
    """Any system of stocks and servers, made from the tables of a model file as plain dictionaries.

    It never changes: `replace` gives a copy. Where a function wants a scenario, a network will do.

    Attributes:
        policy: The value of each decision.
    """

    def __init__(self, tables: Mapping[str, Any], source: Source | None = None) -> None:
        self._place = Place(source or Source())
        self._table: StateTable | None = None
        if not isinstance(tables, Mapping):
            raise FieldError("tables", f"must be a dictionary, not {type(tables).__name__}.")
        self._tables = checked(tables, self._place)
        self._tables["name"] = self._tables["name"] or "model"
        self._read_objects()
        decisions = self._tables.get("decisions", {})
        self.policy = Choices(tuple((name, decision.pop("value")) for name, decision in decisions.items()))
        self._timing = "timed"
        self._labels = labels_of(self._tables, self._place)
        self._pieces = pieces_of(self._bind(), self._labels)
        text = json.dumps(self._tables, default=lambda record: record.to_dict())
        self._digest = hashlib.sha256(text.encode()).hexdigest()[:32]

    def _read_objects(self) -> None:
        """Read a SciPy object, a log or a list of times once, and not again for each policy."""
        sections = [section for section in self._tables if section in CLOCKED]
        clocks = {name: (section, part) for section in sections for name, part in self._tables[section].items()}
        names_a_file, with_means = False, {}
        for name, (section, part) in clocks.items():
            given = part.get("distribution", "")
            keys = {fold_name(key): item for key, item in given.items()} if isinstance(given, dict) else {}
            times = keys.get("times", given)
            has_numbers = isinstance(times, list) and not any(isinstance(time, str) for time in times)
            if has_numbers or keys.keys() & {"frozen", "file"} or not isinstance(given, str | dict | list):
                with at(self._place.child(f"{section}.{name}.distribution")):
                    part["distribution"] = Distribution.read(given)
                names_a_file |= "file" in keys
                if not part.keys() & {"rate", "mean_time"}:
                    with_means[name] = part["distribution"]
        if names_a_file:  # and so this is no saved study, whose numbers must stay as they are
            for name, shape in in_one_unit(with_means).items():
                clocks[name][1]["distribution"] = shape

    def _bind(self) -> Scope:
        self._scope = scope = Scope(self._tables, self.policy, self._place)
        instance = bind(scope, self._labels, is_sliced=self._timing == "sliced")
        instance = without_timing(instance) if self._timing == "untimed" else instance
        self.instance: Instance = self._table.applied_to(instance) if self._table else instance
        self.lowered = Lowered(self.instance)
        self._reaches: dict[tuple[int, ...], Reach] = {}
        self._last_variant: Self | None = None
        return scope

    def __repr__(self) -> str:
        digest = " ".join([self._digest, *self.asked, *{self._timing} - {"timed"}])
        return f"Network({self.name!r}, {self.policy!r}, digest={digest!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self._digest, self.policy, self.asked, self._timing

    @property
    def name(self) -> str:
        return str(self._tables["name"])

    @property
    def source(self) -> Source:
        """The file that it was read from, if any, and what has been changed since."""
        return self._place.source

    @property
    def system(self) -> Self:
        """The network itself, so that it can stand where a `Scenario` does."""
        return self

    @property
    def labels(self) -> Labels:
        return self._labels

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, with any expression worked out."""
        values = {name: self._scope.numbers[name].value for name in self._tables.get("parameters", ())}
        return {
            name: int(value) if value.is_integer() and self.is_whole(name) else value for name, value in values.items()
        }

    def _with_values(self) -> Table:
        decisions = self._tables.get("decisions", {})
        valued = {name: {"value": value} | decisions[name] for name, value in self.policy.pairs}
        return self._tables | ({"decisions": valued} if valued else {})

    def to_dict(self) -> dict[str, Any]:
        """The tables, as a file would hold them."""
        tables: Table = json.loads(json.dumps(self._with_values(), default=lambda record: record.to_dict()))
        return tables

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some values changed, each named as a parameter, a decision or a dotted key."""
        keyed = {full_key(self._tables, name): value for name, value in changes.items()}
        return self._with_tables(changed(self._with_values(), keyed), keyed)

    def _with_tables(self, tables: Table, keys: Iterable[str]) -> Self:
        """`keys` are those that have changed. It keeps any decision table, and the metrics that were asked for."""
        other = type(self)(tables, self.source._replace(changed=(*self.source.changed, *keys)))
        return (other.following(self._table) if self._table else other).measuring(self.asked)

    def measuring(self, names: Iterable[str]) -> Self:
        """A copy that also has any percentile or `within` among these names as a metric.

        Naming a metric that has no exact value rules out an exact solution.
        """
        with at(Place(Source(), "metric")):
            optional = {*self.instance.swaps, *(f"{name}.time" for name in self.instance.exits)}
            known = self.labels.metrics.keys() - optional | {*self.asked}
            new = [
                name for name in names if name not in known and (name in optional or question_in(self._tables, name))
            ]
        if not new:
            return self
        variant = copy.copy(self)
        variant.asked = (*self.asked, *dict.fromkeys(new))
        variant._labels = labels_of(self._tables, self._place, variant.asked)
        variant._bind()
        return variant

    @property
    def names_in_use(self) -> Collection[str]:
        """The names in its measures, its objective and its constraints, and those that were `asked` for."""
        return {*places_of_names(self._tables, self._place), *self.asked}

    def untimed(self) -> Self:
        if not (self.instance.timed or self.asked or self.instance.binned or self.instance.discount):
            return self
        variant = copy.copy(self)
        variant.asked, variant._timing, variant._labels = (), "untimed", labels_of(self._tables, self._place)
        variant._bind()
        return variant

    def sliced(self) -> Self:
        """A copy whose metrics are those of a slice of a day or a cycle. Its sample paths are the same."""
        variant = copy.copy(self)
        variant._timing = "sliced"
        variant._bind()
        return variant

    def table_from(self, given: Any) -> StateTable:
        return StateTable.read(given)

    def following(self, table: StateTable) -> Self:
        """A copy in which a decision table stands for the `when` of some activities."""
        variant = copy.copy(self)
        variant._table, variant._digest = table, f"{self._digest} {table!r}"
        variant._bind()
        return variant

    def counting(self, stocks: Sequence[str]) -> Self:
        """A copy that ends with a further stock for each of these, which counts all the items that are given to it."""
        return self._with_tables(with_counters(self._with_values(), stocks), ())

    def with_policy(self, policy: Any) -> Self:
        """A copy that has this policy as its own."""
        return self.replace(**policy)

    def parameter_name(self, name: str) -> str:
        return full_key(self._tables, name).partition(".")[2].removesuffix(".value") or name

    def describe(self, name: str) -> str:
        return describe(self._tables, name)

    def is_whole(self, name: str) -> bool:
        return super().is_whole(name) or (name not in self.policy and is_count(self._tables, name))

    def takes_words(self, name: str) -> bool:
        return "." in name or name in ("running_cost", "discount_rate", *self._tables.get("parameters", ()))

    def varied(self, policy: Choices, changes: Mapping[str, Any]) -> tuple[Self, Choices]:
        """All changes are made at once, since some may be valid only together."""
        chosen = policy.replace(**{name: value for name, value in changes.items() if name in policy})
        if changes.keys() <= policy.keys():
            return self.under(chosen), chosen
        return self.replace(**{**changes, **chosen}), chosen

    @property
    def stream_names(self) -> tuple[str, ...]:
        return self.instance.stream_names

    def under(self, policy: Choices) -> Self:
        """A copy whose decisions have these values. Raises `InputError` if they make no valid model."""
        if policy == self.policy:
            return self
        if (variant := self._last_variant) is None or variant.policy != policy:
            variant = copy.copy(self)
            vars(variant).pop("seasons", None)
            variant.policy = policy
            variant._bind()
            self._last_variant = variant
        return variant

    timed_by = under

    @property
    def decisions_set(self) -> list[str]:
        """The decisions whose value the user has changed from the file's."""
        return [name for name in self.policy if f"decisions.{name}.value" in self._place.source.changed]

    def start_of(self, policy: Choices, given: Any = None) -> tuple[int, ...]:
        stocks = self.under(policy).instance.stocks
        levels = {stock.name: stock.start for stock in stocks} | self.named_start(given)
        for name, capacity, *_ in stocks:
            if capacity is not None and levels[name] > capacity:
                raise FieldError(f"start.{name}", f"is {levels[name]}, above the capacity of {capacity}.")
        return tuple(levels.values())

    @property
    def followed(self) -> tuple[str, ...]:
        """The stocks, the jobs that reserved stations hold, and for each ending whether it has come."""
        busy = (f"{own.name}.busy" for own in self.instance.stations if not own.shared)
        return (*self.labels.stocks, *busy, *(f"{own.name}.chance" for own in self.instance.endings))

    def named_start(self, given: Any) -> dict[str, int]:
        named = {} if given is None else named_values(given, list(self.labels.stocks), "start", "stock")
        return {name: whole(f"start.{name}", level, 0, MAX_COUNT) for name, level in named.items()}

    def reach(self, start: tuple[int, ...]) -> Reach:
        """What may happen from this start, under the network's own policy."""
        if start not in self._reaches:
            self._reaches[start] = Reach(self.lowered, start)
        return self._reaches[start]

    def overtaking_warnings(self, stocks: Collection[str], start: tuple[int, ...] = ()) -> list[str]:
        """Kinds may be named too."""
        shown, start = {subject: subject for subject in stocks}, start or self.start_of(self.policy)
        return overtaking_warnings(self.instance, self.reach(start).ranges, shown, self._tables) if shown else []

    def warnings_for(self, policy: Choices, start: tuple[int, ...]) -> list[str]:
        own = self.under(policy)
        mistakes = likely_mistakes(own.instance, own.names_in_use if own.instance.follows_items else ())
        return [*own.reach(start).warnings(), *mistakes, *own.overtaking_warnings(own.instance.timed, start)]

    def structure(self, policy: Choices, start: tuple[int, ...]) -> Structure:
        return structure_of(self.under(policy).reach(start), start)

    @property
    def typical_rate(self) -> float:
        return self.structure(self.policy, self.start_of(self.policy)).event_rate

    def check_policy(self, policy: Choices) -> list[str]:
        broken = []
        for name, decision in self._tables.get("decisions", {}).items():
            if policy[name] < (low := decision.get("min", -math.inf)):
                broken.append(f"{name} >= {low:g}")
            if policy[name] > (high := decision.get("max", math.inf)):
                broken.append(f"{name} <= {high:g}")
        conditions = self.under(policy)._on_decisions
        return broken + list(dict.fromkeys(own.text for own in conditions if margins_of([own], {}).violation))

    def binding_at(self, policy: Choices) -> list[str]:
        conditions = [own for own in self.under(policy)._on_decisions if not own.is_equality]
        return list(dict.fromkeys(own.text for own in conditions if own.margin({}) <= 1e-6 * own.scale))

    @property
    def _on_decisions(self) -> list[Condition]:
        return [condition_of(piece, self._scope) for piece in self._pieces if not piece.parts]

    @property
    def conditions(self) -> list[Condition]:
        return [condition_of(piece, self._scope) for piece in self._pieces if piece.parts]

    @property
    def telling_metric(self) -> str:
        return telling_metrics(self._tables, self.labels)[0]

    def choosing(self, bounds: Mapping[str, tuple[float, float, bool | None]]) -> Self:
        """A copy in which these parameters or decisions are decisions: with these bounds, and whole or not.

        If that is not said, it follows from the file.
        """
        tables = self._with_values()
        values, decisions = self.parameters | self.policy.to_dict(), dict(tables.get("decisions", {}))
        for name, (low, high, is_whole) in bounds.items():
            if name not in values:
                advice = did_you_mean(name, values) if values else "Give the value a name in [parameters] first."
                raise FieldError(name, f"is not a parameter or a decision of this model. {advice}")
            decisions[name] = {"value": min(max(values[name], low), high), "min": low, "max": high}
            if is_whole is None and name not in self.policy and not self.is_whole(name) and is_compared(tables, name):
                cause = (
                    f"is compared with something, so it may be a count. Add :whole or :real, as in {name}=1:9:whole."
                )
                raise FieldError(f"choose {name}", cause)
            decisions[name] |= {"whole": self.is_whole(name) if is_whole is None else is_whole}
        kept = {name: value for name, value in tables.get("parameters", {}).items() if name not in bounds}
        keys = (f"decisions.{name}" for name in bounds)
        return self._with_tables(tables | {"parameters": kept, "decisions": decisions}, keys)

    def maxima(self, given: Any = None) -> Choices:
        """The highest value of each whole decision. Others can be `given`: any by name, or all whole ones in order."""
        decisions, counts = self._tables.get("decisions", {}), self.labels.whole_decisions
        found = {name: decisions[name]["max"] for name in counts if "max" in decisions[name]}
        found |= {} if given is None else self.given_maxima(given)
        return Choices(tuple((name, found[name]) for name in self.policy if name in found))

    def given_maxima(self, given: Any) -> dict[str, Any]:
        counts = self.labels.whole_decisions
        names = self.labels.decisions if isinstance(given, Mapping) or "=" in str(given) else counts
        pairs = named_values(given, names, "max_levels", "whole decision").items()
        return {name: decision_value(f"max_levels.{name}", value, whole=name in counts) for name, value in pairs}

    def region(self, maxima: Choices) -> Region:
        return region_of(self._scope, self.labels, self._pieces, self.policy, maxima)

    def policy_at(self, whole: Sequence[int], continuous: Sequence[float]) -> Choices:
        values = dict(zip(self.labels.decisions, (*map(int, whole), *map(float, continuous)), strict=True))
        return Choices(tuple((name, values[name]) for name in self.policy))

    @property
    def _clocks(self) -> dict[str, Clock]:
        return {part.name: part.clock for part in self.instance.clocked}

    @cached_property
    def seasons(self) -> dict[str, Seasons]:
        return {name: clock.seasons for name, clock in self._clocks.items() if clock.seasons}

    def with_seasons(self, seasons: Mapping[str, Seasons]) -> Self:
        if seasons == self.seasons:
            return self
        return self.replace(**{f"{name}.seasons": seasons.get(name) for name in {*self.seasons, *seasons}})

    @property
    def distributions(self) -> dict[str, Distribution]:
        return {name: clock.distribution for name, clock in self._clocks.items()}

    @property
    def why_not_exact(self) -> str:
        is_solved_by_default = self.instance.schedules or self.instance.endings or self.instance.discount
        return self.why_unsolved if is_solved_by_default else self.why_no_single_chain

    @property
    def _beyond_counts(self) -> list[str]:
        named = [name for name in self.instance.swaps if name in self.names_in_use]
        found = [f"{name} is named, and the chain cannot count a station's own interruptions" for name in named]
        return [*beyond_a_chain(self.instance), *found]

    @property
    def _changes_with_time(self) -> list[str]:
        return [*super()._changes_with_time, *(f"{own.name} is a schedule" for own in self.instance.schedules)]

    @property
    def changes_with_time(self) -> bool:
        """Whether it has schedules, seasons or arrivals at fixed times."""
        return bool(self._changes_with_time or self.fixed_arrivals)

    @property
    def fixed_arrivals(self) -> Collection[str]:
        return fixed_arrivals(self.instance).keys()

    @property
    def repeating(self) -> list[Seasons]:
        return [*self.seasons.values(), *(own.as_seasons() for own in self.instance.schedules if own.repeats)]

    @property
    def last_change(self) -> float:
        return max((schedule.last_change for schedule in self.instance.schedules), default=0.0)

    def after_its_last_change(self) -> Self:
        changes: dict[str, Any] = {}
        for name, _, values in (schedule for schedule in self.instance.schedules if schedule.last_change):
            changes |= {f"schedules.{name}.durations": ["unlimited"], f"schedules.{name}.values": [values[-1]]}
        return self.replace(**changes) if changes else self

    def along(self, timeline: Timeline) -> Self:
        """A copy whose moves depend on its state alone, for the exact solver. See `timeline.py`."""
        variant = copy.copy(self)
        variant.instance = on_a_timeline(self.instance, timeline)
        variant.lowered, variant._reaches, variant._digest = Lowered(variant.instance), {}, f"{self._digest} timeline"
        return variant

    @property
    def why_no_control_variates(self) -> str:
        return (
            super().why_no_control_variates
            or "this model's items are followed one by one" * self.instance.follows_items
            or "this model's runs end" * self.ends
        )

    def mean_times(self, policy: Choices) -> dict[str, float | None]:
        rates = {name: clock.steady_rate for name, clock in self.under(policy)._clocks.items()}
        return {name: 1 / rate if rate else None for name, rate in rates.items()}

    def with_times(self, shapes: Mapping[str, Distribution], stretches: Mapping[str, float]) -> Self:
        changes: dict[str, Any] = {}
        for name, shape in shapes.items():
            section = next(section for section in CLOCKED if name in self._tables.get(section, ()))
            changes[f"{section}.{name}.distribution"], part = shape, self._tables[section][name]
            for key, sign in (("rate", "/"), ("mean_time", "*")):
                changes |= (
                    {f"{section}.{name}.{key}": f"({part[key]}) {sign} {stretches[name]!r}"} if key in part else {}
                )
        return self.replace(**changes)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last_variant": None}
