"""`sweep` and `compare` on model files."""

import math

import pytest

import remansim

SEEDED = {"seed": 1, "workers": 1}


def test_a_sweep_of_servers_on_a_measure():
    rows = remansim.sweep("queue", "c=1:3", metric="four_or_more", workers=1).rows
    assert [row["four_or_more"] for row in rows] == pytest.approx([0.586182, 0.050972, 0.019034], abs=1e-6)


def test_an_unstable_or_invalid_point_gets_a_note():
    rows = remansim.sweep("queue", {"arrival_rate": [0.5, 2], "desk.servers": [1, 2]}, workers=1).rows
    assert ["unstable" in row["note"] for row in rows] == [False, False, True, True]
    assert rows[0]["line.mean"] == pytest.approx(0.875**2 / 0.125)


def test_a_simulated_sweep_holds_the_exact_values():
    exact, simulated = (
        remansim.sweep("machine_repair", "repairers=1:3", method=method, **SEEDED).rows
        for method in ("exact", "simulation")
    )
    for truth, row in zip(exact, simulated, strict=True):
        assert abs(row["profit"] - truth["profit"]) < row["profit_ci_high"] - row["profit_ci_low"]


def test_optimising_at_each_point():
    rows = remansim.sweep("machine_repair", {"repair.rate": [0.02, 0.25, 5]}, optimize=True, workers=1).rows
    assert [row["repairers"] for row in rows] == [1, 2, 1]


def test_a_map_is_saved_labelled_and_run_again(cli, tmp_path):
    first = cli("sweep changing_market --vary level_low=0:6 --vary price_low=0.3:0.9:7 --out a")
    axes = next(iter(remansim.plot(remansim.load_study("a")).values())).axes[0]
    assert "price" in (axes.get_xlabel() + axes.get_ylabel()).lower()
    assert (first.code, cli("rerun a").out) == (0, first.out)


def test_two_files_share_the_clocks_of_the_same_name():
    own = remansim.load_scenario("queue").to_dict()
    other = own | {"name": "with a bystander", "arrivals": {"bell": {"rate": 3}, **own["arrivals"]}}
    result = remansim.compare([own, other], metric="line.mean", horizon=500, replications=5, **SEEDED)
    assert result.differences[0, 1].value == pytest.approx(0, abs=1e-12)
    assert result.common_clocks == ["customers", "desk"]


def test_a_scenario_beside_its_model_file():
    plant = remansim.Scenario(remansim.load_scenario("example1").system, policy=remansim.Policy(16, 6, 4, 35.34, 52.14))
    result = remansim.compare([plant, "paper"], horizon=50, warmup=5, replications=5, **SEEDED)
    assert math.isclose(result.differences[0, 1].value, 0, abs_tol=1e-8)


def test_the_least_of_a_cost_is_selected():
    result = remansim.compare("machine_repair", [[1], [2], [3]], metric="running_cost", indifference=1, **SEEDED)
    assert "repairers=2" in result.best
    assert abs(result.differences[1, 2].value + 2.764898) < 4 * result.differences[1, 2].standard_error


def test_a_metric_that_one_file_lacks_is_refused():
    with pytest.raises(remansim.InputError, match="has no four_or_more"):
        remansim.compare(["queue", "kanban"])
