"""Several endings and regular swings are not an unsettled start, though a pilot could take them for one."""

import pytest
from reference import DATA

import remansim
from modelling.lowered.reach import Reach

DEADLOCK, PERIODIC = (DATA / "faults" / f"{name}_false_warning.toml" for name in ("deadlock", "periodic"))
RUNS = {"seed": 1, "workers": 1, "engine": "fast", "horizon": 200, "warmup": 100}


def about_the_start(scenario, **options):
    warnings = remansim.simulate(scenario, **RUNS | options).warnings
    return [warning for warning in warnings if "worn off" in warning or "settle" in warning or "are short" in warning]


def two_speeds(slow):
    """A coin decides for good how fast the server of a queue is."""
    outcomes = [{"name": "heads", "chance": 0.5, "gives": {"quick": 1}}, {"name": "tails"}]
    return {
        "stocks": {"coin": {"start": 1}, "quick": {"capacity": 1}, "line": {"capacity": 2000}},
        "rules": {"toss": {"takes": {"coin": 1}, "outcomes": outcomes}},
        "arrivals": {"jobs": {"rate": 1, "gives": {"line": 1}}},
        "stations": {"desk": {"rate": f"10 if quick else {slow}", "takes": {"line": 1}}},
    }


@pytest.mark.slow
def test_a_deadlock_is_warned_of_and_nothing_else():
    (warning,) = remansim.simulate(DEADLOCK, **RUNS).warnings
    assert "30 of 30 runs or batches ended in a deadlock" in warning


@pytest.mark.slow
def test_a_deadlock_that_comes_late_leaves_the_start_unsettled():
    slow = remansim.load_scenario(DEADLOCK, **{"win.rate": 0.01, "lose.rate": 0.02, "win.when": "0 < n < 5"})
    assert about_the_start(slow, warmup=1, horizon=20_000)


@pytest.mark.slow
def test_endings_that_keep_moving_are_named_and_can_each_be_judged():
    assert "several ways: the level of quick" in remansim.simulate(two_speeds(slow=2), **RUNS).warnings[-1]
    assert not about_the_start(two_speeds(slow=2))
    assert not about_the_start(two_speeds(slow=2), start="coin=0")
    assert about_the_start(two_speeds(slow=0.9), start="coin=0")  # the line then takes 20,000 to fill


def test_a_job_in_process_can_still_change_a_stock():
    network = remansim.Network(
        {
            "stocks": {"raw": {}, "done": {"capacity": 2}},
            "stations": {"work": {"rate": 1, "takes": {"raw": 1}, "gives": {"done": 1}}},
        }
    )
    assert Reach(network.lowered, (0, 1, 0, 0)).flows == set()
    assert Reach(network.lowered, (0, 1, 1, 0)).ranges[1] == (1, 2)
    assert Reach(network.lowered, (3, 2, 1, 1)).ranges == [(3, 3), (2, 2), (1, 1), (1, 1)]


@pytest.mark.slow
def test_a_system_that_repeats_itself_exactly_gets_no_warning():
    result = remansim.simulate(PERIODIC, waits="line", **RUNS | {"warmup": 20})
    assert (result.metrics["line.wait"].value, result.warnings) == (pytest.approx(0.45), [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "horizon"),
    [
        ({}, 200.5),
        ({"bus.mean_time": 1.3}, 260),
        ({"s.takes.line": 7, "s.mean_time": 0.9}, 202),
        ({"s.distribution": "exponential"}, 200.5),
    ],
)
def test_regular_swings_are_not_an_unsettled_start(changes, horizon):
    assert about_the_start(remansim.load_scenario(PERIODIC, **changes), horizon=horizon) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"line.start": 2000},  # it falls by 5 in each unit of time
        {"line.capacity": 1000, "s.mean_time": 0.2001},  # it rises by 0.0025
        {"line.capacity": 1000, "s.mean_time": 0.20001},
    ],
)
def test_a_drift_under_regular_swings_is_still_warned_of(changes):
    assert about_the_start(remansim.load_scenario(PERIODIC, **changes))


@pytest.mark.slow
def test_a_drift_is_warned_of_though_the_window_cuts_a_period():
    model = remansim.load_scenario(PERIODIC, **{"bus.mean_time": 1, "bus.gives.line": 1, "line.start": 20})
    model = model.replace(**{"s.mean_time": 0.5, "s.distribution": "exponential"})
    assert about_the_start(model, horizon=200.5, warmup=19, replications=200)


@pytest.mark.slow
def test_a_stock_that_counts_another_has_no_second_regime():
    pair = {"stock": 1, "count": 1}
    clocks = {"come": {"rate": 0.8, "gives": pair}, "go": {"rate": "0.3 * count", "takes": pair}}
    model = {"stocks": {"stock": {}, "count": {}}, "arrivals": clocks}
    exact = remansim.evaluate(model)
    assert (exact.metrics["stock.mean"], exact.warnings) == (pytest.approx(0.8 / 0.3), [])
    assert remansim.simulate(model, **RUNS | {"horizon": 2000}).warnings == []
