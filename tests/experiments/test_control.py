"""The best possible rule, and the short run."""

import itertools

import numpy as np
import pytest
from reference import BEST, SMALL, dense_chain, random_market
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import linprog

import remansim

PRICED = (0, 0, 0, 35.3499, 52.1423)
QUICK = {"replications": 30, "seed": 1}


@pytest.fixture(scope="module")
def with_prices():
    return remansim.control("example1", (20, 20, 20), state_prices=True, seed=1)


@pytest.mark.slow
def test_reference_values(with_prices):
    fixed = remansim.control("example1", (20, 20, 20), policy=PRICED, seed=1)
    assert (fixed.profit, fixed.upper_bound) == pytest.approx((508.779, 508.779), abs=5e-4)
    assert (fixed.base_stock.policy.levels, fixed.base_stock.profit) == ((16, 6, 4), pytest.approx(468.03, abs=0.005))
    assert (with_prices.profit, with_prices.upper_bound) == pytest.approx((550.692, 550.692), abs=5e-4)
    assert with_prices.gains["decisions"] == pytest.approx(fixed.gain, abs=0.002)
    assert sum(with_prices.gains.values()) == pytest.approx(with_prices.gain)
    assert min(with_prices.gains.values()) > 0
    assert fixed.confirmation.verdict == with_prices.confirmation.verdict == "agrees"


def linear_program(system, levels, in_stock, out_of_stock):
    """The optimal profit when each product's price is chosen from a list, which depends on whether it is in stock.

    The variables are the long-run share of time in each state, and the part of it for which each clock has each
    choice. The clocks choose independently, so a fine grid of prices stays small.
    """
    s, states = system.symbols, list(itertools.product(*(range(n + 1) for n in levels)))
    count = len(states)  # rows: the balance of each state, then of each state's six choices, then the total time
    columns, cash = [], []
    for n, (i, j, k) in enumerate(states):
        prices1, prices2 = (in_stock if j else out_of_stock)[0], (in_stock if k else out_of_stock)[1]
        choices = [  # each is a rate, a target, the cash if the move is possible and the cash if it is not
            [(s.r, target, -s.p3, -s.p3 - s.cd) for target in ((i + 1, j, k), None)],
            [(s.alpha1 - s.beta1 * price, (i, j - 1, k), price, -s.cn1) for price in prices1],
            [(s.alpha2 - s.beta2 * price, (i, j, k - 1), price, -s.cn2) for price in prices2],
            [(s.mu1, target, -s.c1, 0) for target in ((i - 1, j + 1, k), None)],
            [(s.mu2, target, -s.c2, 0) for target in ((i - 1, j, k + 1), None)],
            [(s.mu3, target, -s.c3, 0) for target in ((i, j, k + 1), None)],
        ]
        columns.append({count + 6 * n + clock: -1 for clock in range(6)} | {7 * count: 1})
        cash.append(-s.h1 * i - s.h2 * j - s.h3 * k)
        for clock, options in enumerate(choices):
            for rate, target, amount, otherwise in options:
                flows = {n: -rate, states.index(target): rate} if target in states else {}
                columns.append(flows | {count + 6 * n + clock: 1})
                cash.append(rate * (amount if flows else otherwise))
    values, *places = zip(*((v, row, n) for n, column in enumerate(columns) for row, v in column.items()), strict=True)
    return -linprog(-np.array(cash), A_eq=sparse.coo_array((values, places)), b_eq=[0] * 7 * count + [1]).fun


@pytest.mark.slow
def test_bounds_hold_the_linear_programs_optimum():
    rng = np.random.default_rng(11)
    for _ in range(6):
        system, levels = random_market(rng), tuple(rng.integers(0, 4, 3).tolist())
        result = remansim.control(system, levels, policy=(0, 0, 0, 35, 44), **QUICK)
        assert (result.profit, result.upper_bound) == pytest.approx(
            [linear_program(system, levels, [[35], [44]], [[35], [44]])] * 2, abs=1e-4
        )
        assert result.gain >= -1e-4


def assert_best_on_a_price_grid(system, levels, result):
    """A state's cash is a parabola in each price. So prices up to half a step off lose at most β·(step / 2)²."""
    s, fixed = system.symbols, [[price] for price in result.table.frame.prices]
    ranges = ((max(s.p1_min, s.c1 + s.p3), s.p1_max), (max(s.p2_min, s.c2 + s.p3), s.p2_max))
    grids = [np.linspace(low, high, 121) for low, high in ranges]
    loss = sum(beta * ((grid[1] - grid[0]) / 2) ** 2 for beta, grid in zip((s.beta1, s.beta2), grids, strict=True))
    for profit, out_of_stock in ((result.profit, grids), (result.profit - result.gains["prices_in_stock_outs"], fixed)):
        assert -1e-4 <= profit - linear_program(system, levels, grids, out_of_stock) <= loss + 1e-4
    assert result.upper_bound == pytest.approx(result.profit, abs=1e-3)


@pytest.mark.slow
def test_prices_that_depend_on_the_state_are_optimal():
    rng = np.random.default_rng(12)
    for _ in range(4):
        system, levels = random_market(rng), tuple(rng.integers(1, 4, 3).tolist())
        result = remansim.control(system, levels, state_prices=True, horizon=1, warmup=0, **QUICK)
        assert_best_on_a_price_grid(system, levels, result)
        assert result.gains["prices_in_stock"] > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"r": 0}, {"alpha1": 0, "beta1": 0}, {"mu1": 0, "mu3": 0}])
def test_zero_rates(changes, example1):
    system = example1.replace(**changes)
    result = remansim.control(system, (3, 3, 3), state_prices=True, seed=1)
    assert_best_on_a_price_grid(system, (3, 3, 3), result)
    assert result.confirmation.verdict == "agrees"


@pytest.mark.slow
def test_both_engines_run_the_table_along_one_path(with_prices):
    fixed = remansim.control("example2", (6, 6, 6), **QUICK)
    for scenario, table in (("example1", with_prices.table), ("example2", fixed.table)):
        options = {"table": table, "replications": 3, "horizon": 600, "start": (2, 0, 5), "seed": 1}
        a, b = (remansim.simulate(scenario, engine=engine, **options) for engine in ("simpy", "fast"))
        assert a.counts == b.counts
        assert a.profits == pytest.approx(b.profits, abs=1e-9, rel=0)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_short_run_beyond_markov_is_only_simulated(cli):
    done = cli("transient example1 --policy 2,2,2,40,50 --set returns.distribution=deterministic --json --out a")
    assert {row["exact"] for row in done.json["rows"]} == {None}
    assert "returns.distribution is deterministic" in done.err


@pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")
@pytest.mark.parametrize(("maxima", "changes"), [((3, 0, 0), {}), ((3, 2, 2), {"mu1": 0, "mu2": 0})])
def test_returns_that_can_never_leave_the_start_are_paid_for(maxima, changes):
    plant, policy = remansim.load_scenario("example1", **changes), (*maxima, 35.34, 52.14)
    empty, full = (remansim.control(plant, maxima, policy=policy, start=(n, 0, 0), **QUICK) for n in (0, 3))
    assert full.profit == pytest.approx(empty.profit - 3 * plant.system.symbols.h1, abs=1e-6)
    assert full.upper_bound == pytest.approx(full.profit, abs=1e-4)
    assert any("another start" in warning for warning in full.warnings)
