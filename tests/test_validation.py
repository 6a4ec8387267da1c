import numpy as np
import pytest
from reference import BEST, SMALL, assert_covers, random_case, reference_cases
from scipy import stats

import remansim
from sim.model import Plant


def test_intervals_cover_the_exact_value_95_times_in_100():
    exact = remansim.evaluate("example1", SMALL).metrics
    options = {"engine": "fast", "replications": 8, "horizon": 60, "warmup": 5}
    runs = [remansim.simulate("example1", SMALL, seed=seed, **options).metrics for seed in range(600)]
    for name in ("profit", "mean_returns", "fill_rate_1", "disposal_share", "manufacturing_utilisation"):
        assert_covers(sum(run[name].ci_low <= exact[name] <= run[name].ci_high for run in runs), len(runs))


def test_controlled_intervals_cover_too():
    options = {"engine": "fast", "replications": 60, "horizon": 40, "warmup": 5, "control_variates": True, "workers": 1}
    runs = [remansim.simulate("example1", SMALL, seed=seed, **options).profit for seed in range(250)]
    assert_covers(sum(run.ci_low <= 280.025210 <= run.ci_high for run in runs), len(runs))


@pytest.mark.parametrize("policy", [SMALL, (10, 14, 14, 45, 70)], ids=["usual", "with rare states"])
def test_false_alarms_stay_within_5_percent_over_all_comparisons(policy):
    options = {"engine": "fast", "replications": 10, "horizon": 200, "warmup": 30}
    verdicts = [remansim.validate("example1", policy, seed=seed, **options).verdict for seed in range(200)]
    assert verdicts.count("differs") <= stats.binom.ppf(0.999, 200, 0.05)


@pytest.mark.parametrize(("system", "policy", "_"), list(reference_cases("profit_shared")))
def test_the_reference_cases_agree(system, policy, _):
    assert remansim.validate(system, policy, engine="fast", confidence=0.999, seed=1).verdict == "agrees"


def test_random_systems_do_not_differ():
    rng = np.random.default_rng(5)
    for seed in range(30):
        system, policy = random_case(rng, zeros=0.15)
        options = {"engine": "fast", "replications": 30, "warmup": 3000, "horizon": 3000, "confidence": 0.9999}
        assert remansim.validate(system, policy, seed=seed, **options).verdict != "differs"


def test_the_misprinted_equation_is_caught_and_located():
    result = remansim.validate("example1", SMALL, formula="printed", replications=20, seed=1, workers=1)
    differing = {name for name, comparison in result.comparisons.items() if comparison.verdict == "differs"}
    assert (result.verdict, differing) == ("differs", {"profit", "refurbishing_cost"})


def test_a_fault_planted_in_the_simpy_model_is_caught(monkeypatch):
    recover = Plant.recover
    monkeypatch.setattr(
        Plant, "recover", lambda self, server, stock, cost, event: recover(self, server, stock, 1.03 * cost, event)
    )
    assert remansim.validate("example1", BEST, replications=20, seed=1, workers=1).verdict == "differs"


@pytest.mark.parametrize(("replications", "horizon"), [(1, 1000), (3, 10), (30, 0.001)])
def test_little_evidence_is_not_agreement(replications, horizon):
    result = remansim.validate("example1", BEST, replications=replications, horizon=horizon, engine="fast", seed=1)
    assert result.verdict == "inconclusive"


def test_the_advised_number_of_replications_settles_it():
    options = {"horizon": 100, "engine": "fast", "seed": 1}
    needed = remansim.validate("example1", BEST, replications=15, **options).replications_needed
    assert remansim.validate("example1", BEST, replications=needed, **options).verdict == "agrees"
