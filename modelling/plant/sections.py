"""The parts of a system, one for each kind of section in a scenario file."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from modelling.distributions import Distribution, is_observed
from modelling.errors import FieldError, InputError
from modelling.fields import NotNegative, Number, Record
from modelling.seasons import Seasons


class Timed(Record):
    """A part of the plant with a clock."""

    distribution: Annotated[Distribution, BeforeValidator(Distribution.read)] = Distribution()

    @model_validator(mode="before")
    @classmethod
    def _with_observed_rate(cls, given: Any) -> Any:
        """A clock with no rate takes it from its distribution, if that has a mean: observed times or bounds, say."""
        if (
            not isinstance(given, dict)
            or "rate" not in cls.model_fields
            or not is_observed(given.get("rate", "observed"))
        ):
            return given
        try:
            shape = Distribution.read(given.get("distribution", "exponential"))
        except InputError as error:
            field, cause = (f".{error.field}", error.cause) if isinstance(error, FieldError) else ("", str(error))
            raise FieldError(f"distribution{field}", cause) from None
        if "rate" in given and not shape.written_mean:
            raise FieldError("rate", "can be observed only if the distribution has observed times, or bounds.")
        return given | {"distribution": shape, "rate": 1 / shape.written_mean} if shape.written_mean else given


class Arrivals(Timed):
    seasons: Seasons | None = None


class Returns(Arrivals):
    """Used products: rate r, purchase price p3, holding cost h1 and disposal cost cd.

    With a `slope`, r = rate + slope·p3. With a range of prices, optimisers choose p3 too.
    A negative purchase price is a take-back fee, and a negative disposal cost a scrap value.
    """

    rate: Number
    purchase_price: Number
    holding_cost: NotNegative
    disposal_cost: Number
    slope: NotNegative = 0.0
    min_price: Number | None = None
    max_price: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate < 0 and not self.slope:
            raise FieldError("rate", f"must not be negative, but is {self.rate:g}.")
        if self.rate_at(self.purchase_price) < 0:
            raise FieldError("purchase_price", f"{self.purchase_price:g} makes the return rate negative.")
        if (self.min_price is None) != (self.max_price is None):
            raise FieldError(
                "min_price" if self.min_price is None else "max_price", "is missing: a range has two ends."
            )
        _check_range(self.min_price or 0, self.max_price or 0)
        return self

    def rate_at(self, price: float) -> float:
        return _on_line(self.rate, self.slope, price)


def _on_line(intercept: float, slope: float, price: float) -> float:
    rate = intercept + slope * price
    # 0.3 − 0.1·3 is not zero in floating point, but the user means it to be.
    return 0.0 if abs(rate) <= 1e-14 * abs(intercept) else rate


def _check_range(low: float, high: float) -> None:
    if low > high:
        raise FieldError("min_price", f"is {low:g}, above max_price {high:g}.")


class ServerSection(Timed):
    """One server: jobs per unit of time μ (a rate, not a mean time) and the cost c of each."""

    rate: NotNegative
    unit_cost: NotNegative


class StockSection(Record):
    """Finished goods: the cost of holding one for a unit of time (h2 or h3)."""

    holding_cost: NotNegative


class Demand(Arrivals):
    """Customers at rate α − β·price, the cost cn of losing one, and the prices an optimiser may try."""

    intercept: NotNegative
    slope: NotNegative
    lost_sale_cost: NotNegative
    min_price: NotNegative
    max_price: NotNegative

    @model_validator(mode="after")
    def _range_is_in_order(self) -> Self:
        _check_range(self.min_price, self.max_price)
        return self

    @property
    def choke_price(self) -> float:
        """The price at which demand falls to zero."""
        return self.intercept / self.slope if self.slope else math.inf

    def rate(self, price: float) -> float:
        """λ at this price, which is negative past the choke price."""
        return _on_line(self.intercept, -self.slope, price)
