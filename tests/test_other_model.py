"""Exact values and exact searches for a model that is not the plant: an M/M/1/K queue that sets K and a price."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from analytic import models
from analytic.evaluation import evaluate
from analytic.model_chain import ModelChain
from analytic.solvers.generator import Generator
from analytic.transient import expected_course
from experiments.execution.workers import HERE
from experiments.optimizers.bee_colony import Colony
from experiments.studies.optimize import optimize
from experiments.studies.searches import SearchSettings
from modelling.errors import InputError
from modelling.metrics import Labels, Metric
from modelling.model import Model
from modelling.region import Region


@dataclass(frozen=True)
class Choice:
    room: int
    price: float = 0.0

    to_dict = asdict


@dataclass(frozen=True)
class Shop(Model):
    """Customers come at the rate 10 − price, are served at the rate 4, and cost 2 while they wait."""

    labels = Labels(
        {"profit": Metric("Profit", "profit")}, {"queue": "Queue"}, {}, {}, ("room",), continuous_decisions=("price",)
    )
    typical_rate, beyond_markov, structure = 10.0, "", None
    to_dict, replace = asdict, replace

    def region(self, maxima):
        return Region((1,), (maxima.room,), (0.0,), (10.0,))

    def policy_at(self, whole, continuous):
        return Choice(*whole, *continuous)


class ShopChain(ModelChain):
    @cached_property
    def generator(self):
        n = np.arange(self.policy.room + 1)[:, None]
        return Generator.from_moves(n, np.clip(n + np.array([1, -1]), 0, n.max()), 0 * n + [10 - self.policy.price, 4])

    def first_state(self):
        return self.start[0]

    def reward_rates(self):
        return self.policy.price * self.generator.rates[:, 0] - 2 * self.generator.stocks[:, 0]

    def metrics(self, probabilities):
        return {"profit": float(probabilities @ self.reward_rates())}


@pytest.fixture(autouse=True)
def _known(monkeypatch):
    monkeypatch.setitem(models.CHAINS, Shop, ShopChain)


def shares(room, price):
    weights = ((10 - price) / 4) ** np.arange(room + 1)
    return weights / weights.sum()


def profit(room, price):
    return price * (10 - price) * (1 - shares(room, price)[-1]) - 2 * shares(room, price) @ np.arange(room + 1)


def test_the_long_run():
    result = evaluate(Shop(), Choice(5, 7.0))
    assert result.profit == pytest.approx(profit(5, 7.0), rel=1e-12)
    assert result.distributions["queue"] == pytest.approx(shares(5, 7.0), rel=1e-12)
    assert result.to_dict()["states"] == 6


def test_the_short_run_of_two_states():
    course, _ = expected_course(Shop(), Choice(1, 7.0), (1,), 0.5, 1)
    busy, time_busy = 3 / 7 + 4 / 7 * math.exp(-3.5), 1.5 / 7 + 4 / 49 * (1 - math.exp(-3.5))
    assert course == pytest.approx(np.array([[1, 0], [busy, 21 * (0.5 - time_busy) - 2 * time_busy]]), rel=1e-12)


@pytest.mark.parametrize("price", [0.0, 6.0, 10.0])
def test_the_gradient_even_where_a_step_would_make_a_rate_negative(price):
    """With one place, profit is (4·price − 2)·(10 − price) / (14 − price)."""
    slope = ((42 - 8 * price) * (14 - price) + (4 * price - 2) * (10 - price)) / (14 - price) ** 2
    value, gradient = models.profit_objective(Shop()).with_gradient((1,), (price,))
    assert [value, *gradient] == pytest.approx([profit(1, price), slope], rel=1e-5)


@pytest.mark.parametrize(("method", "top"), [("auto", 12), ("auto", 2), ("complete", 12), ("abc", 12)])
def test_the_best_policy(method, top):
    peaks = {n: minimize_scalar(lambda p, n=n: -profit(n, p), bounds=(0, 10)) for n in range(1, top + 1)}
    room = min(peaks, key=lambda n: peaks[n].fun)
    found = optimize(Shop(), Choice(top), SearchSettings(method, colony=Colony(10, 40), runs=1), HERE)
    assert (found.policy.room, found.policy.price) == (room, pytest.approx(peaks[room].x, abs=1e-2))
    assert found.at_maximum == (["room"] if top == 2 else [])
    assert list(found.candidate_frame()) == ["room", "price", "profit"]


def test_what_it_does_not_have_is_refused(monkeypatch):
    with pytest.raises(InputError, match="formula"):
        evaluate(Shop(), Choice(2, 5.0), formula="printed")
    monkeypatch.delitem(models.CHAINS, Shop)
    with pytest.raises(InputError, match="Shop has no exact solution"):
        evaluate(Shop(), Choice(2, 5.0))
