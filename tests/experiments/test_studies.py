"""Comparisons, sweeps, and the paper's sensitivity and tuning studies."""

import itertools
from collections import Counter

import numpy as np
import pytest
from reference import BEST, SMALL, assert_covers, dense_solution
from scipy import stats

import remansim
from experiments.statistics.selection import select_best
from experiments.studies.factors import Factor
from validation.paper import tuning
from validation.paper.sensitivity import STUDIES, judge

POLICIES = [SMALL, (3, 2, 4, 46.82, 53.45), (2, 3, 4, 45, 53.45)]
EXACT = [remansim.evaluate("example1", policy).profit for policy in POLICIES]
QUICK = {"horizon": 40, "warmup": 5, "workers": 1}


@pytest.mark.slow
def test_paired_intervals_cover_all_together():
    runs = [remansim.compare("example1", POLICIES, replications=8, seed=n, **QUICK).differences for n in range(400)]
    hits = [all(gap.ci_low <= EXACT[a] - EXACT[b] <= gap.ci_high for (a, b), gap in run.items()) for run in runs]
    assert_covers(sum(hits), len(hits))


def test_common_random_numbers_narrow_the_difference():
    result = remansim.compare(["example1", remansim.load_scenario("example1", c1=6)], [SMALL], seed=1, **QUICK)
    refurbished = remansim.evaluate("example1", SMALL).metrics["refurbishing_throughput"]
    gap = result.differences[0, 1]
    assert abs(gap.value - refurbished) < 4 * gap.standard_error
    assert gap.half_width < result.means[0].half_width / 20


def test_kim_nelson_keeps_its_promise_in_the_hardest_case():
    rng, means, right = np.random.default_rng(1), np.array([0, 0, 0.5, 0]), 0
    for _ in range(1000):
        first = means + rng.normal(size=(10, 4))
        found = select_best(
            first, lambda which, rows: means[which] + rng.normal(size=(len(rows), len(which))), 0.5, 0.9, 10**4
        )
        right += found.decided and found.best == 2
    assert stats.binom.ppf(0.001, 1000, 0.9) <= right <= 985


@pytest.mark.slow
def test_selection_finds_the_exactly_best_policy():
    gap = sorted(EXACT)[-1] - sorted(EXACT)[-2]
    runs = [
        remansim.compare("example1", POLICIES, replications=8, indifference=gap, seed=n, **QUICK) for n in range(100)
    ]
    assert sum(run.selection.best == np.argmax(EXACT) for run in runs) >= stats.binom.ppf(0.001, 100, 0.95)


def test_selection_ends_on_twins_and_on_a_spent_budget():
    assert remansim.compare("example1", [SMALL, SMALL], indifference=1, **QUICK).selection.decided
    close = [SMALL, (2, 2, 4, 46.9, 53.5)]
    with pytest.warns(remansim.RemansimWarning, match="budget"):
        result = remansim.compare("example1", close, indifference=1e-4, max_replications=45, seed=1, **QUICK)
    assert (result.selection.decided, result.selection.replications) == (False, [45, 45])


@pytest.mark.parametrize(
    ("name", "given", "symbol", "values"),
    [
        ("c1", "5:15:3", "c1", [5, 10, 15]),
        ("demand1.slope", "0.1:0.4:4", "beta1", [0.1, 0.2, 0.3, 0.4]),
        ("μ1", "1,5; 2", "mu1", [1.5, 2]),
        ("s_1", "2:4", "S1", [2, 3, 4]),
        ("r", [1, 2], "r", [1, 2]),
        ("R", np.arange(2), "R", [0, 1]),
    ],
)
def test_ways_to_write_a_factor(name, given, symbol, values, example1):
    factor = Factor.read(example1, name, given)
    assert (factor.name, list(factor.on_grid())) == (symbol, values)


def test_a_grid_is_exact_at_every_point_and_notes_the_impossible_ones(example1):
    table = remansim.sweep("example1", {"r": "5:15:3", "S1": [1, 3], "p1": [40, 70]}, policy=SMALL).to_frame()
    assert len(table) == 12
    for row in table.itertuples():
        if row.p1 == 70:
            assert np.isnan(row.profit)
            assert "demand negative" in row.note
        else:
            policy = remansim.Policy(*SMALL).replace(S1=row.S1, p1=40)
            assert row.profit == pytest.approx(dense_solution(example1.replace(r=row.r), policy)[0])


def test_a_latin_hypercube_fills_each_slice_once():
    table = remansim.sweep(
        "example1", {"r": "10:20", "R": "1:5"}, policy=SMALL, design="lhs", points=10, seed=1
    ).to_frame()
    assert sorted(table.r.astype(int)) == list(range(10, 20))
    assert sorted(table.R) == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]


def test_a_sweep_can_optimise_again():
    rows = remansim.sweep("example1", {"c1": [5, 15]}, max_levels=(20, 20, 20)).rows
    assert rows[0]["profit"] == pytest.approx(468.03, abs=0.005)
    assert rows[1]["profit"] > remansim.evaluate(remansim.load_scenario("example1", c1=15), BEST).profit + 1


def test_a_simulated_sweep_matches_single_simulations():
    row = remansim.sweep("example1", {"r": [12, 15]}, policy=SMALL, seed=3, **QUICK).rows[1]
    alone = remansim.simulate("example1", SMALL, seed=3, **QUICK).profit
    assert (row["profit"], row["profit_ci_low"]) == pytest.approx((alone.value, alone.ci_low))


@pytest.mark.parametrize(
    ("series", "claim", "verdict"),
    [
        ([1, 1, 2], "up", "holds"),
        ([1, 1, 2], "down", "does not hold"),
        ([3, 3, 3 + 1e-9], "up", "does not hold"),
        ([1, 3, 2], "up", "holds in part"),
        ([1, 3, 2], "peak", "holds"),
        ([1, 3, 1, 2], "peak", "holds in part"),
        ([3, 1, 2], "peak", "does not hold"),
    ],
)
def test_how_claims_are_judged(series, claim, verdict):
    assert judge(series, claim)["verdict"] == verdict


@pytest.mark.slow
def test_sensitivity_runs_every_study():
    result = remansim.sensitivity(points=3, factor=2, max_levels=(8, 6, 5))
    claims = result.to_frame()
    assert list(result.verdicts) == list(STUDIES)
    # A higher cost cannot raise the optimal profit, so these must hold.
    assert set(claims.query("quantity == 'profit' and claim == 'down'").verdict) == {"holds"}
    base = result.point_frame().query("parameter == 'cd'").iloc[1]
    assert base.profit == pytest.approx(remansim.optimize("example3", (8, 6, 5), method="complete").profit)


def test_the_l16_array_is_orthogonal():
    for a, b in itertools.combinations(range(3), 2):
        assert Counter((row[a], row[b]) for row in tuning.L16) == dict.fromkeys(
            itertools.product(range(4), repeat=2), 1
        )


def test_tune_reports_effects_ratios_and_cost(monkeypatch, tmp_path):
    monkeypatch.setattr(tuning, "LEVELS", {"sources": (4, 6, 8, 10), "cycles": (2, 5, 20, 60), "limit": (4, 6, 8, 50)})
    result = remansim.tune("example1", (2, 2, 5), runs=2, seed=1, out=tmp_path)
    trials, cycles = result.to_frame(), result.effect_frame().query("setting == 'cycles'")
    assert result.optimum == pytest.approx(280.03, abs=0.005)
    assert list(cycles.shortfall) == pytest.approx(list(trials.groupby("cycles").shortfall.mean()))
    assert list(trials.signal_to_noise) == pytest.approx(
        list(-10 * np.log10(trials.shortfall**2 + trials.profit_sd**2 / 2))
    )
    assert cycles.evaluations.is_monotonic_increasing
    assert result.best["cycles"] == 60
    assert "Main effects" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("engine", ["simpy", "fast"])
def test_a_start_above_a_swept_level_is_noted(engine):
    rows = remansim.sweep("example1", "R=0,2", policy=SMALL, start=(2, 0, 0), engine=engine, **QUICK).rows
    assert "start: (2, 0, 0) is above" in rows[0]["note"]
    assert rows[1]["profit"] > 0


def test_pandas_rows_are_policies_and_the_best_cost_is_the_lowest():
    candidates = remansim.optimize("example1", (2, 5, 2), method="complete").candidate_frame()
    table = candidates.query("R == 2 and S2 == 2 and S1 in (1, 5)").sort_values("S1")
    assert remansim.compare("example1", table, metric="holding_cost_1", **QUICK).best.startswith("1: (2, 1, 2")


def test_options_with_no_effect_are_pointed_out():
    with pytest.warns(remansim.RemansimWarning, match="runs, cycles had no effect"):
        remansim.optimize("example1", (1, 1, 1), runs=3, cycles=5)
    with pytest.warns(remansim.RemansimWarning, match="max_replications had no effect"):
        remansim.simulate("example1", SMALL, max_replications=5, **QUICK)
