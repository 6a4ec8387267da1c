"""Waiting times, first in, first out, against closed forms and against each other."""

import math
import tracemalloc
from collections import deque

import numpy as np
import pytest
from reference import SMALL
from scipy import optimize, stats

import remansim

TAILS = {50: 0.5, 90: 0.1, 95: 0.05, 99: 0.01}


def erlang_c(servers, load):
    last = load**servers / math.factorial(servers) / (1 - load / servers)
    return last / (last + sum(load**n / math.factorial(n) for n in range(servers)))


def mmc(servers, rate, time):
    model = remansim.load_scenario("queue", c=servers, arrival_rate=rate, service_time=time)
    waiting, drain = erlang_c(servers, rate * time), servers / time - rate
    return model, {p: max(math.log(waiting / tail), 0) / drain for p, tail in TAILS.items()}


def percentiles(result, stock="line"):
    return {p: float(result.metrics[f"{stock}.wait_p{p}"]) for p in TAILS}


@pytest.mark.parametrize(
    "case",
    [
        (1, 0.5, 1),
        (2, 0.5, 1.75),
        (20, 18, 1),
        (3, 0.01, 1),
        (2, 5e5, 3e-6),
        (1, 0.95, 1),
        pytest.param((1, 0.98, 1), marks=pytest.mark.slow),
    ],
)
def test_exact_percentiles_of_m_m_c(case):
    model, known = mmc(*case)
    result = remansim.evaluate(model, waits="line")
    assert percentiles(result) == pytest.approx(known, rel=1e-5)
    assert result.waits["line"].longer[0] == pytest.approx(erlang_c(case[0], case[1] * case[2]), abs=1e-7)
    assert result.waits["line"].residual < 1e-8


def test_a_shared_station_includes_the_job_in_the_wait():
    model = remansim.load_scenario("queue", c=1, service_time=1.5, **{"desk.work_in_process": "shared"})
    known = {p: -math.log(tail) / (1 / 1.5 - 0.5) for p, tail in TAILS.items()}
    assert percentiles(remansim.evaluate(model, waits="line")) == pytest.approx(known, rel=1e-6)


@pytest.mark.slow
def test_batches_that_a_rule_takes_together():
    """An item waits for 3, 2, 1 or 0 further arrivals, each equally often."""
    model = {"stocks": {"line": {}}, "arrivals": {"a": {"rate": 2, "gives": {"line": 1}}}}
    model["rules"] = {"ship": {"takes": {"line": 4}}}

    def longer(time):
        return sum(stats.gamma.sf(time, n, scale=0.5) for n in (1, 2, 3)) / 4

    known = {p: optimize.brentq(lambda time, tail=tail: longer(time) - tail, 0, 50) for p, tail in TAILS.items()}
    assert percentiles(remansim.evaluate(model, waits="line")) == pytest.approx(known, rel=1e-8)
    assert remansim.validate(model, waits="line", engine="fast", replications=20, seed=1).verdict == "agrees"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "policy", "stocks"),
    [
        ("example1", SMALL, "returns,stock_1,stock_2"),
        (remansim.load_scenario("example1", work_in_process="reserved"), SMALL, "returns"),
        ("two_grades", None, "worn,as_new"),
        ("kanban", None, "work1"),
        ("flow_line", None, "buffer3"),
        (remansim.load_scenario("queue", **{"customers.gives.line": 3, "arrival_rate": 0.2}), None, "line"),
    ],
)
def test_simulated_waits_agree_with_exact_ones(model, policy, stocks):
    result = remansim.validate(model, policy, waits=stocks, engine="fast", replications=20, seed=2)
    assert result.verdict == "agrees"
    for stock in stocks.split(","):
        row = result.comparisons[f"{stock}.wait_p90"]
        assert abs(row.simulated.value - row.exact) <= row.allowed_error < 0.1 * row.exact


def test_the_percentiles_are_those_of_the_items_in_a_simpy_trace():
    model = remansim.load_scenario("queue", arrival_rate=1, **{"desk.distribution": {"name": "lognormal", "cv": 1.5}})
    line, waits = deque(), []
    for step in remansim.trace(model, horizon=5000, seed=3).to_frame().itertuples():
        line += [step.time] * (step.event == "customers.flow")
        waits += [step.time - line.popleft() for _ in range(step.then.count("desk starts"))]
    for engine in ("simpy", "fast"):
        result = remansim.simulate(model, waits="line", engine=engine, horizon=5000, warmup=0, replications=1, seed=3)
        assert result.waits["line"].items == len(waits)
        assert list(percentiles(result).values()) == pytest.approx(np.percentile(waits, list(TAILS)), rel=0.01)


@pytest.mark.slow
def test_windows_shorter_than_the_long_waits_miss_none_of_them():
    model, known = mmc(1, 0.8, 1)
    result = remansim.simulate(model, waits="line", engine="fast", horizon=10, warmup=600, replications=3000, seed=4)
    for p in TAILS:
        found = result.metrics[f"line.wait_p{p}"]
        assert abs(found.value - known[p]) < 4 * found.standard_error < 0.4 * known[p]
    assert known[99] > 2 * result.horizon


@pytest.mark.slow
def test_the_intervals_cover():
    model, known = mmc(2, 1, 1.6)
    runs = [
        remansim.simulate(
            model, waits="line", engine="fast", horizon=5000, warmup=500, replications=10, seed=seed, workers=1
        )
        for seed in range(150)
    ]
    for p in TAILS:
        hits = [
            run.metrics[f"line.wait_p{p}"].ci_low <= known[p] <= run.metrics[f"line.wait_p{p}"].ci_high for run in runs
        ]
        assert np.mean(hits) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(runs))


def test_waits_that_repeat_exactly_are_given_exactly():
    model = {"stocks": {"line": {}}, "rules": {"ship": {"takes": {"line": 5}}}}
    model["arrivals"] = {"a": {"mean_time": 0.1, "distribution": "deterministic", "gives": {"line": 1}}}
    found = percentiles(remansim.simulate(model, waits="line", engine="fast", replications=2, seed=1))
    assert found == pytest.approx({50: 0.2, 90: 0.4, 95: 0.4, 99: 0.4}, rel=1e-9)


def test_memory_does_not_grow_with_the_horizon():
    peaks = []
    for horizon in (1e6, 1e5, 1e6):  # the first call loads what the others need
        tracemalloc.start()
        remansim.simulate("queue", waits="line", engine="fast", horizon=horizon, warmup=100, replications=2, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"horizon": 30, "warmup": 0}, "longer warm-up"),
        ({"horizon": 20, "warmup": 2000, "replications": 4}, "too few long"),
    ],
)
def test_percentiles_that_may_mislead_say_so(options, said):
    assert said in " ".join(
        remansim.simulate(mmc(1, 0.9, 1)[0], waits="line", engine="fast", seed=1, **options).warnings
    )


def test_a_stock_that_nothing_passes_has_no_waits():
    model = remansim.load_scenario("queue", arrival_rate=0)
    for result in (remansim.evaluate(model, waits="line"), remansim.simulate(model, waits="line", engine="fast")):
        assert math.isnan(float(result.metrics["line.wait_p50"]))
        assert "no waiting times" in " ".join(result.warnings)
        assert "n/a" in str(result)


def test_mistakes_and_limits(cli):
    assert "Did you mean 'line'?" in cli("evaluate queue --waits lane").err
    assert "--waits" in cli("sweep example1 --vary c1=2,3 --metric returns.wait_p95").err
    stiff = remansim.load_scenario("unreliable_machines", repair_time=1e7)
    with pytest.raises(remansim.InputError, match="Simulate them instead"):
        remansim.evaluate(stiff, waits="buffer")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["evaluate", "simulate --engine fast --batches 20", "validate --engine fast"])
def test_waits_are_saved_plotted_and_run_again(command, cli, tmp_path):
    first = cli(f"{command} queue --waits line --out study --json").json
    assert (tmp_path / "study" / "waits.png").exists()
    assert "share_longer" in (tmp_path / "study" / "waits.csv").read_text()
    assert cli("rerun study --json").json["metrics"] == first["metrics"]
    assert first["metrics"]["line.wait_p99"]["value"] == pytest.approx(mmc(2, 0.5, 1.75)[1][99], rel=0.05)
