"""Model files on both engines: one sample path, the order of events, and closed forms."""

import math

import numpy as np
import pytest
from random_models import random_customers, random_model, with_time

import remansim
from remansim import InputError, Network, load_scenario
from sim.models import simulator_for

ENGINES = ["simpy", "fast"]
SHARED_MODELS = [
    "paper",
    "queue",
    "machine_repair",
    "kanban",
    "flow_line",
    "changing_market",
    "reorder_point",
    "two_grades",
    "call_centre",
    "clinic",
    "scheduling",
    "retrial",
]
FIXED = {"distribution": "deterministic"}


def simulator(model, engine="fast", seed=1):
    model = model if isinstance(model, Network) else Network(model)
    return simulator_for(model, model.policy, seed, engine)


def one_run(model, engine, horizon, warmup=0):
    """Each metric's total over one run: a count, or an integral over time."""
    own = simulator(model, engine)
    values = own.measure(own.tallies(own.observe(0, warmup, [warmup + horizon])))
    return {name: round(float(value[0]) * horizon, 7) for name, value in values.items()}


def assert_one_path(model, events):
    fast, slow = simulator(model), simulator(model, "simpy")
    end = events / (fast.event_rate or 1)
    ours, theirs = (own.tallies(own.observe(3, round(end / 10), [round(end / 2) + 1, end + 2])) for own in (fast, slow))
    assert np.array_equal(ours.counts, theirs.counts)
    assert ours.rows == pytest.approx(theirs.rows, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", SHARED_MODELS)
def test_both_engines_follow_one_path_on_a_built_in_model(name):
    assert_one_path(load_scenario(name), 5000)


@pytest.mark.parametrize("seed", range(60))
def test_both_engines_follow_one_path_on_a_random_model(seed):
    assert_one_path(random_model(seed, exact=False), 1500)


@pytest.mark.parametrize("seed", range(60))
def test_both_engines_follow_one_path_on_a_random_model_with_customers(seed):
    assert_one_path(random_customers(seed, exact=False), 1000)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("make", [random_model, random_customers])
def test_both_engines_follow_one_path_on_a_random_model_with_schedules(make, seed):
    assert_one_path(with_time(make(seed, exact=False), seed, exact=False), 800)


def test_both_engines_follow_one_path_through_many_blocks_of_draws_and_a_burst_of_starts():
    model = load_scenario("machine_repair", **{"ready.start": 9000, "repairers": 700, "repair.distribution": [1, 3]})
    assert_one_path(model, 20_000)


PLANT_EVENTS = {
    "returns.flow": "stored",
    "returns.lost": "disposed",
    "demand1.flow": "sale_1",
    "demand1.lost": "lost_1",
    "demand2.flow": "sale_2",
    "demand2.lost": "lost_2",
    "refurbishing.flow": "refurbished",
    "remanufacturing.flow": "remanufactured",
    "manufacturing.flow": "manufactured",
}
CLOCKS = ["returns", "demand1", "demand2", "refurbishing", "remanufacturing", "manufacturing"]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {f"{clock}.distribution": "deterministic" for clock in CLOCKS},
        {"demand1.seasons": {"period": 5, "factors": [0, 2]}, "refurbishing.distribution": "lognormal(cv=1)"},
    ],
    ids=["as is", "ties", "seasons"],
)
def test_the_papers_model_file_follows_the_path_of_example1(changes):
    policy, options = (16, 6, 4, 35, 50) if changes else (16, 6, 4, 35.34, 52.14), {"engine": "fast", "seed": 7}
    ours, theirs = (
        remansim.simulate(load_scenario(name, **changes), policy, **options) for name in ("paper", "example1")
    )
    assert (ours.horizon, ours.warmup) == (theirs.horizon, theirs.warmup)
    assert [ours.counts[name] for name in PLANT_EVENTS] == list(theirs.counts.values())
    assert ours.profits == pytest.approx(theirs.profits, rel=1e-9)


def test_a_new_model_or_value_is_not_compiled_again():
    from sim.compiled.kernel import run_until

    for model in (load_scenario("queue"), load_scenario("queue", c=5), random_model(1, exact=False)):
        one_run(model, "fast", 10)
    for model in (load_scenario("clinic"), load_scenario("call_centre"), random_customers(1, exact=False)):
        one_run(model, "fast", 10)
    assert len(run_until.signatures) == 2  # with items to follow, and without


@pytest.mark.parametrize("engine", ENGINES)
class TestTheRules:
    """Fixed times, so that each count can be worked out on paper."""

    @pytest.mark.parametrize("unit", [1, 0.1, 1e-7, 3600 / 7])
    def test_an_arrival_goes_before_a_job_that_ends_with_it(self, engine, unit):
        """Each job lasts three gaps. The third arrival still finds the server busy, so one in four is served."""
        model = {
            "stocks": {"line": {}},
            "arrivals": {"new": {"mean_time": unit, **FIXED, "when": "line + desk.busy < 1", "gives": {"line": 1}}},
            "stations": {"desk": {"mean_time": 3 * unit, **FIXED, "takes": {"line": 1}}},
        }
        found = one_run(model, engine, 4000 * unit, warmup=4 * unit)
        assert (found["new.flow"], found["new.lost"]) == (1000, 3000)

    def test_a_finished_job_blocks_its_server(self, engine):
        """The first job fills the buffer at 1. The second waits from 2 to 5, and the third from 6 to 10."""
        model = {
            "stocks": {"buffer": {"capacity": 1}},
            "arrivals": {"pickup": {"mean_time": 5, **FIXED, "takes": {"buffer": 1}}},
            "stations": {
                "maker": {"mean_time": 1, **FIXED, "gives": {"buffer": 1}, "cash": "10 * buffer + maker.busy"}
            },
        }
        found = one_run(model, engine, 10.5)
        assert [found[f"maker.{name}"] for name in ("flow", "blocked", "busy", "cash")] == [3, 7, 10.5, 3]

    def test_a_shared_station_drops_its_newest_job(self, engine):
        """Jobs start at 0 and 2. One item goes at 3, so the older job ends at 4, and one unit of work is dropped."""
        model = {
            "stocks": {"work": {"start": 1}, "added": {"capacity": 1}, "removed": {"capacity": 1}},
            "arrivals": {
                "add": {"mean_time": 2, **FIXED, "gives": {"work": 1, "added": 1}},
                "remove": {"mean_time": 3, **FIXED, "takes": {"work": 1}, "gives": {"removed": 1}},
            },
            "stations": {
                "pair": {"work_in_process": "shared", "servers": 2, "mean_time": 4, **FIXED, "takes": {"work": 1}}
            },
        }
        found, own = one_run(model, engine, 20), simulator(model, engine)
        assert (found["pair.flow"], found["pair.busy"]) == (1, 5)
        assert own.tallies(own.observe(0, 0, [20])).dropped_shares() == {"pair": 0.2}

    def test_rules_go_before_starts_and_stations_go_in_file_order(self, engine):
        model = {
            "stocks": {"items": {"start": 4}},
            "stations": {name: {"servers": 5, "mean_time": 1, **FIXED, "takes": {"items": 1}} for name in "ba"},
            "rules": {"skim": {"when": "items > 3", "takes": {"items": 1}, "cash": "items"}},
        }
        found = one_run(model, engine, 2)
        assert [found[name] for name in ("skim.cash", "b.flow", "a.flow")] == [4, 3, 0]

    @pytest.mark.parametrize("unit", [1, 0.1, 1 / 3])
    @pytest.mark.parametrize("pause", ["state", "seasons"])
    def test_a_paused_job_goes_on_and_one_that_ends_with_the_pause_is_not_held(self, engine, pause, unit):
        """It is up for 3 and down for 3, and a job takes 1.5 or 2. So every unit of time up is used."""
        switch = {"mean_time": 3 * unit, **FIXED, "takes": {"up": 1}, "otherwise": [{"name": "on", "gives": {"up": 1}}]}
        for length, jobs in ((1.5, 2002), (2, 1501)):
            timing = {"rate": f"up / {length * unit!r}"}
            if pause == "seasons":
                timing = {"mean_time": length * unit, "seasons": {"period": 6 * unit, "factors": [1, 0]}}
            model = {"stocks": {"up": {"start": 1}}, "arrivals": {"switch": switch}, "stations": {"m": timing | FIXED}}
            assert one_run(model, engine, 6004 * unit)["m.flow"] == jobs

    def test_a_station_that_never_works_takes_nothing(self, engine):
        stations = {"idle": {"rate": "0 * items", "takes": {"items": 1}}, "other": {"rate": 1, "takes": {"items": 1}}}
        found = one_run({"stocks": {"items": {"start": 2}}, "stations": stations}, engine, 1000)
        assert (found["idle.busy"], found["other.flow"]) == (0, 2)


def queue(arrival_rate, service="exponential", **desk):
    return {
        "stocks": {"line": {}},
        "arrivals": {"new": {"rate": arrival_rate, "gives": {"line": 1}}},
        "stations": {"desk": {"distribution": service, "takes": {"line": 1}} | (desk or {"rate": 1})},
    }


def assert_near(model, expected, **options):
    result = remansim.simulate(model, engine="fast", seed=1, workers=1, **options)
    for name, value in expected.items():
        estimate = result.metrics[name]
        assert abs(estimate.value - value) < 4 * estimate.standard_error < 0.2 * abs(value), name
    return result


@pytest.mark.parametrize(("service", "cv"), [("deterministic", 0), ("lognormal(cv=1.5)", 1.5), ([0.5, 1.5], 0.5)])
def test_pollaczek_khinchine(service, cv):
    wait = 0.6 * (1 + cv**2) / (2 * 0.4)
    assert not assert_near(queue(0.6, service), {"line.wait": wait, "line.mean": 0.6 * wait}).warnings


@pytest.mark.parametrize("service", ["deterministic", "weibull(shape=0.6)"])
def test_erlangs_loss_formula_holds_for_any_service(service):
    model = queue(2, service, servers=3, rate=1)
    model["arrivals"]["new"]["when"] = "line + desk.busy < 3"
    assert_near(model, {"new.lost": 2 * (8 / 6) / (1 + 2 + 2 + 8 / 6)})


@pytest.mark.parametrize("service", ["deterministic", "gamma(cv=2)"])
def test_processor_sharing_holds_for_any_service(service):
    assert_near(queue(0.7, service, servers="unlimited", rate="1 / desk.busy"), {"desk.busy": 0.7 / 0.3})


def test_a_jackson_network_with_feedback():
    model = queue(1, rate=2.5, outcomes=[{"name": "on", "chance": 0.4, "gives": {"second": 1}}, {"name": "out"}])
    model["stocks"]["second"] = {}
    model["stations"]["back"] = {"rate": 1, "takes": {"second": 1}, "gives": {"line": 1}}
    assert_near(model, {"desk.flow": 1 / 0.6, "line.mean": 4 / 3, "second.mean": 4 / 3, "second.wait": 2})


def test_seasons_on_a_rate_that_depends_on_the_state():
    """Seasons on every clock only change the time scale, so the M/M/1/1 shares stay."""
    seasons = {"seasons": {"durations": [1, 2, 1], "factors": [4, 0, 2]}}
    model = queue("2 * (1 - desk.busy)", rate=1, **seasons)
    model["arrivals"]["new"] |= seasons
    assert_near(model, {"desk.busy": 2 / 3, "desk.flow": 1.5 * 2 / 3})


@pytest.mark.parametrize(("policy", "profit"), [((3, 5), -107.923581), ((8, 12), -242.528164)])
def test_the_known_answers_of_the_reorder_point(policy, profit):
    assert_near("reorder_point", {"profit": profit}, policy=policy, replications=100)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_default_runs_follow_the_unit_of_time(unit):
    usual, scaled = (assert_near(queue(0.5 * k, rate=k), {"line.wait": 1 / k}) for k in (1, unit))
    assert scaled.horizon * unit == pytest.approx(usual.horizon)


def test_default_runs_see_a_slow_market_switch_many_times():
    result = assert_near("changing_market", {"profit": 0.0575976992})
    assert result.horizon >= 100 * 100
    assert not result.warnings


def test_a_rate_that_grows_without_limit_is_stopped(monkeypatch):
    monkeypatch.setattr("sim.network.simulator._FEW_EVENTS", 1e4)
    monkeypatch.setattr("sim.network.simulator._RUNAWAY", 0.01)
    model = {"stocks": {"cells": {"start": 1}}, "arrivals": {"split": {"rate": "cells", "gives": {"cells": 1}}}}
    for engine in ENGINES:
        with pytest.raises(InputError, match=r"in the state cells = \d+\. Either a rate grows"):
            one_run(model, engine, 100)


def test_an_unlimited_stock_is_counted_level_by_level():
    result = remansim.simulate(queue(0.5), engine="fast", seed=2)
    shares = result.distributions["line"]
    assert math.fsum(share.value for share in shares) == pytest.approx(1)
    assert result.pooled_from == {"line": len(shares) - 1}
    for level in range(1, 6):
        assert abs(shares[level].value - 0.5 ** (level + 2)) < 4 * shares[level].standard_error
