"""Runs one of the five search methods on a model, cut into tasks that workers can share."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

from analytic.models import chain_class, profit_objective
from experiments.execution.seeds import derive
from experiments.execution.workers import HERE, Workers
from experiments.optimizers import complete
from experiments.optimizers.bee_colony import Colony, ColonyResult, bee_colony
from experiments.optimizers.climb import climb
from experiments.optimizers.continuous import CONTINUOUS_SEARCHES, ContinuousMethod, ContinuousSearch
from experiments.optimizers.noisy import random_draws, staged_search
from experiments.runs.plans import Plan
from experiments.runs.replications import RunLength, cuts_a_cycle, rounded_up, run_length
from experiments.runs.run_lengths import choose_length, has_settled
from experiments.studies.objectives import PLAIN_BATCHES, SimulatedProfit
from modelling.errors import InputError
from modelling.model import Decisions, Model
from modelling.region import Region, SearchResult, ranked
from modelling.seasons import common_cycle
from sim.simulator import Engine

Method = Literal["auto", "complete", "abc", "simulation", "random"]
METHODS = get_args(Method)

MAX_WORK = 5 * 10**9  # states, summed over all the chains that a search solves
_SEARCH_PRECISION = 4e-4
_FIRST_STAGE = 300  # about the number of horizons that a staged search simulates before it looks at its budget
_MOST_SEARCHES = 3


@dataclass(frozen=True)
class SearchSettings:
    """How to search. Each method reads only its own settings.

    Attributes:
        price_search: For `auto` and `complete`, how to search the continuous decisions.
        colony, runs: For `abc`, the colony and how many independent runs it makes.
        draws: For `random`, how many policies to try.
        engine, horizon, warmup, max_events: For `simulation` and `random`, each run and the budget for all of them.
    """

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

    def plan(self, model: Model, replications: int) -> Plan:
        """For simulating one policy at these settings. A length of None is left to its default."""
        length = run_length(model, self.horizon, self.warmup)
        defaults = tuple(name for name in ("horizon", "warmup") if getattr(self, name) is None)
        return Plan(self.engine, replications, length.horizon, length.warmup, defaults=defaults)


class SearchReport(NamedTuple):
    """What a search found, before its winner is scored again.

    Attributes:
        histories: For each ABC run, its best profit after each cycle.
        lengthened: A note if the simulated runs had to be made longer, and otherwise empty.
    """

    search: SearchResult
    histories: list[list[float]]
    seconds: float
    lengthened: str = ""
    warnings: tuple[str, ...] = ()


def search(model: Model, maxima: Decisions, settings: SearchSettings, workers: Workers) -> SearchReport:
    """Look for the most profitable policy up to `maxima`. `model.policy_at` turns a point found into a policy."""
    region, began = model.region(maxima), time.perf_counter()
    histories = []
    if settings.method in ("complete", "abc"):
        model.require_markov("Use the method 'simulation'.")
    if settings.method == "auto":
        inner = _continuous_search(model, region, settings.price_search)
        found = climb(inner, lambda done, total: workers.report("Climbing", done, total))
    elif settings.method == "complete":
        found = _complete(model, region, settings, workers)
    elif settings.method == "abc":
        # The colony tries policies of every size for about its first 30 cycles.
        early = settings.runs * settings.colony.sources * 2 * min(settings.colony.cycles, 30)
        chain_class(model).check_size(region.max_whole)
        _check_work("ABC", region, early * region.states(region.max_whole) / 2 ** len(region.capacities))
        seeds = [derive(settings.seed, "abc", run) for run in range(settings.runs)]
        flights = workers.run([ColonyRun(model, region, settings.colony, seed) for seed in seeds], "ABC runs")
        found = SearchResult(ranked(flight.best for flight in flights), sum(flight.evaluations for flight in flights))
        histories = [flight.history for flight in flights]
    else:
        outcome = _simulated(model, region, settings, workers)
        return outcome._replace(seconds=time.perf_counter() - began)
    return SearchReport(found, histories, time.perf_counter() - began)


def _simulated(model: Model, region: Region, settings: SearchSettings, workers: Workers) -> SearchReport:
    """Short runs flatter a policy that is slow to settle. So if the winner is one, search again with longer runs."""
    runs = settings.draws if settings.method == "random" else _FIRST_STAGE
    plan = replace(settings.plan(model, runs), budget=settings.max_events)
    first = length = RunLength(plan.horizon, plan.warmup or 0.0)
    winner, evaluations = model.policy_at(region.min_whole, region.centre), 0
    needed = choose_length([plan.simulator(model, winner, 0)], plan, HERE).length  # for the seasons' sake
    for _ in range(_MOST_SEARCHES):
        length = needed
        found = _search_runs(model, region, settings, length, workers)
        winner, evaluations = model.policy_at(*found.best.point), evaluations + found.evaluations
        plan = replace(plan, horizon=length.horizon, warmup=length.warmup)
        needed = choose_length([plan.simulator(model, winner, 0)], plan, HERE).length
        if needed == length:
            break
    lengthened = (
        f"The search lengthened its runs to a horizon of {length.horizon:g} after a warm-up of {length.warmup:g}."
    )
    warnings = []
    if not has_settled(plan.simulator(model, winner, 0), plan, length):
        warnings.append(
            f"The search's runs of {length.horizon:g} were too short for the policy that it chose, so a better one "
            "may exist. Give a longer horizon and warm-up, raise max_events, or lower the maxima."
        )
    return SearchReport(
        SearchResult(found.ranking, evaluations), [], 0.0, lengthened * (length != first), tuple(warnings)
    )


def _search_runs(
    model: Model, region: Region, settings: SearchSettings, length: RunLength, workers: Workers
) -> SearchResult:
    seed = settings.seed
    if settings.method == "random":
        literal = SimulatedProfit(model, length, seed, settings.engine, control_variates=False, workers=workers)
        return random_draws(literal, region, settings.draws, derive(seed, "draws"))
    cycle = common_cycle(list(model.seasons.values()))
    batch = rounded_up(
        2 * length.horizon / PLAIN_BATCHES, model.cycle if cuts_a_cycle(cycle, length.horizon) else cycle
    )
    first = RunLength(PLAIN_BATCHES * batch, length.warmup)
    objective = SimulatedProfit(model, first, seed, settings.engine, not model.beyond_markov, workers)
    typical = settings.plan(model, 1).simulator(model, model.policy_at(region.min_whole, region.centre), seed)
    events_per_effort = typical.event_rate * first.horizon
    budget = settings.max_events / max(events_per_effort, 1e4)
    return staged_search(objective, region, derive(seed, "screen"), budget, _SEARCH_PRECISION)


def _check_work(method: str, region: Region, states: float) -> None:
    if states > MAX_WORK:
        raise InputError(
            f"{method} up to {region.max_whole} would solve chains with about {states:.1e} states in all, and it "
            f"takes at most {MAX_WORK:.0e}. Lower the maxima, or use the method 'auto'."
        )


def _complete(model: Model, region: Region, settings: SearchSettings, workers: Workers) -> SearchResult:
    _check_work("Complete search", region, region.total_states)
    tasks = [CompleteSlice(model, part, settings.price_search) for part in complete.split(region)]
    parts = workers.run(tasks, "Complete search")
    return complete.finish(_continuous_search(model, region, settings.price_search), parts)


def _continuous_search(model: Model, region: Region, method: ContinuousMethod) -> ContinuousSearch:
    return CONTINUOUS_SEARCHES[method](profit_objective(model), region)


@dataclass(frozen=True)
class WholeSearch:
    """A task: one search on one core, with its own time. Only its best point is kept."""

    model: Model
    maxima: Decisions
    settings: SearchSettings

    @property
    def seconds(self) -> float:
        if self.settings.method == "simulation":
            return 5.0
        return _colony_seconds(self.settings.colony, self.model.region(self.maxima))

    def run(self) -> SearchReport:
        found = search(self.model, self.maxima, self.settings, HERE)
        return found._replace(search=found.search._replace(ranking=[found.search.best]))


def _colony_seconds(colony: Colony, region: Region) -> float:
    return colony.sources * colony.cycles * (7e-5 + 5e-8 * region.states(region.max_whole))


@dataclass(frozen=True)
class CompleteSlice:
    """A task: complete search in one part of the region."""

    model: Model
    region: Region
    price_search: ContinuousMethod

    @property
    def seconds(self) -> float:
        seconds = 5e-4 * math.prod(map(len, self.region.ranges)) + 4e-6 * self.region.total_states
        return seconds * (1 if self.price_search == "newton" else 8)

    def run(self) -> SearchResult:
        return complete.search_all(_continuous_search(self.model, self.region, self.price_search))


@dataclass(frozen=True)
class ColonyRun:
    """A task: one ABC run."""

    model: Model
    region: Region
    colony: Colony
    seed: int

    @property
    def seconds(self) -> float:
        return _colony_seconds(self.colony, self.region)

    def run(self) -> ColonyResult:
        return bee_colony(profit_objective(self.model), self.region, self.colony, self.seed)
