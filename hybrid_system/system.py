"""The plant: its rates, costs and demand curves. A policy is no part of it."""

import math
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from pydantic import field_validator, model_validator

from hybrid_system.errors import FieldError, did_you_mean, one_of
from hybrid_system.fields import NotNegative, Number, Record
from hybrid_system.text import fold_name


class Returns(Record):
    """Used products: rate r, purchase price p3, holding cost h1 and disposal cost cd.

    A negative purchase price is a take-back fee, and a negative disposal cost a scrap value.
    """

    rate: NotNegative
    purchase_price: Number
    holding_cost: NotNegative
    disposal_cost: Number


class Server(Record):
    """One server: jobs per unit of time μ (a rate, not a mean time) and the cost c of each."""

    rate: NotNegative
    unit_cost: NotNegative


class Stock(Record):
    """Finished goods: the cost of holding one for a unit of time (h2 or h3)."""

    holding_cost: NotNegative


class Demand(Record):
    """Customers at rate α − β·price, the cost cn of losing one, and the prices an optimiser may try."""

    intercept: NotNegative
    slope: NotNegative
    lost_sale_cost: NotNegative
    min_price: NotNegative
    max_price: NotNegative

    @model_validator(mode="after")
    def _range_is_in_order(self) -> Self:
        if self.min_price > self.max_price:
            raise FieldError("min_price", f"is {self.min_price:g}, above max_price {self.max_price:g}.")
        return self

    @property
    def choke_price(self) -> float:
        """The price at which demand falls to zero."""
        return self.intercept / self.slope if self.slope else math.inf

    def rate(self, price: float) -> float:
        """λ at this price, which is negative past the choke price."""
        rate = self.intercept - self.slope * price
        # 0.3 − 0.1·3 is not zero in floating point, but the user means it to be.
        return 0.0 if abs(rate) <= 1e-14 * self.intercept else rate


class Symbols(NamedTuple):
    """The parameters under the paper's symbols, for formulas."""

    r: float
    mu1: float
    mu2: float
    mu3: float
    p3: float
    h1: float
    h2: float
    h3: float
    c1: float
    c2: float
    c3: float
    cd: float
    cn1: float
    cn2: float
    alpha1: float
    beta1: float
    alpha2: float
    beta2: float
    p1_min: float
    p1_max: float
    p2_min: float
    p2_max: float


KEY_OF_SYMBOL = {
    "r": "returns.rate",
    "p3": "returns.purchase_price",
    "h1": "returns.holding_cost",
    "cd": "returns.disposal_cost",
    "mu1": "refurbishing.rate",
    "c1": "refurbishing.unit_cost",
    "mu2": "remanufacturing.rate",
    "c2": "remanufacturing.unit_cost",
    "mu3": "manufacturing.rate",
    "c3": "manufacturing.unit_cost",
    "h2": "stock1.holding_cost",
    "h3": "stock2.holding_cost",
    "alpha1": "demand1.intercept",
    "beta1": "demand1.slope",
    "cn1": "demand1.lost_sale_cost",
    "p1_min": "demand1.min_price",
    "p1_max": "demand1.max_price",
    "alpha2": "demand2.intercept",
    "beta2": "demand2.slope",
    "cn2": "demand2.lost_sale_cost",
    "p2_min": "demand2.min_price",
    "p2_max": "demand2.max_price",
}
_KEY_OF_NAME = KEY_OF_SYMBOL | {key: key for key in [*KEY_OF_SYMBOL.values(), "work_in_process"]}
_KEY_OF_FOLDED = {fold_name(name): key for name, key in _KEY_OF_NAME.items()}


def parameter_key(name: str) -> str:
    """The dotted scenario key for a symbol, or for the key itself in any spelling."""
    if name.strip() == "R" or fold_name(name) in ("s1", "s2", "p1", "p2"):
        hint = " (the return rate is r, in lower case)" if name.strip() == "R" else ""
        raise FieldError(name, f"belongs to the policy, not to the system{hint}.")
    if key := _KEY_OF_FOLDED.get(fold_name(name)):
        return key
    raise FieldError(name, f"is not a known parameter. {did_you_mean(name, _KEY_OF_NAME)}")


class System(Record):
    """Everything about the plant that a policy does not decide. Its sections are a scenario file's."""

    returns: Returns
    refurbishing: Server
    remanufacturing: Server
    manufacturing: Server
    stock1: Stock
    stock2: Stock
    demand1: Demand
    demand2: Demand
    work_in_process: Literal["shared"] = "shared"

    @field_validator("work_in_process", mode="before")
    @classmethod
    def _known_rule(cls, rule: object) -> str:
        return one_of("", rule, ["shared"])

    @classmethod
    def from_symbols(cls, **parameters: Any) -> Self:
        """Build a system from the paper's symbols: `System.from_symbols(r=15, mu1=20, ...)`."""
        return cls._build({}, parameters)

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed, named by symbol or by dotted key."""
        return self._build(self.model_dump(), changes)

    @classmethod
    def _build(cls, sections: dict[str, Any], parameters: dict[str, Any]) -> Self:
        for name, value in parameters.items():
            section, _, field = parameter_key(name).partition(".")
            sections[section] = {**sections.get(section, {}), field: value} if field else value
        try:
            return cls(**sections)
        except FieldError as error:
            raise FieldError(with_symbol(error.field), error.cause) from None

    @cached_property
    def symbols(self) -> Symbols:
        """The parameters under the paper's symbols: `system.symbols.mu1`."""
        places = {symbol: key.split(".") for symbol, key in KEY_OF_SYMBOL.items()}
        return Symbols(**{s: getattr(getattr(self, part), field) for s, (part, field) in places.items()})


def with_symbol(key: str) -> str:
    """`returns.rate (r)`, so that a message suits those who think in either."""
    return next((f"{key} ({symbol})" for symbol, known in KEY_OF_SYMBOL.items() if known == key), key)
