"""The systems on which a user's function for the paper's plant is tried."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from modelling.errors import InputError
from modelling.plant.policy import Policy
from modelling.plant.scenario import Scenario
from validation.claims.reference import Case

_RATES = ("r", "mu1", "mu2", "mu3")
_COSTS = ("p3", "h1", "h2", "h3", "c1", "c2", "c3", "cd", "cn1", "cn2")


def simpler(case: Case) -> Iterator[Case]:
    system, policy = case
    for R, S1, S2 in sorted(itertools.product(*(range(min(n, 2) + 1) for n in policy.levels)), key=sum):
        if policy.levels != (R, S1, S2):
            yield system, policy.replace(R=R, S1=S1, S2=S2)
    for name, level in zip(("R", "S1", "S2"), policy.levels, strict=True):
        if level > 0:
            yield system, policy.replace(**{name: level - 1})
    plainest = dict.fromkeys((*_COSTS, "beta1", "beta2"), (0, 1)) | dict.fromkeys((*_RATES, "alpha1", "alpha2"), (1, 2))
    for name, choices in plainest.items():
        value = getattr(system.symbols, name)
        for plain in choices[: choices.index(value)] if value in choices else choices:
            with suppress(InputError):
                changed = system.replace(**{name: plain})
                if value and min(changed.demand1.rate(policy.p1), changed.demand2.rate(policy.p2)) >= 0:
                    yield changed, policy


def cases_to_try(scenario: Scenario, count: int, edge_cases: bool, seed: int) -> list[Case]:
    base = scenario.system
    rng, cases = np.random.default_rng(seed), list[Case]()
    if edge_cases:
        usual = Policy(2, 2, 2, 40, 50)
        cases += [(base, Policy(*levels, 40, 50)) for levels in itertools.product((0, 1), repeat=3)]
        cases += [(base.replace(**{name: rate}), usual) for name in _RATES for rate in (0, 1e-4, 1e4)]
        cases += [(base, usual.replace(p2=100)), (base.replace(alpha1=12), usual), (base, usual.replace(p1=0, p2=0))]
        cases += [(base.replace(**dict.fromkeys(_RATES, 8), alpha2=18), usual)]  # geometric sums divide by zero here
    for number in range(count):
        values = {name: round(getattr(base.symbols, name) * 3 ** rng.uniform(-1, 1), 1) for name in (*_RATES, *_COSTS)}
        prices = np.sort(rng.uniform(15, 60, 2).round(2)).tolist()
        for n, price in zip("12", prices, strict=True):
            values[f"beta{n}"] = beta = round(rng.uniform(0.1, 0.4), 2)
            values[f"alpha{n}"] = round(beta * price + rng.uniform(1, 15), 1)
        levels = rng.integers(1, 2 + 6 * number // count, 3, endpoint=True).tolist()
        cases.append((base.replace(**values), Policy(*levels, *prices)))
    return cases
