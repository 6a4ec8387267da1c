"""A system is called unstable only with evidence of drift. Any other chain that cannot be solved is too large."""

import numpy as np
import pytest
from reference import DATA

from analytic.models import states_limited_to
from modelling.errors import TooLargeError
from remansim import UnstableError, evaluate, load_scenario

pytestmark = pytest.mark.usefixtures("by_chain")

FAULTS = DATA / "faults"


def line(rate, *services, batch=1, arrivals=None, **station):
    """Queues in a row, with these service rates."""
    stations = {
        f"s{n}": {"rate": service, "takes": {f"q{n}": 1}, "gives": {f"q{n + 1}": 1} if n + 1 < len(services) else {}}
        for n, service in enumerate(services)
    }
    return {
        "stocks": {f"q{n}": {} for n in range(len(services))},
        "arrivals": {"new": {"rate": rate, "gives": {"q0": batch}, **(arrivals or {})}},
        "stations": {name: table | station for name, table in stations.items()},
    }


def with_breakdowns(speed, repair, failure):
    model = line(1, f"{speed} * up", work_in_process="shared")
    model["stocks"]["up"] = {"capacity": 1}
    model["arrivals"] |= {"repair": {"rate": repair, "gives": {"up": 1}}, "fail": {"rate": failure, "takes": {"up": 1}}}
    return model


def closed(items):
    model = line(0, 3, 1, 2, work_in_process="shared")
    model["stocks"]["q0"]["start"] = items
    model["stations"]["s2"]["gives"] = {"q0": 1}
    return model


def with_tickets(count):
    """Each customer holds one of a limited number of tickets."""
    model = line(2, 1, work_in_process="shared", takes={"q0": 1, "held": 1}, arrivals={"gives": {"q0": 1, "held": 1}})
    model["stocks"]["held"] = {"capacity": count}
    return model


def shorter_queue(rate):
    joining = {"when": "a <= b", "gives": {"a": 1}, "otherwise": [{"name": "other", "gives": {"b": 1}}]}
    return {
        "stocks": {"a": {}, "b": {}},
        "arrivals": {"new": {"rate": rate, **joining}},
        "stations": {f"serve_{stock}": {"rate": 1, "takes": {stock: 1}} for stock in "ab"},
    }


STABLE = {
    "four queues at 80%": FAULTS / "tandem4_0.8.toml",
    "near balance": line(0.9999, 1),
    "held back by a later cut": line(0.99, 1.1, 1, 1),
    "behind quick stations": line(0.999, 10, 1),
    "a far limit": line(2, 1, arrivals={"when": "q0 < 5e6"}),
    "a far balance": line(1, "0.5 + (q0 / 1e7) ** 8"),
    "unlimited servers": line(1e7, 1, servers="unlimited"),
    "unlimited shared servers": line(1e7, 1, servers="unlimited", work_in_process="shared"),
    "a huge batch": line(1e-6, 5, batch=2_000_000),
    "huge lots": load_scenario(FAULTS / "big_lots.toml", lot=1e6),
    "rare, fast service": with_breakdowns(2000, 1e-9, 1e-6),
    "a closed network": closed(50_000),
    "a limit in another stock": with_tickets(3_000_000),
}
UNSTABLE = {
    "batches": (line(1, 5, batch=10), "q0"),
    "equal stations": (line(1.2, 1, 1), "q0"),
    "the middle of three": (line(1.2, 5, 1, 1), "q1"),
    "breakdowns": (with_breakdowns(2, 0.01, 0.03), "q0"),
    "the shorter queue": (shorter_queue(2.2), "[ab]"),
    "retrials": (load_scenario(FAULTS / "retrial_waits.toml", **{"a.rate": 1.2}), "orbit"),
    "a slow supplier": (
        load_scenario("reorder_point", **{"delivery.distribution": None, "delivery.servers": 1, "demand.rate": 4}),
        "(orders|backlog)",
    ),
    "balance, in phases": (line(1, 1, distribution="erlang(2)"), "q0"),
    "in other units": (line(1.5e-9, 1e-9), "q0"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STABLE)
def test_a_stable_system_that_cannot_be_solved_is_too_large(name):
    with states_limited_to(150_000), pytest.raises(TooLargeError) as raised:
        evaluate(STABLE[name])
    assert "unstable" not in str(raised.value)


@pytest.mark.slow
@pytest.mark.parametrize("name", UNSTABLE)
def test_a_stock_that_drifts_is_named(name):
    model, stock = UNSTABLE[name]
    with states_limited_to(150_000), pytest.raises(UnstableError, match=rf": {stock} (grows|keeps growing)"):
        evaluate(model)


def test_large_lots_make_a_small_chain():
    result = evaluate(FAULTS / "big_lots.toml")
    assert (result.states, result.metrics["tank.mean"]) == (4, pytest.approx(300_000, rel=1e-12))


def test_a_limit_above_the_farthest_mark_is_reached():
    """The queue is then an M/M/1 queue of free places, with load 1/2, in which a job in service takes none."""
    assert evaluate(line(2, 1, arrivals={"when": "q0 < 150000"})).metrics["q0.mean"] == pytest.approx(149_999)


@pytest.mark.slow
def test_a_move_that_is_tried_again_at_a_windows_edge_is_no_drift():
    """By Burke's theorem the second queue is a birth-death chain."""
    levels = np.arange(600)
    weights = np.cumprod(np.where(levels > 0, 0.9 / (1 + 1 / (1 + levels)), 1))
    result = evaluate(line(0.9, 10, "1 + 1 / (1 + q1)", work_in_process="shared"))
    assert result.metrics["q1.mean"] == pytest.approx(weights @ levels / weights.sum(), rel=1e-7)
    assert result.warnings == []
    assert evaluate(line(0.97, "1 + 1 / (1 + q0)", arrivals={"distribution": "erlang(8)"})).warnings == []


def test_a_measure_that_grows_almost_as_fast_as_the_tail_falls():
    """The sum of 0.5 × (0.5 × 1.9)^n."""
    assert evaluate(FAULTS / "steep_measure.toml").metrics["m"] == pytest.approx(10, rel=1e-8)
