import math

import numpy as np
import pytest
from reference import BEST, SMALL, dense_chain, dense_solution, mm1k, random_case, random_market, reference_cases

from analytic.evaluation import evaluate
from analytic.plant.chain import build_chain, clock_rates
from analytic.plant.objective import ExactProfit
from analytic.solvers import banded, krylov, stationary
from modelling.plant.metrics import STOCKS
from remansim import InputError, Policy, SolverError
from validation.paper.problems import problems


@pytest.mark.parametrize(("system", "policy", "profit"), list(reference_cases("profit_shared")))
def test_reference_values(system, policy, profit):
    result = evaluate(system, policy)
    assert result.profit == pytest.approx(profit, abs=1e-6)
    assert ExactProfit(system)(policy.levels, policy.prices) == pytest.approx(profit, abs=1e-6)
    assert result.residual < 1e-12


@pytest.mark.parametrize("name", [f"1-{n}" for n in range(1, 10)])
def test_table_4_to_the_cent(name):
    problem = problems()[name]
    assert f"{evaluate(problem.system, problem.policy('abc')).profit:.2f}" == problem.printed["abc_profit"]


def test_equation_2_5_as_printed(example1):
    assert evaluate(example1, Policy(*SMALL), formula="printed").profit == pytest.approx(263.00, abs=0.005)


def test_without_returns_stock_2_is_an_mm1k_queue(example1):
    result = evaluate(example1.replace(r=0), Policy(3, 3, 7, 40, 60))
    expected = mm1k(10, 8, 7)
    assert result.distributions["stock_2"] == pytest.approx(expected, rel=1e-12)
    assert result.metrics["fill_rate_2"] == pytest.approx(1 - expected[0])
    assert result.metrics["manufacturing_utilisation"] == pytest.approx(1 - expected[-1])
    assert math.isnan(result.metrics["disposal_share"])


def test_the_sparse_generator_is_the_dense_one(example1):
    policy = Policy(2, 4, 3, 40, 50)
    states, rates, _ = dense_chain(example1, policy)
    chain = build_chain(policy.levels)
    order = [chain.index(state) for state in states]
    matrix = chain.generator(clock_rates(example1, *policy.prices)).to_sparse().toarray()[np.ix_(order, order)]
    assert matrix == pytest.approx(rates - np.diag(rates.sum(axis=1)))


@pytest.mark.parametrize(("decades", "zeros"), [(1, 0), (6, 0), (1, 0.35), (6, 0.35)])
def test_random_systems_against_the_dense_solver(decades, zeros):
    rng = np.random.default_rng(1)
    for _ in range(40):
        system, policy = random_case(rng, decades=decades, zeros=zeros)
        start = tuple(rng.integers(0, policy.levels, endpoint=True).tolist())
        profit, joint = dense_solution(system, policy, start)
        result = evaluate(system, policy, start=start)
        assert result.profit == pytest.approx(profit, rel=1e-9, abs=1e-9)
        for axis, stock in enumerate(STOCKS):
            assert result.distributions[stock].min() >= 0
            expected = joint.sum(axis=tuple({0, 1, 2} - {axis}))
            assert result.distributions[stock] == pytest.approx(expected, abs=1e-10)
        from_empty = evaluate(system, policy).profit
        assert ExactProfit(system)(policy.levels, policy.prices) == pytest.approx(from_empty, rel=1e-9, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("decades", "path"), [(1, "bicgstab"), (2.4, "bicgstab"), (6, "aggregation")])
def test_iterative_paths_against_the_dense_solver(decades, path):
    rng, used = np.random.default_rng(2), []
    for _ in range(25):
        system, policy = random_case(rng, decades=decades)
        policy = policy.replace(R=policy.R + 2, S1=policy.S1 + 1, S2=policy.S2 + 1)
        generator = build_chain(policy.levels).generator(clock_rates(system, *policy.prices))
        solution = stationary.IterativeSolver(generator)
        _, joint = dense_solution(system, policy)
        assert solution.probabilities.min() >= 0
        assert np.abs(solution.probabilities - joint[tuple(generator.stocks.T)]).sum() < 1e-9
        used.append(solution.name)
    assert used.count(path) >= 20


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-3, 9, 20, 1e3])
def test_a_long_thin_chain_neither_overflows_nor_loses_its_tail(example1, rate):
    """Past the point where the tail vanishes, more room only adds returns that sit there."""
    system = example1.replace(r=rate)
    profit, joint = dense_solution(system, Policy(90, 2, 2, *BEST[3:]))
    result = evaluate(system, Policy(2000, 2, 2, *BEST[3:]))
    fills_up = joint[-1].sum() > joint[0].sum()
    assert result.profit == pytest.approx(profit - fills_up * 1910 * system.symbols.h1, abs=1e-4)
    assert result.residual < 1e-14


@pytest.mark.slow
@pytest.mark.parametrize("decades", [0.3, 2.4, 6])
def test_aggregation_on_long_chains_matches_elimination(decades):
    """Their far ends are too unlikely for a float, which must not mislead the lumped chains."""
    rng = np.random.default_rng(7)
    for _ in range(40):
        levels = tuple(rng.permutation([rng.integers(80, 400), rng.integers(3, 10), 5]).tolist())
        generator = build_chain(levels).generator(10 ** rng.uniform(-decades, decades, 6))
        expected = banded.BandedSolver(generator, 0).probabilities
        assert np.abs(stationary.IterativeSolver(generator).probabilities - expected).sum() < 1e-8


def test_flows_balance_on_a_wide_chain(example1):
    result = evaluate(example1, Policy(20, 20, 20, *BEST[3:]))
    m = result.metrics
    assert result.solver == "bicgstab"
    assert m["returns_stored"] == pytest.approx(
        m["refurbishing_throughput"] + m["remanufacturing_throughput"], rel=1e-10
    )
    assert m["sales_1"] == pytest.approx(m["refurbishing_throughput"], rel=1e-10)
    assert m["sales_2"] == pytest.approx(m["remanufacturing_throughput"] + m["manufacturing_throughput"], rel=1e-10)


def test_failure_to_converge_falls_back_or_raises(example1, monkeypatch):
    policy = Policy(12, 12, 12, *BEST[3:])
    expected = evaluate(example1, policy).profit
    monkeypatch.setattr(krylov, "_TOLERANCE", 1e-2)
    monkeypatch.setattr(stationary, "_CYCLES", 1)
    rescued = evaluate(example1, policy)
    assert (rescued.solver, rescued.profit) == ("banded", pytest.approx(expected, rel=1e-10))
    monkeypatch.setattr(banded, "MAX_BYTES", 1000)
    with pytest.raises(SolverError, match="did not converge"):
        evaluate(example1, policy)


def test_too_many_states_are_refused(example1):
    with pytest.raises(InputError, match="simulate instead"):
        evaluate(example1, Policy(1000, 1000, 1000, 40, 50))


@pytest.mark.parametrize("levels", [(3, 2, 2), (0, 2, 3), (4, 0, 0), (300, 2, 2), (12, 12, 12)])
def test_price_derivatives_match_differences(levels):
    rng = np.random.default_rng(3)
    for _ in range(4):
        profit, (p1, p2), h = ExactProfit(random_market(rng)), rng.uniform(20, 44, 2), 1e-4
        expected = [
            (profit(levels, (p1 + h, p2)) - profit(levels, (p1 - h, p2))) / (2 * h),
            (profit(levels, (p1, p2 + h)) - profit(levels, (p1, p2 - h))) / (2 * h),
        ]
        assert profit.with_gradient(levels, (p1, p2))[1] == pytest.approx(expected, rel=1e-4, abs=1e-4)
