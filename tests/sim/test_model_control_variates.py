"""Control variates for model files."""

import numpy as np
import pytest
from random_models import random_model
from reference import DATA, assert_covers

import remansim
from sim.models import simulator_for

CONTROLLED = {"control_variates": True, "engine": "fast", "workers": 1}


def exponential(seed):
    model = random_model(seed, exact=True)
    for part in (*model["arrivals"].values(), *model["stations"].values()):
        part.pop("distribution", None)
    return remansim.Network(model)


@pytest.mark.parametrize("seed", range(12))
def test_every_surprise_has_mean_zero_from_the_start(seed):
    model = exponential(seed)
    simulator = simulator_for(model, model.policy, seed, "fast", moments=True)
    surprises = simulator.tallies(np.concatenate([simulator.observe(n, 0, [150]) for n in range(300)])).moments
    often = np.count_nonzero(surprises > 0, axis=0) > 30
    assert often.sum() > 10
    assert (np.abs(surprises.mean(axis=0)) <= 4.5 * surprises.std(axis=0) / 300**0.5)[often].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "narrower"),
    [("paper", 10), ("queue", 2), ("machine_repair", 10), ("flow_line", 3), ("plant_backorders", 3), ("kanban", 1.5)],
)
def test_intervals_are_narrower_and_hold_the_exact_value(name, narrower):
    exact = remansim.evaluate(name)
    metric, found = exact.system.labels.main, remansim.simulate(name, seed=1, **CONTROLLED)
    lengths = {"horizon": found.horizon, "warmup": found.warmup, "replications": 100}
    plain = remansim.simulate(name, seed=1, engine="fast", workers=1, **lengths).metrics[metric]
    assert found.metrics[metric].half_width * narrower < plain.half_width
    assert abs(found.metrics[metric].value - exact.metrics[metric]) < 4 * found.metrics[metric].standard_error


@pytest.mark.slow
def test_coverage():
    truth, options = remansim.evaluate("flow_line").metrics["third.flow"], {"horizon": 200, "warmup": 100}
    found = [remansim.simulate("flow_line", seed=n, replications=50, **options, **CONTROLLED) for n in range(60)]
    assert_covers(sum(abs((own := run.metrics["third.flow"]).value - truth) <= own.half_width for run in found), 60)


def test_both_engines_give_the_same_estimate():
    options = {"seed": 2, "horizon": 20, "warmup": 5, "replications": 50, **CONTROLLED}
    fast, readable = (remansim.simulate(exponential(3), **options | {"engine": e}).profit for e in ("fast", "simpy"))
    assert (fast.value, fast.half_width) == pytest.approx((readable.value, readable.half_width), rel=1e-7)


def test_other_clocks_are_refused():
    with pytest.raises(remansim.InputError, match=r"remanufacturing\.distribution is erlang"):
        remansim.simulate("two_grades", **CONTROLLED)


@pytest.mark.slow
def test_many_servers_with_few_replications_are_warned_of():
    model, runs = DATA / "faults" / "cv13.toml", CONTROLLED | {"seed": 1}
    (warning,) = remansim.simulate(model, replications=50, **runs).warnings
    assert "at least 100 replications" in warning
    advised = remansim.simulate(model, replications=100, **runs)
    assert advised.warnings == []
    wait = advised.metrics["line.wait"]
    assert wait.value == pytest.approx(0.095090, abs=4 * wait.standard_error)  # by Erlang's C formula
