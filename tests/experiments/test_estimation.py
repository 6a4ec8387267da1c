"""Running to a precision, warm-up and batch means, against the exact chain."""

import numpy as np
import pytest
from reference import BEST, SMALL, assert_covers

import remansim
from experiments.statistics.series import mser
from remansim import RemansimWarning

PROFIT = 280.025210
QUICK = {"engine": "fast", "horizon": 50, "warmup": 5}


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "width"), [("0.5%", 0.005 * 1.02 * PROFIT), (2, 2)])
def test_a_precision_is_met_without_waste_on_any_number_of_workers(precision, width):
    one, two = (remansim.simulate("example1", SMALL, precision=precision, seed=1, workers=n, **QUICK) for n in (1, 2))
    assert one.stopped == "met"
    assert 0.8 * width < one.profit.half_width <= width
    assert one.to_dict() == two.to_dict()


def test_a_spent_budget_is_reported():
    with pytest.warns(RemansimWarning, match="budget of replications was spent"):
        result = remansim.simulate("example1", SMALL, precision="0.001%", max_replications=70, **QUICK)
    assert (result.stopped, result.replications) == ("budget spent", 70)


@pytest.mark.parametrize(
    ("changes", "metric", "stopped"),
    [
        ({"p3": 5 + PROFIT / 15}, "profit", "mean near zero"),
        ({"r": 0}, "sales_1", "mean near zero"),
        ({"r": 1e-4}, "returns_disposed", "mean near zero"),
        ({"r": 0}, "disposal_share", "undefined"),
    ],
)
def test_a_mean_of_zero_ends_properly(changes, metric, stopped):
    scenario = remansim.load_scenario("example1", **changes)
    result = remansim.simulate(scenario, SMALL, precision="1%", metric=metric, seed=1, **QUICK)
    assert result.stopped == stopped
    assert result.replications < 1000


@pytest.mark.slow
def test_sequential_intervals_cover():
    runs = [remansim.simulate("example1", SMALL, precision="3%", seed=n, workers=1, **QUICK).profit for n in range(300)]
    assert_covers(sum(run.ci_low <= PROFIT <= run.ci_high for run in runs), len(runs))


@pytest.mark.slow
def test_batch_means_cover_and_seldom_raise_a_false_alarm():
    options = QUICK | {"horizon": 1000, "batches": 20}
    runs = [remansim.simulate("example1", SMALL, seed=n, **options) for n in range(500)]
    assert_covers(sum(run.profit.ci_low <= PROFIT <= run.profit.ci_high for run in runs), len(runs))
    assert sum(not run.autocorrelation.independent for run in runs) <= 15
    whole = remansim.simulate("example1", SMALL, seed=0, replications=1, **QUICK | {"horizon": 1000})
    assert runs[0].profits == pytest.approx(whole.profits)


def test_short_batches_are_found_to_be_correlated():
    with pytest.warns(RemansimWarning, match="batch means are correlated"):
        remansim.simulate("example1", BEST, batches=100, horizon=50, engine="fast", seed=1)


def test_mser_drops_a_known_transient_and_no_more():
    noise = np.random.default_rng(1).normal(0, 1, 500)
    assert 100 <= mser(noise + 10 * (np.arange(500) < 100)) <= 130
    assert mser(np.full(500, 0.1)) == 0


@pytest.mark.slow
def test_an_automatic_warm_up_outlasts_a_slow_start():
    """300 places fill at about r − 15 = 5 returns per unit of time, so the start lasts about 60."""
    scenario, policy = remansim.load_scenario("example1", r=20), (300, 6, 4, *BEST[3:])
    result = remansim.simulate(scenario, policy, warmup="auto", horizon=500, engine="fast", seed=1)
    assert 55 <= result.warmup <= 200
    assert not result.warnings
    assert abs(result.profit.value - remansim.evaluate(scenario, policy).profit) < 4 * result.profit.standard_error
    assert "welch" in remansim.plot(result)
    for options in ({"warmup": 0}, {"warmup": "auto"}):
        with pytest.warns(RemansimWarning, match="wear off|worn off"):
            remansim.simulate(scenario, policy, horizon=20, engine="fast", seed=1, **options)


@pytest.mark.slow
def test_a_settled_start_is_seldom_warned_of():
    assert (
        sum(bool(remansim.simulate("example1", SMALL, replications=6, seed=n, **QUICK).warnings) for n in range(500))
        <= 3
    )
