"""Exact values of model files, against known answers and closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import remansim
from remansim import InputError, UnstableError, evaluate, load_scenario

pytestmark = pytest.mark.usefixtures("by_chain")

CLOSE = 2e-8  # the cuts' tolerance, and a little for the tail beyond
H2 = {"name": "hyperexponential", "cv": 2}
COXIAN = {"name": "phase_type", "start": [0.8, 0.2], "rates": [[-3, 1], [0.5, -1]]}
LOW_SWING = {"swing": 0, "level_low": 8, "level_high": 8, "price_low": 0.79, "price_high": 0.79}


@pytest.mark.parametrize(
    ("name", "changes", "metric", "printed", "states"),
    [
        ("paper", {}, "profit", "468.031399", 595),
        ("queue", {"c": 1}, "four_or_more", "0.586182", None),
        ("queue", {"c": 2}, "four_or_more", "0.050972", None),
        ("queue", {"c": 3}, "four_or_more", "0.019034", None),
        ("machine_repair", {"repairers": 1}, "profit", "-175.459668", 6),
        ("machine_repair", {"repairers": 2}, "profit", "-129.654531", 6),
        ("machine_repair", {"repairers": 3}, "profit", "-132.419429", 6),
        ("kanban", {}, "enter.flow", "0.0925846346", 160),
        ("kanban", {"cards": 2}, "enter.flow", "0.1738717", 4600),
        ("kanban", {"cards": 3}, "enter.flow", "0.2330712", 58_400),
        pytest.param("kanban", {"cards": 4}, "enter.flow", "0.2758898", 454_475, marks=pytest.mark.slow),
        ("flow_line", {}, "third.flow", "5.7761217515", 139),
        ("flow_line", {"rate1": 7, "rate3": 6, "room2": 7, "room3": 11}, "third.flow", "5.7761217515", 139),
        ("changing_market", {}, "profit", "0.0575976992", None),
        ("changing_market", LOW_SWING, "profit", "0.0759327525", None),
        ("two_grades", {}, "profit", "403.089673", None),
        ("two_grades", {"R": 6, "S2": 7}, "profit", "439.454839", None),
    ],
)
def test_a_known_answer(name, changes, metric, printed, states):
    result = evaluate(load_scenario(name, **changes))
    assert f"{result.metrics[metric]:.{len(printed.partition('.')[2])}f}" == printed
    assert result.states == (states or result.states)
    assert result.residual < 1e-12
    assert bool(result.warnings) == (printed == "403.089673")  # only that policy misses its constraint


def queue(load, service="exponential", /, **desk):
    return {
        "stocks": {"line": {}},
        "arrivals": {"new": {"rate": load, "gives": {"line": 1}}},
        "stations": {"desk": {"distribution": service, "takes": {"line": 1}} | (desk or {"rate": 1})},
    }


@pytest.mark.parametrize(("load", "unit"), [(1e-9, 1), (0.5, 1e-9), (0.99, 1), (0.99, 1e9), (0.999, 1)])
def test_one_server_up_to_near_balance(load, unit):
    result = evaluate(queue(load * unit, rate=unit))
    assert result.metrics["line.wait"] * unit == pytest.approx(load / (1 - load), rel=CLOSE)
    level, probability = result.cuts["line"]
    assert probability == pytest.approx((1 - load) * load ** (level + 1), rel=1e-6)
    assert probability < 1e-8
    assert f"line is cut off at {level:,}" in str(result)


@pytest.mark.parametrize(("servers", "load"), [(3, 2.5), (200, 190), (6000, 5900)])
def test_several_servers(servers, load):
    loss = stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)
    waits = loss / (1 - load / servers * (1 - loss))
    result = evaluate(queue(load, servers=servers, rate=1))
    assert result.metrics["line.wait"] == pytest.approx(waits / (servers - load), rel=CLOSE)


def squared_cv(service):
    if service is not COXIAN:
        return {"erlang": 1 / service.get("shape", 1), "gamma": 0.25, "hyperexponential": 4}[service["name"]]
    times = np.linalg.inv(-np.array(service["rates"]))
    return 2 * (service["start"] @ times @ times).sum() / (service["start"] @ times).sum() ** 2 - 1


SERVICES = [{"name": "erlang", "shape": 3}, {"name": "gamma", "cv": 0.5}, H2, COXIAN]


@pytest.mark.parametrize("service", [*SERVICES, {"name": "erlang", "shape": 200}])
def test_pollaczek_khinchine(service):
    wait = 0.8 * (1 + squared_cv(service)) / (2 * 0.2)
    assert evaluate(queue(0.8, service)).metrics["line.wait"] == pytest.approx(wait, rel=CLOSE)


@pytest.mark.parametrize("service", SERVICES)
def test_erlangs_loss_formula_holds_for_any_service(service):
    model = queue(3, service, servers=5, rate=1)
    model["arrivals"]["new"]["when"] = "line + desk.busy < 5"
    lost = 3 * stats.poisson.pmf(5, 3) / stats.poisson.cdf(5, 3)
    assert evaluate(model).metrics["new.lost"] == pytest.approx(lost, rel=1e-12)


@pytest.mark.parametrize("service", ["exponential", "erlang(2)", H2])
def test_processor_sharing_holds_for_any_service(service):
    result = evaluate(queue(0.6, service, servers="unlimited", rate="1 / desk.busy"))
    assert result.metrics["desk.busy"] == pytest.approx(1.5, rel=CLOSE)


def test_arrivals_in_phases():
    """In E2/M/1 an arrival finds a geometric number, whose ratio s solves s = (2λ / (2λ + 1 − s))²."""
    model = queue(0.5)
    model["arrivals"]["new"]["distribution"] = "erlang(2)"
    ratio = (3 - math.sqrt(5)) / 2
    assert evaluate(model).metrics["line.wait"] == pytest.approx(ratio / (1 - ratio), rel=CLOSE)


def test_a_jackson_network_with_feedback():
    model = queue(1, rate=2.5, outcomes=[{"name": "on", "chance": 0.4, "gives": {"second": 1}}, {"name": "out"}])
    model["stocks"]["second"] = {}
    model["stations"]["back"] = {"rate": 1, "takes": {"second": 1}, "gives": {"line": 1}}
    found = evaluate(model).metrics
    assert [found[name] for name in ("desk.flow", "line.mean", "second.wait")] == pytest.approx(
        [1 / 0.6, 4 / 3, 2], rel=CLOSE
    )


def test_a_cut_invents_no_deadlock_where_a_server_feeds_itself():
    """One worker does both steps, the first with priority. At two full cuts, every move would pass one."""
    step = {"rate": 1, "gives": {"worker": 1}}
    model = {
        "stocks": {"a": {}, "b": {}, "worker": {"start": 1}},
        "arrivals": {"new": {"rate": 0.3, "gives": {"a": 1}}},
        "stations": {
            "first": {"rate": 1, "takes": {"a": 1, "worker": 1}, "gives": {"b": 1, "worker": 1}},
            "second": step | {"takes": {"b": 1, "worker": 1}},
        },
    }
    result = evaluate(model)
    assert result.metrics["a.wait"] == pytest.approx(0.6 / 0.7, rel=CLOSE)  # Cobham's formula
    assert not result.warnings


def test_a_cut_invents_no_instability_where_two_steps_share_a_processor():
    """The work present is that of an M/G/1 queue with two exponential steps, however the effort is shared."""
    share = "(1 if b == 0 else 0.9)"
    model = {
        "stocks": {"a": {}, "b": {}},
        "arrivals": {"new": {"rate": 0.3, "gives": {"a": 1}}},
        "stations": {
            "first": {"work_in_process": "shared", "rate": share, "takes": {"a": 1}, "gives": {"b": 1}},
            "second": {"work_in_process": "shared", "rate": "1 if a == 0 else 0.1", "takes": {"b": 1}},
        },
        "measures": {"work": "2 * a.mean + b.mean"},
    }
    assert evaluate(model).metrics["work"] == pytest.approx(0.3 * 6 / (2 * 0.4), rel=CLOSE)


def test_a_cut_keeps_what_the_model_conserves():
    """Under a base stock of 3 with no `when`, the orders outstanding are an M/M/1 queue."""
    model = {
        "stocks": {"shelf": {"start": 3}, "backlog": {}, "orders": {}},
        "arrivals": {"demand": {"rate": 0.9, "gives": {"backlog": 1, "orders": 1}}},
        "stations": {"maker": {"rate": 1, "takes": {"orders": 1}, "gives": {"shelf": 1}}},
        "rules": {"fill": {"takes": {"shelf": 1, "backlog": 1}}},
    }
    assert evaluate(model).metrics["backlog.mean"] == pytest.approx(0.9**4 / 0.1, rel=CLOSE)


def test_far_limits_starts_and_balances_are_not_taken_for_instability():
    limited = queue(2)
    limited["arrivals"]["new"]["when"] = "line < 70000"
    assert evaluate(limited).metrics["line.mean"] == pytest.approx(69_999, rel=1e-12)
    assert evaluate(queue(0.5), start=[5000]).metrics["line.mean"] == pytest.approx(0.5, rel=CLOSE)
    assert evaluate(queue(1e4, servers="unlimited", mean_time=9)).metrics["desk.busy"] == pytest.approx(9e4, rel=CLOSE)


def test_a_measure_far_out_in_the_tail():
    result = evaluate(queue(0.5) | {"measures": {"far": "1e60 * mean(line >= 200)"}})
    assert result.metrics["far"] == pytest.approx(1e60 * 0.5**201, rel=CLOSE)


def gambler(up, top=None):
    playing = "money > 0" + (f" and money < {top}" if top else "")
    return {
        "stocks": {"money": {"start": 3}},
        "arrivals": {
            "win": {"rate": up, "when": playing, "gives": {"money": 1}},
            "lose": {"rate": 1, "when": playing, "takes": {"money": 1}},
        },
    }


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (queue(1.5), "line"),
        (queue(1.001), "line"),
        (queue(1), "line"),
        (queue(1.2, servers="unlimited", rate="1 / desk.busy"), "desk.busy"),
        ({"stocks": {"sold": {}}, "arrivals": {"sale": {"rate": 1, "gives": {"sold": 1}}}}, "sold"),
        (gambler(1.5), "money"),
        (
            {
                "stocks": {"first": {}, "line": {}},
                "arrivals": {"new": {"rate": 1, "gives": {"first": 1}}},
                "stations": {
                    "quick": {"rate": 3, "takes": {"first": 1}, "gives": {"line": 1}},
                    "slow": {"rate": 0.8, "takes": {"line": 1}},
                },
            },
            "line",
        ),
    ],
    ids=["overloaded", "barely", "at balance", "sharing", "a counter", "only sometimes", "second in line"],
)
def test_an_unstable_system_is_named(model, name, monkeypatch):
    monkeypatch.setattr("analytic.network.cuts.MAX_CUT", 2**17)  # to save time at balance
    with pytest.raises(UnstableError, match=rf"unstable[^.]*: {name} (grows|keeps growing)"):
        evaluate(model)


@pytest.mark.parametrize(("up", "top"), [(1, 10), (1.1, 400), (0.01, 12)])
def test_closed_classes_are_weighed_and_deadlocks_reported(up, top):
    wins = 3 / top if up == 1 else (1 - up**-3) / (1 - up**-top)
    result = evaluate(gambler(up, top))
    assert result.metrics["money.mean"] == pytest.approx(top * wins, rel=1e-11, abs=0)
    assert {d.state["money"]: d.probability for d in result.deadlocks} == pytest.approx({0: 1 - wins, top: wins})
    assert "ends in a deadlock" in result.warnings[0]
    assert result.to_dict()["closed_classes"] == 2


def test_a_start_that_chance_decides():
    """A rule picks the speed once, at time zero. Each class is an M/M/1 queue."""
    model = queue(1, rate="2 + 2 * quick")
    model["stocks"] |= {"coin": {"start": 1}, "quick": {}}
    outcomes = [{"name": "heads", "chance": 0.25, "gives": {"quick": 1}}, {"name": "tails"}]
    result = evaluate(model | {"rules": {"toss": {"takes": {"coin": 1}, "outcomes": outcomes}}})
    assert result.metrics["desk.busy"] == pytest.approx(0.25 / 4 + 0.75 / 2, rel=CLOSE)
    assert any("2 different closed classes" in warning for warning in result.warnings)


@pytest.mark.parametrize("again", [0.5, 0.9999])
def test_a_rule_that_loops_by_chance(again):
    outcomes = [{"name": "again", "chance": again, "gives": {"tries": 1}}, {"name": "done", "cash": 5}]
    model = {
        "stocks": {"tries": {}},
        "arrivals": {"new": {"rate": 2, "gives": {"tries": 1}}},
        "rules": {"attempt": {"takes": {"tries": 1}, "cash": -1, "outcomes": outcomes}},
    }
    assert evaluate(model).profit == pytest.approx(2 * (5 - 1 / (1 - again)), rel=1e-10)
    outcomes[1]["gives"] = {"tries": 1}
    with pytest.raises(InputError, match=r"rules\.attempt: happens again and again"):
        evaluate(model)


def test_activities_that_stop_or_never_start():
    model = queue(0.5)
    model["stocks"] |= {"once": {"start": 1}, "pairs": {"capacity": 4}}
    model["arrivals"] |= {"fill": {"rate": 1, "gives": {"pairs": 2}}, "use": {"rate": 1, "takes": {"pairs": 2}}}
    model["arrivals"] |= {"odd": {"rate": 1, "when": "pairs == 3"}, "first": {"rate": 1, "takes": {"once": 1}}}
    assert evaluate(model).warnings == [
        "arrivals.odd: can never happen, in any state that the start can reach.",
        "arrivals.first: happens only at first, and then stops for good.",
    ]


def test_stiff_rates():
    """The server's mode changes a billion times more slowly than the queue, which is nearly in balance for each."""
    model = queue(1, rate="2 + 2 * quick")
    model["stocks"]["quick"] = {"capacity": 1}
    model["arrivals"] |= {"on": {"rate": 1e-9, "gives": {"quick": 1}}, "off": {"rate": 3e-9, "takes": {"quick": 1}}}
    assert evaluate(model).metrics["desk.busy"] == pytest.approx(0.25 / 4 + 0.75 / 2, rel=1e-7)


def test_what_has_no_exact_value_is_named():
    with pytest.raises(InputError, match=r"delivery\.distribution is deterministic"):
        evaluate("reorder_point")
    with pytest.raises(InputError, match=r"desk\.distribution is gamma"):
        evaluate(queue(0.5, "gamma(shape=2.5)"))


def test_too_large_a_chain_is_refused(monkeypatch):
    with pytest.raises(InputError, match="1,000,000 phases"):
        evaluate(queue(0.5, "erlang(1000000)"))
    monkeypatch.setattr("analytic.network.search.MAX_NUMBERS", 1_000_000)
    stocks = {f"s{n}": {"capacity": 9} for n in range(30)}
    with pytest.raises(InputError, match="too many to solve exactly"):
        evaluate({"stocks": stocks, "arrivals": {f"a{name}": {"rate": 1, "gives": {name: 1}} for name in stocks}})


@pytest.mark.parametrize("rule", ["shared", "reserved"])
class TestThePlantInPhases:
    POLICY = (4, 3, 2, 35, 50)

    def test_two_equal_phases_in_parallel_are_exponential(self, rule):
        """So the general chain must give what the plant's own chain does."""
        shape = {"name": "hyperexponential", "chances": [0.3, 0.7], "means": [1, 1]}
        plant = load_scenario("example1", work_in_process=rule)
        phased = plant.replace(**{"returns.distribution": shape, "remanufacturing.distribution": shape})
        ours, theirs = (evaluate(case, self.POLICY, start=(2, 0, 1)) for case in (phased, plant))
        assert ours.states > theirs.states
        assert ours.metrics == pytest.approx(theirs.metrics, rel=1e-11)
        for stock, shares in theirs.distributions.items():
            assert ours.distributions[stock] == pytest.approx(shares, rel=1e-11)

    def test_erlang_times_agree_with_the_plants_own_simulation(self, rule):
        shapes = {f"{clock}.distribution": "erlang(3)" for clock in ("demand1", "refurbishing", "manufacturing")}
        plant = load_scenario("example1", work_in_process=rule, **shapes)
        assert remansim.validate(plant, self.POLICY, engine="fast", seed=1, confidence=0.999).verdict == "agrees"
