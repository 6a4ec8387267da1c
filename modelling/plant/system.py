"""The plant: its rates, costs and demand curves. A policy is no part of it."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from modelling.clock_units import in_one_unit
from modelling.distributions import Distribution, is_observed
from modelling.errors import FieldError, one_of
from modelling.fields import Record
from modelling.metrics import Labels
from modelling.model import Model, Structure
from modelling.plant import constraints
from modelling.plant.metrics import LABELS
from modelling.plant.names import CLOCKS, KEY_OF_SYMBOL, RULES, Symbols, in_words, parameter_key, with_symbol
from modelling.plant.policy import DECISIONS, MaxLevels, Policy, starting_state
from modelling.plant.sections import Demand, Returns, ServerSection, StockSection
from modelling.plant.structure import structure_of
from modelling.reading.settings import structured
from modelling.reading.text import fold_name
from modelling.region import Region
from modelling.seasons import Seasons


class System(Record, Model):
    """Everything about the plant that a policy does not decide. Its sections are a scenario file's."""

    returns: Returns
    refurbishing: ServerSection
    remanufacturing: ServerSection
    manufacturing: ServerSection
    stock1: StockSection
    stock2: StockSection
    demand1: Demand
    demand2: Demand
    work_in_process: Literal["shared", "reserved"] = "shared"

    @field_validator("work_in_process", mode="before")
    @classmethod
    def _known_rule(cls, rule: object) -> str:
        return one_of("", rule, RULES)

    @model_validator(mode="wrap")
    @classmethod
    def _in_one_unit(cls, given: Any, build: Callable[[Any], Self]) -> Self:
        """When a clock takes its rate from observed times, all that do so get the unit of the first."""
        system = build(given)
        clocks = (
            [name for name in given if name in CLOCKS and "rate" in vars(getattr(system, name))]
            if isinstance(given, dict)
            else []
        )
        if not any(
            isinstance(given[name], dict) and is_observed(given[name].get("rate", "observed")) for name in clocks
        ):
            return system
        sections = {name: getattr(system, name) for name in clocks}
        shapes = {
            name: section.distribution
            for name, section in sections.items()
            if math.isclose(section.rate * (section.distribution.observed_mean or 0), 1)
        }
        changed = {
            name: vars(sections[name]) | {"distribution": shape, "rate": "observed"}
            for name, shape in in_one_unit(shapes).items()
        }
        return build(given | sections | changed) if changed else system

    @classmethod
    def from_symbols(cls, **parameters: Any) -> Self:
        """Build a system from the paper's symbols: `System.from_symbols(r=15, mu1=20, ...)`."""
        return cls._build({}, parameters)

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some parameters changed, named by symbol or by dotted key."""
        return self._build({key: getattr(self, key) for key in System.model_fields}, changes)

    @classmethod
    def _build(cls, sections: dict[str, Any], parameters: dict[str, Any]) -> Self:
        for name, value in parameters.items():
            key = parameter_key(name)
            sections = _with(sections, key.split("."), structured(key, value))
        try:
            return cls(**sections)
        except FieldError as error:
            raise FieldError(with_symbol(error.field), error.cause) from None

    @cached_property
    def symbols(self) -> Symbols:
        """The parameters under the paper's symbols: `system.symbols.mu1`."""
        values = {symbol: attrgetter(key)(self) for symbol, key in KEY_OF_SYMBOL.items()}
        return Symbols(**values | {"r": self.returns.rate_at(self.returns.purchase_price)})

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"work_in_process": self.work_in_process}

    @property
    def labels(self) -> Labels:
        return LABELS

    @cached_property
    def seasons(self) -> dict[str, Seasons]:
        return {clock: seasons for clock in CLOCKS[:3] if (seasons := getattr(self, clock).seasons)}

    def with_seasons(self, seasons: Mapping[str, Seasons]) -> Self:
        return self.replace(**{f"{clock}.seasons": seasons.get(clock) for clock in CLOCKS[:3]})

    @property
    def typical_rate(self) -> float:
        """The rate of all arrivals at prices of zero."""
        return self.symbols.r + self.demand1.intercept + self.demand2.intercept

    @property
    def decisions(self) -> tuple[str, ...]:
        return DECISIONS if self.returns.min_price is None else (*DECISIONS, "p3")

    def parameter_name(self, name: str) -> str:
        of_policy = {fold_name(field): field for field in DECISIONS}
        if name != "r" and (field := of_policy.get(fold_name(name).removeprefix("policy."))):
            return field
        key = parameter_key(name)
        return LABELS.symbols.get(key, key)

    def describe(self, name: str) -> str:
        return in_words(name)

    def under(self, policy: Policy) -> "System":
        return policy.apply_to(self)

    def structure(self, policy: Policy, start: tuple[int, ...]) -> Structure:
        return structure_of(self, policy, start)

    def start_of(self, policy: Policy, given: Any = None) -> tuple[int, ...]:
        return starting_state(given, policy)

    def check_policy(self, policy: Policy) -> list[str]:
        constraints.check_demand(self, policy)
        return constraints.broken_constraints(self, policy)

    def region(self, maxima: MaxLevels) -> Region:
        return constraints.region_of(self, maxima.levels)

    def policy_at(self, whole: Sequence[int], continuous: Sequence[float]) -> Policy:
        return Policy(*whole, *continuous).chosen_for(self)

    @property
    def distributions(self) -> dict[str, Distribution]:
        return {clock: getattr(self, clock).distribution for clock in CLOCKS}

    def mean_times(self, policy: Policy) -> dict[str, float | None]:
        s, demands = policy.apply_to(self).symbols, (self.demand1.rate(policy.p1), self.demand2.rate(policy.p2))
        return {
            clock: 1 / rate if rate else None
            for clock, rate in zip(CLOCKS, (s.r, *demands, s.mu1, s.mu2, s.mu3), strict=True)
        }

    def with_times(self, shapes: Mapping[str, Distribution], stretches: Mapping[str, float]) -> Self:
        changes: dict[str, Any] = {f"{clock}.distribution": shape for clock, shape in shapes.items()}
        for clock in shapes:
            for key in {"rate", "intercept", "slope"} & type(section := getattr(self, clock)).model_fields.keys():
                changes[f"{clock}.{key}"] = getattr(section, key) / stretches[clock]
        return self.replace(**changes)

    # Kept, since a table of claims asks for them several times in each row.
    @cached_property
    def beyond_markov(self) -> str:
        return super().beyond_markov

    @cached_property
    def why_not_exact(self) -> str:
        return super().why_not_exact

    @property
    def exact_by_default(self) -> bool:
        """Release 0.1.0 simulated Erlang times, and programs rely on the intervals that it then gave."""
        return not self.beyond_markov


def _with(table: Any, path: list[str], value: Any) -> Any:
    """A copy of nested tables or records, with one value replaced."""
    if not path:
        return value
    if not isinstance(table, Record | dict | None):
        table = Distribution.read(table)
    if isinstance(table, Record):
        table = {key: getattr(table, key) for key in type(table).model_fields}
    kept = {key: item for key, item in (table or {}).items() if item is not None}
    return kept | {path[0]: _with(kept.get(path[0]), path[1:], value)}
