"""Model files through the front door: built-in models, copies, warnings, pages and saved studies."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from declared import undeclared
from release import as_saved

import remansim
from remansim import evaluate, load_scenario, simulate
from remansim.views import load

FORMAT1 = Path(__file__).parents[1] / "data" / "model_format1"
QUICK = {"engine": "fast", "seed": 1, "horizon": 200, "warmup": 20, "replications": 4}


@pytest.mark.parametrize("name", list(remansim.models())[3:])
def test_a_built_in_model_is_listed_and_its_copy_is_the_same(name, cli):
    assert name in cli("models --json").json["models"]
    assert cli("init --from", name).code == 0
    assert load_scenario("model.toml") == load_scenario(name)
    assert load_scenario(remansim.init("tables.toml", source=load_scenario(name).to_dict())) == load_scenario(name)


@pytest.mark.parametrize("rule", ["shared", "reserved"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"r": 5, "returns.slope": 2, "p3_min": 0, "p3_max": 15, "policy": (7, 3, 4, 30, 45, 4), "name": 'A "b"\nc'},
        {"demand2.seasons": {"period": 4, "factors": [2, 0]}, "refurbishing.distribution": [1, 2, 5]},
    ],
    ids=["plain", "purchase price", "beyond Markov"],
)
def test_a_scenario_as_a_model_file_is_the_same_system(changes, rule, tmp_path):
    scenario = load_scenario("example3", work_in_process=rule, **{"policy": (5, 3, 2, 30, 45)} | changes)
    model = load_scenario(remansim.init(tmp_path / "m.toml", source=scenario))
    ours, theirs = simulate(model, **QUICK), simulate(scenario, **QUICK)
    assert sorted(ours.counts.values()) == sorted(theirs.counts.values())
    assert (model.name, ours.profits) == (scenario.name, pytest.approx(theirs.profits, rel=1e-9))
    if not model.why_not_exact:
        assert evaluate(model).profit == pytest.approx(evaluate(scenario).profit, rel=1e-11)


def test_conwip_by_mean_value_analysis():
    times, lengths = np.array([0.8, 1, 0.6]), np.zeros(3)
    for cards in range(1, 6):
        stays = times * (1 + lengths)
        lengths = cards * stays / stays.sum()
    assert evaluate("conwip").metrics["cycle_time"] == pytest.approx(stays.sum(), rel=1e-12)


def test_priorities_by_cobhams_formula():
    left, found = 0.2 * 1.5**2 + 0.4, evaluate("priorities").metrics
    assert (found["urgent.wait"], found["usual.wait"]) == pytest.approx((left / 0.7, left / 0.7 / 0.3), rel=2e-8)


def test_unreliable_machines_work_for_as_long_as_their_jobs_need():
    """Each job takes 1 of work, and meets 0.05 failures of 4 each. With a long buffer the second is never idle."""
    found = evaluate("unreliable_machines").metrics
    assert found["second.busy"] == pytest.approx(1.2 * found["second.flow"], rel=1e-12)
    assert evaluate("unreliable_machines", [1000]).metrics["second.flow"] == pytest.approx(1 / 1.2, rel=1e-9)


@pytest.mark.parametrize("name", ["plant_backorders", "two_echelons", "conwip", "priorities", "unreliable_machines"])
def test_a_new_model_agrees_with_its_simulation(name):
    result = remansim.validate(name, engine="fast", seed=1, replications=40, tolerance="5%", confidence=0.99)
    assert (result.verdict, result.warnings) == ("agrees", [])


def test_the_json_keeps_its_shape(cli):
    found = cli("evaluate two_grades --policy S2=7,R=6 --json").json
    assert found["policy"] == {"R": 6, "S1": 4, "S2": 7}
    assert found["metrics"]["profit"]["value"] == pytest.approx(439.454839, abs=1e-6)
    assert cli("evaluate two_grades --policy 6,4,7 --json").json == found
    assert cli("evaluate two_grades --set R=6 --set S2=7 --json").json == found


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate two_grades --policy 6,4", "needs a value for each decision, R,S1,S2, but has 2"),
        ("evaluate two_grades --policy r=6", "Did you mean 'R'?"),
        ("evaluate two_grades --policy R=6.5", "policy.R: must be a whole number"),
        ("evaluate queue --policy 3", "the model has no decisions"),
        ("evaluate paper --start cores=17", "start.cores: is 17, above the capacity of 16"),
        ("evaluate paper --policy p1=70", "arrivals.demand1.rate: is negative, -1."),
        ("evaluate queue --set arrival_rate=2", "unstable: line grows"),
        ("validate reorder_point", "delivery.distribution is deterministic"),
        ("simulate queue --precision 1% --metric line.wiat", "Did you mean 'line.wait'?"),
        ("simulate kanbam", "Did you mean 'kanban'?"),
    ],
)
def test_bad_input(cli, line, message):
    done = cli(line)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_a_policy_that_overrides_a_setting_or_breaks_a_constraint_is_warned_of(cli):
    done = cli("evaluate flow_line --set rate1=5 --policy rate1=7")
    assert "policy's rate1 is used" in done.err
    assert "breaks rate1 + rate2 + rate3 == 20" in done.err


@pytest.mark.slow
def test_a_simulation_warns_of_a_stock_that_grows():
    for options in ({}, {"horizon": 100, "warmup": 0, "replications": 1}):
        warning, *_ = simulate(load_scenario("queue", c=1, arrival_rate=1), engine="fast", seed=1, **options).warnings
        assert "unstable: the level of line keeps growing, by about 0.4" in warning


def test_a_simulation_warns_of_a_deadlock_and_of_what_it_never_saw():
    stuck = {"stocks": {"a": {"start": 2}}, "stations": {"use": {"rate": 1, "takes": {"a": 1}}}}
    assert "4 of 4 runs or batches ended in a deadlock" in simulate(stuck, **QUICK).warnings[0]
    rare = load_scenario("queue").to_dict()
    rare["arrivals"]["flood"] = {"rate": 1e-9, "gives": {"line": 10**6}}
    assert "flood never happened" in simulate(rare, **QUICK).warnings[0]


def test_a_measure_that_was_never_seen_or_is_a_step_says_so():
    far = simulate(load_scenario("queue", **{"four_or_more": "mean(line >= 100)"}), engine="fast", seed=1)
    assert far.metrics["four_or_more"].value == 0 < far.metrics["four_or_more"].ci_high
    assert "seldom or never seen" in far.warnings[0]
    at_the_mean = f"line.mean > {evaluate('queue').metrics['line.mean']}"
    assert "has a step" in simulate(load_scenario("queue", four_or_more=at_the_mean), engine="fast", seed=1).warnings[0]


@pytest.mark.parametrize("options", ["--precision 1%", "--batches 10 --horizon 1e6", "--warmup auto"])
def test_the_ways_of_running(cli, options):
    found = cli("simulate queue --engine fast --seed 1 --json --out study", *options.split()).json
    estimate = found["metrics"]["four_or_more"]
    assert abs(estimate["value"] - 0.050972) < 4 * estimate["standard_error"]
    assert "precision" not in options or estimate["ci_high"] < 1.01 * estimate["value"]
    assert not Path("study/profit_breakdown.png").exists()


@pytest.mark.slow
def test_a_study_needs_neither_its_file_nor_the_same_workers(cli):
    cli("init --from two_grades")
    first = cli("simulate model.toml --engine fast --horizon 3e4 --replications 4 --workers 2 --json --out study").json
    Path("model.toml").unlink()
    assert cli("rerun study --workers 1 --json").json == first


def test_parts_in_another_order_are_another_study(tmp_path):
    tables = load_scenario("priorities").to_dict()
    simulate(tables, out=tmp_path, **QUICK)
    tables["stations"] = dict(reversed(tables["stations"].items()))
    with pytest.raises(remansim.InputError, match="another order"):
        simulate(tables, out=tmp_path, **QUICK)


def test_a_title_stays_text_and_a_model_needs_no_stock(tmp_path):
    model = {"name": "<b>$x_$</b>", "stocks": {}, "arrivals": {"calls": {"rate": 2, "cash": 3}}}
    result = remansim.validate(model, out=tmp_path, engine="fast", seed=1)
    assert (result.verdict, result.exact.profit) == ("agrees", 6)
    assert "<b>" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("saved", sorted(FORMAT1.glob("*.sqlite")), ids=lambda path: path.stem)
def test_a_saved_study_of_format_1_opens_whole_and_runs_again_to_its_numbers(saved, tmp_path):
    study = remansim.load_study(shutil.copy(saved, tmp_path / "study.sqlite"))
    then, now = study.to_dict(), as_saved(study.rerun())
    assert "Every key" in str(study)
    assert undeclared(now, load(study.command, now)) == set()
    assert (now["system"], now.get("counts")) == (then["system"], then.get("counts"))
    for name, values in then["metrics"].items():
        for key, value in values.items():
            assert now["metrics"][name][key] == (pytest.approx(value, rel=1e-7) if isinstance(value, float) else value)
    changes = {} if study.command == "simulate" else {"demand.seasons": None}
    assert load_scenario(FORMAT1 / "every_key.toml", **changes).to_dict() == study.record["inputs"]["scenario"]
