"""The plant's rates, costs and demand curves. A policy is no part of them."""

import math
from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from modelling.clock_units import in_one_unit
from modelling.distributions import Distribution, is_observed
from modelling.errors import FieldError, one_of
from modelling.fields import Record
from modelling.plant.names import CLOCKS, KEY_OF_SYMBOL, RULES, Symbols, parameter_key, with_symbol
from modelling.plant.sections import Demand, Returns, ServerSection, StockSection
from modelling.reading.settings import structured
from modelling.seasons import Seasons


class Parameters(Record):
    """The sections of a scenario file."""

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
        return self._build({key: getattr(self, key) for key in Parameters.model_fields}, changes)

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

    @cached_property
    def seasons(self) -> dict[str, Seasons]:
        return {clock: seasons for clock in CLOCKS[:3] if (seasons := getattr(self, clock).seasons)}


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
