import math
import subprocess
import sys

import numpy as np
import pytest
from reference import BEST, SMALL
from scipy import stats

import remansim

QUICK = {"engine": "fast", "horizon": 50, "warmup": 5}


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers():
    one, three = (remansim.simulate("example1", BEST, replications=900, seed=5, workers=n, **QUICK) for n in (1, 3))
    assert one.to_dict() == three.to_dict()


@pytest.mark.slow
def test_workers_run_under_the_spawn_start_method(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import multiprocessing, remansim\n"
        "if __name__ == '__main__':\n"
        "    multiprocessing.set_start_method('spawn')\n"
        f"    print(remansim.simulate('example1', {SMALL}, replications=6, seed=2, workers=2).profit.value)\n"
    )
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout
    assert float(printed) == remansim.simulate("example1", SMALL, replications=6, seed=2, workers=1).profit.value


def test_neighbouring_seeds_share_no_replication():
    profits = [remansim.simulate("example1", BEST, seed=seed, **QUICK).profits for seed in range(5)]
    assert len(set(np.concatenate(profits))) == 150


def test_more_replications_extend_the_same_study():
    few, many = (remansim.simulate("example1", BEST, seed=1, replications=n, **QUICK).profits for n in (3, 9))
    assert np.array_equal(few, many[:3])


def test_a_drawn_seed_repeats_the_run():
    first = remansim.simulate("example1", BEST, **QUICK)
    assert remansim.simulate("example1", BEST, seed=first.seed, **QUICK).profit == first.profit


def test_policies_on_one_seed_see_the_same_returns():
    a, b = (remansim.simulate("example1", policy, seed=1, **QUICK) for policy in (BEST, SMALL))
    assert a.samples["purchase_cost"] == pytest.approx(b.samples["purchase_cost"], rel=1e-12)


def test_the_interval_is_students():
    result = remansim.simulate("example1", BEST, seed=1, replications=7, confidence="90%", **QUICK)
    expected = stats.t.interval(0.9, 6, result.profits.mean(), stats.sem(result.profits))
    assert (result.profit.ci_low, result.profit.ci_high) == pytest.approx(expected)


def test_one_replication_gives_a_mean_and_no_interval():
    result = remansim.simulate("example1", BEST, replications=1, **QUICK)
    assert result.profit.value == result.profits[0]
    assert math.isnan(result.profit.ci_low)


def test_both_sides_give_the_same_metrics_to_pandas():
    exact, simulated = remansim.evaluate("example1", BEST), remansim.simulate("example1", BEST, **QUICK)
    assert list(exact.to_frame().index) == list(simulated.to_frame().index) == list(simulated.replication_frame())
    assert len(exact.distribution_frame()) == len(simulated.distribution_frame()) == 17 + 7 + 5


def test_progress_is_reported_through_a_callback():
    calls = []
    remansim.simulate("example1", BEST, progress=lambda *call: calls.append(call), workers=1, replications=5)
    assert [done for _, done, _ in calls] == list(range(calls[0][2] + 1))


def test_control_variates_narrow_the_interval_round_the_truth():
    plain, controlled = (
        remansim.simulate("example1", BEST, engine="fast", replications=100, seed=1, control_variates=on).profit
        for on in (False, True)
    )
    assert controlled.half_width < plain.half_width / 5
    assert abs(controlled.value - 468.031399) < 4 * controlled.standard_error
