"""Models that behave in one way at their usual levels, and in another far above them."""

import numpy as np
import pytest

import remansim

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
