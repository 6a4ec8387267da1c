"""Studies of model files at their hard cases: rare events, high service levels and wide ranges."""

import pytest

import remansim


def single_queue(rate=1, service=2, capacity="K", cash=0, **more):
    return {
        "stocks": {"line": {"capacity": capacity}},
        "arrivals": {"a": {"rate": rate, "gives": {"line": 1}, "cash": cash}},
        "stations": {"s": {"work_in_process": "shared", "rate": service, "takes": {"line": 1}}},
    } | more


@pytest.mark.slow
@pytest.mark.parametrize(("failures", "seed"), [(1e-6, 1), (1e-5, 2), (1e-5, 4), (3e-4, 4), (3e-3, 1)])
def test_control_variates_with_a_rare_breakdown(failures, seed):
    model = {
        "stocks": {"x": {"capacity": 5, "holding_cost": 1}, "down": {"capacity": 1}},
        "arrivals": {
            "a": {"rate": 1, "gives": {"x": 1}},
            "d": {"rate": "2 * (1 - down)", "takes": {"x": 1}, "cash": 1},
            "f": {"rate": failures, "gives": {"down": 1}},
            "g": {"rate": 1, "takes": {"down": 1}},
        },
    }
    exact = remansim.evaluate(model).metrics
    found = remansim.simulate(model, engine="fast", control_variates=True, replications=50, seed=seed).metrics
    for name in ("profit", "x.mean", "d.flow", *["down.wait"] * (failures > 1e-4)):
        assert abs(found[name].value - exact[name]) < 2 * found[name].half_width, name


def test_a_service_level_of_ten_nines():
    """The loss is 1 / (2^(K + 1) − 1)."""
    decisions = {"K": {"value": 5, "min": 1, "max": 100, "whole": True}}
    model = single_queue(decisions=decisions, minimize="K", constraints=["a.flow >= 0.9999999999"])
    assert remansim.optimize(model).policy["K"] == 33


def test_a_peak_near_the_lower_end_of_a_wide_range():
    flat = single_queue(
        "max(0.1, 10 - p)", 2000, 5, "min(p, 10)", decisions={"p": {"value": 500, "min": 0, "max": 1000}}
    )
    assert remansim.optimize(flat).policy["p"] == pytest.approx(5, abs=1e-3)
    wide = single_queue(
        1, "mu", 200, decisions={"mu": {"value": 5e8, "min": 0.001, "max": 1e9}}, minimize="mu + line.mean"
    )
    found = remansim.optimize(wide)
    assert found.policy["mu"] == pytest.approx(2, abs=1e-3)
    assert not found.at_bounds


@pytest.mark.slow
def test_a_short_run_that_misses_a_rare_jump_says_so():
    outcomes = [{"name": "big", "chance": 1e-5, "gives": {"x": 1000}}, {"name": "none"}]
    model = {
        "stocks": {"x": {"capacity": 2000, "holding_cost": 1}},
        "arrivals": {"a": {"rate": 1, "outcomes": outcomes}},
    }
    result = remansim.transient(model, horizon=10, points=1, seed=1)
    assert "far from the exact value" in " ".join(result.warnings)
    assert not remansim.transient("queue", seed=1).warnings


@pytest.mark.slow
def test_a_claim_that_only_a_rounded_decision_excuses_is_warned_of(tmp_path):
    (tmp_path / "claims.csv").write_text("mu,line.mean\n1.1,1.00\n")
    model = single_queue(1, "mu", 500, decisions={"mu": {"value": 2, "min": 1, "max": 3}})
    assert "so few digits" in " ".join(remansim.check(tmp_path / "claims.csv", model).warnings)


def test_models_with_different_objectives_are_not_compared_in_silence():
    with pytest.warns(remansim.RemansimWarning, match="different main metrics"):
        remansim.compare(["machine_repair", "queue"], horizon=100, warmup=10, replications=2, seed=1)
