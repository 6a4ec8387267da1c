"""Bounds on profit must hold the true value, and a bee colony must take the same path with them as without."""

import math

import numpy as np
import pytest
from reference import BEST, dense_solution, random_case

import remansim
from analytic.models import profit_bounds
from analytic.plant import odoni
from analytic.plant.chain import clock_rates
from analytic.plant.objective import ExactProfit, cash_rates
from experiments.optimizers.bee_colony import Colony, bee_colony
from modelling.bounds import Bounds
from modelling.plant.policy import MaxLevels
from modelling.region import Point, Region


def bounds_of(system, policy, to_beat=-math.inf, guess=None):
    s, rates = system.symbols, tuple(clock_rates(system, *policy.prices).tolist())
    values, guess = np.empty(np.add(policy.levels, 1)), np.zeros((1, 1, 1)) if guess is None else guess
    holding = float(s.h1), float(s.h2), float(s.h3)
    return odoni.odoni_bounds(values, guess, rates, *cash_rates(system, rates, policy.prices), holding, to_beat)


@pytest.mark.parametrize(("decades", "zeros"), [(1, 0), (1, 0.3), (7, 0), (7, 0.2)])
def test_the_bounds_hold_the_profit_from_any_start_and_any_guess(decades, zeros):
    rng, narrow = np.random.default_rng(16), 0
    for _ in range(60):
        system, policy = random_case(rng, decades=decades, zeros=zeros)
        profit, _ = dense_solution(system, policy, tuple(rng.integers(0, policy.levels, endpoint=True).tolist()))
        wild = rng.normal(size=rng.integers(1, 7, 3)) * 10 ** rng.uniform(-3, 12)
        for to_beat, guess in ((-math.inf, None), (profit + 0.01 * abs(profit), None), (-math.inf, wild)):
            low, high, is_narrow = bounds_of(system, policy, to_beat, guess)
            assert low <= profit <= high
            narrow += is_narrow
    assert narrow >= (50 if (decades, zeros) == (1, 0) else 1)  # since −∞ to ∞ would hold anything


def test_a_guess_that_is_not_a_number_bounds_nothing(example1):
    guess = np.zeros((17, 7, 5))
    guess[0, 0, 0] = math.nan
    assert bounds_of(example1, remansim.Policy(*BEST), guess=guess) == (-math.inf, math.inf, False)


def test_the_iteration_stops_once_the_policy_is_beaten(example1):
    low, high, is_narrow = bounds_of(example1, remansim.Policy(*BEST), to_beat=480)
    assert low < 468.03 < high < 480
    assert not is_narrow


@pytest.mark.parametrize(
    ("changes", "maxima", "colony"),
    [
        ({}, (12, 12, 12), Colony(10, 30)),
        ({}, (1, 1, 2), Colony(4, 400, 1000)),  # it converges until only the last bits differ
        ({"r": 0}, (3, 3, 3), Colony(10, 40)),  # R and S1 change nothing, so ties are exact
        ({"mu1": 1e8, "mu3": 1e-4}, (5, 5, 5), Colony(10, 30)),
        ({"cn1": 1e12}, (4, 4, 4), Colony(10, 30)),
        ({"h1": 900, "cd": 900}, (3, 3, 3), Colony(10, 30)),  # every policy loses money
        ({}, (150, 2, 2), Colony(6, 20)),
    ],
)
def test_a_colony_takes_the_same_path_to_the_last_bit(changes, maxima, colony):
    system = remansim.load_scenario("example1", **changes).system
    region = system.region(MaxLevels(*maxima))
    for seed in range(3):
        plain = bee_colony(ExactProfit(system), region, colony, seed)
        assert bee_colony(ExactProfit(system), region, colony, seed, profit_bounds(system)) == plain


def test_bounds_spare_most_solves(example1, monkeypatch):
    solves, solve = [], ExactProfit.__call__
    monkeypatch.setattr(ExactProfit, "__call__", lambda *arguments: solves.append(1) or solve(*arguments))
    result = remansim.optimize(example1, (6, 6, 6), method="abc", runs=1, cycles=30, seed=1, workers=1)
    assert 0 < len(solves) < result.evaluations / 10


def test_wide_bounds_change_neither_the_visits_nor_the_onlookers():
    def objective(whole, continuous):
        return 3 - (whole[0] - 2) ** 2 - (continuous[0] - 0.3) ** 2

    def bounded(point: Point, rival):
        value = objective(*point)
        return Bounds(value - rng.exponential(0.2), value + rng.exponential(0.2), lambda: value)

    rng, region = np.random.default_rng(1), Region((0,), (9,), (-2.0,), (2.0,))
    for seed in range(20):
        plain = bee_colony(objective, region, Colony(6, 15, 5), seed)
        assert bee_colony(objective, region, Colony(6, 15, 5), seed, bounded) == plain


def test_only_the_shared_rule_with_exponential_times_has_bounds():
    assert profit_bounds(remansim.load_scenario("example1", work_in_process="reserved").system) is None
    assert profit_bounds(remansim.load_scenario("queue").system) is None
