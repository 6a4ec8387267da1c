"""Shared by the tests: a slow dense solver that owes nothing to the product, the files in `data/`, and checks."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import remansim
from modelling.plant.decision_table import DecisionTable
from sim.plant.simulator import PlantSimulator

DATA = Path(__file__).with_name("data")
ENGINES = ("simpy", "fast")  # those that follow one sample path
BEST = (16, 6, 4, 35.34, 52.14)
SMALL = (2, 2, 4, 46.82, 53.45)


def rows(name):
    with (DATA / name).open(newline="") as file:
        return list(csv.DictReader(file))


def reference_cases(column):
    for row in rows("reference_values.csv"):
        changes = dict(change.split("=") for change in row["changes"].split())
        policy = remansim.Policy(*(row[name] for name in ("R", "S1", "S2", "p1", "p2")))
        yield remansim.load_scenario(row["scenario"], **changes).system, policy, float(row[column])


def dense_chain(system, policy):
    """The states, the rates between them, and each state's cash per unit of time."""
    s, (R, S1, S2), (p1, p2) = system.symbols, policy.levels, policy.prices
    demand1, demand2 = max(s.alpha1 - s.beta1 * p1, 0), max(s.alpha2 - s.beta2 * p2, 0)
    states = list(itertools.product(range(R + 1), range(S1 + 1), range(S2 + 1)))
    number = {state: n for n, state in enumerate(states)}
    rates, cash = np.zeros((len(states), len(states))), np.zeros(len(states))
    for n, (i, j, k) in enumerate(states):
        cash[n] = -(s.h1 * i + s.h2 * j + s.h3 * k)
        for when, rate, target, amount in [
            (i < R, s.r, (i + 1, j, k), -s.p3),
            (i == R, s.r, (i, j, k), -s.p3 - s.cd),
            (j > 0, demand1, (i, j - 1, k), p1),
            (j == 0, demand1, (i, j, k), -s.cn1),
            (k > 0, demand2, (i, j, k - 1), p2),
            (k == 0, demand2, (i, j, k), -s.cn2),
            (i > 0 and j < S1, s.mu1, (i - 1, j + 1, k), -s.c1),
            (i > 0 and k < S2, s.mu2, (i - 1, j, k + 1), -s.c2),
            (k < S2, s.mu3, (i, j, k + 1), -s.c3),
        ]:
            if when:
                rates[n, number[target]] += rate
                cash[n] += rate * amount
    np.fill_diagonal(rates, 0)
    return states, rates, cash


def dense_reserved_solution(system, policy, start=(0, 0, 0)):
    """The profit under `reserved`, and each server's share of time busy.

    A state is the returns that wait, the two stocks and the set of busy servers. States are found by following moves.
    """
    s, (R, S1, S2), (p1, p2) = system.symbols, policy.levels, policy.prices
    demand1, demand2 = max(s.alpha1 - s.beta1 * p1, 0), max(s.alpha2 - s.beta2 * p2, 0)

    def settled(waiting, j, k, jobs):
        if s.mu1 and 1 not in jobs and waiting and j < S1:
            waiting, jobs = waiting - 1, jobs | {1}
        if s.mu2 and 2 not in jobs and waiting and k + len(jobs - {1}) < S2:
            waiting, jobs = waiting - 1, jobs | {2}
        if s.mu3 and k + len(jobs - {1}) < S2:
            jobs = jobs | {3}
        return waiting, j, k, jobs

    states, moves, cash = [settled(*start, frozenset())], [], []
    for n, (waiting, j, k, jobs) in enumerate(states):
        held = waiting + len(jobs - {3})
        cash.append(-s.h1 * held - s.h2 * j - s.h3 * k - s.r * s.p3)
        for when, rate, target, amount, otherwise in [
            (held < R, s.r, (waiting + 1, j, k, jobs), 0, -s.cd),
            (j > 0, demand1, (waiting, j - 1, k, jobs), p1, -s.cn1),
            (k > 0, demand2, (waiting, j, k - 1, jobs), p2, -s.cn2),
            (1 in jobs, s.mu1, (waiting, j + 1, k, jobs - {1}), -s.c1, 0),
            (2 in jobs, s.mu2, (waiting, j, k + 1, jobs - {2}), -s.c2, 0),
            (3 in jobs, s.mu3, (waiting, j, k + 1, jobs - {3}), -s.c3, 0),
        ]:
            cash[n] += rate * (amount if when else otherwise)
            if when and rate:
                if (reached := settled(*target)) not in states:
                    states.append(reached)
                moves.append((n, states.index(reached), rate))
    rates = np.zeros((len(states), len(states)))
    for source, target, rate in moves:
        rates[source, target] += rate
    probabilities = long_run(rates, 0)
    return probabilities @ cash, probabilities @ [[server in state[3] for server in (1, 2, 3)] for state in states]


def long_run(rates, start):
    """A row of the uniformised chain to the power 2^80. Only sums and products, so stiffness does no harm."""
    fastest = 2 * rates.sum(axis=1).max() or 1
    step = rates / fastest + np.diag(1 - rates.sum(axis=1) / fastest)
    for _ in range(80):
        step = step @ step
        step[step < 1e-150] = 0  # subnormal numbers are slow
        step /= step.sum(axis=1, keepdims=True)
    return step[start]


def dense_solution(system, policy, start=(0, 0, 0)):
    """The profit, and the probability of each (i, j, k)."""
    states, rates, cash = dense_chain(system, policy)
    probabilities = long_run(rates, states.index(tuple(start)))
    return probabilities @ cash, probabilities.reshape([level + 1 for level in policy.levels])


def assert_covers(hits, trials, level=0.95):
    assert abs(hits / trials - level) <= 3.3 * (level * (1 - level) / trials) ** 0.5


def tallies_of(levels, rows):
    return PlantSimulator(remansim.load_scenario("example1").system, remansim.Policy(*levels, 0, 0), 0).tallies(rows)


def same_path(system, policy, start, seed, ends, moments=True):
    a, b = (
        tallies_of(policy.levels, PlantSimulator(system, policy, seed, e, start, moments).observe(3, 1.5, ends))
        for e in ENGINES
    )
    assert np.array_equal(a.counts, b.counts)
    measure = PlantSimulator(system, policy, seed).measure
    assert measure(a)["profit"] == pytest.approx(measure(b)["profit"], abs=1e-9, rel=0)
    assert a.rows == pytest.approx(b.rows, rel=1e-10, abs=1e-10)
    return a


def as_table(policy):
    """The decision table that acts just as this policy does."""
    i, j, k = np.indices([level + 1 for level in policy.levels])
    actions = np.stack([i < policy.R, (i > 0) & (j < policy.S1), (i > 0) & (k < policy.S2), k < policy.S2], axis=-1)
    return DecisionTable(policy, actions, np.tile(policy.prices, (*i.shape, 1)))


def mm1k(arrival, service, capacity):
    weights = (arrival / service) ** np.arange(capacity + 1)
    return weights / weights.sum()


def random_case(rng, top=4, decades=1.0, zeros=0.0):
    """Rates spread over 10^±decades, of which a share `zeros` is zero. Demand does not depend on price."""
    rates = 10 ** rng.uniform(-decades, decades, 6) * (rng.random(6) >= zeros)
    values = dict(zip(("r", "alpha1", "alpha2", "mu1", "mu2", "mu3"), rates, strict=True))
    costs = ("p3", "h1", "h2", "h3", "c1", "c2", "c3", "cd", "cn1", "cn2")
    values |= {name: rng.uniform(0, 15) for name in costs}
    system = remansim.load_scenario("example1", beta1=0, beta2=0, **values).system
    return system, remansim.Policy(*rng.integers(0, top, 3, endpoint=True), rng.uniform(30, 45), rng.uniform(45, 60))


def random_market(rng):
    """Example 1 with every parameter scaled by up to three times either way."""
    base = remansim.load_scenario("example1").system.symbols._asdict()
    values = {name: value * 3 ** rng.uniform(-1, 1) for name, value in base.items() if "_m" not in name}
    for n in "12":
        values[f"p{n}_max"] = choke = rng.uniform(45, 120)
        values[f"beta{n}"] = values[f"alpha{n}"] / choke
    return remansim.load_scenario("example1", **values).system
