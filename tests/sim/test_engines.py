import itertools
import tracemalloc

import numpy as np
import pytest
from reference import BEST, ENGINES, SMALL, dense_chain, random_case, same_path, tallies_of
from scipy.linalg import expm

import remansim
from remansim import Policy
from sim.plant.events import EVENTS
from sim.plant.simpy_engine import SimPyRun
from sim.plant.simulator import PlantSimulator
from sim.plant.twin import FastRun


def test_engines_follow_one_path_on_random_systems():
    rng = np.random.default_rng(4)
    for seed in range(60):
        system, policy = random_case(rng, zeros=0.15)
        same_path(system, policy, tuple(rng.integers(0, policy.levels, endpoint=True).tolist()), seed, [9.0, 80.0])


def test_engines_stay_together_across_many_blocks(example1):
    assert same_path(example1, Policy(*BEST), (0, 0, 0), 1, [5000.0], moments=False).counts.min() > 500


@pytest.mark.parametrize("engine", [SimPyRun, FastRun])
def test_a_path_worked_by_hand(engine, example1):
    """A return at 1 starts both recovery servers. Refurbishing wins at 3, and remanufacturing drops its job."""
    times = [[1, 3.5, 0.25, 99], [3.5, 0.25, 99], [99], [2, 99], [2.5, 99], [99]]
    streams = [itertools.repeat(np.array(t * 4, dtype=float)) for t in times]
    run = engine(example1, Policy(1, 1, 1, 40, 50), streams, (0, 0, 0), moments=False)
    run.advance(2.0)
    tallies = tallies_of((1, 1, 1), run.advance(6.0)[None])
    seen = {name: count for name, count in zip(EVENTS, tallies.counts[0], strict=True) if count}
    assert seen == {"refurbished": 1, "sale 1": 1, "lost sale 1": 1, "return stored": 1, "return disposed of": 1}
    m = {
        name: 4 * values[0]
        for name, values in PlantSimulator(example1, Policy(1, 1, 1, 40, 50), 0).measure(tallies).items()
    }
    assert (m["mean_returns"], m["mean_stock_1"], m["mean_stock_2"]) == (2.5, 0.5, 0)
    assert (m["refurbishing_utilisation"], m["remanufacturing_utilisation"], m["manufacturing_utilisation"]) == (
        2.5,
        2.5,
        4,
    )
    assert m["profit"] == 40 - 60 - 5 - 2 * 5 - 30 - 2.5 * 5 - 0.5 * 10


@pytest.mark.parametrize("engine", ENGINES)
def test_holding_runs_to_the_exact_end_when_nothing_happens(engine, example1):
    still = example1.replace(r=0, mu1=0, mu2=0, mu3=0, alpha1=0, beta1=0, alpha2=0, beta2=0)
    result = remansim.simulate(still, (3, 3, 3, 40, 50), start=(1, 2, 3), horizon=0.7, engine=engine, replications=2)
    assert result.profit.value == pytest.approx(-(5 + 2 * 10 + 3 * 15))
    assert result.events == 0


@pytest.mark.parametrize("control_variates", [False, True])
def test_a_short_window_matches_the_transient_solution(example1, control_variates):
    states, rates, cash = dense_chain(example1, Policy(*SMALL))
    with_cash = np.zeros((len(states) + 1,) * 2)
    with_cash[:-1, :-1], with_cash[:-1, -1] = rates - np.diag(rates.sum(axis=1)), cash
    by_end, by_warmup = (expm(with_cash * t)[states.index((2, 0, 1)), -1] for t in (0.25, 0.05))
    options = {"start": (2, 0, 1), "warmup": 0.05, "horizon": 0.2, "control_variates": control_variates}
    profit = remansim.simulate(example1, SMALL, replications=3000, engine="fast", seed=1, workers=1, **options).profit
    assert abs(profit.value - (by_end - by_warmup) / 0.2) < 4 * profit.standard_error
    assert abs(profit.value - 280.03) > 8 * profit.standard_error


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "horizon"), [("simpy", 300.0), ("fast", 30_000.0)])
def test_memory_does_not_grow_with_the_horizon(engine, horizon, example1, monkeypatch):
    """The slow server drops nearly every job, which must leave nothing behind."""
    trial = PlantSimulator(example1.replace(mu2=1e-6), Policy(*SMALL), 1, engine)
    if engine == "simpy":
        monkeypatch.setattr("sim.streams.BLOCK", 256)  # so that blocks reach full size in the short run too
    trial.observe(0, 0.0, [1.0])
    peaks = []
    for end in (horizon, 10 * horizon):
        tracemalloc.start()
        trial.observe(0, 0.0, [end])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
