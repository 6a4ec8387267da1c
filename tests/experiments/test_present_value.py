"""The present value, exact and simulated."""

import math
from dataclasses import replace

import pytest
from ending_models import FIXED, deadline
from random_models import random_customers, random_model, with_time

import remansim
from remansim import InputError, Network, evaluate, load_scenario, simulate
from sim.models import simulator_for

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")]
ONE = {"seed": 1, "workers": 1}


def machine(rate, unit=1):
    """It earns 10 while it is up, fails at the rate 1, and is mended at the rate 3 for a fee of 2."""
    wear = {"rate": 1 / unit, "takes": {"up": 1}}
    mend = {"rate": 3 / unit, "gives": {"up": 1}, "cash": -2}
    stocks = {"up": {"start": 1, "capacity": 1, "holding_cost": -10 / unit}}
    return Network({"discount_rate": rate / unit, "stocks": stocks, "arrivals": {"wear": wear, "mend": mend}})


def its_value(rate):
    """It is up at the time t with the chance 3/4 + exp(−4t)/4."""
    return 16 * (0.75 / rate + 0.25 / (4 + rate)) - 6 / rate


def assert_both(model, value, **runs):
    assert evaluate(model).metrics["present_value"] == pytest.approx(value, rel=1e-8)
    found = simulate(model, **ONE, **runs).metrics["present_value"]
    assert abs(found.value - value) <= 4 * found.standard_error + 1e-8 * abs(value)


@pytest.mark.parametrize(("rate", "unit"), [(0.05, 1), (50, 1), (0.5, 1e-5), (0.5, 1e7)])
def test_a_machine_that_breaks_down(rate, unit):
    assert_both(machine(rate, unit), its_value(rate))


def test_a_tiny_rate_is_solved_and_is_too_much_to_simulate():
    assert evaluate(machine(1e-12)).metrics["present_value"] == pytest.approx(its_value(1e-12), rel=1e-12)
    with pytest.raises(InputError, match="runs for the present value"):
        simulate(machine(1e-12))


@pytest.mark.parametrize(
    "runs", [{"horizon": 1, "warmup": 500}, {"batches": 20}, {"engine": "vector"}, {"control_variates": True}]
)
def test_it_counts_from_the_start_however_the_long_run_is_observed(runs):
    assert_both(machine(0.3), its_value(0.3), **runs)


def test_an_annuity_and_the_cash_at_time_zero():
    tables = {
        "discount_rate": 0.05,
        "stocks": {"deed": {"start": 1}},
        "rules": {"buy": {"takes": {"deed": 1}, "cash": -70}},
    }
    assert_both(
        tables | {"arrivals": {"rent": {"mean_time": 2, "cash": 9} | FIXED}}, 9 / math.expm1(0.1) - 70, horizon=100
    )


@pytest.mark.parametrize("rate", [0, 0.2])
def test_it_stops_at_an_ending(rate):
    tables = {"discount_rate": rate, "running_cost": 1, "stocks": {}, "arrivals": {"sales": {"rate": 3, "cash": 2}}}
    assert_both(tables | deadline(4), 5 * (-math.expm1(-4 * rate) / rate if rate else 4))


@pytest.mark.parametrize("rate", [1e-7, 0.01, 3])
def test_sales_in_seasons(rate):
    sales = {"rate": 2, "cash": 1, "seasons": {"durations": [1, 2], "factors": [1, 0]}}
    model, value = (
        {"discount_rate": rate, "stocks": {}, "arrivals": {"sales": sales}},
        2 / rate * math.expm1(-rate) / math.expm1(-3 * rate),
    )
    assert evaluate(model).metrics["present_value"] == pytest.approx(value, rel=1e-8)
    if rate > 1e-3:
        assert_both(model, value)


def test_an_unlimited_line_in_product_form():
    """In M/M/∞ from empty, the mean number is λ(1 − exp(−t))."""
    model = load_scenario("queue", arrival_rate=30, service_time=1, running_cost=0, discount_rate=0.5)
    model = model.replace(**{"desk.servers": "unlimited", "desk.cash": 1})
    assert evaluate(model).solver.startswith("product form")
    assert_both(model, 30 * (1 / 0.5 - 1 / 1.5))


@pytest.mark.parametrize("seed", range(8))
def test_both_engines_follow_one_path(seed):
    model = (random_model if seed % 2 else random_customers)(seed, exact=False)
    model = Network(with_time(model, seed, exact=False) | {"discount_rate": 1.5})
    own = simulator_for(model, model.policy, seed)
    fast, simpy = (replace(own, engine=engine).observe_each(range(2), 1, 40) for engine in ("fast", "simpy"))
    assert fast == pytest.approx(simpy, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_chain_agrees_with_simulation_on_a_random_model(seed):
    model = random_model(seed, exact=True)
    model = (with_time(model, seed, exact=True) if seed % 2 else model) | {"discount_rate": 0.4}
    found = simulate(model, horizon=4800, warmup=0, **ONE).metrics["present_value"]
    assert abs(found.value - evaluate(model).metrics["present_value"]) < 4 * found.standard_error


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_it_can_be_the_aim_of_a_search(method):
    """Buying the machine pays in the long run, but at this rate not in time."""
    tables = {"discount_rate": 0.5, "decisions": {"buy": {"value": 1, "min": 0, "max": 1, "whole": True}}}
    tables |= {"stocks": {"deed": {"start": "buy"}}, "rules": {"pay": {"takes": {"deed": 1}, "cash": -10}}}
    tables |= {"arrivals": {"sales": {"rate": "1 + 4 * buy", "cash": 1}}}
    options = {"method": method, "seed": 1, "workers": 1}
    assert remansim.optimize(tables, **options).policy["buy"] == 1
    assert remansim.optimize(tables | {"maximize": "present_value"}, **options).policy["buy"] == 0


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"discount_rate": 0}, "above zero"),
        ({"discount_rate": -0.1}, "above zero"),
        ({"discount_rate": "pile"}, "changes with the state"),
        ({"parameters": {"discount_rate": 0.1}, "maximize": "present_value"}, "at the top of the file"),
        ({"endings": {"full": "pile == 3", "discount_rate": 0.1}}, "Move it to the top"),
        ({"endings": {"late": "time >= 480"}}, "add the schedule"),
        ({"measures": {"soon": "within(run, 3)"}}, r"no \[endings\]"),
    ],
)
def test_a_mistake_is_refused(tables, said):
    with pytest.raises(InputError, match=said):
        Network({"stocks": {"pile": {}}, "arrivals": {"drop": {"rate": 1, "gives": {"pile": 1}}}} | tables)


def test_control_does_not_maximise_the_profit_in_its_place():
    with pytest.raises(InputError, match="not as a present value"):
        remansim.control(machine(0.1).replace(maximize="present_value"), decide="mend")
