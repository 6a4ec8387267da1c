"""Each of the five methods set to work on a system, and cut into tasks."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

from analytic.plant.chain import check_size
from analytic.plant.objective import ExactProfit
from experiments.execution.seeds import derive
from experiments.execution.workers import HERE, Workers
from experiments.optimizers import complete
from experiments.optimizers.bee_colony import Colony, ColonyResult, bee_colony
from experiments.optimizers.climb import climb
from experiments.optimizers.continuous import CONTINUOUS_SEARCHES, ContinuousMethod
from experiments.optimizers.noisy import random_draws, staged_search
from experiments.runs.plans import Plan
from experiments.runs.replications import RunLength, cuts_a_cycle, rounded_up, run_length
from experiments.runs.run_lengths import choose_length, has_settled
from experiments.studies.objectives import PLAIN_BATCHES, SimulatedProfit
from modelling.errors import InputError
from modelling.plant.policy import MaxLevels, Policy, Triple
from modelling.plant.system import System
from modelling.region import Region, ScoredPoint, SearchResult, ranked
from modelling.seasons import common_cycle
from sim.models import simulator_for
from sim.simulator import Engine

Method = Literal["auto", "complete", "abc", "simulation", "random"]
METHODS = get_args(Method)


MAX_WORK = 5 * 10**9  # states, summed over all the chains that a search solves


_SEARCH_PRECISION = 4e-4
_FIRST_STAGE = 300  # about the number of horizons that a staged search simulates before it looks at its budget
_MOST_SEARCHES = 3


@dataclass(frozen=True)
class SearchSettings:
    """How to search. Each method reads only its own."""

    method: Method = "auto"
    seed: int = 0
    price_search: ContinuousMethod = "newton"
    colony: Colony = field(default_factory=Colony)
    runs: int = 10
    draws: int = 250
    engine: Engine = "fast"
    horizon: float | None = None
    warmup: float | None = None
    max_events: float = 2e9

    def plan(self, system: System, replications: int) -> Plan:
        """For simulating one policy at these settings. A length of None is left to its default."""
        length = run_length(system, self.horizon, self.warmup)
        defaults = tuple(name for name in ("horizon", "warmup") if getattr(self, name) is None)
        return Plan(self.engine, replications, length.horizon, length.warmup, defaults=defaults)


class SearchReport(NamedTuple):
    """What a search found, before its winner is scored."""

    search: SearchResult
    histories: list[list[float]]
    seconds: float
    lengthened: str = ""
    warnings: tuple[str, ...] = ()


def policy_of(point: ScoredPoint) -> Policy:
    return Policy(*point.levels, *point.prices)


def search(system: System, max_levels: MaxLevels, settings: SearchSettings, workers: Workers) -> SearchReport:
    region, began = system.region(max_levels), time.perf_counter()
    histories = []
    if settings.method in ("complete", "abc"):
        system.require_markov("Use the method 'simulation'.")
    if settings.method == "auto":
        price_search = CONTINUOUS_SEARCHES[settings.price_search](ExactProfit(system), region)
        found = climb(price_search, lambda done, total: workers.report("Climbing", done, total))
    elif settings.method == "complete":
        found = _complete(system, region, settings, workers)
    elif settings.method == "abc":
        # The colony tries policies of every size for about its first 30 cycles.
        early = settings.runs * settings.colony.sources * 2 * min(settings.colony.cycles, 30)
        _check_work("ABC", region, early * check_size(region.max_levels) / 8)
        seeds = [derive(settings.seed, "abc", run) for run in range(settings.runs)]
        flights = workers.run([ColonyRun(system, region, settings.colony, seed) for seed in seeds], "ABC runs")
        found = SearchResult(ranked(flight.best for flight in flights), sum(flight.evaluations for flight in flights))
        histories = [flight.history for flight in flights]
    else:
        outcome = _simulated(system, region, settings, workers)
        return outcome._replace(seconds=time.perf_counter() - began)
    return SearchReport(found, histories, time.perf_counter() - began)


def _simulated(system: System, region: Region, settings: SearchSettings, workers: Workers) -> SearchReport:
    """Short runs flatter a policy that is slow to settle. So if the winner is one, search again with longer runs."""
    runs = settings.draws if settings.method == "random" else _FIRST_STAGE
    plan = replace(settings.plan(system, runs), budget=settings.max_events)
    first = length = RunLength(plan.horizon, plan.warmup or 0.0)
    winner, evaluations = Policy(0, 0, 0, *region.centre), 0
    needed = choose_length([plan.simulator(system, winner, 0)], plan, HERE).length  # for the seasons' sake
    for _ in range(_MOST_SEARCHES):
        length = needed
        found = _search_runs(system, region, settings, length, workers)
        winner, evaluations = policy_of(found.best), evaluations + found.evaluations
        plan = replace(plan, horizon=length.horizon, warmup=length.warmup)
        needed = choose_length([plan.simulator(system, winner, 0)], plan, HERE).length
        if needed == length:
            break
    lengthened = (
        f"The search lengthened its runs to a horizon of {length.horizon:g} after a warm-up of {length.warmup:g}."
    )
    warnings = []
    if not has_settled(plan.simulator(system, winner, 0), plan, length):
        warnings.append(
            f"The search's runs of {length.horizon:g} were too short for the policy that it chose, so a better one "
            "may exist. Give a longer horizon and warm-up, raise max_events, or lower the maxima."
        )
    return SearchReport(
        SearchResult(found.ranking, evaluations), [], 0.0, lengthened * (length != first), tuple(warnings)
    )


def _search_runs(
    system: System, region: Region, settings: SearchSettings, length: RunLength, workers: Workers
) -> SearchResult:
    seed = settings.seed
    if settings.method == "random":
        literal = SimulatedProfit(system, length, seed, settings.engine, control_variates=False, workers=workers)
        return random_draws(literal, region, settings.draws, derive(seed, "draws"))
    cycle = common_cycle(list(system.seasons.values()))
    batch = rounded_up(
        2 * length.horizon / PLAIN_BATCHES, system.cycle if cuts_a_cycle(cycle, length.horizon) else cycle
    )
    first = RunLength(PLAIN_BATCHES * batch, length.warmup)
    objective = SimulatedProfit(system, first, seed, settings.engine, not system.beyond_markov, workers)
    events_per_effort = simulator_for(system, Policy(0, 0, 0, *region.centre), seed).event_rate * first.horizon
    budget = settings.max_events / max(events_per_effort, 1e4)
    return staged_search(objective, region, derive(seed, "screen"), budget, _SEARCH_PRECISION)


def _check_work(method: str, region: Region, states: float) -> None:
    if states > MAX_WORK:
        raise InputError(
            f"{method} up to {region.max_levels} would solve chains with about {states:.1e} states in all, and it "
            f"takes at most {MAX_WORK:.0e}. Lower the maxima, or use the method 'auto'."
        )


def _complete(system: System, region: Region, settings: SearchSettings, workers: Workers) -> SearchResult:
    _check_work("Complete search", region, math.prod((top + 1) * (top + 2) // 2 for top in region.max_levels))
    planes = [CompleteSlice(system, region, settings.price_search, R) for R in range(region.max_levels[0] + 1)]
    parts = workers.run(planes, "Complete search")
    return complete.finish(CONTINUOUS_SEARCHES[settings.price_search](ExactProfit(system), region), parts)


@dataclass(frozen=True)
class WholeSearch:
    """A task: one search on one core, with its own time. Only its best point is kept."""

    system: System
    max_levels: MaxLevels
    settings: SearchSettings

    @property
    def seconds(self) -> float:
        if self.settings.method == "simulation":
            return 5.0
        return _colony_seconds(self.settings.colony, self.max_levels.levels)

    def run(self) -> SearchReport:
        found = search(self.system, self.max_levels, self.settings, HERE)
        return found._replace(search=found.search._replace(ranking=[found.search.best]))


def _colony_seconds(colony: Colony, max_levels: Triple) -> float:
    return colony.sources * colony.cycles * (7e-5 + 5e-8 * math.prod(max_levels))


@dataclass(frozen=True)
class CompleteSlice:
    """A task: complete search at one R."""

    system: System
    region: Region
    price_search: ContinuousMethod
    R: int

    @property
    def seconds(self) -> float:
        _, S1, S2 = self.region.max_levels
        per_triple = 5e-4 + 1e-6 * (self.R + 1) * (S1 + 2) * (S2 + 2)
        return (S1 + 1) * (S2 + 1) * per_triple * (1 if self.price_search == "newton" else 8)

    def run(self) -> SearchResult:
        return complete.search_plane(
            CONTINUOUS_SEARCHES[self.price_search](ExactProfit(self.system), self.region), self.R
        )


@dataclass(frozen=True)
class ColonyRun:
    """A task: one ABC run."""

    system: System
    region: Region
    colony: Colony
    seed: int

    @property
    def seconds(self) -> float:
        return _colony_seconds(self.colony, self.region.max_levels)

    def run(self) -> ColonyResult:
        return bee_colony(ExactProfit(self.system), self.region, self.colony, self.seed)
