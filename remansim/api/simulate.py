"""One policy simulated, with an interval for every metric."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

from experiments.studies import simulate as study
from experiments.studies.input_uncertainty import require_observations, with_input_uncertainty
from experiments.studies.simulate import Simulation
from experiments.studies.slices import with_slices
from experiments.studies.waits import with_waiting_times
from modelling.errors import FieldError, InputError
from modelling.model import Model
from modelling.network.state_table import StateTable
from modelling.plant.decision_table import DecisionTable
from modelling.waits import stocks_named
from remansim.api.arguments import (
    Case,
    Folder,
    PolicyLike,
    ScenarioLike,
    asked_for,
    case_from,
    measuring,
    policy_from,
    slice_length,
    warn,
)
from remansim.api.execution import execution
from remansim.api.load_study import load_study
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs, precision_from


def _table_from(case: Case, given: Any) -> Any:
    if not isinstance(given, str | os.PathLike):
        return case.system.table_from(given)
    saved = load_study(given).to_dict()
    table, ours = case.system.table_from(saved.get("table", {})), None
    with suppress(InputError):
        framed: Any = case.with_policy(table.frame)
        ours = framed.system.under(framed.policy).to_dict()
    if saved["system"] != ours:
        warn(f"The table in {given} was made for another system.")
    return table


def simulate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    precision: float | str | None = None,
    metric: str | None = None,
    max_replications: int | None = None,
    batches: int | None = None,
    control_variates: bool = False,
    input_uncertainty: bool = False,
    waits: str | Iterable[str] | None = None,
    by: float | None = None,
    table: DecisionTable | StateTable | Mapping[str, Any] | Folder | None = None,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Simulation:
    """Estimate every metric of a policy, with intervals.

    Args:
        scenario: A scenario or a model, in any form that `evaluate` takes.
        policy: The decisions, by name or in order. By default the file's own.
        engine: `"simpy"` and `"fast"` give the same numbers, and `"auto"`, the default, takes the quicker. `"vector"`
            is faster still, for exponential times, and has random numbers of its own.
        replications: By default 30, or 100 with control variates. One gives means and no intervals. If runs end, a
            pilot chooses enough for a few million events, and there is no `horizon`, `warmup` or `batches`.
        horizon: The time observed after the warm-up. By default about 50,000 arrivals' worth.
        warmup: The time discarded first, or `"auto"` for MSER-5. By default a tenth of the default horizon.
            Either default is lengthened for a plant that settles slowly, and the result's `lengthened` says so.
        start: The stocks at time zero, by name or in order. By default empty, or as a model file gives them.
        confidence: The level of each interval. By default 0.95.
        precision: Add replications until `metric` has this half-width, such as `0.5` or `"0.1%"`,
            or until there are `max_replications`: by default 10,000, or ten million if runs end.
            The default metric is the model's main one, such as profit.
            Naming a percentile or a `within` here is enough to have it computed.
        batches: Make one long run and cut its horizon into this many batches.
        control_variates: Narrow the intervals by regression on quantities of known mean.
        input_uncertainty: Widen the intervals for having few observed times, by resampling those.
        waits: Stocks, or kinds of item, whose times to plot. Each gets four percentiles, such as `STOCK.wait_p90`.
        by: Also give every metric for each slice of this length, in the day of a model with endings or in the cycle of
            its schedules and seasons.
        table: In place of a policy, the `table` of a `control` result, or the folder in which that was saved.
        seed: Drawn, and kept in the result, if not given.
        workers: The number of processes. By default every core, if the job is long enough to gain.
        scheduler: The address of a Dask scheduler, or a Dask client, to use in their place.
        progress: Whether to show a bar on a terminal, or a function of (label, done, total).
        out: A folder for the study. Work is saved there as it arrives, and the same call resumes it.
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """
    case = measuring(case_from(scenario, policy), metric)
    if table is not None and (policy is not None or control_variates):
        raise FieldError("table", "goes with neither a policy nor control variates.")
    system: Model = case.system
    rule = None if table is None else _table_from(case, table)
    chosen = policy_from(case, rule.frame if rule else policy)
    goal = precision_from(system, precision, metric, max_replications)
    if rule:
        system = system.timed_by(chosen).following(rule)
        if rule.start not in (None, system.start_of(chosen, runs.get("start"))):
            warn(f"The table was made for the start {rule.start}. In a state that it lacks, it acts as in a near one.")
    plan, options = plan_from(system, chosen, runs, control_variates=control_variates, precision=goal, batches=batches)

    decisions = {"table": rule.to_dict()} if rule else {"policy": chosen.to_dict()}
    inputs = {"scenario": case.to_dict(), **decisions, **plan_inputs(plan), **asked_for(case)}
    if followed := stocks_named(system.labels, waits):
        if rule or input_uncertainty:
            raise FieldError("waits", "goes with neither a decision table nor input uncertainty.")
        inputs["waits"] = followed
    if width := slice_length(system.timed_by(chosen), by, plan.engine):
        if rule or input_uncertainty:
            raise FieldError("by", "goes with neither a decision table nor input uncertainty.")
        inputs["by"] = width
    if input_uncertainty:
        require_observations(system, chosen)
        inputs["input_uncertainty"] = True
    with execution("simulate", inputs, seed, options) as run:
        result = study.simulate(system, chosen, replace(plan, table=rule), run.seed, run.workers)
        result = with_slices(with_waiting_times(result, followed, run.workers), width, run.workers)
        return run.finish(with_input_uncertainty(result, run.workers) if input_uncertainty else result)
