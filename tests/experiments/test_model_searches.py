"""`optimize` on model files."""

import math

import pytest

import remansim

SEEDED = {"seed": 1, "workers": 1}


def queue(constraints=(), **top):
    """M/M/1, whose best service rate is 1 + 2 = 3, at a cost of 5."""
    return {
        "running_cost": "speed",
        "constraints": list(constraints),
        "decisions": {"speed": {"value": 4, "min": 0.2, "max": 8}},
        "stocks": {"q": {"holding_cost": 4}},
        "arrivals": {"a": {"rate": 1, "gives": {"q": 1}}},
        "stations": {"s": {"rate": "speed", "takes": {"q": 1}, "work_in_process": "shared"}},
        **top,
    }


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "complete", "abc", "simulation", "random"])
def test_every_method_finds_two_repairers(method):
    more = {"abc": {"runs": 1, "cycles": 5}, "random": {"draws": 30}, "simulation": {"max_events": 2e7}}
    result = remansim.optimize("machine_repair", method=method, **more.get(method, {}), **SEEDED)
    assert (dict(result.policy), result.profit) == ({"repairers": 2}, pytest.approx(-129.654531, rel=0.01))


@pytest.mark.slow
def test_equalities_on_whole_decisions():
    result = remansim.optimize("flow_line", **SEEDED)
    assert result.value == pytest.approx(5.7761217515, abs=1e-9)
    assert tuple(result.policy.values()) in [(6, 7, 7, 11, 7), (7, 7, 6, 7, 11)]


@pytest.mark.slow
def test_the_papers_optimum():
    result = remansim.optimize("paper", **SEEDED)
    assert tuple(result.policy.values()) == pytest.approx((16, 6, 4, 35.3499, 52.1423), abs=2e-3)


@pytest.mark.slow
def test_prices_and_levels_for_a_changing_market():
    result = remansim.optimize("changing_market", **SEEDED)
    assert tuple(result.policy.values()) == pytest.approx((3, 10, 0.57, 0.84), abs=0.006)
    assert result.profit >= 0.0575976992


@pytest.mark.slow
def test_a_reorder_point_by_simulation():
    assert dict(remansim.optimize("reorder_point", max_events=3e8, seed=1).policy) == {"s": 3, "Q": 5}


@pytest.mark.slow
def test_a_service_level_and_auto_matches_complete():
    auto, complete = (remansim.optimize("two_grades", method=method) for method in ("auto", "complete"))
    assert (auto.policy, auto.score.metrics["served"] >= 0.97) == (complete.policy, True)
    assert auto.profit >= 439.454839


@pytest.mark.slow
@pytest.mark.parametrize(("method", "error"), [("auto", 1e-3), ("complete", 1e-3), ("abc", 0.05), ("simulation", 0.15)])
@pytest.mark.parametrize(("constraints", "best"), [([], 3), (["q.wait <= 0.25"], 5), (["speed <= 2"], 2)])
def test_a_continuous_decision_with_unstable_points(method, error, constraints, best):
    more = {"abc": {"runs": 1, "cycles": 15, "sources": 8}, "simulation": {"max_events": 3e7}}.get(method, {})
    result = remansim.optimize(queue(constraints), method=method, **more, **SEEDED)
    assert result.policy["speed"] == pytest.approx(best, abs=error)
    if best == 5:
        (met,) = result.constraints
        assert met["verdict"] != "broken"
        assert ("ci_low" in met) == (method == "simulation")
    if best == 2 and error < 0.01:
        assert result.binding == ["speed <= 2"]


@pytest.mark.slow
def test_an_equality_on_continuous_decisions_gives_kleinrocks_square_roots():
    stations = {n: {"rate": f"m{n}", "takes": {f"q{n}": 1}, "work_in_process": "shared"} for n in "ab"}
    model = {
        "minimize": "qa.mean + qb.mean",
        "constraints": ["ma + mb == 20"],
        "decisions": {name: {"value": 10, "min": 0, "max": 20} for name in ("ma", "mb")},
        "stocks": {"qa": {}, "qb": {}},
        "arrivals": {f"in_{n}": {"rate": rate, "gives": {f"q{n}": 1}} for n, rate in (("a", 1), ("b", 4))},
        "stations": stations,
    }
    result = remansim.optimize(model, **SEEDED)
    assert (*result.policy.values(), result.value) == pytest.approx((6, 14, 9 / 15), abs=2e-3)


def test_a_bound_that_binds_is_said():
    result = remansim.optimize(queue(decisions={"speed": {"value": 2, "min": 1.5, "max": 2.5}}), **SEEDED)
    assert result.policy["speed"] == pytest.approx(2.5)
    assert "speed is at its max" in str(result)
    assert result.profit == pytest.approx(-2.5 - 4 / 1.5, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "abc", "simulation", "random"])
@pytest.mark.parametrize("constraint", ["q.mean <= 0.01", "speed >= 9"])
def test_nothing_feasible_is_said(method, constraint):
    more = {"abc": {"runs": 1, "cycles": 3, "sources": 4}, "simulation": {"max_events": 5e6}, "random": {"draws": 9}}
    with pytest.raises(remansim.InputError, match=constraint):
        remansim.optimize(queue([constraint]), method=method, **more.get(method, {}), **SEEDED)


def test_it_is_saved_and_runs_again(cli):
    first = cli("optimize machine_repair --out a --json").json
    assert math.isclose(cli("rerun a --json").json["metrics"]["profit"]["value"], first["metrics"]["profit"]["value"])
    assert "repairers = 2" in cli("report a").out
