"""Simulation of model files against their exact chains."""

import pytest
from random_models import random_model

import remansim
from experiments.execution.workers import HERE
from experiments.runs.plans import Plan
from experiments.studies.simulate import simulate
from remansim import Network, evaluate, load_scenario
from validation.harness import validate
from validation.same_path import check_path

MODELS = 40


@pytest.mark.parametrize("seed", range(MODELS))
def test_a_random_model(seed):
    """The chance of a false alarm in all the models together is 1%. No pilot is needed, as they are tiny."""
    model = Network(random_model(seed, exact=True))
    runs = simulate(model, model.policy, Plan("fast", 30, 1500, 100, budget=0), seed, HERE)
    result = validate(evaluate(model), runs, 0.05, false_alarms=0.01 / MODELS)
    assert [c for c in result.comparisons.values() if c.verdict == "differs"] == []
    assert check_path(runs).is_same  # so these are SimPy's means, which owe nothing to the lowered model


@pytest.mark.parametrize("name", ["queue", "machine_repair", "kanban", "flow_line", "changing_market", "two_grades"])
def test_a_built_in_model_agrees(name):
    assert (
        remansim.validate(name, engine="fast", seed=1, workers=1, replications=40, tolerance="2%").verdict == "agrees"
    )


@pytest.mark.parametrize("changes", [{"service_time": 1.78}, {"desk.distribution": "gamma(cv=0.95)"}])
def test_a_small_fault_is_caught_in_a_model_with_no_money(changes):
    runs = remansim.simulate(load_scenario("queue", **changes), engine="fast", seed=1)
    assert validate(evaluate("queue"), runs, 0.01).verdict == "differs"


def test_too_few_runs_do_not_agree_though_profit_is_zero():
    result = remansim.validate("queue", engine="fast", seed=1, replications=3, horizon=500)
    assert result.verdict == "inconclusive"
    assert "four_or_more is 0.05097 exactly" in str(result)
