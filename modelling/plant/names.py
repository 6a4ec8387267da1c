"""The names of the parameters: the paper's symbols, and a scenario's dotted keys."""

import re
from typing import NamedTuple

from modelling.errors import FieldError, did_you_mean
from modelling.reading.text import fold_name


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


_WORDS = {
    "R": "Room for returns",
    **{f"S{n}": f"Level of stock {n}" for n in "12"},
    **{f"p{n}": f"Price {n}" for n in "12"},
    "r": "Return rate",
    "p3": "Price of a return",
    "h1": "Holding cost of returns",
    "cd": "Disposal cost",
    **{f"h{n + 1}": f"Holding cost of stock {n}" for n in (1, 2)},
    **{f"alpha{n}": f"Demand {n} at a price of zero" for n in "12"},
    **{f"beta{n}": f"Fall in demand {n} for each unit of price" for n in "12"},
    **{f"cn{n}": f"Cost of a lost sale of product {n}" for n in "12"},
}


def in_words(name: str) -> str:
    """A symbol, a decision or a dotted key, as the label of an axis."""
    words = _WORDS.get(name) or KEY_OF_SYMBOL.get(name, name).replace(".", " ").replace("_", " ").capitalize()
    return f"{words}, {name}" if name in _WORDS or name in KEY_OF_SYMBOL else words


def parameter_key(name: str) -> str:
    """The dotted scenario key for a symbol, or for the key itself in any spelling."""
    if name.strip() == "R" or fold_name(name) in ("s1", "s2", "p1", "p2"):
        hint = " (the return rate is r, in lower case)" if name.strip() == "R" else ""
        raise FieldError(name, f"belongs to the policy, not to the system{hint}.")
    if demand := re.fullmatch(r"(?:lambda|λ|demand)([12])(?:\.?rate)?", fold_name(name)):
        n = demand[1]
        raise FieldError(
            name,
            f"is not a parameter. That rate of demand follows from the price, as alpha{n} − beta{n} × p{n}. To fix it "
            f"at any price, give that value to alpha{n} and set beta{n}=0.",
        )
    if key := _KEY_OF_FOLDED.get(fold_name(name)):
        return key
    parent, _, part = name.rpartition(".")
    if (key := _KEY_OF_FOLDED.get(fold_name(parent), "")).endswith((".distribution", ".seasons")):
        return f"{key}.{fold_name(part)}"
    raise FieldError(name, f"is not a known parameter. {did_you_mean(name, _KEY_OF_NAME)}")


def with_symbol(key: str) -> str:
    """The key followed by its symbol, as in `returns.rate (r)`, since users know a parameter by either."""
    return next((f"{key} ({symbol})" for symbol, known in KEY_OF_SYMBOL.items() if known == key), key)
