"""The share of each server's busy time that goes on jobs that are then dropped."""

import math

import numpy as np
import pytest
from reference import ENGINES, SMALL, as_table, tallies_of

from remansim import Policy
from sim.plant.simulator import PlantSimulator

ONE_RETURN = Policy(1, 60, 60, 40, 50)


def shares(system, policy, engine, ends, replication=0, **more):
    rows = PlantSimulator(system, policy, 1, engine, **more).observe(replication, 0, ends)
    return tallies_of(policy.levels, rows).dropped_shares()


@pytest.mark.parametrize(("engine", "horizon"), [("simpy", 150.0), ("fast", 20_000.0)])
def test_a_race_for_one_return(engine, horizon, example1):
    """The stocks never fill, so every return starts a race between an exponential time X and a fixed time d.

    Both servers are busy for min(X, d). The first loses d if X > d, and the second loses X otherwise.
    """
    rates = {"mu1": 8, "mu2": 5, "mu3": 0.5, "alpha1": 20, "alpha2": 20, "beta1": 0, "beta2": 0}
    system = example1.replace(**rates, **{"remanufacturing.distribution": "deterministic"})
    first = 1.6 * math.exp(-1.6) / (1 - math.exp(-1.6))
    found = np.array([list(shares(system, ONE_RETURN, engine, [horizon], n).values()) for n in range(20)])
    errors = found.std(axis=0, ddof=1) / math.sqrt(20)
    assert np.all(np.abs(found.mean(axis=0) - [first, 1 - first, 0]) <= 4 * errors)
    assert errors.max() < 0.01


@pytest.mark.parametrize("engine", ENGINES)
def test_neither_windows_nor_a_table_change_the_shares(engine, example1):
    system, policy = example1.replace(**{"mu3": 0.2, "manufacturing.distribution": "deterministic"}), Policy(*SMALL)
    whole = shares(system, policy, "simpy", [200.0])
    assert min(whole.values()) > 0.1
    windows = np.linspace(0.5, 200, 400).tolist()
    assert shares(system, policy, engine, windows) == pytest.approx(whole)
    assert shares(system, policy, engine, windows, table=as_table(policy)) == pytest.approx(whole)


@pytest.mark.parametrize("engine", ENGINES)
def test_reserved_drops_nothing_and_an_idle_server_has_no_share(engine, example1):
    found = shares(example1.replace(work_in_process="reserved"), Policy(2, 0, 2, 40, 50), engine, [10.0, 50.0])
    assert math.isnan(found.pop("refurbishing"))
    assert found == {"remanufacturing": 0, "manufacturing": 0}
