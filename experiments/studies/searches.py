"""Runs one of the five search methods on a model, cut into tasks that workers can share."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple, get_args

from analytic.evaluation import evaluate
from analytic.models import ChainObjective, chain_class, profit_bounds, profit_objective
from experiments.execution.seeds import derive
from experiments.execution.workers import HERE, Workers
from experiments.optimizers import complete
from experiments.optimizers.bee_colony import Colony, bee_colony
from experiments.optimizers.climb import climb
from experiments.optimizers.constrained import ConstrainedSearch
from experiments.optimizers.continuous import CONTINUOUS_SEARCHES, ContinuousMethod, ContinuousSearch
from experiments.optimizers.noisy import random_draws, staged_search
from experiments.runs.plans import NO_LENGTHS, Plan, UsedLengths, usual_plan
from experiments.runs.replications import RunLength, cuts_a_cycle, rounded_up, run_length
from experiments.runs.run_lengths import choose_length, has_settled
from experiments.studies.objectives import PLAIN_BATCHES, SimulatedObjective
from experiments.studies.simulate import simulate
from modelling.constrained_region import ConstrainedRegion
from modelling.errors import InputError, SolverError, TooLargeError
from modelling.model import Decisions, Model
from modelling.region import Region, SearchResult, Unsolved, merged
from modelling.seasons import common_cycle
from sim.simulator import Engine, Simulator

Method = Literal["auto", "complete", "abc", "simulation", "random"]
METHODS = get_args(Method)

MAX_WORK = 5 * 10**9  # states, summed over all the chains that a search solves
_SEARCH_PRECISION = 4e-4
_FIRST_STAGE = 300  # about the number of horizons that a staged search simulates before it looks at its budget
_EVENTS_OF_RUNS = 200_000  # at each policy in the first stage, if runs end. That is about two default horizons
_MOST_SEARCHES, _MOST_NAMED = 3, 5
# In solves: `auto` tries every policy if there are few, or if it has found none that is feasible and can afford to.
_FEW, _AFFORDABLE, _MOST_SOLVES = 150, 20_000, 2_000_000


@dataclass(frozen=True)
class SearchSettings:
    """How to search. Each method reads only its own settings.

    Attributes:
        price_search: For `auto` and `complete`, how to search the continuous decisions.
        colony, runs: For `abc`, the colony and how many independent runs it makes.
        draws: For `random`, how many policies to try.
        engine, horizon, warmup, max_events: For `simulation` and `random`, each run and the budget for all of them.
        used: For those two, the run lengths of a saved study that is being repeated.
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
    used: UsedLengths = NO_LENGTHS

    @property
    def simulates(self) -> bool:
        return self.method in ("simulation", "random")

    def plan(self, model: Model, replications: int) -> Plan:
        """For simulating one policy at these settings. A length of None is left to its default."""
        length, usual = run_length(model, self.horizon, self.warmup), usual_plan(model, replications)
        defaults = tuple(name for name in usual.defaults if getattr(self, name, None) is None)
        return Plan(self.engine, replications, length.horizon, length.warmup, defaults=defaults)


class SearchReport(NamedTuple):
    """What a search found, before its winner is scored again.

    Attributes:
        lengthened: A note if the simulated runs had to be made longer, and otherwise empty.
        is_complete: Whether every combination of whole decisions was tried.
        lengths: The run length of each search by simulation, in order.
    """

    search: SearchResult
    seconds: float = 0.0
    lengthened: str = ""
    warnings: tuple[str, ...] = ()
    is_complete: bool = False
    lengths: tuple[RunLength, ...] = ()


def search(model: Model, maxima: Decisions, settings: SearchSettings, workers: Workers) -> SearchReport:
    """Look for the best policy up to `maxima`. `model.policy_at` turns a point found into a policy.

    Raises `InputError` if it finds none that is feasible.
    """
    region, began = model.region(maxima), time.perf_counter()
    if settings.simulates:
        report = _simulated(model, region, settings, workers)
    else:
        model.require_exact("Use the method 'simulation'.")
        report = _exact(model, region, settings, workers)
    if report.search.best.violation:
        kind = TooLargeError if report.search.unsolved else InputError
        raise kind(_nothing_feasible(model, region, settings, report))
    feasible = [point for point in report.search.ranking if not point.violation]
    unsolved = tuple({skipped.point: skipped for skipped in report.search.unsolved}.values())
    return report._replace(
        search=report.search._replace(ranking=feasible, unsolved=unsolved),
        seconds=time.perf_counter() - began,
        warnings=(*report.warnings, _could_not_evaluate(model, unsolved)) if unsolved else report.warnings,
    )


def _could_not_evaluate(model: Model, unsolved: Sequence[Unsolved]) -> str:
    policies = list(dict.fromkeys(str(model.policy_at(*skipped.point)) for skipped in unsolved))
    more = f" and {len(policies) - _MOST_NAMED:,} more" if len(policies) > _MOST_NAMED else ""
    advice = "" if model.ends else "The method 'simulation' has no such limit. "
    return (
        f"The search could not evaluate {', '.join(policies[:_MOST_NAMED])}{more}, so it may have missed the best "
        f"policy. {advice}At {policies[0]}: {unsolved[0].reason}"
    )


def _exact(model: Model, region: Region, settings: SearchSettings, workers: Workers) -> SearchReport:
    if settings.method == "abc":
        # The colony tries policies of every size for about its first 30 cycles.
        early = settings.runs * settings.colony.sources * 2 * min(settings.colony.cycles, 30)
        chain_class(model).check_size(region.max_whole)
        _check_work("ABC", region, early * region.states(region.max_whole) / 2 ** len(region.capacities))
        seeds = [derive(settings.seed, "abc", run) for run in range(settings.runs)]
        runs = [ColonyRun(model, region, settings.colony, seed) for seed in seeds]
        return SearchReport(merged(workers.run(runs, "ABC runs")))
    is_general = isinstance(region, ConstrainedRegion)
    if settings.method == "auto" and not (is_general and _is_within(region, _FEW)):
        task = Climb(model, region, settings.price_search)
        if workers.store and is_general:  # as a task, its result is saved
            (found,) = workers.run([task], "Climbing")
        else:
            found = task.run(partial(workers.report, "Climbing"))
        if not found.best.violation or not _is_within(region, _AFFORDABLE):
            return SearchReport(found)
    return SearchReport(_complete(model, region, settings, workers), is_complete=True)


def _is_within(region: Region, solves: int) -> bool:
    """Whether a complete search would take no more than about this many solves of a small chain."""
    most = solves // _solves_for_each(region)
    return (count := region.count(most)) <= most and count * region.states(region.max_whole) <= 2000 * solves


def _solves_for_each(region: Region) -> int:
    return 1 + 10 * sum(width > 0 for width in region.widths)


def _nothing_feasible(model: Model, region: Region, settings: SearchSettings, report: SearchReport) -> str:
    if unsolved := report.search.unsolved:
        return f"The method '{settings.method}' found no feasible policy. {_could_not_evaluate(model, unsolved)}"
    is_proof = report.is_complete and not any(region.widths)
    verdict = "No policy is feasible" if is_proof else f"The method '{settings.method}' found no feasible policy"
    nearest = report.search.best
    whole, continuous = nearest.point if nearest.violation < math.inf else region.home
    # It is judged as it is printed, since a search can end a rounding error outside a constraint that it meets.
    policy = model.policy_at(whole, region.repair(float(f"{value:.6g}") for value in continuous))
    try:
        broken = model.check_policy(policy)
        if settings.simulates:
            runs = simulate(model, policy, settings.plan(model, 10), derive(settings.seed, "nearest"), HERE)
            values, doubts = {name: estimate.value for name, estimate in runs.metrics.items()}, runs.run_warnings
        else:
            values, doubts = evaluate(model, policy).metrics, []
    except (InputError, SolverError) as error:
        return f"{verdict}: each one tried is unstable or invalid, or cannot be solved. At {policy}: {error}"
    under = model.under(policy)
    broken += under.broken_by(values)
    if nearest.violation == math.inf and not broken:
        cause = doubts[0] if doubts else f"{model.labels.objective} has no value there."
        return f"{verdict}: each one tried is unstable or has no value. At {policy}: {cause}"
    shown = dict.fromkeys(f"{part} = {values[part]:.6g}" for rule in under.conditions for part in rule.parts)
    broken = broken or model.check_policy(model.policy_at(whole, continuous)) or [c.text for c in under.conditions]
    seen = f", with {' and '.join(shown)}" if shown else ""
    return f"{verdict}. The nearest is {policy}{seen}, which breaks {' and '.join(broken)}."


def _simulated(model: Model, region: Region, settings: SearchSettings, workers: Workers) -> SearchReport:
    """Short runs flatter a policy that is slow to settle. So if the winner is one, search again with longer runs."""
    runs = settings.draws if settings.method == "random" else _FIRST_STAGE
    plan = replace(settings.plan(model, runs), budget=settings.max_events)
    first = RunLength(plan.horizon, plan.warmup or 0.0)
    winner, evaluations, lengths = model.policy_at(*region.home), 0, list[RunLength]()
    while length := _next_length(plan.simulator(model, winner, 0), plan, lengths, settings.used):
        found = _search_runs(model, region, settings, length, workers)
        if found.best.violation == math.inf:
            return SearchReport(found)
        winner, evaluations = model.policy_at(*found.best.point), evaluations + found.evaluations
        plan = replace(plan, horizon=length.horizon, warmup=length.warmup)
        lengths.append(length)
    report, last = SearchReport(found._replace(evaluations=evaluations), lengths=tuple(lengths)), lengths[-1]
    if last != first:
        note = f"The search lengthened its runs to a horizon of {last.horizon:g} after a warm-up of {last.warmup:g}."
        report = report._replace(lengthened=note)
    if has_settled(plan.simulator(model, winner, 0), plan, last):
        return report
    warning = (
        f"The search's runs of {last.horizon:g} were too short for the policy that it chose, so a better one "
        "may exist. Give a longer horizon and warm-up, raise max_events, or lower the maxima."
    )
    return report._replace(warnings=(warning,))


def _next_length(leader: Simulator, plan: Plan, done: list[RunLength], used: UsedLengths) -> RunLength | None:
    """The run length for one more search, after those that are `done`. None if the last suits the leading policy."""
    if used.searches:
        return used.searches[len(done)] if len(done) < len(used.searches) else None
    if done and used.last_search == RunLength(float(f"{done[-1].horizon:g}"), float(f"{done[-1].warmup:g}")):
        return None
    if len(done) < _MOST_SEARCHES and (needed := choose_length([leader], plan, HERE).length) not in done[-1:]:
        return needed
    return used.last_search


def _search_runs(
    model: Model, region: Region, settings: SearchSettings, length: RunLength, workers: Workers
) -> SearchResult:
    seed, first = settings.seed, length
    typical = settings.plan(model, 1).simulator(model, model.policy_at(*region.home), seed)
    runs = math.ceil(_EVENTS_OF_RUNS / typical.steps_in(length.horizon) / PLAIN_BATCHES) if model.ends else 0
    if settings.method == "random":
        literal = SimulatedObjective(model, region, length, seed, settings.engine, False, workers, runs)
        found = random_draws(literal, region, settings.draws, derive(seed, "draws"))
        return found._replace(unsolved=tuple(literal.unsolved))
    if not model.ends:
        cycle = model.cycle if cuts_a_cycle(common := common_cycle(model.repeating), length.horizon) else common
        first = RunLength(PLAIN_BATCHES * rounded_up(2 * length.horizon / PLAIN_BATCHES, cycle), length.warmup)
    objective = SimulatedObjective(
        model, region, first, seed, settings.engine, not model.why_no_control_variates, workers, runs
    )
    events_per_effort = typical.steps_in(first.horizon) * (PLAIN_BATCHES * runs or 1)
    budget = settings.max_events / max(events_per_effort, 1e4)
    found = staged_search(objective, region, derive(seed, "screen"), budget, _SEARCH_PRECISION)
    return found._replace(unsolved=tuple(objective.unsolved))


def _check_work(method: str, region: Region, states: float) -> None:
    if states > MAX_WORK:
        raise InputError(
            f"{method} up to {region.max_whole} would solve chains with about {states:.1e} states in all, and it "
            f"takes at most {MAX_WORK:.0e}. Lower the maxima, or use the method 'auto'."
        )


def _complete(model: Model, region: Region, settings: SearchSettings, workers: Workers) -> SearchResult:
    most = _MOST_SOLVES // _solves_for_each(region)
    if isinstance(region, ConstrainedRegion) and (count := region.count(most)) > most:
        raise InputError(
            f"Complete search takes at most {most:,} combinations of whole decisions for this model, and there are "
            f"{f'{count:,}' if count > most + 1 else 'more'}. Narrow the bounds, or use the method 'auto'."
        )
    _check_work("Complete search", region, region.total_states * region.count(most) / Region.count(region, most))
    tasks = [CompleteSlice(model, part, settings.price_search) for part in complete.split(region)]
    parts = workers.run(tasks, "Complete search")
    return _optimised(model, region, settings.price_search, partial(complete.finish, parts=parts))


def _optimised(
    model: Model, region: Region, method: ContinuousMethod, optimiser: Callable[[ContinuousSearch], SearchResult]
) -> SearchResult:
    """Run an optimiser on the model's exact objective, and add the points that could not be solved to its result."""
    if not isinstance(region, ConstrainedRegion):
        return optimiser(CONTINUOUS_SEARCHES[method](profit_objective(model), region))
    objective = ChainObjective(model, region)
    found = optimiser(ConstrainedSearch(objective, region, pattern=method == "hooke-jeeves"))
    return found._replace(unsolved=(*found.unsolved, *objective.unsolved))


@dataclass(frozen=True)
class Climb:
    """A task: the hill climbing of `auto`."""

    model: Model
    region: Region
    price_search: ContinuousMethod
    seconds = 1.0

    def run(self, progress: Callable[[int, int], None] = lambda done, total: None) -> SearchResult:
        return _optimised(self.model, self.region, self.price_search, partial(climb, progress=progress))


@dataclass(frozen=True)
class CompleteSlice:
    """A task: complete search in one part of the region."""

    model: Model
    region: Region
    price_search: ContinuousMethod

    @property
    def seconds(self) -> float:
        region = self.region
        if isinstance(region, ConstrainedRegion):
            return region.count(_MOST_SOLVES) * _solves_for_each(region) * _solve_seconds(region)
        seconds = 5e-4 * region.count(_MOST_SOLVES) + 4e-6 * region.total_states
        return seconds * (1 if self.price_search == "newton" else 8)

    def run(self) -> SearchResult:
        return _optimised(self.model, self.region, self.price_search, complete.search_all)


@dataclass(frozen=True)
class ColonyRun:
    """A task: one ABC run."""

    model: Model
    region: Region
    colony: Colony
    seed: int

    @property
    def seconds(self) -> float:
        return self.colony.sources * self.colony.cycles * _solve_seconds(self.region)

    def run(self) -> SearchResult:
        model, region = self.model, self.region
        if not isinstance(region, ConstrainedRegion):
            return bee_colony(profit_objective(model), region, self.colony, self.seed, profit_bounds(model))
        objective = ChainObjective(model, region)
        return bee_colony(objective, region, self.colony, self.seed)._replace(unsolved=tuple(objective.unsolved))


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
        return ColonyRun(self.model, self.model.region(self.maxima), self.settings.colony, 0).seconds

    def run(self) -> SearchReport:
        report = search(self.model, self.maxima, self.settings, HERE)
        return report._replace(search=report.search._replace(ranking=[report.search.best]))


def _solve_seconds(region: Region) -> float:
    states = region.states(region.max_whole)
    return 3e-3 + 1e-6 * states if isinstance(region, ConstrainedRegion) else 7e-5 + 5e-8 * states
