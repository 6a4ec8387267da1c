"""Models that behave in one way at their usual levels, and in another far above them."""

import numpy as np
import pytest

import remansim
from experiments.runs import settling

pytestmark = pytest.mark.usefixtures("by_chain")

FAST = {"engine": "fast", "seed": 1, "workers": 1}


def queue(arriving=1, serving=2, capacity="unlimited", top=None, **station):
    return {
        **(top or {}),
        "stocks": {"q": {"capacity": capacity}},
        "arrivals": {"a": {"rate": arriving, "gives": {"q": 1}}},
        "stations": {"s": {"work_in_process": "shared", "rate": serving, "takes": {"q": 1}, **station}},
    }


def birth_death_mean(up, down, top):
    levels = np.arange(top + 1.0)
    logs = np.concatenate([[0], np.cumsum(np.log(up(levels[:-1]) / down(levels[1:])))])
    weights = np.exp(logs - logs.max())
    return weights @ levels / weights.sum()


@pytest.mark.parametrize(
    "model",
    [
        queue(serving="4 / (1 + 0.05 * q)"),
        queue(0.1, "q * 0.1 * 0.95 ** q"),
        queue(when="q < 100"),
        *(queue(serving=f"2 if q < {level} else 0.5") for level in (50, 100, 1000, 5000)),
    ],
)
def test_a_tail_that_turns_up_for_good_is_unstable(model):
    with pytest.raises(remansim.UnstableError, match=r"q (tends to rise|grows)"):
        remansim.evaluate(model)


@pytest.mark.parametrize(
    ("model", "up", "down", "top"),
    [
        (queue(serving="4 / (1 + 0.05 * q)", capacity=5001), np.ones_like, lambda q: 4 / (1 + 0.05 * q), 5001),
        (queue(serving="2 if q < 50 else 0.5", capacity=10_000), np.ones_like, lambda q: 0.5 + 1.5 * (q < 50), 10_000),
        (
            queue("1 / (1 + (q / 1000) ** 4)", "4 / (1 + 0.03 * q)"),
            lambda q: 1 / (1 + (q / 1000) ** 4),
            lambda q: 4 / (1 + 0.03 * q),
            20_000,
        ),
    ],
)
def test_the_mass_beyond_a_dip_is_found(model, up, down, top):
    result = remansim.evaluate(model)
    assert result.metrics["q.mean"] == pytest.approx(birth_death_mean(up, down, top), rel=1e-8)
    assert "two regimes" in result.warnings[0]


@pytest.mark.parametrize("model", [queue(serving="0.3 * q"), queue("5 / (1 + q)"), queue(serving="1 if q < 30 else 3")])
def test_a_tail_that_falls_ever_faster_needs_no_warning(model):
    assert remansim.evaluate(model).warnings == []
    assert not [warning for warning in remansim.simulate(model, **FAST).warnings if "regime" in warning]


@pytest.mark.parametrize(("serving", "warns"), [("2 + 1 / q", False), ("4 / (1 + 0.05 * q)", True)])
def test_a_far_busier_stock_does_not_change_the_verdict_on_regimes(serving, warns):
    model = {
        "stocks": {"q": {}, "busy": {"capacity": 3}},
        "arrivals": {"a": {"rate": 0.5, "gives": {"q": 1}}, "flood": {"rate": 3000, "gives": {"busy": 1}}},
        "stations": {
            "s": {"work_in_process": "shared", "rate": serving, "takes": {"q": 1}},
            "drain": {"rate": 3000, "takes": {"busy": 1}},
        },
    }
    result = remansim.simulate(model, engine="fast", replications=2, horizon=100, warmup=10, seed=1)
    assert any("two regimes" in warning for warning in result.warnings) == warns


@pytest.mark.parametrize("capacity", [200, "unlimited"])
def test_simulation_says_that_it_saw_only_the_low_regime(capacity):
    result = remansim.simulate(queue(serving="4 / (1 + 0.05 * q)", capacity=capacity), **FAST)
    assert "two regimes" in result.warnings[0]


@pytest.mark.parametrize(
    ("model", "warns"),
    [
        (queue(cash="1 - 1e6 * (q >= 20)"), True),
        (queue(top={"running_cost": "q + 1e6 * (q >= 21)"}), True),
        (queue(top={"measures": {"m": "mean(1.9 ** q)"}}), True),
        (queue(2, 1, 40, cash="1 - 1e7 * (q <= 18)"), True),
        (queue(cash="1 - 1e6 * (q >= 60)"), False),
        (queue(top={"running_cost": "q ** 2 + 5 * (q > 3)"}), False),
        (queue(1.9, top={"running_cost": "3 * q"}), False),
    ],
)
def test_a_large_amount_in_a_seldom_seen_tail_is_warned_of(model, warns):
    assert any("seldom saw" in warning for warning in remansim.simulate(model, **FAST).warnings) == warns


def test_the_last_digits_do_not_break_a_constraint_and_a_step_is_named():
    top = {"constraints": ["q.mean >= 1", "q.mean <= 1", "s.flow == a.flow"], "measures": {"whole": "floor(q.mean)"}}
    (warning,) = remansim.evaluate(queue(top=top)).warnings
    assert "whole is on a step" in warning


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (queue(cash="100 * 10% + 5"), "Write 10 / 100"),
        (queue(top={"measures": {"minimize": "q.mean"}}), "Move it to the top"),
        (queue(cost=3), "minus sign for a cost"),
    ],
)
def test_a_slip_that_would_make_another_model_is_refused(model, cause):
    with pytest.raises(remansim.InputError, match=cause):
        remansim.evaluate(model)


def test_a_busy_clock_that_moves_nothing_makes_no_second_regime():
    model = {
        "stocks": {"q": {}},
        "arrivals": {"a": {"rate": 0.8, "gives": {"q": 1}}, "complaints": {"rate": "q", "cash": -1}},
        "stations": {"s": {"rate": 1, "takes": {"q": 1}}},
    }
    assert not [warning for warning in remansim.simulate(model, **FAST).warnings if "regime" in warning]


def two_wells(top, pull):
    """Reversible, with weights pull^|x + y + z − 1.5·top|. By symmetry each stock's mean is top / 2."""
    rate = f"{pull} if x + y + z >= {1.5 * top} else 1 / {pull}"
    ups = {f"up_{stock}": {"rate": rate, "gives": {stock: 1}} for stock in "xyz"}
    downs = {f"down_{stock}": {"rate": 1, "takes": {stock: 1}} for stock in "xyz"}
    return {"stocks": {stock: {"capacity": top} for stock in "xyz"}, "arrivals": ups | downs}


@pytest.mark.slow
@pytest.mark.parametrize(("top", "pull"), [(24, 4), (24, 2.3), (24, 1.1)])
def test_two_regimes_in_a_sum_of_stocks_are_both_weighed(top, pull):
    assert remansim.evaluate(two_wells(top, pull)).metrics["x.mean"] == pytest.approx(top / 2, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("longest_for_bicgstab", [70, 10])
def test_regimes_that_cannot_be_weighed_give_no_number(longest_for_bicgstab, monkeypatch):
    monkeypatch.setattr("analytic.solvers.banded.MAX_BYTES", 10**6)
    monkeypatch.setattr("analytic.solvers.stationary._LONG", longest_for_bicgstab)
    with pytest.raises(remansim.SolverError, match="two regimes"):
        remansim.evaluate(two_wells(24, 4))


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "solver"), [(10**6, "bicgstab"), (10**9, "banded")])
def test_a_second_solve_that_does_not_converge_leads_to_elimination_or_a_warning(memory, solver, monkeypatch):
    monkeypatch.setattr("analytic.solvers.banded.MAX_BYTES", memory)
    monkeypatch.setattr("analytic.solvers.stationary._far_from", lambda first, stocks: np.full(len(first), np.nan))
    monkeypatch.setattr("analytic.solvers.stationary._CYCLES", 0)
    result = remansim.evaluate(two_wells(24, 1.1))
    assert result.solver == solver
    assert any("not confirmed" in warning for warning in result.to_dict()["warnings"]) == (solver == "bicgstab")


def ring(items, *rates):
    places = range(len(rates))
    return {
        "stocks": {f"q{n}": {"start": items * (n == 0)} for n in places},
        "stations": {
            f"s{n}": {"work_in_process": "shared", "rate": rates[n]}
            | {"takes": {f"q{n}": 1}, "gives": {f"q{(n + 1) % len(rates)}": 1}}
            for n in places
        },
    }


@pytest.mark.slow
def test_a_bottleneck_that_is_never_idle_does_not_stop_the_solver():
    """The other two stations are then M/M/1 queues, with loads of 1/3 and 1/2."""
    found = remansim.evaluate(ring(700, 3, 1, 2)).metrics
    assert [found[f"q{n}.mean"] for n in range(3)] == pytest.approx([0.5, 698.5, 1], rel=1e-8)


@pytest.mark.parametrize(
    ("model", "regime"),
    [
        (ring(200, 1, "2 if q1 < 25 else 0.5"), "low"),
        (queue(serving="0.5 if q >= 25 and q < 100 else 2"), "low"),
        (two_wells(24, 4), "low"),
        (queue("2 if q > 175 else 0.5", 1) | {"stocks": {"q": {"capacity": 200, "start": 200}}}, "high"),
        (queue(serving="2 if q < 40 else 1.01"), None),
        (queue("3 if q < 150 else 0.5", 1), None),
        (ring(200, "0.01 * q0", "2 + 1 / q1"), None),
        (queue(50, "q"), None),
    ],
)
def test_simulation_looks_for_a_regime_on_each_side(model, regime):
    said = [warning for warning in remansim.simulate(model, **FAST).warnings if "two regimes" in warning]
    assert [warning.split()[-2] for warning in said] == [regime] * bool(regime)


@pytest.mark.slow
def test_a_far_busier_regime_counts_toward_the_pilots_budget(monkeypatch):
    events, measure = [], settling._measured
    monkeypatch.setattr(settling, "_measured", lambda pilot: events.append((found := measure(pilot))[2]) or found)
    result = remansim.simulate(queue("1 if q < 12 else 1000", capacity=20), **FAST, replications=4)
    assert max(events) < 1e9
    assert result.warnings
    assert result.metrics["a.flow"].ci_low >= 0
