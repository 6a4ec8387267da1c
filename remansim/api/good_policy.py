"""Good policies for the plant, for a study that is given none."""

from contextlib import suppress

from analytic.plant.objective import ExactProfit
from experiments.execution.workers import HERE
from experiments.optimizers.climb import climb
from experiments.optimizers.continuous import ContinuousSearch
from experiments.studies.optimize import optimize
from experiments.studies.searches import SearchSettings
from modelling.errors import InputError, SolverError
from modelling.plant.constraints import region_between
from modelling.plant.names import CLOCKS
from modelling.plant.policy import MaxLevels, Policy
from modelling.plant.system import System


def good_policy(system: System, maxima: MaxLevels) -> Policy:
    """The optimum with exponential clocks, or something plain if no policy is feasible."""
    plain = {f"{clock}.distribution": "exponential" for clock in CLOCKS} | {f"{c}.seasons": None for c in CLOCKS[:3]}
    with suppress(InputError, SolverError):
        best: Policy = optimize(system.replace(**plain), maxima, SearchSettings(), HERE).policy
        return best.replace(**{name: float(f"{price:.4g}") for name, price in best.to_dict().items() if name[0] == "p"})
    return Policy(4, 4, 4, *(min(own.max_price, own.choke_price) / 2 for own in (system.demand1, system.demand2)))


def best_base_stock(system: System, maxima: MaxLevels, priced: Policy | None) -> Policy:
    """The best levels within the maxima, at the prices of `priced`, or else at the best prices."""
    region = region_between(maxima.levels, priced.prices, priced.prices) if priced else system.region(maxima)
    best = climb(ContinuousSearch(ExactProfit(priced.apply_to(system) if priced else system), region)).best
    return priced.replace(**MaxLevels(*best.point.whole).to_dict()) if priced else system.policy_at(*best.point)
