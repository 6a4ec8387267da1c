"""Percentiles and service levels as metrics of every study, and the exact stays against simulated ones."""

import math
import tomllib

import numpy as np
import pytest
from random_models import random_customers, solvable
from reference import DATA
from scipy import stats

import remansim
from remansim import InputError, Network, load_scenario
from sim.models import simulator_for

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")]


def waiting(servers, rate, time=1.75):
    """For M/M/c: the share who wait, and the rate at which their waits end."""
    load = rate * time
    last = load**servers / math.factorial(servers) / (1 - load / servers)
    return last / (last + sum(load**n / math.factorial(n) for n in range(servers))), servers / time - rate


def percentile(servers, rate, tail):
    share, drain = waiting(servers, rate)
    return max(math.log(share / tail), 0) / drain


def service_level(servers, rate, time):
    share, drain = waiting(servers, rate)
    return 1 - share * math.exp(-drain * time)


@pytest.mark.parametrize("seed", range(24))
def test_the_chain_agrees_with_simulation_on_a_random_model(seed):
    model = solvable(random_customers(seed, exact=True))
    found = remansim.validate(model, seed=seed, replications=30, horizon=2000, warmup=200, confidence=0.9999)
    assert found.exact.residual < 1e-10
    if any("for good" in warning or "deadlock" in warning for warning in found.exact.warnings):
        pytest.skip("a run of this length need not have come to rest")
    assert [name for name, own in found.comparisons.items() if own.verdict == "differs"] == []


@pytest.mark.parametrize(("name", "stock"), [("queue", "line"), ("kanban", "work1"), ("flow_line", "buffer3")])
def test_a_marked_item_waits_as_long_as_counting_places_says(name, stock, monkeypatch):
    counted = remansim.evaluate(name, waits=stock)
    monkeypatch.setattr("analytic.network.stays.metrics.Stays._keeps_its_order", lambda *_: False)
    marked = remansim.evaluate(name, waits=stock)
    assert marked.metrics == pytest.approx(counted.metrics, rel=1e-6, nan_ok=True)


def test_a_metric_exists_only_where_it_is_named():
    assert not [name for name in remansim.evaluate("queue").metrics if "_p" in name or "within" in name]
    named = remansim.evaluate(load_scenario("queue", constraints="line.wait_p90 < 2 and within( line , 2/ 4 ) > 0.5"))
    assert named.metrics["line.wait_p90"] == pytest.approx(percentile(2, 0.5, 0.1))
    assert named.metrics["within(line, 2/4)"] == pytest.approx(service_level(2, 0.5, 0.5))
    assert "line.wait_p95" not in named.metrics


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_sweep_computes_the_percentile_that_it_plots(method):
    rows = remansim.sweep("queue", "arrival_rate=0.5,0.8", metric="line.wait_p90", method=method, seed=1).rows
    for row in rows:
        error = row.get("line.wait_p90_ci_high", 0) - row.get("line.wait_p90_ci_low", 0)
        assert abs(row["line.wait_p90"] - percentile(2, row["arrival_rate"], 0.1)) < error + 1e-6


@pytest.mark.parametrize(
    ("metric", "known"),
    [("line.wait_p99", lambda c: percentile(c, 0.8, 0.01)), ("within(line,1)", lambda c: service_level(c, 0.8, 1))],
)
def test_a_comparison_holds_the_true_difference(metric, known):
    models = [load_scenario("queue", c=c, arrival_rate=0.8) for c in (2, 3)]
    result = remansim.compare(models, metric=metric, indifference=0.05, seed=2)
    gap = result.differences[0, 1]
    assert abs(gap.value - (known(2) - known(3))) < 4 * gap.standard_error < 0.1 * abs(gap.value)
    assert result.best.startswith("2")


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_named_percentile_is_the_one_that_waits_gives(engine):
    runs = {"seed": 3, "replications": 8, "horizon": 2000, "engine": engine}
    named, plotted = (
        remansim.simulate("queue", **own, **runs) for own in ({"metric": "line.wait_p95"}, {"waits": "line"})
    )
    assert named.metrics["line.wait_p95"].to_dict() == pytest.approx(plotted.metrics["line.wait_p95"].to_dict())
    assert named.metrics["line.mean"].value == pytest.approx(plotted.metrics["line.mean"].value)


def test_a_precision_is_met_for_a_percentile_and_the_study_runs_again(cli):
    first = cli("simulate queue --metric line.wait_p95 --precision 0.5% --seed 4 --out study --json").json
    found = first["metrics"]["line.wait_p95"]
    assert first["replications"] > 30
    assert found["ci_high"] - found["ci_low"] <= 0.01 * found["value"]
    assert abs(found["value"] - percentile(2, 0.5, 0.05)) < 4 * found["standard_error"]
    assert cli("rerun study --json").json["metrics"] == first["metrics"]


def test_a_precision_is_for_the_constraint_if_the_decisions_fix_the_objective():
    assert remansim.simulate("call_centre", precision=0.01, seed=1).plan.precision.metric == "service_level"


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_the_fewest_servers_is_one_command_from_an_unstable_start(method, cli):
    fewest = next(c for c in range(6, 20) if percentile(c, 3, 0.1) <= 0.1)
    line = f"optimize queue --set arrival_rate=3 --choose c=1:20 --minimize c --method {method} --seed 5 --json"
    assert cli(line, "--constraint", "line.wait_p90 <= 0.1").json["policy"] == {"c": fewest}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("optimize queue --choose c", "NAME=LOWEST:HIGHEST"),
        ("optimize queue --choose servers=1:3 --minimize c", "not a parameter"),
        ("optimize queue --choose c=1.5:3 --minimize c", "whole number"),
        ("optimize example1 --minimize profit", "model file"),
        ("sweep queue --vary c=2,3 --metric line.wait_p80", "line.wait_p90"),
        ("simulate queue --metric within(desk,1)", "stock or a kind"),
        ("simulate call_centre --engine vector", "one by one"),
        ("simulate call_centre --control-variates", "one by one"),
        ("evaluate clinic", "doctor.serves"),
    ],
)
def test_what_cannot_be_done_is_refused_clearly(line, said, cli):
    assert said in (shown := cli(line)).err
    assert shown.code == 2


@pytest.mark.parametrize("is_long", [False, True])
def test_a_table_can_claim_percentiles_and_service_levels(is_long, tmp_path):
    right, level = f"{percentile(2, 0.5, 0.1):.4f}", f"{service_level(2, 0.5, 1):.4f}"
    wide = f'c,line.wait_p90,"within(line, 1)"\n2,{right},{level}\n3,{right},\n'
    long = f'c,metric,claimed\n2,line.wait_p90,{right}\n2,"within(line,1)",{level}\n3,line.wait_p90,{right}\n'
    (table := tmp_path / "claims.csv").write_text(long if is_long else wide)
    verdicts = [row["verdict"] for row in remansim.check(table, "queue").rows]
    assert verdicts == ["agrees"] * (1 + is_long) + ["differs"]


def test_a_service_level_that_was_never_missed_has_an_interval():
    found = remansim.simulate(load_scenario("queue", c=9), metric="within(line, 1)", seed=6).metrics["within(line, 1)"]
    assert found.value == found.ci_high == 1
    assert found.ci_low < service_level(9, 0.5, 1)


def test_the_course_of_a_percentile_ends_at_that_of_the_whole_run():
    model = load_scenario("queue", **{"measures.slow": "line.wait_p90"})
    whole = remansim.simulate(model, horizon=500, warmup=0, replications=1, seed=7).metrics["slow"].value
    assert remansim.trace(model, horizon=500, seed=7).courses.values["slow"][-1] == pytest.approx(whole)


@pytest.mark.parametrize(
    ("file", "stock", "metric", "known"),
    [
        ("retrial_waits", "orbit", "orbit.wait_p99", 52.72),
        ("erlangA_waits", "line", "line.wait_p99", 0.6026),
        ("overtaking", "system", "item.time_p95", 3.005),
    ],
)
def test_the_lines_that_a_warning_of_overtaking_shows_give_the_right_value(file, stock, metric, known):
    tables = tomllib.loads((DATA / "faults" / f"{file}.toml").read_text())
    (warning,) = remansim.evaluate(tables, waits=stock).warnings
    lines = tomllib.loads(warning.partition("\n")[2])
    tables["arrivals"] = {
        name: own for name, own in tables["arrivals"].items() if name not in lines.get("timeouts", ())
    }
    mended = remansim.evaluate(Network(tables | lines), waits=metric.partition(".")[0])
    assert mended.metrics[metric] == pytest.approx(known, rel=3e-4)
    assert mended.warnings == []


def test_a_named_percentile_warns_of_overtaking_in_any_study():
    model = load_scenario("queue", **{"desk.work_in_process": "shared"})
    assert "reserved" in " ".join(remansim.sweep(model, "c=2,3", metric="line.wait_p90").warnings)


@pytest.mark.parametrize(
    "changes",
    [{}, {"c": 1}, {"line.capacity": 2}, {"desk.work_in_process": "shared", "line.capacity": 4}, {"c": "unlimited"}],
)
def test_a_simulated_single_queue_has_the_textbook_measures(changes):
    model = load_scenario(
        "queue", **{key.replace("c", "desk.servers") if key == "c" else key: v for key, v in changes.items()}
    )
    exact, found = remansim.evaluate(model).single_queue._asdict(), remansim.simulate(model, seed=8).single_queue
    pairs = [
        *zip(exact.pop("in_system"), found.pop("in_system")[:5], strict=False),
        *((exact[n], found[n]) for n in exact),
    ]
    for value, estimate in pairs:
        assert abs(estimate.value - value) <= 4 * estimate.standard_error or np.isnan([value, estimate.value]).all()


def test_the_share_who_wait_is_left_out_where_arrivals_do_not_see_time_averages():
    model = load_scenario("queue", **{"customers.distribution": "deterministic"})
    assert math.isnan(remansim.simulate(model, seed=9).single_queue["p_wait"].value)


def test_a_single_queue_with_thousands_of_servers_or_with_no_limit():
    found = remansim.simulate(
        load_scenario("queue", c=2500, arrival_rate=2450, service_time=1), horizon=30, warmup=20, seed=10
    )
    known = remansim.evaluate(found.system).single_queue.p_wait
    assert abs(found.single_queue["p_wait"].value - known) < 4 * found.single_queue["p_wait"].standard_error < known
    unlimited = load_scenario("queue", **{"desk.servers": "unlimited"})
    assert simulator_for(unlimited, unlimited.policy, 0).layout.busy_levels < 100


def test_a_stations_own_interruptions_are_simulated_if_they_are_named():
    """Under pre-emptive last come, first served, each arrival that finds the server busy stops a job."""
    model = load_scenario("scheduling", **{"line.order": "last_come"})
    swept = remansim.sweep(model, "jobs.rate=0.5,0.7", metric="server.interrupted", seed=11)
    assert [row["server.interrupted"] for row in swept.rows] == pytest.approx([0.25, 0.49], rel=0.02)
    with pytest.raises(InputError, match="own interruptions"):
        remansim.evaluate(model.replace(**{"measures.stops": "server.interrupted"}))


@pytest.mark.parametrize("typed", ["LINE.Wait_P90", "Within (Line,  1 / 2)"])
def test_a_metric_may_be_typed_in_any_letter_case(typed):
    assert remansim.sweep("queue", "c=2,3", metric=typed).metric in ("line.wait_p90", "within(line, 1/2)")


def test_the_short_run_times_no_items(monkeypatch):
    monkeypatch.setattr("sim.network.items.Stopwatch", None)
    model = load_scenario("call_centre", **{"measures.slow": "caller.time_p99"})
    options = {"horizon": 5, "points": 2, "replications": 50, "seed": 12, "workers": 1}
    timed, plain = remansim.transient(model, engine="simpy", **options), remansim.transient("call_centre", **options)
    assert [row["value"] for row in timed.rows] == pytest.approx([row["value"] for row in plain.rows])


@pytest.mark.parametrize("widest", [100, 1000])
def test_a_search_by_simulation_closes_in_however_wide_the_bounds(widest):
    """In M/M/1 the mean time in the system is 1 / (μ − λ)."""
    model = load_scenario(
        "queue", c=1, arrival_rate=3, service_time=1, **{"desk.rate": "service_time", "items.job": "line"}
    )
    problem = {"choose": {"service_time": (1, widest)}, "minimize": "service_time", "constraints": "job.time <= 1"}
    found = remansim.optimize(model, method="simulation", seed=13, **problem)
    assert 3.98 < found.policy["service_time"] < 4.15


def test_a_threshold_is_chosen_only_once_it_is_said_to_be_whole():
    """Erlang B at an offered load of 2 loses 1.2% with six lines, and 0.3% with seven."""
    model = load_scenario(
        "queue", arrival_rate=2, service_time=1, **{"desk.servers": 20, "customers.when": "desk.busy < c"}
    )
    problem = {"minimize": "c", "constraints": "customers.lost / 2 <= 0.01"}
    with pytest.raises(InputError, match=":whole"):
        remansim.optimize(model, choose="c=1:20", **problem)
    assert remansim.optimize(model, choose="c=1:20:whole", **problem).policy["c"] == 7


def test_percentiles_in_one_crowded_bin_are_not_told_apart():
    """The medians are 100.05 and 100.45, and a bin is about 2 wide."""
    shapes = [{"name": "empirical", "times": [100, 100.05, 101]}, {"name": "empirical", "times": [100, 100.45, 100.6]}]
    unlimited = {"desk.servers": "unlimited", "items.job": "line", "desk.mean_time": 100.35}
    models = [load_scenario("queue", **unlimited, **{"desk.distribution": shape}) for shape in shapes]
    result = remansim.compare(models, metric="job.time_p50", seed=14)
    assert result.differences[0, 1].ci_low <= -0.4 <= result.differences[0, 1].ci_high
    assert "bins" in " ".join(result.warnings)


def test_items_that_stay_at_the_bottom_are_warned_of_and_do_not_count_as_leaving():
    stack = {"line.order": "last_come", "line.start": 5, "desk.when": "line > 5", "items.job": "line"}
    model = load_scenario("queue", c=1, service_time=1, **stack)
    for result in (remansim.evaluate(model), remansim.simulate(model, seed=15)):
        assert float(result.metrics["desk.time"]) == pytest.approx(2, rel=0.01)
        assert "never empty" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("clinic", {"brief.capacity": 3}, "while brief is full"),
        ("clinic", {"doctor.start": 2}, "For a pool"),
        (
            "clinic",
            {"rescue.interrupts": [], "treat.interrupts": "check", "measures.n": "check.interrupted"},
            "same instant",
        ),
        (
            "scheduling",
            {
                "server.interrupts": [],
                "line.order": "random",
                "server.work_in_process": "shared",
                "server.distribution": "deterministic",
                "measures.n": "job.time_p50",
            },
            "only at the finish",
        ),
    ],
)
def test_what_is_seldom_meant_is_warned_of(name, changes, said):
    model = load_scenario(name, **changes)
    assert said in " ".join(model.warnings_for(model.policy, model.start_of(model.policy)))


def alone(distribution, rate=0.25, servers="unlimited", **more):
    desk = {"servers": servers, "mean_time": 1, "distribution": distribution, "takes": {"line": 1}}
    door = {"rate": rate, "gives": {"line": 1}}
    return {
        "stocks": {"line": {}},
        "items": {"job": ["line"]},
        "arrivals": {"door": door},
        "stations": {"desk": desk},
    } | more


@pytest.mark.parametrize("cv", [0.003, 0.01, 0.011, 0.03, 0.1])
def test_percentiles_of_times_that_hardly_vary_allow_for_their_bins(cv):
    """With unlimited servers the time in the system is the service time."""
    found = remansim.simulate(alone({"name": "gamma", "cv": cv}), waits="job", confidence=0.999, seed=1).metrics
    for percent in (50, 90, 95, 99):
        own = found[f"job.time_p{percent}"]
        assert own.ci_low < stats.gamma.ppf(percent / 100, cv**-2, scale=cv**2) < own.ci_high < own.ci_low + 0.03


def test_a_precision_finer_than_the_bins_is_given_up_at_once():
    found = remansim.simulate(alone("gamma(cv=0.03)"), metric="job.time_p95", precision=1e-4, seed=1)
    assert (found.stopped, found.replications) == ("bins too wide", 30)


def test_a_percentile_on_a_fixed_service_time_is_that_time():
    """Only 3.5% wait."""
    found = remansim.simulate(alone("deterministic", 3, 7), waits="job", seed=1).metrics
    assert [found["job.time_p50"].value, found["job.time_p90"].value] == pytest.approx([1, 1])


def test_a_far_tail_is_right_or_is_warned_of():
    def late(time):
        return remansim.evaluate(alone("exponential", 0.5, 1, measures={"late": f"1 - within(line, {time})"}))

    assert (late(30).metrics["late"], late(30).warnings) == (pytest.approx(math.exp(-15) / 2, rel=1e-4), [])
    assert "too rough for late" in " ".join(late(100).warnings)


def test_a_way_out_that_is_too_rare_has_no_exact_time():
    model = alone("exponential", 0.5, 16, timeouts={"quit": {"mean_time": 2, "takes": {"line": 1}}})
    assert math.isnan(remansim.evaluate(model).metrics["quit.time"])
    assert "So few items leave by quit" in " ".join(
        remansim.evaluate(model | {"measures": {"x": "quit.time"}}).warnings
    )


def test_a_network_in_product_form_builds_no_large_chain_for_times_that_nothing_names():
    lines = [f"q{n}" for n in range(4)]
    stations = {f"s{n}": {"rate": 1, "takes": {line: 1}} for n, line in enumerate(lines)}
    for n, line in enumerate(lines[1:]):
        stations[f"s{n}"]["outcomes"] = [{"name": "out", "chance": 0.01}, {"name": "on", "gives": {line: 1}}]
    model = {"stocks": {line: {} for line in lines}, "items": {"job": lines}, "stations": stations}
    found = remansim.evaluate(model | {"arrivals": {"door": {"rate": 0.8, "gives": {"q0": 1}}}})
    assert found.metrics["job.mean"] == pytest.approx(sum(1 / (1 - 0.8 * 0.99**n) - 1 for n in range(4)))
    (warning,) = found.warnings
    assert "s0.time" in warning
    assert "40,000 states" in warning


def test_naming_the_time_of_a_way_out_is_enough_to_need_it():
    assert load_scenario("call_centre").measuring(["hang_up.time"]).asked == ("hang_up.time",)
