"""Each study on a model whose runs end."""

import math

import pytest
from ending_models import busy_period, ruin, ruin_answers

import remansim
from remansim import InputError, load_scenario

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")]
ONE = {"seed": 1, "workers": 1}


def standby_time(pumps):
    """The mean time for each step down is 100, and 25 times that of the step before."""
    return sum(100 * 25**power * (pumps - power) for power in range(pumps))


def is_near(estimate, value):
    return abs(estimate.value - value) < 4 * estimate.standard_error


def test_a_sweep_gives_each_time_to_failure():
    rows = remansim.sweep("standby", {"pumps": [1, 2, 5]}, workers=1).to_frame()
    assert list(rows["run.time"]) == pytest.approx([standby_time(pumps) for pumps in (1, 2, 5)], rel=1e-9)


def test_a_comparison_pairs_the_runs_and_selects_the_best():
    faster = busy_period(0.5).replace(**{"desk.rate": 1.01})
    result = remansim.compare([busy_period(0.5), faster], replications=5000, **ONE)
    difference = result.differences[0, 1]
    assert is_near(difference, 2 - 1 / 0.51)
    assert difference.standard_error < result.means[0].standard_error / 2
    model = load_scenario("standby", maximize="run.time")
    assert remansim.compare(model, [[1], [2]], indifference=500, **ONE).best == "2: (pumps=2)"
    with pytest.raises(InputError, match="2,000 runs of the first stage"):
        remansim.compare(model, [[1], [2]], indifference=500, replications=30, max_replications=100, **ONE)


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_the_fewest_pumps_that_last_long_enough(method):
    budget = {"max_events": 3e6} if method == "simulation" else {}
    goal = {"minimize": "pumps", "constraints": "run.time >= 1000", "choose": "pumps=1:3"}
    assert remansim.optimize("standby", method=method, **goal, **budget, **ONE).policy["pumps"] == 2


def test_claims_about_runs_are_checked(tmp_path):
    (path := tmp_path / "claims.csv").write_text("pumps,run.time\n2,2700\n3,60000\n")
    result = remansim.check(path, "standby", replications=1000, out=tmp_path / "out", **ONE)
    assert [row["verdict"] for row in result.to_dict()["rows"]] == ["agrees", "differs"]
    assert remansim.load_study(tmp_path / "out").rerun().to_dict() == result.to_dict()


def test_a_run_to_a_precision_and_its_saved_study(tmp_path):
    result = remansim.simulate(ruin(0.45, 5, 10), precision="1%", metric="rich.chance", out=tmp_path, **ONE)
    chance = result.metrics["rich.chance"]
    assert is_near(chance, ruin_answers(0.45, 5, 10)[0])
    assert chance.half_width <= 0.01 * chance.value
    assert remansim.load_study(tmp_path).rerun().to_dict() == result.to_dict()
    assert "terminating" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_transient_follows_the_chance_of_having_ended():
    frame = remansim.transient("standby", [1], horizon=300, points=4, replications=2000, **ONE).to_frame()
    good = frame[frame["quantity"] == "good"]
    assert list(good["exact"]) == pytest.approx([math.exp(-time / 100) for time in good["time"]])
    assert len(good) >= 4


@pytest.mark.parametrize("study", [remansim.control, remansim.export])
def test_a_study_of_the_long_run_says_why_it_cannot_take_endings(study, tmp_path):
    with pytest.raises(InputError, match="ending"):
        study("standby", out=tmp_path)


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize(("pumps", "rate", "said"), [(1, "2 - k", "may never end"), ("2 - k", 1, "at the time zero")])
def test_a_search_names_a_policy_whose_runs_have_no_length(method, pumps, rate, said):
    tables = {
        "maximize": "run.time",
        "decisions": {"k": {"value": 0, "min": 0, "max": 2, "whole": True}},
        "stocks": {"up": {"start": pumps}},
        "arrivals": {"wear": {"rate": rate, "takes": {"up": 1}}},
        "endings": {"down": "up == 0"},
    }
    found = remansim.optimize(tables, method=method, **{"max_events": 1e5} if method == "simulation" else {}, **ONE)
    ((policy, reason),) = found.not_evaluated
    assert policy["k"] == 2
    assert said in reason
    assert "may have missed the best" in " ".join(found.warnings)


@pytest.mark.parametrize(("rate", "is_warned"), [(1, False), (1e5, True), (1e12, True)])
def test_a_clock_too_fast_for_the_length_of_a_run_is_warned_of(rate, is_warned):
    stations = {"wear": {"rate": 1e-9, "takes": {"up": 1}, "gives": {"alarm": 1}}}
    stations["trip"] = {"rate": rate, "takes": {"alarm": 1}, "gives": {"off": 1}}
    tables = {"stocks": {"up": {"start": 1}, "alarm": {}, "off": {}}, "stations": stations, "endings": {"down": "off"}}
    assert ("rounding" in " ".join(remansim.simulate(tables, replications=1000, **ONE).warnings)) == is_warned
