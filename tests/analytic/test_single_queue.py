"""L, Lq, W, Wq, ρ, P0 and the chance of waiting, against the formulas of textbooks."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import remansim


def measures(**changes):
    return remansim.evaluate(remansim.load_scenario("queue", **changes)).single_queue


@pytest.mark.parametrize("rule", ["reserved", "shared"])
@pytest.mark.parametrize("capacity", ["unlimited", 4000])
def test_m_m_2(rule, capacity):
    queue, rho = measures(**{"desk.work_in_process": rule, "line.capacity": capacity}), 0.4375
    in_line = 2 * rho**3 / (1 - rho**2)
    expected = in_line + 2 * rho, in_line, in_line / 0.5 + 1.75, in_line / 0.5, rho, (1 - rho) / (1 + rho)
    assert queue[:7] == pytest.approx((*expected, 2 * rho**2 / (1 + rho)), rel=1e-9)
    assert queue.in_system[1] == pytest.approx(2 * rho * queue.P0)


def test_those_who_are_turned_away_do_not_count_as_waiting():
    queue, shares = measures(c=1, arrival_rate=2, service_time=1, **{"line.capacity": 2}), np.array([1, 2, 4, 8]) / 15
    assert queue.in_system == pytest.approx(shares)
    assert (queue.p_wait, queue.W) == pytest.approx((6 / 7, shares @ range(4) / (2 * 7 / 15)))


def test_erlang_arrivals_wait_less_often_than_the_server_is_busy():
    queue = measures(c=1, arrival_rate=0.8, service_time=1, **{"customers.distribution": "erlang(2)"})
    sigma = brentq(lambda s: (1.6 / (1.6 + 1 - s)) ** 2 - s, 0, 0.99)
    assert (queue.p_wait, queue.W, queue.P0) == pytest.approx((sigma, 1 / (1 - sigma), 0.2), rel=1e-7)


def test_pollaczek_khinchine():
    queue = measures(c=1, arrival_rate=0.8, service_time=1, **{"desk.distribution": "hyperexponential(cv=2)"})
    assert (queue.Wq, queue.p_wait) == pytest.approx((0.8 * 5 / (2 * 0.2), 0.8), rel=1e-7)


def test_unlimited_servers():
    queue = measures(**{"desk.servers": "unlimited"})
    assert (queue.L, queue.Lq, queue.P0, queue.p_wait) == pytest.approx((0.875, 0, math.exp(-0.875), 0))
    assert math.isnan(queue.rho)


@pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")
@pytest.mark.parametrize(
    "change", [{"customers.gives.line": 2}, {"desk.when": "line > 1"}, {"arrival_rate": 0}], ids=str
)
def test_they_are_left_out_where_the_usual_meanings_do_not_hold(change):
    assert measures(**change) is None


def test_the_summary_gives_p0_and_not_the_chance_of_an_empty_line(cli):
    rows = [line.split() for line in cli("evaluate queue").out.splitlines()]
    assert [row[-1] for row in rows if row[:1] == ["P0"]] == ["0.3913"]


def test_the_summary_lists_the_likeliest_numbers(cli):
    out = cli("evaluate queue --set c=1 --set arrival_rate=2 --set service_time=1 --set line.capacity=19").out
    assert next(line for line in out.splitlines() if line.startswith("P(n)")).endswith("0.2500  0.5000")
