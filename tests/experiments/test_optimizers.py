import itertools

import numpy as np
import pytest
from reference import dense_solution, random_market

import remansim
from analytic.plant.objective import ExactProfit
from experiments.optimizers import complete
from experiments.optimizers.bee_colony import Colony, bee_colony, fitness
from experiments.optimizers.climb import climb
from experiments.optimizers.continuous import CONTINUOUS_SEARCHES
from experiments.optimizers.noisy import Reading, random_draws, staged_search
from modelling.plant.constraints import broken_constraints
from modelling.plant.policy import MaxLevels
from modelling.region import Gap, Region, ScoredPoint, SearchResult
from validation.paper.problems import problems

TABLE_4 = [f"1-{n}" for n in range(1, 10)]
METHODS = ["auto", "complete", "abc", "simulation", "random"]
CHEAP = {"runs": 2, "cycles": 30, "horizon": 200, "max_events": 1e7, "seed": 1, "workers": 1}


def assert_finds_the_printed_optimum(name, **options):
    problem = problems()[name]
    result, printed = remansim.optimize(problem.system, problem.max_levels, **options), problem.policy("abc")
    assert result.policy.levels == printed.levels
    assert result.policy.prices == pytest.approx(printed.prices, abs=0.02)
    assert result.profit == pytest.approx(float(problem.printed["abc_profit"]), abs=0.01)
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name"),  # complete search of 1-9 is in the benchmarks
    [case for case in itertools.product(["auto", "complete", "abc"], TABLE_4) if case != ("complete", "1-9")],
)
def test_table_4_optima(name, method):
    runs = 10 if problems()[name].method == "complete" else 2
    assert_finds_the_printed_optimum(name, method=method, runs=runs, seed=1)


@pytest.mark.parametrize("name", TABLE_4[:4])
def test_hooke_jeeves_finds_them_too(name):
    result = assert_finds_the_printed_optimum(name, method="complete", price_search="hooke-jeeves", workers=1)
    triples = itertools.product(*(range(top + 1) for top in result.max_levels.levels))
    assert sorted(point.whole for point in result.candidates) == list(triples)


def test_abc_is_seeded_and_reports_its_runs():
    a, b = (remansim.optimize("example1", (3, 3, 3), method="abc", runs=3, cycles=8, seed=4, workers=n) for n in (1, 2))
    assert a.histories == b.histories
    assert all(len(history) == 9 and history == sorted(history) for history in a.histories)
    assert a.profit == pytest.approx(max(a.run_profits))
    assert (a.profit_mean, a.profit_sd) == pytest.approx((np.mean(a.run_profits), np.std(a.run_profits, ddof=1)))
    assert a.profit_sd > 0
    assert len(a.history_frame()) == 27


def test_fitness_is_the_papers():
    assert [fitness(profit) for profit in (-3, 0, 3)] == [0.25, 1, 4]


class Bowl:
    """Peaks at levels (3, 0, 7) and prices (6, 4). The region's p2 ≥ p1 moves that to (5, 5)."""

    region = Region((0, 0, 0), (5, 4, 9), (1.0, 2.0), (8.0, 9.0), (Gap(1, 0, 0.0),))

    def __call__(self, levels, prices):
        assert all(isinstance(n, int) and 0 <= n <= top for n, top in zip(levels, (5, 4, 9), strict=True))
        assert 1 <= prices[0] <= 8
        assert max(2, prices[0]) <= prices[1] <= 9
        return -100 - sum((x - best) ** 2 for x, best in zip((*levels, *prices), (3, -1, 7, 6, 4), strict=True))

    def with_gradient(self, levels, prices):
        return self(levels, prices), [2 * (6 - prices[0]), 2 * (4 - prices[1])]

    def noisy(self, points, effort):
        rng, error = np.random.default_rng([effort, len(points)]), 0.1 / effort**0.5
        return [Reading(self(*point) + rng.normal(0, error), error) for point in points]


@pytest.mark.parametrize(
    ("search", "tolerance"),
    [
        (lambda f: climb(CONTINUOUS_SEARCHES["newton"](f, f.region)), 1e-5),
        (lambda f: climb(CONTINUOUS_SEARCHES["hooke-jeeves"](f, f.region)), 1e-5),
        (lambda f: bee_colony(f, f.region, Colony(), 1), 0.2),
        (lambda f: staged_search(f.noisy, f.region, 1, 1e6, 2e-5), 0.2),
    ],
    ids=["newton", "hooke-jeeves", "abc", "staged"],
)
def test_optimisers_need_only_an_objective_and_never_leave_the_region(search, tolerance):
    best = search(Bowl()).best
    assert best.whole == (3, 0, 7)
    assert best.continuous == pytest.approx((5, 5), abs=tolerance)


class Valley:
    """A tilted quadratic with a known peak, in any number of decisions. The best continuous ones follow the whole."""

    def __init__(self, wholes, reals):
        self.region = Region((-2, 3, 1, 0)[:wholes], (4, 6, 3, 2)[:wholes], (-1.0,) * reals, (3.0,) * reals)
        self.whole, self.continuous = (-1, 6, 2, 0)[:wholes], (0.5, 2.0, 1.0, 0.0, 1.5, 2.5)[:reals]
        self.bend = np.eye(reals) + 0.3

    def with_gradient(self, whole, continuous):
        assert all(type(n) is int and n in values for n, values in zip(whole, self.region.ranges, strict=True))
        assert all(-1 <= x <= 3 for x in continuous)
        steps = np.subtract(whole, self.whole)
        away = np.subtract(continuous, self.continuous) - 0.1 * steps.sum()
        return float(100 - steps @ steps - away @ self.bend @ away), (-2 * self.bend @ away).tolist()

    def __call__(self, whole, continuous):
        return self.with_gradient(whole, continuous)[0]

    def noisy(self, points, effort):
        rng, error = np.random.default_rng([effort, len(points)]), 0.03 / effort**0.5
        return [Reading(self(*point) + rng.normal(0, error), error) for point in points]


def search_completely(f, inner):
    parts = [complete.search_all(inner(f, part)) for part in complete.split(f.region)]
    found = complete.finish(inner(f, f.region), parts)
    assert sorted(point.whole for point in found.ranking) == list(itertools.product(*f.region.ranges))
    return found


SEARCHES = {
    "newton": (lambda f: climb(CONTINUOUS_SEARCHES["newton"](f, f.region)), 1e-5),
    "hooke-jeeves": (lambda f: climb(CONTINUOUS_SEARCHES["hooke-jeeves"](f, f.region)), 1e-5),
    "complete": (lambda f: search_completely(f, CONTINUOUS_SEARCHES["newton"]), 1e-5),
    "abc": (lambda f: bee_colony(f, f.region, Colony(20, 120), 1), 0.05),
    "staged": (lambda f: staged_search(f.noisy, f.region, 1, 1e6, 5e-5), 0.1),
}
SHAPES = [*itertools.product((0, 1, 2, 4), (0, 1, 3)), (1, 6)]


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize(("wholes", "reals"), SHAPES)
def test_any_number_of_decisions(name, wholes, reals):
    valley, (search, tolerance) = Valley(wholes, reals), SEARCHES[name]
    best = search(valley).best
    assert best.whole == valley.whole
    assert best.continuous == pytest.approx(valley.continuous, abs=tolerance)


@pytest.mark.parametrize(("wholes", "reals"), SHAPES)
def test_random_draws_cover_any_number_of_decisions(wholes, reals):
    valley = Valley(wholes, reals)
    drawn = random_draws(valley.noisy, valley.region, 400, 1).ranking
    assert [{point.whole[axis] for point in drawn} for axis in range(wholes)] == list(map(set, valley.region.ranges))
    assert valley(*drawn[0].point) > max(valley(*point.point) for point in drawn) - 0.2


def test_the_work_of_a_complete_search_is_the_sum_over_its_chains():
    region = Region((2, -1, 0), (5, 1, 3), capacities=(0, 2))
    assert (region.states((4, 1, 2)), region.total_states) == (5 * 3, (3 + 4 + 5 + 6) * 3 * (1 + 2 + 3 + 4))


def test_random_draws_are_uniform_on_the_region():
    drawn = random_draws(Bowl().noisy, Bowl.region, 4000, 1).ranking
    share = np.mean([point.continuous[0] < 2 for point in drawn])
    assert share == pytest.approx(7 / 31, abs=4 * np.sqrt(0.175 / 4000))
    assert {point.whole[1] for point in drawn} == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("method", METHODS)
def test_every_profit_negative(method, example1):
    system = example1.replace(p3=30, cd=200, h2=90, h3=90)
    best = remansim.optimize(system, (2, 2, 2), method="complete").profit
    result = remansim.optimize(system, (2, 2, 2), method=method, **CHEAP)
    assert not broken_constraints(system, result.policy)
    assert best < 0
    assert remansim.evaluate(system, result.policy).profit == pytest.approx(
        best, rel=0.15 if method == "random" else 0.01
    )


@pytest.fixture(
    scope="module",
    params=[{"p1_min": 50, "p2_max": 50}, {"p1_max": 500, "p2_max": 500, "r": 0}, {"p1_min": 40, "p1_max": 40}],
    ids=["one point", "past zero demand", "fixed p1"],
)
def awkward(request):
    """A system, and the dense solver's profits on a grid of its feasible policies within (2, 0, 2)."""
    system = remansim.load_scenario("example1", **request.param).system
    s = system.symbols
    top2 = min(s.p2_max, s.alpha2 / s.beta2)
    grid1 = set(np.linspace(max(s.p1_min, s.c1 + s.p3), min(s.p1_max, s.alpha1 / s.beta1, top2), 12))
    prices = [(p1, p2) for p1 in grid1 for p2 in set(np.linspace(max(p1, s.p2_min, s.c2 + s.p3), top2, 12))]
    policies = [remansim.Policy(R, 0, S2, *pair) for R in range(3) for S2 in range(3) for pair in prices]
    return system, np.array([dense_solution(system, policy)[0] for policy in policies])


@pytest.mark.parametrize("method", METHODS)
def test_awkward_regions(method, awkward):
    """Exact methods match or beat the grid. Simulated ones beat nine in ten of its policies."""
    system, on_grid = awkward
    result = remansim.optimize(system, (2, 0, 2), method=method, **CHEAP)
    assert not broken_constraints(system, result.policy)
    to_beat = np.quantile(on_grid, 0.9, method="lower") if method in ("simulation", "random") else on_grid.max()
    assert dense_solution(system, result.policy)[0] >= to_beat - 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("changes", [{"c1": 70}, {"c2": 100}, {"p1_min": 60, "p2_max": 50}, {"beta1": 3}])
def test_no_feasible_policy(method, changes, example1):
    with pytest.raises(remansim.InputError, match="No policy is feasible"):
        remansim.optimize(example1.replace(**changes), (2, 2, 2), method=method)


@pytest.mark.slow
def test_complete_search_beats_a_grid_and_auto_matches_it():
    rng = np.random.default_rng(6)
    for _ in range(12):
        system = random_market(rng)
        full, auto = (remansim.optimize(system, (3, 3, 3), method=m) for m in ("complete", "auto"))
        region, profit = system.region(MaxLevels(3, 3, 3)), ExactProfit(system)
        grid = {region.at(shares) for shares in itertools.product(np.linspace(0, 1, 7), repeat=2)}
        on_grid = max(profit(point.whole, prices) for point in full.candidates for prices in grid)
        assert full.profit >= on_grid - 1e-7
        assert auto.profit == pytest.approx(full.profit, abs=1e-6)


@pytest.mark.slow
def test_the_simulation_optimiser_sees_no_exact_value_and_rescores_its_winner(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("analytic.plant.chain.Chain.generator", lambda *_: pytest.fail("the chain was solved"))
        result = remansim.optimize("example1", (20, 20, 20), method="simulation", seed=1, workers=1)
    exact = remansim.evaluate("example1", result.policy).profit
    assert exact > 468.03 * (1 - 0.0025)
    assert result.score.seed != result.seed
    assert abs(result.profit - exact) < 4 * result.score.profit.standard_error


def test_the_literal_method_makes_250_draws():
    result = remansim.optimize("example1", (20, 20, 20), method="random", horizon=100, seed=1)
    assert result.evaluations == len(result.candidate_frame()) == 250


def test_a_close_rival_of_a_large_winner_is_searched_finely():
    """The rough search has left the true winner just short of its peak."""

    class Sharp:
        def with_gradient(self, whole, continuous):
            away = continuous[0] - 0.5
            return 800 + 1e-3 * (whole[0] - 4000) - 1e6 * away**2, [-2e6 * away]

    search = CONTINUOUS_SEARCHES["newton"](Sharp(), Region((4000,), (4001,), (0.0,), (1.0,), capacities=(0,)))
    rough = [ScoredPoint((4000,), (0.5,), 800.0), ScoredPoint((4001,), (0.50005,), 800.001 - 0.0025)]
    best = complete.finish(search, [SearchResult(rough, 2)]).best
    assert (best.whole, best.value) == ((4001,), pytest.approx(800.001, abs=1e-8))
