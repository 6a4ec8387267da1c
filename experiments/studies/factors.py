"""The points of a sweep: factors as people write them, on a grid or a Latin hypercube."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from modelling.distributions import Distribution
from modelling.errors import FieldError, InputError
from modelling.fields import number, whole
from modelling.model import Model
from modelling.seasons import Seasons

MAX_POINTS = 200_000
_USUAL_COUNT = 11

Value = float | str | Distribution | Seasons


@dataclass(frozen=True)
class Factor:
    """Something to vary, named by its symbol: either listed `values`, or the two ends of a range."""

    name: str
    values: tuple[Value, ...]
    is_whole: bool
    is_range: bool = False

    @classmethod
    def read(cls, model: Model, name: str, given: str | Iterable[Any]) -> Self:
        """From a sequence, or from `5,7,9`, `5:15:11` (11 values from 5 to 15) or `5:15`."""
        name = model.parameter_name(name.strip())
        field, is_whole = f"vary {name}", model.is_whole(name)
        if isinstance(given, str) and ":" in given:
            low, high, *count = given.split(":")
            ends = number(field, low), number(field, high)
            if len(count) > 1:
                raise FieldError(field, f"'{given}' must be LOW:HIGH or LOW:HIGH:COUNT.")
            if not count:
                return cls(name, tuple(sorted(ends)), is_whole, is_range=True)
            given = _evenly(*ends, whole(f"{field}, count", count[0].strip(), 1, MAX_POINTS))
        values = [_value(name, value, model.takes_words(name)) for value in as_listed(given)]
        if any(isinstance(value, str) for value in values):
            values = [f"{value:.15g}" if isinstance(value, float) else value for value in values]
        if not values:
            raise FieldError(field, "has no values.")
        return cls(name, tuple(dict.fromkeys(values)), is_whole)

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.values[0], float)

    @property
    def ends(self) -> tuple[float, float]:
        """Of a range."""
        return cast(tuple[float, float], self.values)

    def as_given(self) -> str | list[Any]:
        if self.is_range:
            return f"{self.values[0]!r}:{self.values[1]!r}"
        return [value.to_dict() if isinstance(value, Distribution | Seasons) else value for value in self.values]

    def shown(self, value: Value) -> float | str:
        """The value as a table holds it. Distributions and seasons are numbered, since their names can be alike."""
        if isinstance(value, Distribution | Seasons):
            return f"{self.values.index(value) + 1}: {value.label()}"
        return value

    def on_grid(self) -> Sequence[Value]:
        if not self.is_range:
            return self.values
        low, high = self.ends
        if self.is_whole:
            return range(math.ceil(low), math.floor(high) + 1)
        return list(dict.fromkeys(_evenly(low, high, _USUAL_COUNT)))

    def at(self, share: float) -> Value:
        """The value at this share of the way through the factor."""
        if self.is_range and not self.is_whole:
            low, high = self.ends
            return low + share * (high - low)
        choices = self.on_grid()
        return choices[min(int(share * len(choices)), len(choices) - 1)]


def as_listed(given: Any) -> Iterable[Any]:
    """The values in a sequence or in text such as `5,7,9`, as they are written, or else the one value."""
    if isinstance(given, str):
        inner = given.strip()[1:-1] if given.strip().startswith(("(", "[")) else given
        return re.split(rf"{';' if ';' in inner else ','}(?![^()]*\))", inner)  # not within gamma(…)
    return [given] if isinstance(given, Mapping | Distribution | Seasons) or not isinstance(given, Iterable) else given


def _value(name: str, given: Any, takes_words: bool) -> Value:
    is_text = isinstance(given, str) or (isinstance(given, list) and all(type(x) in (int, float) for x in given))
    try:
        if name.endswith(".seasons") and isinstance(given, Mapping | Seasons):
            return Seasons(**dict(given))
        if name.endswith(".distribution") and not is_text:
            return Distribution.read(given)
    except InputError as error:
        raise FieldError(f"vary {name}", str(error)) from None
    if name.endswith(("work_in_process", ".distribution")):
        return str(given).strip()
    try:
        return number(f"vary {name}", given)
    except InputError:
        if takes_words and (given == math.inf or (isinstance(given, str) and re.search(r"[^\d\s.,]", given))):
            return str(given).strip()
        raise


def _evenly(low: float, high: float, count: int) -> list[float]:
    return [float(f"{value:.14g}") for value in np.linspace(low, high, count)]  # 0.3, not 0.30000000000000004


def check_factors(factors: Sequence[Factor]) -> None:
    for factor in factors:
        if not factor.on_grid():
            raise FieldError(f"vary {factor.name}", "has no whole number in its range.")
        if sum(other.name == factor.name for other in factors) > 1:
            raise FieldError(f"vary {factor.name}", "is given twice.")
    if not factors:
        raise FieldError("vary", "is missing. Give a name and its values, such as c1=5:15:11.")


def grid(factors: Sequence[Factor]) -> list[tuple[Value, ...]]:
    """Every combination of the factors' values."""
    axes = [factor.on_grid() for factor in factors]
    if (size := math.prod(map(len, axes))) > MAX_POINTS:
        raise InputError(
            f"The grid has {size:,} points, and a sweep takes at most {MAX_POINTS:,}. Use the design 'lhs'."
        )
    return list(itertools.product(*axes))


def latin_hypercube(factors: Sequence[Factor], points: int, seed: int) -> list[tuple[Value, ...]]:
    """Random points that cover each factor evenly: its range is cut into `points` slices, with one point in each."""
    rng = np.random.default_rng(seed)
    shares = [((rng.permutation(points) + rng.random(points)) / points).tolist() for _ in factors]
    return list(zip(*(map(factor.at, column) for factor, column in zip(factors, shares, strict=True)), strict=True))
