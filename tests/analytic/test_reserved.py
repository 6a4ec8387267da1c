"""Reserved work in process against a dense solver, above all where a server's rate is zero."""

import itertools

import numpy as np
import pytest
from reference import BEST, dense_reserved_solution, random_case, reference_cases, same_path

import remansim
from analytic.plant.objective import ExactProfit
from analytic.transient import expected_course
from modelling.plant.names import CLOCKS
from remansim import Policy
from sim.plant.simulator import PlantSimulator

POLICY = Policy(6, 4, 1, *BEST[3:])
STOPPED = [names for count in (1, 2, 3) for names in itertools.combinations(("mu1", "mu2", "mu3"), count)]


def reserved(stopped):
    return remansim.load_scenario("example1", work_in_process="reserved", **dict.fromkeys(stopped, 0)).system


def test_the_dense_solver_gives_the_reference_values():
    for system, policy, profit in reference_cases("profit_reserved"):
        if policy.R < 10:
            assert dense_reserved_solution(system, policy)[0] == pytest.approx(profit, abs=1e-6)


def test_stopped_manufacturing_leaves_stock_2_to_remanufacturing():
    system = reserved(["mu3"])
    course, _ = expected_course(system, POLICY, (0, 0, 0), 40, 4)
    profits = [
        dense_reserved_solution(system, POLICY)[0],
        remansim.evaluate(system, POLICY).profit,
        ExactProfit(system).with_gradient(POLICY.levels, POLICY.prices)[0],
        (course[-1, 3] - course[-2, 3]) / 10,
    ]
    assert profits == pytest.approx([144.505205] * 4, abs=1e-6)


def test_random_systems_against_the_dense_solver():
    rng = np.random.default_rng(11)
    for _ in range(60):
        system, policy = random_case(rng, top=3, zeros=0.3)
        system = system.replace(work_in_process="reserved")
        start = tuple(rng.integers(0, policy.levels, endpoint=True).tolist())
        profit, busy = dense_reserved_solution(system, policy, start)
        metrics = remansim.evaluate(system, policy, start=start).metrics
        assert metrics["profit"] == pytest.approx(profit, rel=1e-9, abs=1e-9)
        assert [metrics[f"{server}_utilisation"] for server in CLOCKS[3:]] == pytest.approx(busy, abs=1e-9)
        from_empty, _ = dense_reserved_solution(system, policy)
        assert ExactProfit(system)(policy.levels, policy.prices) == pytest.approx(from_empty, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("stopped", STOPPED, ids="+".join)
def test_both_engines_start_nothing_on_a_stopped_server(stopped):
    system = reserved(stopped)
    metrics = PlantSimulator(system, POLICY, 1).measure(same_path(system, POLICY, (3, 0, 0), 1, [20.0]))
    for rate in stopped:
        assert metrics[f"{CLOCKS[2 + int(rate[-1])]}_utilisation"] == 0
    profit = remansim.simulate(system, POLICY, engine="fast", seed=1, workers=1).profit
    assert abs(profit.value - dense_reserved_solution(system, POLICY)[0]) < 4 * profit.standard_error


@pytest.mark.slow
@pytest.mark.parametrize("stopped", STOPPED, ids="+".join)
def test_storm_agrees_on_a_stopped_server(stopped, tmp_path):
    stormpy = pytest.importorskip("stormpy", reason="Storm is not installed")
    remansim.export(reserved(stopped), POLICY, out=tmp_path)
    program = stormpy.parse_prism_program(str(tmp_path / "plant.sm"), prism_compatibility=True)
    queries = stormpy.parse_properties((tmp_path / "plant.props").read_text(), program)
    model = stormpy.build_model(program, queries)
    income, cost = (stormpy.model_checking(model, query).get_value(model.initial_states[0]) for query in queries)
    profit, _ = dense_reserved_solution(reserved(stopped), POLICY)
    assert income - cost == pytest.approx(profit, abs=1e-5 * (income + cost))
