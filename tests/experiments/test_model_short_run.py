"""`transient` on model files."""

import math

import numpy as np
import pytest
from random_models import random_model
from scipy.linalg import expm

import remansim

FAST = {"seed": 1, "workers": 1}


def exact(result, quantity):
    return np.array([row["exact"] for row in result.rows if row["quantity"] == quantity])


def assert_agree(result):
    for row in result.rows:
        assert abs(row["value"] - row["exact"]) <= 2.3 * (row["ci_high"] - row["ci_low"]) / 2 + 1e-9, row


@pytest.mark.parametrize("unit", [1, 3600])
def test_unlimited_servers_from_a_full_start(unit):
    model = {
        "running_cost": f"desk.busy / {unit}",
        "stocks": {"line": {}},
        "arrivals": {"a": {"rate": 30 / unit, "gives": {"line": 1}}},
        "stations": {"desk": {"servers": "unlimited", "mean_time": 2 * unit, "takes": {"line": 1}}},
    }
    result = remansim.transient(model, start={"line": 100}, horizon=4 * unit, points=4, **FAST)
    left = np.exp(-np.arange(5) / 2)
    assert exact(result, "desk.busy")[1:] == pytest.approx((60 + 40 * left)[1:], rel=1e-9)
    assert exact(result, "cumulative_profit") == pytest.approx(-60 * np.arange(5) - 80 * (1 - left), rel=1e-9)
    assert (exact(result, "line").tolist(), result.residual < 1e-10) == ([100, 0, 0, 0, 0], True)
    assert_agree(result)


def test_an_unstable_queue_has_a_short_run():
    result = remansim.transient(remansim.load_scenario("queue", arrival_rate=3, c=1), horizon=50, points=2, **FAST)
    rates = np.diag(np.full(400, 3.0), 1) + np.diag(np.full(400, 1 / 1.75), -1)
    shares = expm(50 * (rates - np.diag(rates.sum(axis=1))))[0]
    assert exact(result, "line")[-1] + exact(result, "desk.busy")[-1] == pytest.approx(
        shares @ np.arange(401), rel=1e-8
    )
    assert {row["quantity"] for row in result.rows} == {"line", "desk.busy"}
    assert "Profit" not in str(result)


def test_cash_and_chance_at_time_zero_and_a_far_cost():
    outcomes = [{"name": "kept", "chance": 0.25, "gives": {"good": 1}, "cash": 8}, {"name": "lost"}]
    model = {
        "running_cost": "1e15 * (count >= 20)",
        "stocks": {"raw": {"start": 40}, "good": {}, "count": {}},
        "arrivals": {"a": {"rate": 1, "gives": {"count": 1}}},
        "rules": {"sort": {"takes": {"raw": 1}, "outcomes": outcomes}},
    }
    result = remansim.transient(model, horizon=1, points=1, **FAST)
    time_above = sum((n - 20) * math.exp(-1) / math.factorial(n) for n in range(21, 40))
    assert exact(result, "good")[1] == pytest.approx(10)
    assert 80 - exact(result, "cumulative_profit")[1] == pytest.approx(1e15 * time_above, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_random_models_agree(seed):
    assert_agree(remansim.transient(random_model(seed, exact=True), horizon=3, points=3, **FAST))


@pytest.mark.parametrize("rule", ["shared", "reserved"])
def test_the_plant_with_phases(rule):
    case = remansim.load_scenario("example1", work_in_process=rule, **{"refurbishing.distribution": "erlang(3)"})
    assert_agree(remansim.transient(case, (3, 2, 2, 40, 50), start=(3, 0, 1), horizon=0.4, points=4, **FAST))


def test_the_papers_file_gives_the_plants_course():
    options = {"start": (5, 0, 2), "horizon": 1, "points": 3, **FAST}
    plant, file = (
        remansim.transient("example1", (16, 6, 4, 35.34, 52.14), **options),
        remansim.transient("paper", **options),
    )
    for key in ("value", "exact"):
        assert [row[key] for row in file.rows] == pytest.approx([row[key] for row in plant.rows], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "horizon", "cause"), [("reorder_point", 5, "delivery.distribution"), ("machine_repair", 3e6, "Shorten")]
)
def test_with_no_exact_course_it_says_why(name, horizon, cause):
    result = remansim.transient(name, horizon=horizon, replications=2, **FAST)
    assert cause in result.warnings[0]
    assert np.isnan(exact(result, "cumulative_profit")).all()
