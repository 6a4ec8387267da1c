"""The numbers that the explorer shows for one setting: exact if that is quick, and otherwise simulated."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from analytic.evaluation import evaluate
from analytic.models import states_limited_to
from experiments.execution.workers import HERE
from experiments.runs.endings import usual_runs
from experiments.runs.plans import Plan, usual_plan
from experiments.studies.simulate import simulate
from modelling.errors import InputError, SolverError, TooLargeError
from modelling.metrics import Estimate, Labels
from remansim.explorer import plant
from remansim.explorer.setting import Setting, sliders_at
from remansim.output.numbers import amount, axis_label, counted, metric_name, plus_minus
from remansim.views.customers import events_of_customers, metrics_of_customers
from remansim.views.diagram import diagram, key_of

MOST_STATES = 120_000
_FEW_RUNS, _MANY_RUNS, _BUDGET, _SEED = 10, 100, 2e7, 1
_FEWEST_ENDED = 3  # pilot runs. With fewer, the work of a run may be many times what they suggest
_PER_RUN = " per run"


class Values(NamedTuple):
    metrics: dict[str, Estimate]
    distributions: dict[str, list[float]]
    evidence: str
    warnings: list[str]


def offered(labels: Labels) -> dict[str, dict[str, str]]:
    """The label, the axis and the kind of each metric on the page. If runs end, money and flows have totals too."""
    found, totalled = {}, labels.totalled
    for name, metric in labels.metrics.items():
        if not metric.unused:
            found[name] = {"label": metric_name(name, labels), "axis": axis_label(name, labels), "kind": metric.kind}
        if name in totalled:
            found[name]["label"] += " per unit of time"
            found[name + _PER_RUN] = {"label": name + _PER_RUN, "axis": name + _PER_RUN, "kind": metric.kind}
    return found


def _with_totals(metrics: dict[str, Any], totals: dict[str, Any]) -> dict[str, Any]:
    return metrics | {name + _PER_RUN: own for name, own in totals.items()}


def _to_the_endings(case: Any, plan: Plan, seed: int) -> Plan:
    """A plan of `_MANY_RUNS` gets the usual number of runs that end, within the budget. A smaller one gets fewer."""
    simulator, share = plan.simulator(case.system, case.policy, seed), plan.replications / _MANY_RUNS
    if len(simulator.pilot_lengths) < _FEWEST_ENDED:
        raise InputError("A run may never end, or is too long to simulate here. Try the command remansim simulate.")
    runs = min(usual_runs(simulator), _BUDGET / simulator.steps_in(math.inf))
    return replace(plan, replications=max(round(share * runs), _FEW_RUNS), defaults=())


def simulated(case: Any, replications: int = _MANY_RUNS, seed: int = _SEED) -> Values:
    plan = replace(usual_plan(case.system, replications), start=case.system.start_of(case.policy), budget=_BUDGET)
    runs = simulate(
        case.system, case.policy, _to_the_endings(case, plan, seed) if case.system.ends else plan, seed, HERE
    )
    shares = {stock: [share.value for share in own] for stock, own in runs.distributions.items()}
    length = ", each to its ending" if case.system.ends else f" of horizon {runs.horizon:g}"
    evidence = f"Simulated, with 95% intervals: {runs.replications:,} runs{length}, seed {seed}."
    return Values(_with_totals(runs.metrics, runs.totals), shares, evidence, runs.warnings)


@lru_cache(maxsize=4096)
def _values_or_error(setting: Setting) -> Values | str:
    try:
        case: Any = setting.case()
        if not (cause := case.system.why_not_exact):
            cause = f"it has more than {MOST_STATES:,} states, or is hard to solve"
            with suppress(TooLargeError, SolverError), states_limited_to(MOST_STATES):
                exact = evaluate(case.system, case.policy)
                how = f"from {counted(exact.states, 'state')}" if exact.states else f"in {exact.solver}"
                evidence = f"Exact, {how}, with residual {exact.residual:.1e}."
                shares = {stock: own[:400].tolist() for stock, own in exact.distributions.items()}
                metrics = {name: Estimate(own) for name, own in _with_totals(exact.metrics, exact.totals).items()}
                return Values(metrics, shares, evidence, exact.warnings)
        found = simulated(case, _FEW_RUNS)
        return found._replace(evidence=f"No exact values here: {cause}. {found.evidence}")
    except InputError as error:
        return str(error)


def values_at(setting: Setting) -> Values:
    """Raises `InputError` if the setting is impossible or unstable."""
    if isinstance(found := _values_or_error(setting), str):
        raise InputError(found)
    return found


def culprits(setting: Setting, moved: str) -> list[str]:
    """The sliders that make a setting impossible: the one last moved if putting it back is enough, or else any such."""

    def is_cured(names: list[str]) -> bool:
        kept = tuple(pair for pair in setting.values if pair[0] not in names)
        return not isinstance(_values_or_error(replace(setting, values=kept)), str)

    names = sorted(dict(setting.values), key=lambda name: name != moved)
    return next(([name] for name in names if is_cured([name])), names if is_cured(names) else [])


def text(estimate: Estimate, scale: float = 1, digits: int = 2) -> str:
    value, low, high = (scale * number for number in (estimate.value, estimate.ci_low, estimate.ci_high))
    return plus_minus(value, low, high, digits, lopsided=estimate.ends is not None)


def _percent(estimate: Estimate) -> str:
    return f"{100 * estimate.value:.1f}%" if math.isnan(estimate.half_width) else f"{text(estimate, 100, 1)}%"


def _rows(case: Any, metrics: dict[str, Estimate]) -> dict[str, list[dict[str, Any]]]:
    """A row for each stock and station, with a few words for its box in the diagram."""
    labels, stocks, stations = case.system.labels, [], []
    for name, title in labels.stocks.items():
        mean = metrics[labels.mean_stocks[name]]
        if f"{name}.wait" in metrics:
            wait = text(metrics[f"{name}.wait"])
        else:
            wait = amount(mean.value / (metrics[plant.LEAVING[name]].value or math.nan), 2, 3)
        stocks.append({"key": name, "cells": [title, text(mean), wait], "note": f"mean {amount(mean.value, 1, 3)}"})
    clocks = case.system.structure(case.policy, case.system.start_of(case.policy)).clocks
    for name, busy in ((name, metrics[clock.utilisation]) for name, clock in clocks.items() if clock.utilisation):
        share, blocked = metrics.get(f"{name}.utilisation", busy), metrics.get(f"{name}.blocked", Estimate(0))
        has_share = not math.isnan(share.value)
        cells = [name, _percent(share) if has_share else "n/a", text(busy), text(blocked)]
        note = f"{share.value:.0%} busy" if has_share else f"{amount(busy.value, 1, 3)} busy"
        stations.append({"key": name, "cells": cells, "note": note, "share": share.value})
    return {"stocks": stocks, "stations": stations}


def _customers(tables: dict[str, Any], labels: Labels, metrics: dict[str, Estimate]) -> list[dict[str, Any]]:
    """A row for each event of a timeout or an interruption, and for each metric of customers."""
    events = {name: own for name, own in events_of_customers(tables).items() if not labels.metrics[name].unused}
    words = {name: f"Rate at which {own.words}" for name, own in events.items()}
    words |= {name: labels.metrics[name].label for name in metrics_of_customers(labels)}
    return [{"cells": [label, text(metrics[name])]} for name, label in words.items()]


def shown(setting: Setting, found: Values) -> dict[str, Any]:
    """Everything for the page."""
    case: Any = setting.case()
    tables, labels, metrics = case.system.to_dict(), case.system.labels, found.metrics
    broken = case.system.check_policy(case.policy)
    listed = {
        name: own
        | {"text": text(metrics[name]), "value": metrics[name].value}
        | {"is_loss": own["kind"] in ("profit", "cash", "value") and metrics[name].value < 0}
        for name, own in offered(labels).items()
    }
    return {
        "values": {own.name: own.value for own in sliders_at(case)},
        "metrics": listed,
        **_rows(case, metrics),
        "customers": _customers(tables, labels, metrics),
        "distributions": found.distributions,
        "evidence": found.evidence,
        "warnings": [f"This setting breaks the constraint {own}." for own in broken] + found.warnings,
        "diagram": diagram(tables, labels, (900, 480), live=True),
        "key": key_of(tables, labels),
    }
