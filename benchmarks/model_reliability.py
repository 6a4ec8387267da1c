"""For model files: how often `auto` misses the optimum, and how often intervals hold the true value."""

import random
import warnings
from collections.abc import Iterator
from typing import Any

import loky
import numpy as np
from scipy import stats

import remansim
from benchmarks.measuring import Row, share_row

MODELS, TRIALS, DATA_TRIALS = 40, 200, 60
_QUIET = {"workers": 1, "progress": False}
_CONTROLLED = ("queue", "machine_repair", "flow_line", "changing_market", "plant_backorders")


def random_model(number: int) -> dict[str, Any]:
    """Two stations and two classes of demand, with three whole decisions. Every other model has a service level."""
    rng = random.Random(number)

    def around(value: float) -> float:
        return value * 3 ** rng.uniform(-1, 1)

    def station(**move: Any) -> dict[str, Any]:
        return {"rate": around(4), "work_in_process": rng.choice(["shared", "reserved"]), "cash": -around(2), **move}

    return {
        "constraints": [f"main.lost <= {rng.uniform(0.15, 0.5)} * main.flow"] * (number % 2),
        "decisions": {name: {"value": 2, "min": 0, "max": 9, "whole": True} for name in ("room", "level", "kept")},
        "stocks": {
            "parts": {"capacity": "room", "holding_cost": around(0.5)},
            "goods": {"capacity": "level", "holding_cost": around(1)},
        },
        "arrivals": {
            "main": {"rate": around(0.8), "takes": {"goods": 1}, "cash": around(25), "lost_cost": around(5)},
            "other": {"rate": around(2), "when": "goods > kept", "takes": {"goods": 1}, "cash": around(8)},
        },
        "stations": {"first": station(gives={"parts": 1}), "second": station(takes={"parts": 1}, gives={"goods": 1})},
    }


def _shortfall(number: int) -> float:
    """As a share of the best profit. NaN if nothing is feasible."""
    warnings.simplefilter("ignore", remansim.RemansimWarning)
    found = []
    for method in ("complete", "auto"):
        try:
            found.append(remansim.optimize(random_model(number), method=method, **_QUIET).profit)
        except remansim.InputError:
            found.append(-np.inf)
    return (found[0] - found[1]) / max(abs(found[0]), 1) if found[0] > -np.inf else np.nan


def _controls_cover(name: str, truth: float, seed: int) -> bool:
    warnings.simplefilter("ignore", remansim.RemansimWarning)
    horizon = {"queue": 3000, "machine_repair": 2000, "changing_market": 20_000}.get(name, 200)
    options = {"horizon": horizon, "warmup": horizon / 4, "replications": 50, "control_variates": True}
    result = remansim.simulate(name, engine="fast", seed=seed, **options, **_QUIET)
    found = result.metrics[result.system.labels.main]
    return bool(found.ci_low <= truth <= found.ci_high)


def _waits_cover(seed: int) -> list[bool]:
    warnings.simplefilter("ignore", remansim.RemansimWarning)
    model = remansim.load_scenario("queue", c=1, arrival_rate=0.8, service_time=1)
    found = remansim.simulate(model, waits="line", engine="fast", horizon=5000, warmup=500, seed=seed, **_QUIET).metrics
    pairs = ((found[f"line.wait_p{percent}"], np.log(80 / (100 - percent)) / 0.2) for percent in (50, 99))
    return [bool(own.ci_low <= truth <= own.ci_high) for own, truth in pairs]


def _data_cover(count: int, seed: int) -> tuple[bool, bool]:
    """An M/G/1 queue at 60% load, whose true wait is Pollaczek and Khinchine's. With input uncertainty, and without."""
    warnings.simplefilter("ignore", remansim.RemansimWarning)
    times = stats.gamma(2, 0, 0.5).rvs(count, random_state=seed).tolist()
    model = {
        "stocks": {"line": {}},
        "arrivals": {"jobs": {"rate": 0.6, "gives": {"line": 1}}},
        "stations": {"desk": {"distribution": times, "takes": {"line": 1}}},
    }
    options = {"engine": "fast", "horizon": 4000, "warmup": 400, "seed": seed, **_QUIET}
    waits = (remansim.simulate(model, input_uncertainty=on, **options).metrics["line.wait"] for on in (True, False))
    both = [bool(wait.ci_low <= 0.6 * 1.5 / 2 / 0.4 <= wait.ci_high) for wait in waits]
    return both[0], both[1]


def measure() -> Iterator[Row]:
    pool = loky.get_reusable_executor()
    gaps = np.array(list(pool.map(_shortfall, range(MODELS))))
    gaps = gaps[~np.isnan(gaps)]
    misses, worst = int((gaps > 1e-9).sum()), f"worst shortfall {max(gaps.max(), 0):.2%}"
    work = f"`auto` on {len(gaps)} feasible random models of 1,000 policies"
    yield Row(
        work,
        f"{misses} misses",
        "complete search",
        worst,
        "at most 2",
        misses <= 2,
        bool(gaps.min() > -1e-9) and misses <= 2,
    )
    for name in _CONTROLLED:
        exact = remansim.evaluate(name)
        truth = [exact.metrics[exact.system.labels.main]] * TRIALS
        hits = sum(pool.map(_controls_cover, [name] * TRIALS, truth, range(TRIALS), chunksize=20))
        yield share_row(f"Coverage, control variates on `{name}`", hits, TRIALS, "the exact chain")
    for name in ("paper", "queue", "flow_line"):
        exact = remansim.evaluate(name)
        runs = remansim.simulate(name, engine="vector", replications=10_000, seed=1, progress=False)
        main = exact.system.labels.main
        groups = runs.samples[main].reshape(-1, 10)
        hits = np.abs(groups.mean(axis=1) - exact.metrics[main]) < stats.t.ppf(0.975, 9) * stats.sem(groups, axis=1)
        yield share_row(f"Coverage, `vector` on `{name}`", int(hits.sum()), len(hits), "the exact chain")
    pool = loky.get_reusable_executor()  # `simulate` has replaced the first
    hits = np.sum(list(pool.map(_waits_cover, range(TRIALS), chunksize=20)), axis=0)
    for percent, count in zip((50, 99), hits, strict=True):
        yield share_row(f"Coverage, `wait_p{percent}` of M/M/1 at 80% load", count, TRIALS, "the formula")
    widened, plain = np.sum(list(pool.map(_data_cover, [100] * DATA_TRIALS, range(DATA_TRIALS))), axis=0)
    work = "Coverage, input uncertainty from 100 observations"
    yield share_row(work, widened, DATA_TRIALS, f"{plain / DATA_TRIALS:.0%} without it")
