"""What is seldom or never seen, and clocks with long tails."""

import numpy as np
import pytest
from reference import BEST, SMALL
from scipy import stats

import remansim
from experiments.statistics.rare_events import clumped_interval
from remansim import RemansimWarning

FAST = {"engine": "fast", "seed": 1, "workers": 1}
WELL_STOCKED = (16, 6, 20, *BEST[3:])


def holds(estimate, truth):
    return estimate.ci_low <= truth <= estimate.ci_high


def test_single_events_get_garwoods_interval():
    counts = np.array([1.0] * 3 + [0] * 997)
    found = clumped_interval(counts, 1, 0.95)
    assert (found.ci_low, found.ci_high) == pytest.approx(stats.chi2.ppf([0.025, 0.975], [6, 8]) / 2000)
    assert clumped_interval(0 * counts, 1, 0.95).ci_high == pytest.approx(-np.log(0.025) / 1000)


@pytest.mark.parametrize("control_variates", [False, True])
def test_what_was_never_seen_gets_a_bound_and_so_does_all_that_depends_on_it(control_variates):
    result = remansim.simulate(
        "example1", WELL_STOCKED, replications=50, horizon=100, control_variates=control_variates, **FAST
    )
    exact = remansim.evaluate("example1", WELL_STOCKED)
    assert result.counts["lost sale 2"] == 0
    for name in ("lost_sales_2", "lost_sale_cost_2", "fill_rate_2", *["sales_2", "revenue_2"] * control_variates):
        assert result.metrics[name].seldom_seen
        assert holds(result.metrics[name], exact.metrics[name])
    assert holds(result.distributions["stock_2"][0], exact.distributions["stock_2"][0])
    assert (result.metrics["lost_sales_2"].ci_low, result.metrics["fill_rate_2"].ci_high) == (0, 1)
    assert result.to_frame().seldom_seen[["lost_sales_2", "mean_returns"]].tolist() == [True, False]
    assert "Seldom or never seen" in str(result)


@pytest.mark.parametrize("control_variates", [False, True])
def test_a_precision_is_not_met_by_seeing_nothing(control_variates):
    goal = {"metric": "lost_sales_2", "precision": 1e-7, "max_replications": 150}
    with pytest.warns(RemansimWarning, match="lost_sales_2 was seldom or never seen"):
        result = remansim.simulate("example1", WELL_STOCKED, control_variates=control_variates, **goal, **FAST)
    assert result.stopped == "budget spent"
    assert holds(result.metrics["lost_sales_2"], 1.37e-5)


@pytest.mark.slow
def test_the_bound_allows_for_events_that_come_in_clumps():
    """Near balance one visit to R brings many disposals. Counted as single events, a third of these would miss."""
    plant, policy = remansim.load_scenario("example1", r=13.5), (60, *BEST[1:])
    exact = remansim.evaluate(plant, policy).metrics["returns_disposed"]
    options = FAST | {"replications": 5, "horizon": 500, "warmup": 100}
    runs = [remansim.simulate(plant, policy, **options | {"seed": n}).metrics["returns_disposed"] for n in range(200)]
    assert sum(not holds(run, exact) for run in runs) <= stats.binom.ppf(0.99, 200, 0.05)


def test_a_rare_but_costly_event_widens_profit_and_its_differences():
    costly = remansim.load_scenario("example1", cn2=1e7)
    truth = remansim.evaluate(costly, WELL_STOCKED).profit
    with pytest.warns(RemansimWarning, match="profit depends on lost_sales_2"):
        assert holds(remansim.simulate(costly, WELL_STOCKED, **FAST).profit, truth)
    gap = remansim.compare([costly, "example1"], [WELL_STOCKED], **FAST).differences[0, 1]
    assert holds(gap, truth - remansim.evaluate("example1", WELL_STOCKED).profit)


def test_runs_that_never_part_do_not_show_that_two_policies_are_equal():
    plant, policies = remansim.load_scenario("example1", r=12), [(R, *BEST[1:]) for R in (60, 70)]
    first, second = (remansim.evaluate(plant, policy).profit for policy in policies)
    with pytest.warns(RemansimWarning, match="seldom or never seen"):
        gap = remansim.compare(plant, policies, **FAST).differences[0, 1]
    assert gap.value == pytest.approx(0, abs=1e-9)
    assert holds(gap, first - second)


def test_what_cannot_happen_is_not_flagged(example1):
    result = remansim.simulate(example1.replace(r=0), BEST, **FAST)
    assert [name for name, estimate in result.metrics.items() if estimate.seldom_seen] == []
    assert result.metrics["sales_1"].ci_high == result.distributions["returns"][1].ci_high == 0


def test_a_sweep_notes_a_metric_that_was_seldom_seen():
    common, rare = remansim.sweep("example1", "S2=4,20", policy=BEST, metric="lost_sales_2", **FAST).rows
    assert (common["note"], common["seldom_seen"]) == ("", "")
    assert "seldom or never seen" in rare["note"]
    assert rare["lost_sales_2_ci_high"] > 1.37e-5


def test_the_first_instants_of_the_short_run_have_intervals():
    rows = remansim.transient("example1", SMALL, horizon=0.002, points=4, **FAST).rows
    stock_1 = [row for row in rows if row["quantity"] == "stock_1" and row["time"]]
    assert all(row["ci_low"] <= row["exact"] < row["ci_high"] for row in stock_1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clock", "distribution", "words"),
    [
        ("returns", stats.pareto(1.1), ["infinite variance", "miss their stated mean"]),
        ("returns", "weibull(0.1)", ["so long a tail", "miss their stated mean"]),
        ("demand1", stats.invweibull(1.5), ["infinite variance"]),
        ("manufacturing", stats.fisk(1.8), ["infinite variance"]),
        ("manufacturing", "lognormal(100)", ["so long a tail"]),
    ],
)
def test_long_tails_are_warned_of(clock, distribution, words):
    plant = remansim.load_scenario("example1", **{f"{clock}.distribution": distribution}, work_in_process="reserved")
    said = " ".join(remansim.simulate(plant, BEST, horizon=1000, warmup=100, replications=100, **FAST).warnings)
    assert [phrase for phrase in [*words, clock] if phrase not in said] == []


@pytest.mark.parametrize("distribution", ["lognormal(2)", "gamma(cv=3)", stats.pareto(3), [0.008, 0.008, 0.008, 0.24]])
def test_ordinary_tails_are_not(distribution):
    plant = remansim.load_scenario("example1", **{"returns.distribution": distribution})
    result = remansim.simulate(plant, BEST, **FAST)
    assert result.warnings == []
    assert abs(result.metrics["purchase_cost"].value - 75) < 4 * result.metrics["purchase_cost"].standard_error


def test_a_precision_that_is_met_at_once_is_doubted():
    with pytest.warns(RemansimWarning, match="after only 2 replications"):
        remansim.simulate("example1", SMALL, replications=2, precision="50%", **FAST)


def test_dropped_work_is_reported_and_points_to_reserved():
    slow = remansim.load_scenario("example1", mu3=0.2, **{"manufacturing.distribution": "deterministic"})
    with pytest.warns(RemansimWarning, match="work of manufacturing went on jobs that were dropped.*reserved"):
        result = remansim.simulate(slow, BEST, **FAST)
    # Every finished job took 1 / mu3, and the rest of the busy time was dropped.
    finished = (
        result.metrics["manufacturing_throughput"].value / 0.2 / result.metrics["manufacturing_utilisation"].value
    )
    assert result.dropped_work["manufacturing"] == pytest.approx(1 - finished, abs=0.002)
    reserved = remansim.simulate(slow.replace(work_in_process="reserved"), BEST, **FAST)
    assert (reserved.dropped_work["manufacturing"], reserved.warnings) == (0, [])


def test_check_passes_on_the_warnings_of_its_simulations(tmp_path):
    (tmp_path / "claims.csv").write_text("R,S1,S2,p1,p2,cn2,profit\n16,6,20,35.34,52.14,1e7,100\n")
    with pytest.warns(RemansimWarning, match="line 2: profit depends on lost_sales_2"):
        remansim.check(tmp_path / "claims.csv", "example1", replications=5, seed=1)


def test_a_rare_but_costly_event_widens_the_short_runs_profit():
    plant = remansim.load_scenario("example1", r=5, cd=1e6)
    with pytest.warns(RemansimWarning, match="Profit depends on returns_disposed"):
        rows = remansim.transient(plant, (7, *BEST[1:]), points=5, **FAST).rows
    assert all(
        row["ci_low"] <= row["exact"] <= row["ci_high"] for row in rows if row["quantity"] == "cumulative_profit"
    )


def test_a_selection_that_rests_on_unseen_events_is_not_guaranteed():
    plant, policies = remansim.load_scenario("example1", r=5, cd=1e7), [(R, *BEST[1:]) for R in (9, 20)]
    with pytest.warns(RemansimWarning, match="selection may be wrong"):
        result = remansim.compare(plant, policies, indifference=0.1, **FAST)
    assert "with no guarantee" in " ".join(str(result).split())


@pytest.mark.slow
def test_a_search_that_is_too_short_to_see_a_costly_event_says_so():
    plant = remansim.load_scenario("example1", mu3=40, cn2=1e6, h3=1)
    with pytest.warns(RemansimWarning, match="too short to rank policies.*Raise max_events"):
        remansim.optimize(plant, (6, 6, 14), method="simulation", max_events=1e7, **FAST)
