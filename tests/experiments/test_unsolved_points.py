"""A point that cannot be evaluated is not an infeasible one: searches, sweeps and checks say which it is."""

import re

import pytest
from reference import DATA

import remansim
from analytic.models import states_limited_to
from modelling.errors import TooLargeError

FAULTS = DATA / "faults"
CHOOSE = FAULTS / "tandem4_choose.toml"


def growing(base, **decisions):
    """An M/M/1 queue at load 1/2, with the average of base^n. That is 0.5 / (1 − base / 2)."""
    return {
        "maximize": "m",
        "decisions": decisions,
        "stocks": {"q": {}},
        "arrivals": {"new": {"rate": 1, "gives": {"q": 1}}},
        "stations": {"desk": {"rate": 2, "work_in_process": "shared", "takes": {"q": 1}}},
        "measures": {"m": f"mean(({base}) ** q)"},
    }


@pytest.fixture
def few_states(by_chain):
    with states_limited_to(400_000):
        yield


@pytest.mark.slow
@pytest.mark.usefixtures("few_states")
@pytest.mark.parametrize("method", ["auto", "complete"])
def test_a_search_names_what_it_could_not_evaluate_and_does_not_claim_the_best(method):
    result = remansim.optimize(CHOOSE, method=method, workers=1)
    assert result.profit == pytest.approx(-50 - 4 * 0.16**2 / 0.84, rel=1e-7)
    (skipped,) = result.to_dict()["not_evaluated"]
    assert skipped["policy"] == {"fast": 0}
    assert "too large" in skipped["reason"]
    assert "could not evaluate" in result.warnings[0]
    assert "Best policy that could be evaluated" in str(result)


def test_an_overflow_in_a_far_state_does_not_make_a_policy_infeasible():
    with pytest.raises(TooLargeError, match="too large to work out"):
        remansim.evaluate(growing(1.99))
    model = growing("1 + 0.99 * steep", steep={"value": 0, "min": 0, "max": 1, "whole": True})
    assert remansim.optimize(model, workers=1).to_dict()["not_evaluated"][0]["policy"] == {"steep": 1}


@pytest.mark.slow
@pytest.mark.usefixtures("few_states")
def test_a_sweep_keeps_too_large_apart_from_unstable():
    result = remansim.sweep(CHOOSE, {"a.rate": [0.1, 0.8, 2]}, policy={"fast": 0}, workers=1)
    assert [row["no value"] for row in result.rows] == ["", "too large", "unstable"]
    assert "first at a.rate = 0.8" in result.warnings[1]
    assert re.search(r"0\.8 +too large\n +2 +unstable", str(result))


def test_a_policy_is_not_confirmed_as_best_while_another_has_no_known_value(tmp_path):
    (tmp_path / "claims.csv").write_text("steep,m\n0,1.000\n")
    model = growing("1 + 0.99 * steep", steep={"value": 0, "min": 0, "max": 1, "whole": True})
    assert remansim.check(tmp_path / "claims.csv", model).verdict == "agrees"
    (row,) = remansim.check(tmp_path / "claims.csv", model, optimum=True).rows
    assert row["verdict"] == "invalid"
    assert "whether its policy is optimal cannot be tested" in row["reason"]


@pytest.mark.slow
def test_the_nearest_point_is_said_to_break_only_what_it_breaks():
    with pytest.raises(remansim.InputError, match=r"which breaks m1 \+ m2 <= 11\.$"):
        remansim.optimize(FAULTS / "nearest_breaks.toml", seed=1, workers=1)


def test_a_sweep_that_optimises_does_not_call_too_large_invalid():
    model = growing("base + 0 * choice", choice={"value": 0, "min": 0, "max": 1, "whole": True})
    result = remansim.sweep(model | {"parameters": {"base": 1}}, {"base": [1, 1.99]}, optimize=True, workers=1)
    assert [row["no value"] for row in result.rows] == ["", "too large"]
