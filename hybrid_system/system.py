"""The plant: its rates, costs and demand curves. A policy is no part of it."""

import math
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, field_validator, model_validator

from hybrid_system.distributions import Distribution
from hybrid_system.errors import FieldError, InputError, did_you_mean, one_of
from hybrid_system.fields import NotNegative, Number, Record
from hybrid_system.seasons import Seasons
from hybrid_system.text import fold_name


class Timed(Record):
    """A part of the plant with a clock."""

    distribution: Annotated[Distribution, BeforeValidator(Distribution.read)] = Distribution()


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


class Server(Timed):
    """One server: jobs per unit of time μ (a rate, not a mean time) and the cost c of each."""

    rate: NotNegative
    unit_cost: NotNegative


class Stock(Record):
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
# The six clocks, in the order in which those that ring at the same instant are handled.
CLOCKS = ("returns", "demand1", "demand2", "refurbishing", "remanufacturing", "manufacturing")
RULES = ("shared", "reserved")
KEYS = [
    *KEY_OF_SYMBOL.values(),
    "work_in_process",
    *(f"returns.{field}" for field in ("slope", "min_price", "max_price")),
    *(f"{clock}.distribution" for clock in CLOCKS),
    *(f"{clock}.seasons" for clock in CLOCKS[:3]),
]
_KEY_OF_NAME = (
    KEY_OF_SYMBOL | {"p3_min": "returns.min_price", "p3_max": "returns.max_price"} | {key: key for key in KEYS}
)
_KEY_OF_FOLDED = {fold_name(name): key for name, key in _KEY_OF_NAME.items()}


def parameter_key(name: str) -> str:
    """The dotted scenario key for a symbol, or for the key itself in any spelling."""
    if name.strip() == "R" or fold_name(name) in ("s1", "s2", "p1", "p2"):
        hint = " (the return rate is r, in lower case)" if name.strip() == "R" else ""
        raise FieldError(name, f"belongs to the policy, not to the system{hint}.")
    if key := _KEY_OF_FOLDED.get(fold_name(name)):
        return key
    parent, _, part = name.rpartition(".")
    if (key := _KEY_OF_FOLDED.get(fold_name(parent), "")).endswith((".distribution", ".seasons")):
        return f"{key}.{fold_name(part)}"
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
    work_in_process: Literal["shared", "reserved"] = "shared"

    @field_validator("work_in_process", mode="before")
    @classmethod
    def _known_rule(cls, rule: object) -> str:
        return one_of("", rule, RULES)

    @classmethod
    def from_symbols(cls, **parameters: Any) -> Self:
        """Build a system from the paper's symbols: `System.from_symbols(r=15, mu1=20, ...)`."""
        return cls._build({}, parameters)

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed, named by symbol or by dotted key."""
        return self._build({key: getattr(self, key) for key in System.model_fields}, changes)

    @classmethod
    def _build(cls, sections: dict[str, Any], parameters: dict[str, Any]) -> Self:
        for name, value in parameters.items():
            sections = _with(sections, parameter_key(name).split("."), value)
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

    @cached_property
    def seasons(self) -> dict[str, Seasons]:
        """The clocks whose rate changes with time."""
        return {clock: seasons for clock in CLOCKS[:3] if (seasons := getattr(self, clock).seasons)}

    @property
    def cycle(self) -> float | None:
        """The longest period of any seasons."""
        return max((seasons.cycle for seasons in self.seasons.values()), default=None)

    @cached_property
    def beyond_markov(self) -> str:
        """Which assumptions of the Markov chain fail here. Empty if it has an exact solution."""
        shapes = {clock: getattr(self, clock).distribution for clock in CLOCKS}
        causes = [
            f"{clock}.distribution is {d.name}, not exponential" for clock, d in shapes.items() if not d.is_exponential
        ]
        return "; ".join([*causes, *(f"{clock}.seasons makes the rate change with time" for clock in self.seasons)])

    def require_markov(self, instead: str = "Simulate it instead.") -> None:
        if self.beyond_markov:
            raise InputError(f"This system has no exact solution: {self.beyond_markov}. {instead}")


def _with(table: Any, path: list[str], value: Any) -> Any:
    """A copy of nested tables or records, with one value replaced."""
    if not path:
        return value
    if isinstance(table, str):
        table = Distribution.read(table)
    if isinstance(table, Record):
        table = {key: getattr(table, key) for key in type(table).model_fields}
    kept = {key: item for key, item in (table or {}).items() if item is not None}
    return kept | {path[0]: _with(kept.get(path[0]), path[1:], value)}


def with_symbol(key: str) -> str:
    """`returns.rate (r)`, so that a message suits those who think in either."""
    return next((f"{key} ({symbol})" for symbol, known in KEY_OF_SYMBOL.items() if known == key), key)
