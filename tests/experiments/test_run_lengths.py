"""Plants that are slow to settle, and seasons that are slow to repeat."""

import math
from dataclasses import replace

import pytest
from reference import BEST, SMALL

import remansim
from experiments.execution.workers import HERE
from experiments.runs.plans import usual_plan
from experiments.runs.settling import settling
from experiments.studies.simulate import simulate
from modelling.seasons import Seasons, common_cycle
from remansim import Policy, RemansimWarning
from sim.plant.simulator import PlantSimulator

PRICES = BEST[3:]
FAST = {"engine": "fast", "seed": 1, "workers": 1}
# Returns come 5 faster than they are used, so 2,000 places take about 400 to fill.
FILLING, DEEP = remansim.load_scenario("example1", r=20), (2000, 6, 4, *PRICES)


def assert_near(estimate, truth):
    assert abs(estimate.value - truth) < 4 * estimate.standard_error


def seasonal(first, second):
    periods = {"returns.seasons": first, "demand2.seasons": second}
    return remansim.load_scenario("example1", **{k: {"period": t, "factors": [0.5, 1.5]} for k, t in periods.items()})


@pytest.mark.parametrize("load", [0.5, 0.9])
@pytest.mark.parametrize("unit", [1, 3600])
def test_the_correlation_time_is_the_mm1_queues(load, unit, example1):
    """With no returns, the shortfall of stock 2 is an M/M/1 queue, whose τ is (1 + ρ) / (μ (1 − ρ)²)."""
    still = {"r": 0, "alpha1": 0, "beta1": 0, "beta2": 0}
    system = example1.replace(**still, alpha2=10 * load / unit, mu3=10 / unit)
    found = settling(PlantSimulator(system, Policy(0, 0, 200, 40, 50), 0), 1e8)
    # The pilot holds at least 300 correlation times, which leaves a standard error of about a third.
    assert found.settled
    assert 0.5 < found.correlation_time / (unit * (1 + load) / (10 * (1 - load) ** 2)) < 2


@pytest.mark.slow
def test_a_plant_near_balance_gets_longer_runs_and_says_so():
    result = remansim.simulate("example1", (500, 6, 4, *PRICES), replications=10, **FAST)
    assert_near(result.profit, -619.19)
    assert result.profit.half_width < 150
    assert (result.warnings, result.plan.horizon) == ([], result.horizon)
    assert "Lengthened the horizon from 1000 and the warm-up from 100" in " ".join(str(result).split())


@pytest.mark.slow
def test_control_variates_get_a_warm_up_that_suits_their_narrow_interval():
    plant = remansim.load_scenario("example1", r=14.7)
    profit = remansim.simulate(plant, (500, 6, 4, *PRICES), control_variates=True, replications=50, **FAST).profit
    assert_near(profit, 323.445)
    assert profit.half_width < 9


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"batches": 10}, {"precision": "1%"}, {"warmup": "auto"}, {"horizon": 300}])
def test_a_long_approach_is_waited_for(options):
    result = remansim.simulate(FILLING, DEEP, **FAST, **options)
    assert_near(result.profit, remansim.evaluate(FILLING, DEEP).profit)
    assert result.warnings == []


def test_a_start_near_the_long_run_needs_no_longer_warm_up():
    assert remansim.simulate(FILLING, DEEP, start=(2000, 6, 4), **FAST).warmup == 100


@pytest.mark.parametrize("replications", [1, 2, 30])
def test_a_given_length_is_kept_and_the_advice_works(replications):
    with pytest.warns(RemansimWarning, match="start has not worn off") as caught:
        short = remansim.simulate(FILLING, DEEP, horizon=1000, warmup=100, replications=replications, **FAST)
    assert (short.horizon, short.warmup, short.lengthened) == (1000, 100, "")
    advised = float(str(caught[0].message).rpartition(" ")[2].rstrip("."))
    assert not remansim.simulate(
        FILLING, DEEP, horizon=1000, warmup=advised, replications=replications, **FAST
    ).warnings


def test_past_the_budget_the_default_stays_and_is_warned_of():
    plan = replace(usual_plan(FILLING.system, 5), budget=3e5)
    result = simulate(FILLING.system, Policy(*DEEP), plan, 1, HERE)
    assert (result.horizon, result.warmup) == (1000, 100)
    assert "lengthened only up to 3e+05 events" in result.warnings[0]


def test_a_stock_too_slow_to_move_in_any_pilot_is_warned_of(example1):
    """Its long-run mean is near 5, and no run ever sees a return."""
    with pytest.warns(RemansimWarning, match="level of returns held had not settled"):
        remansim.simulate(example1.replace(r=1e-8, mu1=1e-9, mu2=0), (5, 2, 4, *PRICES), **FAST)


def test_more_replications_extend_a_lengthened_study():
    few, many = (remansim.simulate(FILLING, DEEP, replications=n, **FAST).profits for n in (3, 9))
    assert list(few) == list(many[:3])


def test_compare_runs_every_alternative_as_long_as_the_slowest():
    result = remansim.compare(FILLING, [BEST, DEEP], **FAST)
    exact = [remansim.evaluate(FILLING, policy).profit for policy in (BEST, DEEP)]
    assert_near(result.differences[0, 1], exact[0] - exact[1])
    with pytest.warns(RemansimWarning, match="Alternative 2: The start"):
        remansim.compare(FILLING, [BEST, DEEP], warmup=100, **FAST)


def test_a_sweep_lengthens_only_the_points_that_need_it():
    result = remansim.sweep(FILLING, "R=16,2000", policy=BEST, **FAST)
    quick, slow = result.rows
    assert quick["warmup"] == 100 < slow["warmup"]
    assert abs(slow["profit"] - remansim.evaluate(FILLING, DEEP).profit) < 2 * (slow["profit_ci_high"] - slow["profit"])
    assert "lengthened at 1 point" in " ".join(str(result).split())


def test_the_optimiser_is_not_flattered_by_a_stock_that_is_still_filling():
    """In short runs a huge R seems to save every disposal. In the long run it only adds holding costs."""
    plant = remansim.load_scenario("example1", r=20, h1=0.002, p1_min=35, p1_max=35, p2_min=52, p2_max=52)
    options = {"method": "random", "draws": 12, **FAST}
    with pytest.warns(RemansimWarning, match="search's runs of 1000 were too short"):
        fooled = remansim.optimize(plant, (8000, 1, 1), horizon=1000, warmup=100, **options)
    found = remansim.optimize(plant, (8000, 1, 1), **options)
    assert "lengthened its runs" in found.search_lengthened
    assert remansim.evaluate(plant, found.policy).profit > remansim.evaluate(plant, fooled.policy).profit


@pytest.mark.parametrize(
    ("periods", "cycle"),
    [((365, 364), 132_860), ((7, 365), 2555), ((0.1, 0.3), 0.3), ((1 / 3, 0.5), 1), ((1, math.pi), math.inf)],
)
def test_the_common_cycle(periods, cycle):
    assert common_cycle([Seasons(period=period, factors=[1, 2]) for period in periods]) == pytest.approx(cycle)


@pytest.mark.slow
def test_seasons_are_observed_over_their_common_cycle():
    result = remansim.simulate(seasonal(365, 364), BEST, replications=4, **FAST)
    # Seasons this long are nearly steady states, and over the common cycle each pair of factors has a quarter.
    steady = [
        remansim.evaluate(remansim.load_scenario("example1", r=15 * a, alpha2=20 * b, beta2=0.2 * b), BEST).profit
        for a in (0.5, 1.5)
        for b in (0.5, 1.5)
    ]
    assert (result.horizon, result.warnings) == (132_860, [])
    assert result.profit.value == pytest.approx(sum(steady) / 4, abs=5)


@pytest.mark.parametrize(
    ("periods", "options", "words"),
    [
        ((365, 364), {"horizon": 365}, "Give a horizon of 132860"),
        ((365, 364.01), {}, "lengthened only up to"),
        ((1, math.pi), {}, "no common cycle"),
    ],
)
def test_a_common_cycle_that_is_not_observed_is_warned_of(periods, options, words):
    with pytest.warns(RemansimWarning, match=words):
        remansim.simulate(seasonal(*periods), SMALL, **FAST, **options)


def test_a_lengthened_study_runs_again_to_the_same_numbers(tmp_path):
    for name, study in {
        "simulate": lambda **out: remansim.simulate(FILLING, DEEP, replications=3, **FAST, **out),
        "sweep": lambda **out: remansim.sweep(FILLING, "R=16,2000", policy=BEST, replications=3, **FAST, **out),
    }.items():
        first = study(out=tmp_path / name)
        assert remansim.load_study(tmp_path / name).rerun().to_dict() == first.to_dict()
    with pytest.raises(remansim.InputError, match="different study"):
        remansim.simulate(FILLING, DEEP, replications=3, horizon=1000, warmup=100, out=tmp_path / "simulate", **FAST)


def returns_every(period, price, distribution="deterministic"):
    return remansim.load_scenario("example1", r=1 / period, p3=price, **{"returns.distribution": distribution})


@pytest.mark.parametrize("distribution", ["deterministic", "gamma(cv=0.02)", "uniform(27, 29)"])
@pytest.mark.parametrize("period", [28, 90])
def test_a_slow_regular_clock_is_observed_for_many_periods(period, distribution):
    result = remansim.simulate(returns_every(period, 20_000, distribution), BEST, replications=10, **FAST)
    cost = result.metrics["purchase_cost"]
    assert result.horizon == pytest.approx(100 * period)
    assert cost.ci_low - 1e-9 <= 20_000 / period <= cost.ci_high + 1e-9


def test_a_horizon_that_cuts_a_period_is_allowed_for():
    """Three yearly returns fall in 1,000 days in every run, where the long run has 2.74."""
    options = FAST | {"horizon": 1000, "replications": 10}
    with pytest.warns(RemansimWarning, match="Give a horizon of 36500"):
        cost = remansim.simulate(returns_every(365, 20_000), BEST, **options).metrics["purchase_cost"]
    assert cost.ci_low <= 20_000 / 365 <= cost.ci_high
    plants = [returns_every(280, 20_000), returns_every(365, 22_000)]
    gap = remansim.compare(plants, [BEST], metric="purchase_cost", **options).differences[0, 1]
    assert gap.ci_low <= 20_000 / 280 - 22_000 / 365 <= gap.ci_high


@pytest.mark.slow
def test_an_automatic_warm_up_raises_no_false_alarm_under_seasons():
    plant = remansim.load_scenario("example1", **{"returns.seasons": {"period": 100, "factors": [0.2, 1.8]}})
    result = remansim.simulate(plant, BEST, warmup="auto", horizon=100, **FAST)
    assert result.warnings == []


@pytest.mark.parametrize("rule", ["shared", "reserved"])
@pytest.mark.parametrize("distribution", ["deterministic", "erlang(3)", "gamma(cv=2)"])
def test_a_slow_server_is_not_observed_only_on_its_first_jobs(distribution, rule):
    """It never catches up with demand, so it finishes jobs at its own rate, whatever their distribution."""
    changes = {"mu2": 0, "mu3": 0.0008, "manufacturing.distribution": distribution, "work_in_process": rule}
    plant = remansim.load_scenario("example1", r=0, alpha1=0, beta1=0, alpha2=1, beta2=0, **changes)
    options = FAST | {"replications": 100}
    found = remansim.simulate(plant, (0, 0, 3, 37, 53), **options).metrics["manufacturing_throughput"]
    assert abs(found.value - 0.0008) <= 2 * found.half_width < 0.0002
    with pytest.warns(RemansimWarning, match="the clock of manufacturing"):
        remansim.simulate(plant, (0, 0, 3, 37, 53), horizon=1000, warmup=100, **options)


def test_only_plants_that_move_alike_share_a_pilot(example1):
    def memories(**changes):
        return settling(PlantSimulator(example1.replace(**changes), Policy(*BEST), 0), 1e7).memories[:3]

    assert all(a is b for a, b in zip(memories(), memories(c1=9, h1=2), strict=True))
    seasons = {"period": 2, "factors": [0.5, 1.5]}
    for change in ({"mu2": 14}, {"work_in_process": "reserved"}, {"returns.seasons": seasons}, {"beta1": 0.31}):
        assert memories(**change) != memories()


def test_very_few_replications_get_runs_that_are_long_enough_in_all():
    assert remansim.simulate("example1", (60, 6, 4, *PRICES), replications=2, **FAST).warnings == []


@pytest.mark.slow
def test_a_line_that_comes_in_bursts_is_warned_of_until_the_runs_are_long_enough():
    """Ten default runs of M/M/100 at 90% load miss the mean wait 11% of the time."""
    model = remansim.load_scenario("queue", c=100, arrival_rate=90, service_time=1)
    runs = {"engine": "fast", "replications": 10, "seed": 1, "workers": 1}
    (warning,) = (text for text in remansim.simulate(model, **runs).warnings if "bursts" in text)
    horizon = float(warning.partition("horizon of ")[2].partition(".")[0])
    assert not any("bursts" in text for text in remansim.simulate(model, horizon=horizon, **runs).warnings)
