"""Every kind of interval, and `validate`, on plants and model files where simulation is hard.

A *silent miss* is an interval that does not hold the true value, in a result with no warning. For `validate` it is
the verdict `differs`, since the model is correct. `python -m benchmarks.hard_cases [TRIALS [WORD ...]]` runs the
cells whose names hold all the words, and prints them as a grid.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import loky
import numpy as np
from scipy import stats

import remansim
from benchmarks.measuring import PRICES, Row

TRIALS = 200
# A cell that comes near the limit gets this many times the trials, and all of them count.
_NEAR, _MORE = 0.07, 5
MOST_SILENT, MOST_WARNED = 0.08, 0.02


@dataclass(frozen=True)
class Case:
    """`lengths` are given to every study. Without them, the defaults are under test."""

    levels: tuple[int, int, int]
    changes: dict[str, Any] = field(default_factory=dict)
    metric: str = "profit"
    lengths: dict[str, float] = field(default_factory=dict)
    replications: int = 10
    scenario: str = "example1"


@dataclass(frozen=True)
class ModelCase:
    """A model file, and the change that makes its rival for `differences`. A percentile's stock is followed."""

    model: dict[str, Any]
    changes: dict[str, Any]
    rival: dict[str, Any]
    metric: str
    lengths: dict[str, float] = field(default_factory=dict)
    replications: int = 10


_RING = {
    "parameters": {"jobs": 20},
    "stocks": {"a": {"start": "jobs"}, "b": {}, "c": {}},
    "stations": {
        f"serve_{stock}": {"rate": rate, "takes": {stock: 1}, "gives": {following: 1}}
        for stock, following, rate in zip("abc", "bca", (1, 1.05, 2), strict=True)
    },
}
_QUEUE = {  # the built-in queue has a measure, whose warnings would hide misses
    "parameters": {"c": 1, "arrival_rate": 0.5, "service_time": 1},
    "stocks": {"line": {}},
    "arrivals": {"customers": {"rate": "arrival_rate", "gives": {"line": 1}}},
    "stations": {"desk": {"servers": "c", "mean_time": "service_time", "takes": {"line": 1}}},
}
_LOSSES = {
    "parameters": {"room": 10},
    "stocks": {"line": {"capacity": "room"}},
    "arrivals": {"calls": {"rate": 2.5, "gives": {"line": 1}, "otherwise": [{"name": "blocked"}]}},
    "stations": {"desk": {"servers": 5, "rate": 1, "takes": {"line": 1}}},
}


def _queue(servers: int, load: float, metric: str = "line.wait", **lengths: float) -> ModelCase:
    return ModelCase(_QUEUE, {"c": servers, "arrival_rate": servers * load}, {"service_time": 0.99}, metric, lengths)


def _returns_as(distribution: object, **lengths: float) -> Case:
    return Case((16, 6, 4), {"returns.distribution": distribution}, "purchase_cost", lengths)


CASES: dict[str, Case | ModelCase] = {
    "easy: example 1": Case((16, 6, 4)),
    "easy: example 2": Case((4, 3, 3), scenario="example2"),
    "easy: short runs": Case((16, 6, 4), lengths={"horizon": 100, "warmup": 30}),
    "slow: R = 100": Case((100, 6, 4)),
    "slow: R = 100, runs of 1,000": Case((100, 6, 4), lengths={"horizon": 1000, "warmup": 100}),
    "slow: R = 50, runs of 500": Case((50, 6, 4), lengths={"horizon": 500, "warmup": 100}),
    "slow: r = 20, R = 1,000": Case((1000, 6, 4), {"r": 20}),
    "near balance: r = 13, R = 60": Case((60, 6, 4), {"r": 13}),
    "near balance: r = 14, R = 200": Case((200, 6, 4), {"r": 14}),
    "rare: lost sales, S2 = 20": Case((16, 6, 20), metric="lost_sales_2"),
    "rare: lost sales, S2 = 12": Case((16, 6, 12), metric="lost_sales_2"),
    "rare: lost sales, S2 = 9": Case((16, 6, 9), metric="lost_sales_2"),
    "rare: disposals, r = 13": Case((40, 6, 4), {"r": 13}, "returns_disposed"),
    "rare: costly lost sales": Case((16, 6, 14), {"cn2": 100_000}),
    "rare: fairly costly lost sales": Case((16, 6, 14), {"cn2": 3000}),
    "heavy: lognormal, cv 4": _returns_as("lognormal(4)"),
    "heavy: Weibull 0.25": _returns_as("weibull(0.25)"),
    "heavy: Weibull 0.1, runs of 1,000": _returns_as("weibull(0.1)", horizon=1000, warmup=100),
    "heavy: Pareto 2.1": _returns_as(stats.pareto(2.1)),
    "heavy: Pareto 1.1, runs of 1,000": _returns_as(stats.pareto(1.1), horizon=1000, warmup=100),
    "few: 2 replications": Case((16, 6, 4), replications=2),
    "few: 3 replications, r = 14": Case((60, 6, 4), {"r": 14}, replications=3),
    "few: 4 replications, rare": Case((16, 6, 10), metric="lost_sales_2", replications=4),
    "easy: M/M/2": _queue(2, 0.5),
    "servers: M/M/13": _queue(13, 10 / 13),
    "servers: M/M/100 at 90%": _queue(100, 0.9),
    "servers: M/M/100 at 70%, few wait": _queue(100, 0.7),
    "full load: M/M/1 at 95%": _queue(1, 0.95),
    "full load: M/M/1 at 95%, runs of 5,000": _queue(1, 0.95, horizon=5000, warmup=500),
    "closed: 20 jobs, 3 stations": ModelCase(_RING, {}, {"jobs": 19}, "b.mean"),
    "closed: 100 jobs, 3 stations": ModelCase(_RING, {"jobs": 100}, {"jobs": 99}, "b.mean"),
    "blocking: 1 in 1,000": ModelCase(_LOSSES, {"room": 6}, {"room": 5}, "calls.blocked"),
    "blocking: 1 in 60,000": ModelCase(_LOSSES, {"room": 12}, {"room": 11}, "calls.blocked"),
    "blocking: 1 in 4 million": ModelCase(_LOSSES, {"room": 18}, {"room": 17}, "calls.blocked"),
    "percentile: p90 of M/M/2": _queue(2, 0.5, "line.wait_p90"),
    "percentile: p99 of M/M/13": _queue(13, 10 / 13, "line.wait_p99"),
    "percentile: p99 of M/M/1 at 90%": _queue(1, 0.9, "line.wait_p99"),
    "percentile: p99 of M/M/1 at 90%, runs of 2,000": _queue(1, 0.9, "line.wait_p99", horizon=2000, warmup=500),
}
KINDS = ("replications", "controls", "precision", "batches", "differences", "validate")


class Rates(NamedTuple):
    covered: float
    silent: float
    warned: float
    trials: int


def _followed(name: str) -> dict[str, str]:
    return {"waits": "line"} if name.startswith("percentile") else {}


@cache
def _systems(name: str) -> tuple[list[Any], list[float]]:
    """The case's system and a rival, with their true values. Purchases cost p3·r under any distribution."""
    case = CASES[name]
    if isinstance(case, ModelCase):
        model = remansim.Network(case.model)
        both = [model.replace(**case.changes), model.replace(**case.changes | case.rival)]
        return both, [remansim.evaluate(one, **_followed(name)).metrics[case.metric] for one in both]
    R, S1, S2 = case.levels
    plant = remansim.load_scenario(case.scenario, **case.changes).replace(policy=(R, S1, S2, *PRICES))
    if plant.system.beyond_markov:
        both = [plant, plant.replace(p3=4)]
        return both, [one.system.symbols.p3 * one.system.symbols.r for one in both]
    both = [plant, plant.replace(policy=(R - 1, S1, S2 - (case.metric == "lost_sales_2"), *PRICES))]
    return both, [remansim.evaluate(one).metrics[case.metric] for one in both]


def applies(name: str, kind: str) -> bool:
    if name.startswith("percentile"):
        return kind in ("replications", "batches", "validate")
    if name.startswith("heavy"):
        return kind not in ("controls", "validate")
    return not name.startswith("few") or kind not in ("controls", "batches")


def trial(name: str, kind: str, seed: int) -> tuple[bool, bool]:
    """Whether the study got it right, and whether it warned."""
    warnings.simplefilter("ignore", remansim.RemansimWarning)
    case, (systems, truths) = CASES[name], _systems(name)
    options = {"engine": "fast", "workers": 1, "progress": False, "seed": seed, **case.lengths}
    options |= {"replications": case.replications, **_followed(name)}
    slack = 1e-9 * abs(truths[0])  # the exact solver's own rounding
    if kind == "validate":
        result = remansim.validate(systems[0], **options | {"replications": 3 * case.replications})
        return result.verdict != "differs", bool(result.warnings)
    if kind == "differences":
        result = remansim.compare(systems, metric=case.metric, **options)
        gap = result.differences[0, 1]
        return gap.ci_low - slack <= truths[0] - truths[1] <= gap.ci_high + slack, bool(result.warnings)
    if kind == "controls":
        options |= {"control_variates": True, "replications": 50}
    elif kind == "precision":
        options |= {"precision": _precision(name), "metric": case.metric, "max_replications": 200}
    elif kind == "batches":
        options |= {"batches": 10, "replications": None}
        options["horizon"] = 10 * case.lengths["horizon"] if case.lengths else None
    result = remansim.simulate(systems[0], **options)
    found = result.metrics[case.metric]
    return found.ci_low - slack <= truths[0] <= found.ci_high + slack, bool(result.warnings)


@cache
def _precision(name: str) -> float:
    """About what twice the case's replications give, so that the stopping rule is at work."""
    case, options = CASES[name], {"engine": "fast", "workers": 1, "progress": False, "replications": 60}
    found = remansim.simulate(_systems(name)[0][0], seed=10**6, **options, **case.lengths).metrics[case.metric]
    return found.half_width * (30 / case.replications) ** 0.5


def _trials(name: str, kind: str, seeds: range) -> list[tuple[bool, bool]]:
    return [trial(name, kind, seed) for seed in seeds]


def _outcomes(name: str, kind: str, seeds: range) -> np.ndarray:
    parts = loky.get_reusable_executor().map(_trials, [name] * 2, [kind] * 2, [seeds[::2], seeds[1::2]])
    return np.concatenate(list(parts))


def rates(name: str, kind: str, trials: int) -> Rates:
    right, warned = (found := _outcomes(name, kind, range(trials))).T
    if (~right & ~warned).mean() > _NEAR:
        right, warned = np.concatenate([found, _outcomes(name, kind, range(trials, _MORE * trials))]).T
    return Rates(right.mean(), (~right & ~warned).mean(), warned.mean(), len(right))


def is_met(name: str, found: Rates) -> bool:
    return found.silent <= MOST_SILENT and (found.warned <= MOST_WARNED or not name.startswith("easy"))


def measure() -> Iterator[Row]:
    for name in CASES:
        for kind in (kind for kind in KINDS if applies(name, kind)):
            found = rates(name, kind, TRIALS)
            result = f"{found.silent:.1%} silent misses, {found.warned:.1%} warned"
            beside = f"the true value, {found.trials:,} trials"
            yield Row(f"{name}; {kind}", f"{found.covered:.1%} right", beside, result, "8%", is_met(name, found))


def main(trials: int = TRIALS, *words: str) -> None:
    print(f"Per cent right / silent misses / warned, in {trials} trials\n\n| Case | {' | '.join(KINDS)} |")
    print("|---" * (len(KINDS) + 1) + "|")
    for name in CASES:
        wanted = [applies(name, kind) and all(word in f"{name} {kind}" for word in words) for kind in KINDS]
        cells = [
            rates(name, kind, trials) if is_wanted else None for kind, is_wanted in zip(KINDS, wanted, strict=True)
        ]
        if any(wanted):
            print(f"| {name} | {' | '.join(_cell(name, found) if found else '' for found in cells)} |", flush=True)


def _cell(name: str, found: Rates) -> str:
    missed = "" if is_met(name, found) else " **missed**"
    return f"{100 * found.covered:.0f} / {100 * found.silent:.1f} / {100 * found.warned:.3g}{missed}"


if __name__ == "__main__":
    from benchmarks import hard_cases  # workers must be able to import what they are sent

    hard_cases.main(*map(int, sys.argv[1:2]), *sys.argv[2:])
