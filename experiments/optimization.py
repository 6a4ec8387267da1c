"""Finding the best policy for a system, by any of the five methods."""

import math
import statistics
import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

from analytic.chain import check_size
from analytic.evaluation import Evaluation, evaluate
from analytic.objective import ExactProfit
from experiments.objectives import PLAIN_BATCHES, SimulatedProfit, region_of
from experiments.optimizers import complete
from experiments.optimizers.bee_colony import Colony, Flight, bee_colony
from experiments.optimizers.climb import climb
from experiments.optimizers.noisy import random_draws, staged_search
from experiments.optimizers.prices import PRICE_SEARCHES, PriceMethod
from experiments.optimizers.region import Region, Scored, Search, ranked
from experiments.replications import RunLength, run_length, whole_cycles
from experiments.seeds import derive
from experiments.simulation import Plan, Simulation, simulate
from experiments.workers import HERE, Workers
from hybrid_system.errors import InputError
from hybrid_system.policy import MaxLevels, Policy, Triple
from hybrid_system.result import Result
from hybrid_system.system import System
from sim.run import Engine, Trial

if TYPE_CHECKING:
    import pandas as pd

Method = Literal["auto", "complete", "abc", "simulation", "random"]
METHODS = get_args(Method)

MAX_COMPLETE_WORK = 5 * 10**9  # states, summed over all triples
_SCORING_REPLICATIONS = 100
_SEARCH_PRECISION = 4e-4


@dataclass(frozen=True)
class Settings:
    """How to search. Each method reads only its own."""

    method: Method = "auto"
    seed: int = 0
    price_search: PriceMethod = "newton"
    colony: Colony = field(default_factory=Colony)
    runs: int = 10
    draws: int = 250
    engine: Engine = "fast"
    horizon: float | None = None
    warmup: float | None = None
    max_events: float = 2e9


class Outcome(NamedTuple):
    """What a search found, before its winner is scored."""

    search: Search
    histories: list[list[float]]
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Optimization(Result):
    """The best policy found. `score` is exact, or for a simulated search comes from fresh streams."""

    command = "optimize"
    _shown = ("policy", "profit", "method")

    policy: Policy
    method: str
    max_levels: MaxLevels
    score: Evaluation | Simulation
    candidates: list[Scored]
    histories: list[list[float]]
    evaluations: int
    seconds: float
    seed: int | None

    @property
    def profit(self) -> float:
        return float(self.score.profit)

    @property
    def warnings(self) -> list[str]:
        return self.score.warnings

    @property
    def run_profits(self) -> list[float]:
        """The best profit of each ABC run."""
        return [history[-1] for history in self.histories]

    @property
    def profit_mean(self) -> float:
        return statistics.fmean(self.run_profits) if self.histories else math.nan

    @property
    def profit_sd(self) -> float:
        return statistics.stdev(self.run_profits) if len(self.histories) > 1 else math.nan

    @property
    def at_maximum(self) -> list[str]:
        """The levels that stand at their maximum, where a higher one might do better."""
        return [name for name, top in self.max_levels if top > 0 and getattr(self.policy, name) == top]

    def to_dict(self) -> dict[str, Any]:
        runs = {
            "profits": self.run_profits,
            "mean": self.profit_mean,
            "sd": self.profit_sd,
            "histories": self.histories,
        }
        return self.score.to_dict() | {
            "method": self.method,
            "max_levels": self.max_levels.to_dict(),
            "at_maximum": self.at_maximum,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "seed": self.seed,
            "score_seed": self.score.seed if isinstance(self.score, Simulation) else None,
            "runs": runs if self.histories else None,
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per metric of the best policy."""
        return self.score.to_frame()

    def candidate_frame(self) -> "pd.DataFrame":
        """The policies that the search ended with, best first, with the profit that it saw for each."""
        import pandas as pd

        rows = [(*point.levels, *point.prices, point.value) for point in self.candidates]
        return pd.DataFrame(rows, columns=[*self.policy.to_dict(), "profit"])

    def history_frame(self) -> "pd.DataFrame":
        """The best profit so far in each ABC run, after each cycle."""
        import pandas as pd

        rows = [(run, cycle, best) for run, bests in enumerate(self.histories) for cycle, best in enumerate(bests)]
        return pd.DataFrame(rows, columns=["run", "cycle", "profit"])


def optimize(system: System, max_levels: MaxLevels, settings: Settings, workers: Workers) -> Optimization:
    if settings.method == "auto" and system.beyond_markov:
        settings = replace(settings, method="simulation")
    outcome = search(system, max_levels, settings, workers)
    policy = policy_of(outcome.search.best)
    score: Evaluation | Simulation
    if settings.method in ("simulation", "random"):
        length = _length(system, settings)
        plan = Plan(
            settings.engine,
            _SCORING_REPLICATIONS,
            length.horizon,
            length.warmup,
            control_variates=not system.beyond_markov,
        )
        score = simulate(system, policy, plan, derive(settings.seed, "score"), workers)
    else:
        score = evaluate(system, policy)
    return Optimization(
        policy=policy,
        method=settings.method,
        max_levels=max_levels,
        score=score,
        candidates=outcome.search.ranking,
        histories=outcome.histories,
        evaluations=outcome.search.evaluations,
        seconds=outcome.seconds,
        seed=None if settings.method in ("auto", "complete") else settings.seed,
    )


def policy_of(point: Scored) -> Policy:
    return Policy(*point.levels, *point.prices)


def search(system: System, max_levels: MaxLevels, settings: Settings, workers: Workers) -> Outcome:
    region, began = region_of(system, max_levels), time.perf_counter()
    histories = []
    if settings.method in ("complete", "abc"):
        system.require_markov("Use the method 'simulation'.")
    if settings.method == "auto":
        price_search = PRICE_SEARCHES[settings.price_search](ExactProfit(system), region)
        found = climb(price_search, lambda done, total: workers.report("Climbing", done, total))
    elif settings.method == "complete":
        found = _complete(system, region, settings, workers)
    elif settings.method == "abc":
        check_size(region.max_levels)
        seeds = [derive(settings.seed, "abc", run) for run in range(settings.runs)]
        flights = workers.run([ColonyRun(system, region, settings.colony, seed) for seed in seeds], "ABC runs")
        found = Search(ranked(flight.best for flight in flights), sum(flight.evaluations for flight in flights))
        histories = [flight.history for flight in flights]
    else:
        found = _simulated(system, region, settings, workers)
    return Outcome(found, histories, time.perf_counter() - began)


def _length(system: System, settings: Settings) -> RunLength:
    return run_length(system, settings.horizon, settings.warmup)


def _simulated(system: System, region: Region, settings: Settings, workers: Workers) -> Search:
    length, seed = _length(system, settings), settings.seed
    if settings.method == "random":
        literal = SimulatedProfit(system, length, seed, settings.engine, control_variates=False, workers=workers)
        return random_draws(literal, region, settings.draws, derive(seed, "draws"))
    first = RunLength(PLAIN_BATCHES * whole_cycles(system, 2 * length.horizon / PLAIN_BATCHES), length.warmup)
    objective = SimulatedProfit(system, first, seed, settings.engine, not system.beyond_markov, workers)
    events_per_effort = Trial(system, Policy(0, 0, 0, *region.centre), seed).event_rate * first.horizon
    budget = settings.max_events / max(events_per_effort, 1e4)
    return staged_search(objective, region, derive(seed, "screen"), budget, _SEARCH_PRECISION)


def _complete(system: System, region: Region, settings: Settings, workers: Workers) -> Search:
    work = math.prod((top + 1) * (top + 2) // 2 for top in region.max_levels)
    if work > MAX_COMPLETE_WORK:
        raise InputError(
            f"Complete search up to {region.max_levels} would solve chains with {work:.1e} states in all, and it "
            f"takes at most {MAX_COMPLETE_WORK:.0e}. Lower the maxima, or use the method 'auto'."
        )
    planes = [Plane(system, region, settings.price_search, R) for R in range(region.max_levels[0] + 1)]
    parts = workers.run(planes, "Complete search")
    return complete.finish(PRICE_SEARCHES[settings.price_search](ExactProfit(system), region), parts)


@dataclass(frozen=True)
class WholeSearch:
    """A task: one search on one core, with its own time. Only its best point is kept."""

    system: System
    max_levels: MaxLevels
    settings: Settings

    @property
    def seconds(self) -> float:
        if self.settings.method == "simulation":
            return 5.0
        return _colony_seconds(self.settings.colony, self.max_levels.levels)

    def run(self) -> Outcome:
        found = search(self.system, self.max_levels, self.settings, HERE)
        return found._replace(search=found.search._replace(ranking=[found.search.best]))


def _colony_seconds(colony: Colony, max_levels: Triple) -> float:
    return colony.sources * colony.cycles * (7e-5 + 5e-8 * math.prod(max_levels))


@dataclass(frozen=True)
class Plane:
    """A task: complete search at one R."""

    system: System
    region: Region
    price_search: PriceMethod
    R: int

    @property
    def seconds(self) -> float:
        _, S1, S2 = self.region.max_levels
        per_triple = 5e-4 + 1e-6 * (self.R + 1) * (S1 + 2) * (S2 + 2)
        return (S1 + 1) * (S2 + 1) * per_triple * (1 if self.price_search == "newton" else 8)

    def run(self) -> Search:
        return complete.search_plane(PRICE_SEARCHES[self.price_search](ExactProfit(self.system), self.region), self.R)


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

    def run(self) -> Flight:
        return bee_colony(ExactProfit(self.system), self.region, self.colony, self.seed)
