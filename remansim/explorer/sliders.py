"""What the explorer's sliders set, and over what ranges."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import remansim
from modelling.errors import InputError
from modelling.plant.constraints import check_demand
from modelling.plant.names import CLOCKS
from modelling.plant.policy import DECISIONS, Policy
from modelling.plant.scenario import Scenario

Values = Mapping[str, float]

GROUPS = {
    "Policy": {
        "R": "Most returns held, R",
        "S1": "Level of stock 1, S1",
        "S2": "Level of stock 2, S2",
        "p1": "Price of stock 1, p1",
        "p2": "Price of stock 2, p2",
    },
    "Rates": {
        "r": "Returns, r",
        "mu1": "Refurbishing, μ1",
        "mu2": "Remanufacturing, μ2",
        "mu3": "Manufacturing, μ3",
        "alpha1": "Demand 1 at no price, α1",
        "alpha2": "Demand 2 at no price, α2",
    },
    "Costs": {
        "p3": "Buying a return, p3",
        "cd": "Disposal, cd",
        "c1": "Refurbishing, c1",
        "c2": "Remanufacturing, c2",
        "c3": "Manufacturing, c3",
        "h1": "Holding a return, h1",
        "h2": "Holding stock 1, h2",
        "h3": "Holding stock 2, h3",
        "cn1": "Lost sale 1, cn1",
        "cn2": "Lost sale 2, cn2",
    },
}
LABELS = {name: label for group in GROUPS.values() for name, label in group.items()}
_LEVEL_TOPS = {"R": 30, "S1": 15, "S2": 15}


class Slider(NamedTuple):
    value: float
    low: float
    high: float
    step: float


def first_policy(scenario: Scenario) -> Policy:
    """The optimum with exponential clocks, or something plain if no policy is feasible."""
    plain = {f"{clock}.distribution": "exponential" for clock in CLOCKS} | {f"{c}.seasons": None for c in CLOCKS[:3]}
    with suppress(InputError):
        best: Policy = remansim.optimize(
            scenario.system.replace(**plain), tuple(_LEVEL_TOPS.values()), progress=False
        ).policy
        return best.replace(**{name: float(f"{price:.4g}") for name, price in best.to_dict().items() if name[0] == "p"})
    demands = scenario.system.demand1, scenario.system.demand2
    return Policy(4, 4, 4, *(min(demand.max_price, demand.choke_price) / 2 for demand in demands))


def sliders_for(scenario: Scenario, policy: Policy) -> dict[str, Slider]:
    system = policy.apply_to(scenario.system)
    values = system.symbols._asdict() | {"r": system.returns.rate} | policy.to_dict()
    found = {name: Slider(values[name], 0, max(top, values[name]), 1) for name, top in _LEVEL_TOPS.items()}
    tops = {
        "p1": min(values["p1_max"], system.demand1.choke_price),
        "p2": min(values["p2_max"], system.demand2.choke_price),
    }
    for name in LABELS.keys() - found.keys():
        value = values[name]
        high = max(tops.get(name, 3 * abs(value)), value) or 10
        step = float(f"1e{math.floor(math.log10(high)) - 3}")
        high = float(f"{math.ceil(high / (100 * step)) * 100 * step:.3g}")
        found[name] = Slider(value, -high if value < 0 else 0, high, step)
    return {name: found[name] for name in LABELS}


def case_at(scenario: Scenario, values: Values) -> Scenario:
    """The scenario that the sliders describe. Raises `InputError` if it is impossible."""
    if empty := [name for name, value in values.items() if value is None]:
        raise InputError(f"{empty[0]}: is empty.")
    changes = {name: value for name, value in values.items() if name not in DECISIONS}
    case = scenario.replace(policy=[values[name] for name in DECISIONS], **changes)
    check_demand(case.system, Policy(*(values[name] for name in DECISIONS)))
    return case
