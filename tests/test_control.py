"""The best possible rule, and the short run."""

import itertools

import numpy as np
import pytest
from reference import BEST, SMALL, dense_chain, random_market
from scipy.linalg import expm
from scipy.optimize import linprog

import remansim

PRICED = (0, 0, 0, 35.3499, 52.1423)
QUICK = {"replications": 30, "seed": 1}


@pytest.fixture(scope="module")
def with_prices():
    return remansim.control("example1", (20, 20, 20), state_prices=True, seed=1)


def test_reference_values(with_prices):
    fixed = remansim.control("example1", (20, 20, 20), policy=PRICED, seed=1)
    assert (fixed.profit, fixed.upper_bound) == pytest.approx((508.779, 508.779), abs=5e-4)
    assert (fixed.base_stock.policy.levels, fixed.base_stock.profit) == ((16, 6, 4), pytest.approx(468.03, abs=0.005))
    assert (with_prices.profit, with_prices.upper_bound) == pytest.approx((550.692, 550.692), abs=5e-4)
    assert with_prices.gains["decisions"] == pytest.approx(fixed.gain, abs=0.002)
    assert sum(with_prices.gains.values()) == pytest.approx(with_prices.gain)
    assert min(with_prices.gains.values()) > 0
    assert fixed.confirmation.verdict == with_prices.confirmation.verdict == "agrees"


def linear_program(system, levels, prices):
    """The optimal profit, from the long-run frequency of each state and set of actions."""
    s, states = system.symbols, list(itertools.product(*(range(n + 1) for n in levels)))
    demand1, demand2 = s.alpha1 - s.beta1 * prices[0], s.alpha2 - s.beta2 * prices[1]
    columns, cash = [], []
    for (i, j, k), acts in itertools.product(states, itertools.product((0, 1), repeat=4)):
        moves = [
            (acts[0] * s.r, (i + 1, j, k), s.cd),
            (acts[1] * s.mu1, (i - 1, j + 1, k), -s.c1),
            (acts[2] * s.mu2, (i - 1, j, k + 1), -s.c2),
            (acts[3] * s.mu3, (i, j, k + 1), -s.c3),
            (demand1, (i, j - 1, k), prices[0] + s.cn1),
            (demand2, (i, j, k - 1), prices[1] + s.cn2),
        ]
        column = np.zeros(len(states))
        earned = -s.r * (s.p3 + s.cd) - demand1 * s.cn1 - demand2 * s.cn2 - s.h1 * i - s.h2 * j - s.h3 * k
        for rate, target, amount in moves:
            if target in states:
                column[states.index(target)] += rate
                column[states.index((i, j, k))] -= rate
                earned += rate * amount
        columns.append([*column, 1])
        cash.append(earned)
    return -linprog(-np.array(cash), A_eq=np.array(columns).T, b_eq=[0] * len(states) + [1]).fun


def test_bounds_hold_the_linear_programs_optimum():
    rng = np.random.default_rng(11)
    for _ in range(6):
        system, levels = random_market(rng), tuple(rng.integers(0, 4, 3).tolist())
        result = remansim.control(system, levels, policy=(0, 0, 0, 35, 44), **QUICK)
        assert (result.profit, result.upper_bound) == pytest.approx(
            [linear_program(system, levels, (35, 44))] * 2, abs=1e-4
        )
        assert result.gain >= -1e-4


@pytest.mark.parametrize("changes", [{"r": 0}, {"alpha1": 0, "beta1": 0}, {"mu1": 0, "mu3": 0}])
def test_zero_rates(changes):
    result = remansim.control(remansim.load_scenario("example1", **changes), (3, 3, 3), state_prices=True, **QUICK)
    assert result.upper_bound - result.profit < 1e-3
    assert result.confirmation.verdict != "differs"


def test_both_engines_run_the_table_along_one_path(with_prices):
    fixed = remansim.control("example2", (6, 6, 6), **QUICK)
    for scenario, table in (("example1", with_prices.table), ("example2", fixed.table)):
        options = {"table": table, "replications": 3, "horizon": 600, "start": (2, 0, 5), "seed": 1}
        a, b = (remansim.simulate(scenario, engine=engine, **options) for engine in ("simpy", "fast"))
        assert a.counts == b.counts
        assert a.profits == pytest.approx(b.profits, abs=1e-9, rel=0)


def test_the_command_warns_of_binding_maxima_and_saves_a_table_to_simulate(cli, tmp_path):
    done = cli("control example1 --max-levels 3,9,9 --state-prices --out rule --json --seed 1")
    assert "reaches the maximum of R" in done.err
    assert {"switching_curves.png", "prices.png", "decisions.csv"} <= {
        file.name for file in (tmp_path / "rule").iterdir()
    }
    simulated = cli("simulate example1 --table rule --engine fast --seed 2 --json --out run").json["metrics"]["profit"]
    assert abs(simulated["value"] - done.json["metrics"]["profit"]["value"]) < 4 * simulated["standard_error"]
    assert cli("rerun run --json").json["metrics"]["profit"] == simulated
    assert "work_in_process" in cli("control example1 --max-levels 3,3,3 --set work_in_process=reserved").err


def test_the_short_run_is_the_matrix_exponential(example1):
    states, rates, cash = dense_chain(example1, remansim.Policy(*SMALL))
    with_cash = np.zeros((len(states) + 1,) * 2)
    with_cash[:-1, :-1], with_cash[:-1, -1] = rates - np.diag(rates.sum(axis=1)), cash
    result = remansim.transient(example1, SMALL, start=(2, 0, 1), horizon=2, points=8, seed=1)
    for time, row in result.to_frame().pivot(index="time", columns="quantity", values="exact").iterrows():
        *chances, profit = expm(with_cash * time)[states.index((2, 0, 1))]
        expected = [*np.dot(chances, states), profit]
        assert list(row[["returns", "stock_1", "stock_2", "cumulative_profit"]]) == pytest.approx(expected, abs=1e-9)
    assert result.residual < 1e-12


@pytest.mark.parametrize("rule", ["shared", "reserved"])
def test_the_simulated_band_follows_the_exact_course(rule):
    scenario = remansim.load_scenario("example1", work_in_process=rule)
    table = remansim.transient(scenario, BEST, start=(16, 0, 0), horizon=3, points=12, seed=1).to_frame()
    assert ((table.value - table.exact).abs() <= 4.5 * table.standard_error).all()


def test_the_short_run_beyond_markov_is_only_simulated(cli):
    done = cli("transient example1 --policy 2,2,2,40,50 --set returns.distribution=deterministic --json --out a")
    assert {row["exact"] for row in done.json["rows"]} == {None}
    assert "returns.distribution is deterministic" in done.err
