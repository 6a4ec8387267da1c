"""Reserved work, other distributions, seasons and a chosen purchase price."""

import itertools
import math

import numpy as np
import pytest
from reference import BEST, ENGINES, SMALL, long_run, random_case, reference_cases, same_path, tallies_of
from scipy import integrate, stats

import remansim
from analytic.plant.objective import ExactProfit
from modelling.distributions import Distribution
from modelling.plant.constraints import broken_constraints
from modelling.plant.names import CLOCKS
from remansim import InputError, Policy
from sim.plant.events import EVENTS
from sim.plant.simulator import PlantSimulator

HISTOGRAM = stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)
# Each shape beside the same one in SciPy, or beside its equally likely values.
SHAPES = [
    ("exponential", stats.expon()),
    ("deterministic", [1]),
    ("erlang(3)", stats.gamma(3)),
    ({"name": "gamma", "cv": 2}, stats.gamma(0.25)),
    ("Lognormal(cv=0.8)", stats.lognorm(math.sqrt(math.log(1.64)))),
    ("weibull(shape=1.7)", stats.weibull_min(1.7)),
    ("uniform(1, 4)", stats.uniform(1, 3)),
    ("triangular(1, 2, 7)", stats.triang(1 / 6, 1, 6)),
    ([0, 2, 2, 9], [0, 2, 2, 9]),
    (stats.pareto(4, scale=7), stats.pareto(4)),
    (HISTOGRAM, HISTOGRAM),
]


@pytest.mark.parametrize(("system", "policy", "profit"), list(reference_cases("profit_reserved")))
def test_reserved_reference_values(system, policy, profit):
    reserved = system.replace(work_in_process="reserved")
    assert remansim.evaluate(reserved, policy).profit == pytest.approx(profit, abs=1e-6)
    assert ExactProfit(reserved)(policy.levels, policy.prices) == pytest.approx(profit, abs=1e-6)
    assert remansim.validate(reserved, policy, engine="fast", confidence=0.999, seed=1).verdict == "agrees"


def test_the_optimisers_reserved_profit_is_the_chains_on_random_systems():
    rng = np.random.default_rng(8)
    for _ in range(40):
        system, policy = random_case(rng, decades=0.7, zeros=0.2)
        system = system.replace(work_in_process="reserved")
        assert ExactProfit(system)(policy.levels, policy.prices) == pytest.approx(
            remansim.evaluate(system, policy).profit
        )


@pytest.mark.parametrize("changes", [{}, {"mu2": 0, "alpha2": 0, "beta2": 0}], ids=["usual", "several closed classes"])
def test_reserved_works_with_the_exact_optimisers(changes, example1):
    system = example1.replace(work_in_process="reserved", **changes)
    found = [remansim.optimize(system, (3, 3, 3), method=m, runs=2, seed=1).profit for m in ("auto", "complete", "abc")]
    assert found == pytest.approx([found[1]] * 3, abs=0.01)
    assert found[1] >= remansim.evaluate(system, (3, 3, 3, 43, 53)).profit


def mg1k(arrival, rate, shape, capacity):
    """The time-average number in an M/G/1/K queue, from its chain at departures."""

    def arrivals_in_a_job(n):
        if isinstance(shape, list):
            return stats.poisson.pmf(n, arrival / rate * np.divide(shape, np.mean(shape))).mean()
        mean = shape.mean()
        return integrate.quad(lambda u: stats.poisson.pmf(n, arrival / rate * shape.ppf(u) / mean), 0, 1)[0]

    chances, step = [arrivals_in_a_job(n) for n in range(capacity)], np.zeros((capacity, capacity))
    for left in range(capacity):
        first = max(left - 1, 0)
        step[left, first:-1] = chances[: capacity - 1 - first]
        step[left, -1] = 1 - step[left].sum()
    left_behind = long_run(step - np.diag(step.diagonal()), 0)
    shares = left_behind / (left_behind[0] + arrival / rate)
    return np.append(shares, 1 - shares.sum())


@pytest.mark.parametrize(("given", "shape"), SHAPES, ids=range(len(SHAPES)))
def test_without_returns_stock_2_is_an_mg1k_queue(given, shape, example1):
    system = example1.replace(**{"r": 0, "manufacturing.distribution": given})
    result = remansim.simulate(system, (0, 0, 3, 60, 60), engine="fast", replications=40, seed=1, workers=1)
    for simulated, expected in zip(result.distributions["stock_2"], mg1k(8, 10, shape, 3)[::-1], strict=True):
        assert abs(simulated.value - expected) < 4.5 * simulated.standard_error


def test_engines_follow_one_path_whatever_the_clocks():
    rng = np.random.default_rng(9)
    for seed in range(60):
        system, policy = random_case(rng, zeros=0.1)
        changes = {f"{clock}.distribution": SHAPES[rng.integers(len(SHAPES))][0] for clock in CLOCKS}
        changes[f"{CLOCKS[seed % 3]}.seasons"] = {"durations": [1, 2.5, 1], "factors": [0, 3, 0.5]}
        system = system.replace(work_in_process=("shared", "reserved")[seed % 2], **changes)
        same_path(system, policy, policy.levels, seed, [9.0, 80.0])


@pytest.mark.parametrize("rule", ["shared", "reserved"])
def test_engines_break_ties_alike(rule, example1):
    rng, clockwork = np.random.default_rng(10), {f"{clock}.distribution": "deterministic" for clock in CLOCKS}
    for seed in range(30):
        rates = dict(zip(("r", "alpha1", "alpha2", "mu1", "mu2", "mu3"), rng.choice([1, 2, 4, 10], 6), strict=True))
        system = example1.replace(work_in_process=rule, beta1=0, beta2=0, **rates, **clockwork)
        same_path(system, Policy(*rng.integers(0, 4, 3), 40, 50), (0, 0, 0), seed, [4.0, 30.0])


@pytest.mark.parametrize("engine", ENGINES)
def test_the_order_of_simultaneous_events(engine, example1):
    """At time 1 everything rings. The return finds its stock full, the customers come before the goods,
    and refurbishing takes the only return from remanufacturing."""
    rates = dict.fromkeys(("r", "alpha1", "alpha2", "mu1", "mu2", "mu3"), 1)
    system = example1.replace(
        beta1=0, beta2=0, **rates, **{f"{clock}.distribution": "deterministic" for clock in CLOCKS}
    )
    before, at = tallies_of(
        (1, 1, 1), PlantSimulator(system, Policy(1, 1, 1, 40, 50), 0, engine, (1, 0, 0)).observe(0, 0, [1.0, 1.5])
    ).counts
    assert not before.any()
    assert list(itertools.compress(EVENTS, at)) == [
        "return disposed of",
        "lost sale 1",
        "lost sale 2",
        "refurbished",
        "manufactured",
    ]


def test_seasons_give_the_expected_counts(example1):
    seasons = {
        "returns.seasons": {"durations": [1, 2, 1], "factors": [2, 0, 0.5]},
        "demand2.seasons": {"period": 2, "factors": [3, 1]},
    }
    trial = PlantSimulator(example1.replace(**seasons), Policy(2, 2, 2, 40, 50), 1)
    counts = trial.observe(0, 0, np.arange(1.0, 8001))[:, 1:10].reshape(2000, 4, 9).sum(axis=0)
    for first, expected in ((0, [30, 0, 0, 7.5]), (2, [8] * 4), (4, [30, 10, 30, 10])):
        means = 2000 * np.array(expected)
        assert np.all(np.abs(counts[:, first : first + 2].sum(axis=1) - means) <= 4 * np.sqrt(means))


def test_run_lengths_keep_to_whole_cycles(example1):
    system = example1.replace(**{"demand1.seasons": {"period": 52, "factors": [1.5, 0.5]}})
    result = remansim.simulate(system, SMALL, engine="fast", seed=1)
    assert (result.plan.horizon, result.warmup, result.warnings) == (1040, 104, [])
    with pytest.warns(remansim.RemansimWarning, match="not whole cycles"):
        remansim.simulate(system, SMALL, engine="fast", horizon=60)


@pytest.mark.parametrize(
    "line", ["evaluate", "validate", "simulate --control-variates", "sweep --vary c1=1,2 --method exact"]
)
def test_the_failed_assumption_is_named(line, cli):
    command, *options = line.split()
    done = cli(f"{command} example1 --policy 2,2,4,40,50 --set refurbishing.distribution=gamma(cv=0.6)", *options)
    assert done.code == 2
    assert "refurbishing.distribution is gamma, not exponential" in done.err


@pytest.mark.slow
def test_exact_optimisers_refuse_and_auto_simulates(example1):
    other = example1.replace(**{"returns.distribution": "gamma(shape=2.5)"})
    for method in ("complete", "abc"):
        with pytest.raises(InputError, match=r"returns\.distribution"):
            remansim.optimize(other, (2, 2, 5), method=method)
    system = example1.replace(**{"returns.seasons": {"period": 2, "factors": [1, 1]}})
    result = remansim.optimize(system, (2, 2, 5), max_events=2e8, seed=1)
    assert result.method == "simulation"
    assert remansim.evaluate(example1, result.policy).profit > 0.99 * 280.03


def test_shapes_can_be_swept_and_saved(cli):
    line = "sweep example1 --policy 2,2,4,46.82,53.45 --horizon 200 --seed 1 --json --vary"
    by_name = cli(line, "manufacturing.distribution=deterministic,uniform(0,2),gamma(cv=2)").json
    by_cv = cli(
        line, "manufacturing.distribution.cv=0.1,2", "--set", "manufacturing.distribution=gamma(1)", "--out", "a"
    ).json
    assert by_name["method"] == by_cv["method"] == "simulation"
    assert by_name["rows"][2]["profit"] == by_cv["rows"][1]["profit"]
    assert cli("rerun a --json").json == by_cv


@pytest.mark.slow
def test_scipy_distributions_in_saved_studies(example1, tmp_path):
    named, own = (example1.replace(**{"returns.distribution": d}) for d in (stats.gamma(a=2, scale=3), HISTOGRAM))
    first = remansim.simulate(named, SMALL, horizon=10, out=tmp_path / "a")
    assert remansim.load_study(tmp_path / "a").rerun().profit == first.profit
    remansim.simulate(own.replace(c1=4), SMALL, horizon=10, out=tmp_path / "b")
    with pytest.raises(InputError, match="Pass it from Python"):
        remansim.load_study(tmp_path / "b").rerun()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("lognormal", "lognormal takes cv"),
        ("lognorml(1)", "Did you mean 'lognormal'"),
        ("erlang(2.5)", "whole number"),
        ("uniform(3, 1)", "low below high"),
        ({"name": "gamma", "sd": 1}, "sd: is not a known key"),
        ([0, 0], "above zero"),
        ([1, -1], "must not be negative"),
        (stats.norm(5), "no negative times"),
        (stats.pareto(0.5), "finite mean"),
        (stats.gamma, "frozen"),
        ({"name": "scipy", "family": "describe", "parameters": []}, "not a distribution"),
        (3, "must be a name"),
    ],
)
def test_bad_distributions(given, message):
    with pytest.raises(InputError, match=message):
        Distribution.read(given)


@pytest.fixture
def market(example1):
    """r = 5 + 2·p3, which is example 1 at its own p3 = 5."""
    return example1.replace(**{"r": 5, "returns.slope": 2, "p3_min": -10, "p3_max": 20})


def test_the_purchase_price_drives_the_return_rate(market, example1):
    assert remansim.evaluate(market, BEST).profit == pytest.approx(468.031399)
    same = example1.replace(r=11, p3=3)
    assert remansim.evaluate(market, (*BEST, 3)).metrics == remansim.evaluate(same, BEST).metrics
    assert (
        remansim.simulate(market, (*BEST, 3), horizon=9, seed=1).profit
        == remansim.simulate(same, BEST, horizon=9, seed=1).profit
    )


@pytest.mark.slow
def test_optimisers_choose_the_purchase_price(market, example1):
    on_grid = max(
        remansim.optimize(example1.replace(r=5 + 2 * p3, p3=p3), (4, 4, 4)).profit for p3 in np.arange(0, 6, 0.25)
    )
    for options, slack in (
        ({"method": "auto"}, 0),
        ({"method": "complete", "price_search": "hooke-jeeves"}, 0),
        ({"method": "abc", "runs": 2}, 0.05),
        ({"method": "simulation", "max_events": 1e8}, 1),
    ):
        policy = remansim.optimize(market, (4, 4, 4), seed=1, **options).policy
        assert not broken_constraints(market, policy)
        assert on_grid - slack <= remansim.evaluate(market, policy).profit <= on_grid + 0.5
