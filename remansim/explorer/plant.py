"""The sliders and the tables of the paper's plant."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from modelling.plant.constraints import check_demand
from modelling.plant.names import in_words
from modelling.plant.policy import DECISIONS, MaxLevels, Policy
from modelling.plant.scenario import Scenario
from remansim.api.good_policy import good_policy
from remansim.explorer.sliders import Slider, slider

LEVEL_TOPS = {"R": 30, "S1": 15, "S2": 15}
LEAVING = {"returns": "returns_stored", "stock_1": "sales_1", "stock_2": "sales_2"}  # the flow through each stock
_GROUPS = {
    "Rates": ("r", "mu1", "mu2", "mu3", "alpha1", "beta1", "alpha2", "beta2"),
    "Costs": ("p3", "cd", "c1", "c2", "c3", "h1", "h2", "h3", "cn1", "cn2"),
}


@lru_cache(maxsize=16)
def with_a_policy(scenario: Scenario) -> Scenario:
    """Its own policy, or else a good one. Any purchase price in the policy becomes the system's."""
    policy = scenario.policy or good_policy(scenario.system, MaxLevels(**LEVEL_TOPS))
    return replace(scenario, system=policy.apply_to(scenario.system), policy=Policy(*policy.levels, *policy.prices[:2]))


def sliders_of(scenario: Scenario) -> list[Slider]:
    assert scenario.policy
    system = scenario.system
    values = system.symbols._asdict() | {"r": system.returns.rate} | scenario.policy.to_dict()
    tops = LEVEL_TOPS | {
        f"p{n}": min(d.max_price, d.choke_price) for n, d in ((1, system.demand1), (2, system.demand2))
    }
    found = [
        slider(name, in_words(name), group, values[name], whole=name in LEVEL_TOPS, high=tops.get(name))
        for group, names in {"Decisions": DECISIONS, **_GROUPS}.items()
        for name in names
    ]
    return [own._replace(step=own.step / 10) if own.name in ("p1", "p2") else own for own in found]


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    keys = {f"policy.{name}" if name in DECISIONS else name: value for name, value in changes.items()}
    case = scenario.replace(**keys)
    assert case.policy
    check_demand(case.system, case.policy)
    return case
