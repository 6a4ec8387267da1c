"""A scenario of the paper's plant, as the tables of a model file that follows the same sample path."""

from typing import Any

from modelling.plant.names import CLOCKS
from modelling.plant.policy import Policy
from modelling.plant.scenario import Scenario
from modelling.plant.system import System

_USUAL_MAXIMUM = 20
_PRICE_LIMITS = ("p1_min", "p1_max", "p2_min", "p2_max")
_HELD = "cores + refurbishing.busy + remanufacturing.busy"
_ROOM_1 = "refurbished + refurbishing.busy < S1"
_ROOM_2 = "as_new + remanufacturing.busy + manufacturing.busy < S2"


def _usual_policy(system: System) -> Policy:
    """Middling levels, and prices half way up the range in which there is demand."""
    ends = [(own.min_price, min(own.max_price, own.choke_price)) for own in (system.demand1, system.demand2)]
    return Policy(10, 5, 4, *(min((low + high) / 2, high) for low, high in ends))


def model_document(scenario: Scenario) -> dict[str, Any]:
    """The paper's symbols are its parameters. A distribution that no file can hold stays an object."""
    policy = scenario.policy or _usual_policy(scenario.system)
    system = policy.apply_to(scenario.system)
    symbols, returns, is_shared = system.symbols._asdict(), system.returns, system.work_in_process == "shared"
    maxima = scenario.max_levels.levels if scenario.max_levels else [max(n, _USUAL_MAXIMUM) for n in policy.levels]
    levels = zip(("R", "S1", "S2"), policy.levels, maxima, strict=True)
    decisions: dict[str, Any] = {name: {"value": n, "min": 0, "max": most, "whole": True} for name, n, most in levels}
    for name, price in zip(("p1", "p2"), policy.prices, strict=True):
        decisions[name] = {"value": price, "min": symbols[f"{name}_min"], "max": symbols[f"{name}_max"]}
    if returns.min_price is not None:
        decisions["p3"] = {"value": returns.purchase_price, "min": returns.min_price, "max": returns.max_price}
    parameters = {name: value for name, value in symbols.items() if name not in (*_PRICE_LIMITS, *decisions)}
    parameters |= {"r": returns.rate} | ({"r_slope": returns.slope} if returns.slope else {})
    arrivals: dict[str, Any] = {
        "returns": {"rate": "r + r_slope * p3" if returns.slope else "r"}
        | ({} if is_shared else {"when": f"{_HELD} < R"})
        | {"gives": {"cores": 1}, "cash": "-p3", "lost_cost": "p3 + cd"}
    }
    for n, stock in ((1, "refurbished"), (2, "as_new")):
        rate = f"alpha{n} - beta{n} * p{n}"
        arrivals[f"demand{n}"] = {"rate": rate, "takes": {stock: 1}, "cash": f"p{n}", "lost_cost": f"cn{n}"}
    stations: dict[str, Any] = {
        name: ({"work_in_process": "shared"} if is_shared else {"when": _ROOM_1 if n == 1 else _ROOM_2})
        | {"rate": f"mu{n}", **({"takes": {"cores": 1}} if n < 3 else {})}
        | {"gives": {"refurbished" if n == 1 else "as_new": 1}, "cash": f"-c{n}"}
        for n, name in enumerate(CLOCKS[3:], start=1)
    }
    for name, part in (arrivals | stations).items():
        if (shape := system.distributions[name]).name != "exponential":
            part["distribution"] = shape if shape.frozen is not None else shape.to_dict()
        if name in system.seasons:
            part["seasons"] = system.seasons[name].to_dict()
    stocks = zip(("cores", "refurbished", "as_new"), ("R", "S1", "S2"), ("h1", "h2", "h3"), strict=True)
    return {
        "name": scenario.name,
        "constraints": ["p2 >= p1", "p1 >= c1 + p3", "p2 >= c2 + p3"],
        **({} if is_shared else {"running_cost": "h1 * (refurbishing.busy + remanufacturing.busy)"}),
        "parameters": parameters,
        "decisions": decisions,
        "stocks": {name: {"capacity": level, "holding_cost": cost} for name, level, cost in stocks},
        "arrivals": arrivals,
        "stations": stations,
    }
