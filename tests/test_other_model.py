"""Every general study on a model that is not the plant: an M/M/1/K queue that sets K and a price."""

import math
import random
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import remansim
from analytic import models
from analytic.evaluation import evaluate
from analytic.model_chain import ModelChain
from analytic.solvers.generator import Generator
from analytic.transient import expected_course
from experiments.execution.workers import HERE
from experiments.optimizers.bee_colony import Colony
from experiments.runs.plans import Plan
from experiments.runs.precision import Precision
from experiments.studies.compare import Alternative, compare
from experiments.studies.factors import Factor, grid
from experiments.studies.optimize import optimize
from experiments.studies.searches import SearchSettings
from experiments.studies.simulate import simulate
from experiments.studies.sweep import SweepCase, sweep
from experiments.studies.transient import transient
from modelling.distributions import Distribution
from modelling.errors import InputError
from modelling.metrics import Labels, Metric
from modelling.model import ClockFacts, FlowFacts, Model, StockFacts, Structure
from modelling.region import Region
from sim.models import SIMULATORS
from sim.simulator import Simulator
from sim.tallies import tally
from validation.harness import validate


@dataclass(frozen=True)
class Choice:
    room: int
    price: float = 0.0

    to_dict, replace = asdict, replace


@dataclass(frozen=True)
class Shop(Model):
    """Customers come at the rate 10 − price, are served at the rate 4, and cost `waiting` while they are there."""

    waiting: float = 2.0

    labels = Labels(
        metrics={
            "profit": Metric("Profit", "profit"),
            "takings": Metric("Takings", "revenue"),
            "delay": Metric("Delay", "cost"),
            "mean_queue": Metric("Mean queue", "stock"),
            "busy": Metric("Utilisation", "share"),
            **{flow: Metric(flow.capitalize(), "flow") for flow in ("joined", "lost", "served")},
        },
        stocks={"queue": "Queue"},
        mean_stocks={"queue": "mean_queue"},
        whole_decisions=("room",),
        continuous_decisions=("price",),
    )
    typical_rate, beyond_markov = 1000.0, ""  # an overstated rate keeps the default runs short
    to_dict, replace = asdict, replace

    def structure(self, policy, start):
        arrivals, most = 10 - policy.price, min(10 - policy.price, 4)
        return Structure(
            {
                "customers": ClockFacts(arrivals, Distribution(), ("joined", "lost")),
                "till": ClockFacts(4, Distribution(), ("served",), "busy"),
            },
            {"queue": StockFacts(policy.room, ("joined", "served"), arrivals + 4)},
            {"joined": FlowFacts(most), "lost": FlowFacts(arrivals, "queue", "joined"), "served": FlowFacts(most)},
            {"takings": {"joined": policy.price}, "delay": {"mean_queue": self.waiting}},
            event_rate=arrivals + most,
        )

    def region(self, maxima):
        return Region((1,), (maxima.room,), (0.0,), (10.0,))

    def policy_at(self, whole, continuous):
        return Choice(*whole, *continuous)


def with_money(shop, policy, values):
    takings, delay = policy.price * values["joined"], shop.waiting * values["mean_queue"]
    return values | {"profit": takings - delay, "takings": takings, "delay": delay}


class ShopPath:
    """Both clocks are exponential, so each step can draw a new time."""

    def __init__(self, policy, queue, rng):
        self.policy, self.queue, self.rng, self.now = policy, queue, rng, 0.0

    def advance(self, until):
        began, first, room, arrivals = self.now, self.queue, self.policy.room, 10 - self.policy.price
        counts, time_at = [0, 0, 0], [0.0] * (room + 1)
        while self.now < until:
            rate = arrivals + 4 * (self.queue > 0)
            then = min(self.now + self.rng.expovariate(rate), until) if rate else until
            time_at[self.queue] += then - self.now
            self.now = then
            if then < until:
                event = 2 if self.rng.random() * rate >= arrivals else int(self.queue == room)
                counts[event] += 1
                self.queue += (1, 0, -1)[event]
        parts = {"cash": [0] * 3, "busy": [sum(time_at[1:])], "first": [first], "last": [self.queue], "dropped": [0]}
        return tally(until - began, counts=counts, time_at=time_at, moments=[], **parts)


class ShopSimulator(Simulator):
    events = ("joined", "lost", "served")

    def begin(self, replication):
        return ShopPath(self.policy, self.start[0], random.Random(f"{self.seed} {replication}"))

    def measure(self, tallies):
        values = dict(zip(self.events, tallies.counts.T / tallies.duration, strict=True))
        queue = tallies.distributions()["queue"] @ np.arange(self.policy.room + 1)
        values |= {"mean_queue": queue, "busy": tallies.busy[:, 0] / tallies.duration}
        return with_money(self.system, self.policy, values)


class ShopChain(ModelChain):
    @cached_property
    def generator(self):
        n = np.arange(self.policy.room + 1)[:, None]
        return Generator.from_moves(n, np.clip(n + np.array([1, -1]), 0, n.max()), 0 * n + [10 - self.policy.price, 4])

    def first_state(self):
        return self.start[0]

    def reward_rates(self):
        return self.policy.price * self.generator.rates[:, 0] - self.model.waiting * self.generator.stocks[:, 0]

    def metrics(self, probabilities):
        joined, served = probabilities @ self.generator.rates
        values = {"joined": joined, "lost": (10 - self.policy.price) * probabilities[-1], "served": served}
        values |= {"mean_queue": probabilities @ self.generator.stocks[:, 0], "busy": 1 - probabilities[0]}
        values = with_money(self.model, self.policy, values)
        return {name: float(values[name]) for name in self.model.labels.metrics}


@pytest.fixture(autouse=True)
def _known(monkeypatch):
    monkeypatch.setitem(models.CHAINS, Shop, ShopChain)
    monkeypatch.setitem(SIMULATORS, Shop, ShopSimulator)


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


PLAN = Plan("fast", 20, 100.0, 10.0, defaults=("horizon", "warmup"))


def assert_near(value, error, truth):
    assert abs(value - truth) < 4 * error


@pytest.mark.parametrize(
    "options",
    [{}, {"batches": 10, "replications": 1}, {"precision": Precision(0.1, False)}, {"warmup": None}],
    ids=["replications", "batches", "precision", "automatic warm-up"],
)
def test_simulation(options):
    result = simulate(Shop(), Choice(5, 7.0), replace(PLAN, **options), 1, HERE)
    assert_near(result.profit.value, result.profit.standard_error, profit(5, 7.0))
    assert "Mean queue" in str(result)


def test_a_slow_start_and_a_rare_event_get_the_same_care():
    filling = simulate(Shop(), Choice(300, 2.0), PLAN, 1, HERE)
    assert "the level of queue settles slowly" in filling.lengthened
    assert_near(filling.profit.value, filling.profit.standard_error, profit(300, 2.0))
    lost = simulate(Shop(), Choice(20, 8.0), PLAN, 1, HERE).metrics["lost"]
    assert lost.value == 0 < 2 * shares(20, 8.0)[-1] < lost.ci_high


def test_validation_agrees_and_catches_a_fault(tmp_path):
    runs = simulate(Shop(), Choice(5, 7.0), replace(PLAN, replications=100), 1, HERE)
    assert validate(evaluate(Shop(waiting=2.3), Choice(5, 7.0)), runs, 0.02).verdict == "differs"
    result = validate(evaluate(Shop(), Choice(5, 7.0)), runs, 0.02)
    assert result.verdict == "agrees"
    assert "refurbish" not in remansim.report(result, tmp_path).read_text(encoding="utf-8").lower()


def test_a_comparison():
    result = compare([Alternative(f"{n}", Shop(), Choice(n, 7.0)) for n in (1, 5)], "profit", PLAN, None, 1, HERE)
    gap = result.differences[0, 1]
    assert_near(gap.value, gap.standard_error, profit(1, 7.0) - profit(5, 7.0))
    assert result.best == "5"


def test_a_sweep_of_a_decision_and_a_parameter():
    factors = [Factor.read(Shop(), "room", "2:3"), Factor.read(Shop(), "waiting", "0,2")]
    options = {"design": "grid", "metric": "profit", "seed": 1, "workers": HERE}
    exact, simulated = (
        sweep(SweepCase(Shop(), Choice(5, 7.0)), factors, grid(factors), plan=plan, **options) for plan in (None, PLAN)
    )
    assert [row["profit"] for row in exact.rows[1::2]] == pytest.approx([profit(2, 7.0), profit(3, 7.0)])
    for row, truth in zip(simulated.rows, exact.rows, strict=True):
        assert_near(row["profit"], (row["profit_ci_high"] - row["profit"]) / 2, truth["profit"])


def test_the_short_run_simulated_and_exact():
    plan = replace(PLAN, replications=400, horizon=2.0, warmup=0, start=(3,))
    for row in transient(Shop(), Choice(5, 7.0), plan, 4, 1, HERE).rows:
        assert abs(row["value"] - row["exact"]) <= 4 * row["standard_error"]


@pytest.mark.parametrize("method", ["simulation", "random"])
def test_the_best_policy_by_simulation(method):
    best = optimize(Shop(), Choice(6), SearchSettings(), HERE).profit
    found = optimize(Shop(), Choice(6), SearchSettings(method, seed=1, draws=100, max_events=1e6), HERE).policy
    assert profit(found.room, found.price) > 0.9 * best
