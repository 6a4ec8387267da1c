"""Scenarios: a named system, perhaps with a policy and maxima, read from a TOML file.

Format 1 has the keys `format`, `name` and `work_in_process`, a section for each part of `System`,
and the optional sections `policy` and `max_levels`. A file that gives no `format` is format 1.
"""

import dataclasses
from typing import Any, Self

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.plant.names import KEY_OF_SYMBOL, KEYS, parameter_key, with_symbol
from modelling.plant.policy import MaxLevels, Policy
from modelling.plant.system import System
from modelling.reading.text import fold_name
from modelling.reading.toml_text import line_of

FORMAT = 1
EXAMPLES = ("example1", "example2", "example3")

_TOP_KEYS = ["format", "name", *System.model_fields, "policy", "max_levels"]
_SPELLING = {fold_name(key): key.rpartition(".")[2] for key in [*_TOP_KEYS, *KEYS]}


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A system with a name, and the policy and maxima to use when none are given."""

    system: System
    name: str = "scenario"
    policy: Policy | None = None
    max_levels: MaxLevels | None = None
    _price_was_set: bool = dataclasses.field(default=False, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.system, System):
            raise FieldError("system", f"must be a System, not {type(self.system).__name__}.")
        if self.policy is not None:
            object.__setattr__(self, "policy", Policy.read(self.policy, "policy"))
        if self.max_levels is not None:
            object.__setattr__(self, "max_levels", MaxLevels.read(self.max_levels, "max_levels"))

    def to_dict(self) -> dict[str, Any]:
        """The scenario as its file would hold it."""
        own = {"policy": self.policy, "max_levels": self.max_levels}
        given = {key: value.to_dict() for key, value in own.items() if value}
        return {"format": FORMAT, "name": self.name, **self.system.to_dict(), **given}

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed, each named by a dotted scenario key or a parameter's symbol."""
        own: dict[str, Any] = {"name": self.name, "policy": self.policy, "max_levels": self.max_levels}
        parameters = {}
        for name, value in changes.items():
            section, _, field = name.partition(".")
            key = _SPELLING.get(fold_name(section), section)
            if key not in own or (field and key == "name"):
                parameters[name] = value
            elif field:
                kept = {
                    k: v for k, v in dict(own[key] or {}).items() if v is not None and fold_name(k) != fold_name(field)
                }
                own[key] = kept | {field: value}
            else:
                own[key] = value
        system, sets_price = self.system.replace(**parameters), KEY_OF_SYMBOL["p3"] in map(parameter_key, parameters)
        return type(self)(system, **own, _price_was_set=self._price_was_set or sets_price)

    def with_policy(self, policy: Any) -> Self:
        """A copy that has this policy as its own."""
        return self.replace(policy=policy)

    def is_overridden_by(self, policy: Policy) -> bool:
        """Whether the policy's p3 replaces a purchase price that the user meant to apply."""
        return policy.overrides(self.system, price_was_set=self._price_was_set)


def from_file(document: dict[str, Any], source: str, text: str, default_name: str) -> Scenario:
    """Like `from_document`, but an error names the file `source` and the line of its `text`."""
    try:
        return from_document(document, default_name)
    except FieldError as error:
        line = line_of(text, error.field)
        place = f"{source}, line {line}" if line else source
        raise InputError(f"{place}: {with_symbol(error.field)}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def from_document(document: dict[str, Any], default_name: str = "scenario") -> Scenario:
    """Make a scenario from the tables of a TOML file, once they have been parsed."""
    if not document:
        raise InputError("holds no settings.")
    values = _respelt(document)
    version = values.pop("format", FORMAT)
    if str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise FieldError("format", f"is {version}, but this version of remansim reads format {FORMAT}.")
    for key in values:
        if key not in _TOP_KEYS:
            dotted = {fold_name(symbol): known for symbol, known in KEY_OF_SYMBOL.items()}.get(fold_name(key))
            raise FieldError(
                key, f"is not a known key. {did_you_mean(dotted or key, [dotted] if dotted else _TOP_KEYS)}"
            )
    name = str(values.pop("name", default_name))
    policy, max_levels = values.pop("policy", None), values.pop("max_levels", None)
    return Scenario(System(**values), name, policy, max_levels)


def _respelt(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The table with each known key in its documented spelling."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = _SPELLING.get(fold_name(prefix + key), key)
        if name in result:
            raise FieldError(prefix + name, "is given twice.")
        result[name] = _respelt(value, f"{name}.") if isinstance(value, dict) and not prefix else value
    return result
