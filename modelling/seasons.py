"""A repeating, piecewise-constant factor on a rate."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Self

from pydantic import model_validator

from modelling.errors import FieldError, InputError
from modelling.fields import NotNegative, Record


class Seasons(Record):
    """The rate is multiplied by each factor in turn, for equal parts of `period` or for the given `durations`."""

    factors: tuple[NotNegative, ...]
    period: NotNegative | None = None
    durations: tuple[NotNegative, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.period is None) == (self.durations is None):
            raise InputError("needs either a period, or the durations of its seasons.")
        if not any(self.factors):
            raise FieldError("factors", "needs at least one above zero.")
        if len(self.lengths) != len(self.factors):
            raise FieldError("durations", f"has {len(self.lengths)} values, and factors has {len(self.factors)}.")
        if not all(self.lengths):
            raise FieldError("period" if self.durations is None else "durations", "must be above zero.")
        return self

    @property
    def lengths(self) -> tuple[float, ...]:
        count = len(self.factors)
        return ((self.period or 0) / count,) * count if self.durations is None else self.durations

    @property
    def cycle(self) -> float:
        return self.period or math.fsum(self.lengths)

    @property
    def mean_factor(self) -> float:
        return math.fsum(a * b for a, b in zip(self.lengths, self.factors, strict=True)) / self.cycle

    def label(self) -> str:
        """A short name for tables and axes."""
        return f"{len(self.factors)} seasons in {self.cycle:g}"


def common_cycle(all_seasons: Sequence[Seasons]) -> float | None:
    """The shortest time after which they all repeat. It is infinite past a million of the longest period."""
    if not all_seasons:
        return None
    longest, count = max(seasons.cycle for seasons in all_seasons), 1
    for seasons in all_seasons:
        if len(set(seasons.factors)) > 1:
            ratio = Fraction(longest / seasons.cycle).limit_denominator(10**6)
            if not math.isclose(ratio, longest / seasons.cycle, rel_tol=1e-14):
                return math.inf
            count = math.lcm(count, ratio.denominator)
    return longest * count if count <= 10**6 else math.inf
