from dataclasses import replace

import numpy as np
import pytest
from reference import BEST, SMALL, assert_covers, random_case, reference_cases
from scipy import stats

import remansim
from sim.plant.model import Plant
from sim.plant.simulator import PlantSimulator


@pytest.mark.slow
def test_intervals_cover_the_exact_value_95_times_in_100():
    exact = remansim.evaluate("example1", SMALL).metrics
    options = {"engine": "fast", "replications": 8, "horizon": 60, "warmup": 5}
    runs = [remansim.simulate("example1", SMALL, seed=seed, **options).metrics for seed in range(600)]
    for name in ("profit", "mean_returns", "fill_rate_1", "disposal_share", "manufacturing_utilisation"):
        assert_covers(sum(run[name].ci_low <= exact[name] <= run[name].ci_high for run in runs), len(runs))


@pytest.mark.slow
def test_controlled_intervals_cover_too():
    options = {"engine": "fast", "replications": 60, "horizon": 40, "warmup": 5, "control_variates": True, "workers": 1}
    runs = [remansim.simulate("example1", SMALL, seed=seed, **options).profit for seed in range(250)]
    assert_covers(sum(run.ci_low <= 280.025210 <= run.ci_high for run in runs), len(runs))


@pytest.mark.slow
@pytest.mark.parametrize("policy", [SMALL, (10, 14, 14, 45, 70)], ids=["usual", "with rare states"])
def test_false_alarms_stay_within_5_percent_over_all_comparisons(policy):
    options = {"engine": "fast", "replications": 10, "horizon": 200, "warmup": 30}
    verdicts = [remansim.validate("example1", policy, seed=seed, **options).verdict for seed in range(200)]
    assert verdicts.count("differs") <= stats.binom.ppf(0.999, 200, 0.05)


@pytest.mark.parametrize(("system", "policy", "_"), list(reference_cases("profit_shared")))
def test_the_reference_cases_agree(system, policy, _):
    assert remansim.validate(system, policy, engine="fast", confidence=0.999, seed=1).verdict == "agrees"


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["shared", "reserved"])
def test_random_systems_agree(rule):
    """Each is run until profit is known well enough for a verdict, so that none can pass as inconclusive."""
    rng = np.random.default_rng(5)
    for seed in range(25):
        system, policy = random_case(rng, decades=0.7, zeros=0.15)
        system, start = system.replace(work_in_process=rule), rng.integers(0, policy.levels, endpoint=True)
        options = {"engine": "fast", "start": start, "confidence": 0.9999, "seed": seed, "workers": 1}
        result = remansim.validate(system, policy, replications=40, **options)
        if result.verdict == "inconclusive":
            result = remansim.validate(system, policy, replications=result.replications_needed, **options)
        assert result.verdict == "agrees", (seed, result.warnings)


@pytest.mark.slow
def test_false_alarms_stay_within_5_percent_where_tail_levels_come_in_long_excursions():
    plant, policy = remansim.load_scenario("example1", r=13), (60, *BEST[1:])
    runs = [remansim.validate(plant, policy, engine="fast", replications=30, seed=n, workers=1) for n in range(60)]
    assert sum(run.verdict == "differs" for run in runs) <= stats.binom.ppf(0.99, 60, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"r": 13.13}, {"mu2": 14.5}, {"R": 25}])
def test_faults_are_still_caught_there(fault, monkeypatch):
    """The simulation is given a slightly different plant, or disposes of returns too soon."""
    plant, begin = remansim.load_scenario("example1", r=13), PlantSimulator.begin

    def faulty(trial, number):
        run = begin(replace(trial, system=trial.system.replace(**{k: v for k, v in fault.items() if k != "R"})), number)
        if "R" in fault:
            run.plant.accepts_return = lambda: run.plant.returns.level < fault["R"]
        return run

    policy = (60, *BEST[1:])
    options = {"engine": "simpy", "replications": 20} if "R" in fault else {"engine": "fast"}
    remansim.simulate(plant, policy, engine="fast", replications=2)  # so that the pilot is of the true plant
    monkeypatch.setattr(PlantSimulator, "begin", faulty)
    assert remansim.validate(plant, policy, seed=1, workers=1, **options).verdict == "differs"


def test_the_misprinted_equation_is_caught_and_located():
    result = remansim.validate("example1", SMALL, formula="printed", replications=20, seed=1, workers=1)
    differing = {name for name, comparison in result.comparisons.items() if comparison.verdict == "differs"}
    assert (result.verdict, differing) == ("differs", {"profit", "refurbishing_cost"})


@pytest.mark.slow
def test_a_fault_planted_in_the_simpy_model_is_caught(monkeypatch):
    recover = Plant.recover
    monkeypatch.setattr(
        Plant, "recover", lambda self, server, stock, cost, event: recover(self, server, stock, 1.03 * cost, event)
    )
    for engine in ("simpy", "fast"):  # the second through the run that holds it to SimPy's path
        assert (
            remansim.validate("example1", BEST, engine=engine, replications=20, seed=1, workers=1).verdict == "differs"
        )


@pytest.mark.parametrize(("replications", "horizon"), [(1, 1000), (3, 10), (30, 0.001)])
def test_little_evidence_is_not_agreement(replications, horizon):
    result = remansim.validate("example1", BEST, replications=replications, horizon=horizon, engine="fast", seed=1)
    assert result.verdict == "inconclusive"


def test_the_advised_number_of_replications_settles_it():
    options = {"horizon": 100, "engine": "fast", "seed": 1}
    needed = remansim.validate("example1", BEST, replications=15, **options).replications_needed
    assert remansim.validate("example1", BEST, replications=needed, **options).verdict == "agrees"
