"""What `validate` adds by itself: more replications, and a run that holds the fast engine to SimPy's path."""

import pytest

import remansim
from modelling.lowered import activities

SHORT = {"horizon": 300, "warmup": 100, "seed": 1, "workers": 1}


@pytest.mark.slow
def test_too_few_runs_are_added_to_unless_their_number_is_given():
    fixed = remansim.validate("machine_repair", replications=100, tolerance="0.2%", **SHORT)
    grown = remansim.validate("machine_repair", tolerance="0.2%", **SHORT)
    assert (fixed.verdict, grown.verdict) == ("inconclusive", "agrees")
    assert grown.simulation.replications >= fixed.replications_needed
    assert grown.simulation.profits[:100] == pytest.approx(fixed.simulation.profits, rel=1e-12)


def test_runs_past_the_budget_are_advised_and_not_made():
    result = remansim.validate("machine_repair", tolerance=1e-6, **SHORT)
    assert (result.verdict, result.simulation.replications) == ("inconclusive", 100)
    assert result.replications_needed > 1e6


@pytest.mark.slow
def test_a_saved_study_keeps_its_count(tmp_path, monkeypatch):
    first = remansim.validate("machine_repair", tolerance="0.2%", out=tmp_path, **SHORT)
    monkeypatch.setattr("validation.more_runs.BUDGET", 0)
    assert remansim.load_study(tmp_path).rerun().simulation.replications == first.simulation.replications > 100


@pytest.mark.slow
def test_false_alarms_over_all_stages_are_within_five_percent():
    results = [remansim.validate("machine_repair", tolerance="1.2%", **SHORT | {"seed": seed}) for seed in range(100)]
    assert all(result.simulation.replications > 100 for result in results)
    assert sum(result.verdict == "differs" for result in results) <= 5 + 3 * (100 * 0.05 * 0.95) ** 0.5


def test_a_study_that_began_on_simpy_with_a_fixed_count_goes_on_so(tmp_path):
    options = SHORT | {"horizon": 5, "warmup": 0, "out": tmp_path}
    remansim.validate("machine_repair", engine="simpy", replications=100, **options)
    again = remansim.validate("machine_repair", **options).to_dict()
    assert (again["engine"], again["replications"], again["path"]) == ("simpy", 100, None)


def test_a_fault_that_the_chain_and_the_fast_engine_share_is_caught(monkeypatch):
    """Both then start a job only when two wait, and so they agree with each other."""
    monkeypatch.setattr(activities, "_enough", lambda move: tuple(activities.Limit(n, 2, 99) for n, _ in move.takes))
    model = {
        "stocks": {"line": {"capacity": 5}},
        "arrivals": {"jobs": {"rate": 0.77, "gives": {"line": 1}}},
        "stations": {"desk": {"rate": 1, "takes": {"line": 1}}},
    }
    result = remansim.validate(model, replications=30, **SHORT)
    assert "differs" not in {comparison.verdict for comparison in result.comparisons.values()}
    assert (result.verdict, "do not follow one path" in str(result)) == ("differs", True)


@pytest.mark.parametrize("engine", ["auto", "vector"])
def test_a_compiled_engine_is_held_to_simpys_path(engine):
    result = remansim.validate("machine_repair", engine=engine, replications=5, **SHORT)
    assert result.path.is_same
    assert result.path.events > 100
    assert "followed SimPy's path" in " ".join(str(result).split())
