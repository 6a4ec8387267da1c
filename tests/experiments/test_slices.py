"""Metrics for each slice of a day or a cycle, and the exact stays of a model that changes with time."""

import math

import numpy as np
import pytest
from ending_models import FIXED, busy_period, deadline
from random_models import random_customers, random_model, solvable, with_time
from reference import SMALL
from scipy import integrate, optimize

import remansim
from remansim import InputError, Network, evaluate, load_scenario, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")]
ONE = {"seed": 1, "workers": 1}


def column(result, name):
    return np.array([own.value for own in result.slices.metrics[name]])


def assert_near(result, name, values):
    errors = np.array([own.standard_error for own in result.slices.metrics[name]])
    assert (abs(column(result, name) - values) <= 4 * errors + 1e-7 * np.abs(values).max()).all()


@pytest.mark.parametrize("unit", [1, 0.1, 1e6])
def test_m_t_m_infinity_from_empty(unit):
    """The mean m obeys m' = λ(t) − m. The slices cut across the step at 2.5."""
    tables = deadline(4 * unit) | {
        "stocks": {"line": {}},
        "arrivals": {"door": {"rate": "demand", "gives": {"line": 1}}},
    }
    tables["schedules"]["demand"] = {"durations": [2.5 * unit, "unlimited"], "values": [6 / unit, 1 / unit]}
    tables["stations"] = {"desk": {"servers": "unlimited", "mean_time": unit, "takes": {"line": 1}}}
    mean = lambda t: 6 * (1 - math.exp(-t)) - 5 * max(1 - math.exp(2.5 - t), 0)  # noqa: E731
    known = [integrate.quad(mean, first, first + 1, points=[2.5])[0] for first in range(4)]
    exact, simulated = evaluate(tables, by=unit), simulate(tables, by=unit, replications=5000, **ONE)
    assert column(exact, "desk.busy") == pytest.approx(known, rel=1e-8)
    assert column(exact, "door.flow") * unit == pytest.approx([6, 6, 3.5, 1])
    assert_near(simulated, "desk.busy", known)


def shuttered(unit=1):
    """The desk is closed for the first 3 of each 4, and then serves everyone in no time to speak of."""
    return Network(
        {
            "schedules": {"staff": {"durations": [3 * unit, unit], "values": [0, 1]}},
            "stocks": {"line": {}},
            "arrivals": {"door": {"rate": 0.5 / unit, "gives": {"line": 1}}},
            "rules": {"serve": {"takes": {"line": 1}, "when": "staff"}},
            "measures": {"soon": f"within(line, {1.5 * unit})", "slow": "line.wait_p90"},
        }
    )


@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_wait_belongs_to_the_slice_in_which_the_item_came(unit):
    """One who comes at t < 3 waits 3 − t. All are served at the edge, which belongs to the last slice."""
    exact, simulated = (
        evaluate(shuttered(unit), by=unit),
        simulate(shuttered(unit), by=unit, horizon=4000 * unit, **ONE),
    )
    known = {"line.wait": np.array([2.5, 1.5, 0.5, 0]) * unit, "soon": [0, 0.5, 1, 1]}
    for name, values in (known | {"serve.flow": np.array([0, 0, 0, 2]) / unit}).items():
        assert column(exact, name) == pytest.approx(values, abs=1e-7)
        assert_near(simulated, name, values)
    assert column(exact, "slow") / unit == pytest.approx([2.9, 1.9, 0.9, 0], abs=1e-7)
    assert [exact.metrics["soon"], exact.metrics["slow"]] == pytest.approx([2.5 / 4, 2.6 * unit])


def test_the_waits_of_d_m_1():
    waiting = optimize.brentq(lambda root: root - math.exp((root - 1) / 0.8), 0, 0.99, xtol=1e-15)
    model = load_scenario("queue", c=1, arrival_rate=0.8, service_time=1, **{"customers.distribution": "deterministic"})
    assert evaluate(model, waits="line").metrics["line.wait_p90"] == pytest.approx(
        math.log(10 * waiting) / (1 - waiting)
    )


def test_a_schedule_that_changes_nothing_leaves_erlang_a():
    plain = load_scenario("call_centre")
    tables = plain.to_dict() | {"schedules": {"idle": {"durations": [0.2, 5], "values": [0, 1]}}}
    exact, usual = evaluate(tables, by=2), evaluate(plain).metrics
    assert exact.metrics == pytest.approx(usual, rel=1e-7)
    assert exact.slices.edges == pytest.approx([2, 4, 5.2])
    for name in ("service_level", "hang_up.time", "line.wait", "caller.time"):
        assert column(exact, name) == pytest.approx([usual[name]] * 3, rel=1e-7)


def test_the_slices_of_a_day_add_up_to_the_whole():
    for result in (evaluate("bank_day", by=75), simulate("bank_day", by=75, replications=500, **ONE)):
        time, whole = column(result, "run.time"), {name: float(own) for name, own in result.metrics.items()}
        came = time * column(result, "door.flow")
        assert time.sum() == pytest.approx(whole["run.time"])
        assert time @ column(result, "line.mean") / time.sum() == pytest.approx(whole["line.mean"])
        assert np.nansum(came * column(result, "line.wait")) / came.sum() == pytest.approx(whole["line.wait"])
        assert column(result, "closed.chance").sum() == pytest.approx(1)
        assert result.slice_frame().to.max() == math.inf


def test_the_time_in_the_system_is_the_wait_and_the_service_in_every_slice():
    found = evaluate("bank_day", by=120)
    for name in ("customer.time", "tellers.time"):
        assert column(found, name)[:4] == pytest.approx(column(found, "line.wait")[:4] + 4.5, rel=1e-8)


def test_a_slice_counts_only_the_runs_that_get_to_it():
    """The server of a busy period is always busy."""
    found = remansim.validate(busy_period(0.5), by=3, **ONE)
    assert column(found.simulation, "desk.busy") == pytest.approx(1)
    assert found.verdict == "agrees"


@pytest.mark.parametrize("seed", range(2, 14))
def test_the_slices_of_a_cycle_agree_with_simulation_on_a_random_model(seed):
    model = with_time((random_model if seed % 2 else random_customers)(seed, exact=True), seed, exact=True)
    model["measures"] |= {"soon": "within(x, 0.7)"} if "items" in model else {}
    found = remansim.validate(
        solvable(model), by=1.5, replications=30, horizon=2400, warmup=240, confidence=0.9999, **ONE
    )
    assert any(" from " in name for name in found.comparisons)
    assert [name for name, own in found.comparisons.items() if own.verdict == "differs"] == []


def test_validate_finds_a_slice_that_differs():
    """After no warm-up, the first slice of one cycle is far emptier than it is in the long run."""
    model = load_scenario("daily_rota", **{"demand.values": [0.3, 2.2, 1.8, 1.2, 1.4]})
    found = remansim.validate(model, by=20, warmup=0, horizon=1440, replications=400, **ONE)
    assert found.comparisons["agents.busy from 0"].verdict == "differs"
    assert found.comparisons["agents.busy from 600"].verdict != "differs"
    assert "DIFFERS" in str(found)


def test_the_plant_with_seasons_has_slices_too():
    plant = load_scenario("example1", **{"returns.seasons": {"period": 2, "factors": [0.2, 1.8]}})
    found = remansim.validate(plant, SMALL, by=1, replications=20, horizon=200, **ONE)
    assert column(found.exact, "profit").mean() == pytest.approx(found.exact.profit)
    assert any(" from " in name for name in found.comparisons)
    assert found.verdict != "differs"


def test_batches_give_slices_too():
    found = simulate(shuttered(), by=1, batches=20, horizon=8000, **ONE)
    assert_near(found, "line.mean", [0.25, 0.75, 1.25, 0])


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        ("queue", {"by": 1}, "needs a day or a cycle"),
        ("daily_rota", {"by": 0}, "by: must be above zero"),
        ("daily_rota", {"by": 0.01}, "144,000 slices"),
        ("standby", {"by": 1}, "The most is 500"),
        ({"stocks": {}, "arrivals": {"a": {"rate": 1} | FIXED}}, {"by": 1}, "needs a day or a cycle"),
    ],
)
@pytest.mark.parametrize("study", [evaluate, simulate])
def test_what_cannot_be_sliced_says_why(model, options, said, study):
    with pytest.raises(InputError, match=said):
        study(model, **options)


@pytest.mark.parametrize("runs", [{"replications": 4}, {"batches": 10}])
@pytest.mark.parametrize("shift", [8, 0.1, 0.7])
def test_no_sliver_of_a_shift_falls_into_the_next_slice(shift, runs):
    tables = {
        "schedules": {"staff": {"durations": [shift] * 3, "values": [0, 2, 0]}},
        "stocks": {"line": {"capacity": 3}},
        "arrivals": {"door": {"rate": 1 / shift, "gives": {"line": 1}}},
        "stations": {"desk": {"servers": "staff", "rate": 1 / shift, "takes": {"line": 1}}},
        "measures": {"on_duty": "mean(staff)"},
    }
    found = simulate(tables, by=shift, horizon=3000 * shift, warmup=30 * shift, **runs, **ONE)
    assert list(column(found, "on_duty")) == [0, pytest.approx(2, rel=1e-12), 0]
    assert list(np.isnan(column(found, "desk.utilisation"))) == [True, False, True]
