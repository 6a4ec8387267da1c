"""`control --decide` on model files."""

import itertools
import random

import numpy as np
import pytest
from reference import DATA
from scipy.optimize import linprog

import remansim
from analytic.solvers import decision_process

QUICK = {"seed": 1, "workers": 1, "replications": 20, "horizon": 200, "warmup": 50}


def rationing(top=8, rates=(1.0, 1.5, 2.0), prices=(30, 4), holding=1, unit=1):
    demand = {
        name: {"rate": rate * unit, "takes": {"goods": 1}, "cash": price}
        for name, rate, price in zip(("high", "low"), rates, prices, strict=False)
    }
    return {
        "stocks": {"goods": {"capacity": top, "holding_cost": holding * unit}},
        "arrivals": demand,
        "stations": {"making": {"work_in_process": "shared", "rate": rates[2] * unit, "gives": {"goods": 1}}},
    }


def by_thresholds(level, kept, rates=(1.0, 1.5, 2.0), prices=(30, 4)):
    """Make up to `level`, and serve the low class only above `kept`."""
    stock = np.arange(level + 1)
    shares = np.cumprod([1, *(rates[2] / (rates[0] + rates[1] * (stock[1:] > kept)))])
    income = rates[0] * prices[0] * (stock > 0) + rates[1] * prices[1] * (stock > kept) - stock
    return shares @ income / shares.sum()


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_the_rationing_threshold(unit):
    level, kept = max(
        itertools.combinations_with_replacement(range(9), 2), key=lambda pair: by_thresholds(*pair[::-1])
    )[::-1]
    result = remansim.control(rationing(unit=unit), decide="low,making", seed=1, workers=1)
    assert [result.profit, result.upper_bound] == pytest.approx([by_thresholds(level, kept) * unit] * 2, rel=1e-8)
    assert result.gain == pytest.approx((by_thresholds(level, kept) - by_thresholds(8, 0)) * unit)
    assert 0 < kept < level < 8
    assert f"goods >= {kept + 1}" in str(result)
    assert f"goods <= {level - 1}" in str(result)
    assert (result.verdict, result.warnings) == ("agrees", [])


def tandem(rng):
    """Two queues in a row. The model, and for each state and action its reward and moves."""
    a, b, c = (10 ** rng.uniform(-1.5, 1.5) for _ in range(3))
    price, h1, h2, running, top = rng.uniform(2, 30), rng.random(), 2 * rng.random(), rng.random(), rng.randint(2, 5)
    shared = {"work_in_process": "shared"}
    model = {
        "running_cost": f"{running} * first.busy ** 2",
        "stocks": {"x": {"capacity": top, "holding_cost": h1}, "y": {"capacity": 3, "holding_cost": h2}},
        "arrivals": {"jobs": {"rate": a, "when": "x < 1", "gives": {"x": 1}, "lost_cost": 1}},
        "stations": {
            "first": {"rate": b, "servers": 2, "takes": {"x": 1}, "gives": {"y": 1}, **shared},
            "second": {"rate": c, "takes": {"y": 1}, "cash": price, **shared},
        },
    }
    rows = []
    for x, y, accept, run in itertools.product(range(top + 1), range(4), (0, 1), (0, 1)):
        enters, busy = accept * (x < top), min(x, 2) * run * (y < 3)
        reward = price * c * (y > 0) - h1 * x - h2 * y - running * busy**2 - a * (1 - enters)
        rows.append(((x, y), reward, {(x + 1, y): a * enters, (x - 1, y + 1): b * busy, (x, y - 1): c * (y > 0)}))
    return model, rows


@pytest.mark.parametrize("widest", [1500, -1], ids=["factorised", "by sweeps"])
@pytest.mark.parametrize("seed", range(8))
def test_against_a_linear_program(seed, widest, monkeypatch):
    monkeypatch.setattr(decision_process, "_WIDEST", widest)
    model, rows = tandem(random.Random(seed))
    states = sorted({state for state, *_ in rows})
    balance = [[moves.get(s, 0) - (s == own) * sum(moves.values()) for own, _, moves in rows] for s in states]
    best = -linprog([-row[1] for row in rows], A_eq=[*balance, [1] * len(rows)], b_eq=[0] * len(states) + [1]).fun
    result = remansim.control(model, decide=["jobs", "first"], **QUICK)
    assert [result.profit, result.upper_bound] == pytest.approx([best, best], rel=1e-6, abs=1e-6)
    assert result.gain > -1e-9


@pytest.mark.slow
def test_the_papers_plant(cli):
    decided = "--decide returns,refurbishing,remanufacturing,manufacturing"
    frame = "--policy p1=35.3499,p2=52.1423 --max-levels 20,20,20"
    done = cli(f"control paper {frame} {decided} --seed 1 --replications 30 --json")
    assert [done.json[end] for end in ("lower_bound", "upper_bound")] == pytest.approx([508.779] * 2, abs=5e-4)
    assert done.json["own_rule"]["profit"] == pytest.approx(468.0315, abs=1e-3)
    assert (done.code, done.json["binding"], done.json["simulated"]["verdict"]) == (0, ["cores"], "agrees")


@pytest.mark.slow
def test_a_scenario_can_name_what_to_decide(example1):
    names, policy = "returns refurbishing remanufacturing manufacturing", (3, 3, 3, 40, 50)
    general = remansim.control(example1, decide=names, policy=policy, **QUICK)
    assert general.profit == pytest.approx(
        remansim.control(example1, (3, 3, 3), policy=policy, **QUICK).profit, rel=1e-8
    )


def test_a_long_queue_near_balance_has_naors_threshold():
    model = {
        "stocks": {"line": {"capacity": 3000, "holding_cost": 1}},
        "arrivals": {"a": {"rate": 1, "gives": {"line": 1}, "cash": 20_000}},
        "stations": {"desk": {"rate": 1, "takes": {"line": 1}, "work_in_process": "shared"}},
    }
    result = remansim.control(model, decide="a", **QUICK)
    assert result.profit == pytest.approx(max(20_000 * n / (n + 1) - n / 2 for n in range(3000)), rel=1e-9)
    assert result.upper_bound == pytest.approx(result.profit, rel=1e-8)


def test_a_trap_that_no_rule_can_avoid_leaves_the_bounds_apart():
    outcomes = [{"name": "open", "chance": 0.5, "gives": {"shop": 1}}, {"name": "shut"}]
    model = {
        "stocks": {"coin": {"start": 1}, "shop": {}},
        "arrivals": {
            "toss": {"rate": 1, "takes": {"coin": 1}, "outcomes": outcomes},
            "sale": {"rate": "shop", "cash": 2},
        },
    }
    result = remansim.control(model, decide="sale", **QUICK)
    assert (result.profit, result.upper_bound) == pytest.approx((1, 2))
    assert any("apart" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_table_is_saved_and_can_be_simulated(cli, tmp_path):
    remansim.init(tmp_path / "m.toml", source=rationing())
    first = cli("control m.toml --decide low --decide making --replications 20 --out a")
    assert {"decisions.csv", "switching_curves.csv", "switching_curves.png"} <= {
        f.name for f in (tmp_path / "a").iterdir()
    }
    assert cli("rerun a").out == first.out
    fast, readable = (
        cli(f"simulate m.toml --table a --horizon 500 --seed 1 --engine {engine} --json --out {engine}")
        for engine in ("fast", "simpy")
    )
    assert (fast.json["counts"], "another" in fast.err) == (readable.json["counts"], False)
    assert cli("rerun fast --json").json["counts"] == fast.json["counts"]
    profit = fast.json["metrics"]["profit"]
    assert abs(profit["value"] - remansim.load_study("a").to_dict()["lower_bound"]) < 4 * profit["standard_error"]
    assert "another capacity of goods" in cli("simulate m.toml --table a --set goods.capacity=9").err
    assert "another model" in cli("simulate queue --table a").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "decide", "cause"),
    [
        (rationing(), None, "Choose from high, low, making"),
        (rationing(), "lwo", "Did you mean 'low'"),
        (rationing("unlimited"), "making", "Give a capacity to goods"),
        ("machine_repair", "repair", "is reserved"),
        ("queue", "customers", "no money"),
        ("two_grades", "returns", "erlang"),
    ],
)
def test_what_cannot_be_decided(model, decide, cause):
    with pytest.raises(remansim.InputError, match=cause):
        remansim.control(model, decide=decide)


def test_each_when_that_is_set_aside_is_named():
    result = remansim.control(DATA / "faults" / "cmu.toml", decide="sh,sl", **QUICK)
    assert result.to_dict()["set_aside"] == {"sl": "hi == 0"}
    assert "sets aside the `when` of sl, which is hi == 0" in result.warnings[0]
    assert "hi == 0" in str(result)
    # Each class then has an M/M/1 queue to itself.
    assert result.profit == pytest.approx(-3 * 0.3 / 0.7)
    assert remansim.control(DATA / "faults" / "cmu.toml", decide="sh", **QUICK).set_aside == {}


def test_what_the_best_rule_never_does_is_not_blamed_on_a_when():
    result = remansim.control(DATA / "faults" / "control_when_warning.toml", decide="build,buyer", **QUICK)
    assert result.profit == pytest.approx(2)
    assert "`when`" not in " ".join(result.warnings)
    assert result.warnings[0].startswith("Under the best rule: ")
    assert result.warnings[0].endswith("arrivals.buyer: can never happen, since the decision table never chooses it.")


def test_too_many_states_are_blamed_on_a_when_only_if_there_is_one(monkeypatch):
    monkeypatch.setattr("analytic.network.best_rule.MAX_STATES", 100)
    network = remansim.Network(rationing("unlimited"))
    with pytest.raises(remansim.InputError, match=r"in each\. Give a capacity"):
        remansim.control(network, decide="making", **QUICK)
    with pytest.raises(remansim.InputError, match="The `when` of making is set aside"):
        remansim.control(network.replace(**{"making.when": "goods < 5"}), decide="making", **QUICK)
