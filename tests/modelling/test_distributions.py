"""SciPy's distributions as clocks, as keys of saved work and as values of a sweep."""

import numpy as np
import pytest
from reference import SMALL
from scipy import stats

import remansim
from modelling.distributions import Distribution

QUICK = {"engine": "fast", "horizon": 20, "warmup": 5, "replications": 3, "seed": 1}


class Power(stats.rv_continuous):
    def _cdf(self, x):
        return x**2

    def _ppf(self, q):
        return q**0.5


def returns_as(distribution):
    return remansim.load_scenario("example1", **{"returns.distribution": distribution})


def discrete(last):
    return stats.rv_discrete(values=([1, 2, last], [0.5, 0.495, 0.005]))


def histogram(last):
    return stats.rv_histogram(([995, 5], [0, 1, last]), density=False)


@pytest.mark.slow
@pytest.mark.parametrize("make", [discrete, histogram, lambda last: discrete(3)(loc=last)])
def test_saved_work_is_reused_only_for_the_same_distribution(make, tmp_path):
    first = remansim.simulate(returns_as(make(3)), SMALL, out=tmp_path, **QUICK)
    assert remansim.simulate(returns_as(make(3)), SMALL, out=tmp_path, **QUICK).profit == first.profit
    with pytest.raises(remansim.InputError, match="different study"):
        remansim.simulate(returns_as(make(900)), SMALL, out=tmp_path, **QUICK)


@pytest.mark.slow
def test_an_object_that_cannot_be_read_matches_only_itself(tmp_path):
    plant = returns_as(Power(a=0, b=1))
    first = remansim.simulate(plant, SMALL, out=tmp_path, **QUICK)
    assert remansim.simulate(plant, SMALL, out=tmp_path, **QUICK).profit == first.profit
    with pytest.raises(remansim.InputError, match="different study"):
        remansim.simulate(returns_as(Power(a=0, b=1)), SMALL, out=tmp_path, **QUICK)


@pytest.mark.parametrize(("mean", "sd", "top"), [(5, 2, np.inf), (0.7, 0.3, np.inf), (0.7, 0.3, 4), (0, 1, np.inf)])
def test_a_normal_cut_at_zero_runs_and_is_saved(mean, sd, top, tmp_path):
    normal = stats.truncnorm(-mean / sd, top, mean, sd)
    times = Distribution.read(normal).sampler(np.random.default_rng(1))(20_000)
    assert stats.kstest(times * normal.mean(), normal.cdf).pvalue > 0.001
    first = remansim.simulate(returns_as(normal), SMALL, out=tmp_path, **QUICK)
    assert remansim.load_study(tmp_path).rerun().profit == first.profit


def test_an_infinite_bound_can_be_typed():
    typed = returns_as('{name = "scipy", family = "truncnorm", parameters = [-2.5, inf, 5, 2]}')
    assert typed.system == returns_as(stats.truncnorm(-2.5, np.inf, 5, 2)).system


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("returns.distribution", [stats.gamma(2), {"name": "lognormal", "cv": 1}, np.array([1, 4]), "erlang(3)"]),
        ("returns.seasons", [{"period": 5, "factors": [1, 2]}, {"period": 5, "factors": [2, 0]}]),
    ],
)
def test_a_sweep_takes_whatever_a_scenario_takes(key, values, tmp_path):
    result = remansim.sweep("example1", {key: values}, policy=SMALL, out=tmp_path, **QUICK)
    alone = [remansim.simulate(remansim.load_scenario("example1", **{key: v}), SMALL, **QUICK) for v in values]
    assert [row["profit"] for row in result.rows] == [run.profit.value for run in alone]
    assert len({row[key] for row in result.rows}) == len(values)
    assert remansim.load_study(tmp_path).rerun().rows == result.rows


@pytest.mark.parametrize(
    ("given", "variance", "skewness"),
    [
        ("exponential", 1, 2),
        ("erlang(4)", 1 / 4, 1),
        ("lognormal(2)", 4, 14),
        ("weibull(0.5)", 5, 74 / 5**1.5),
        ("uniform(1, 3)", 1 / 12, 0),
        ("triangular(0, 0, 3)", 1 / 2, 2 * 2**0.5 / 5),
        ([0, 0, 0, 8], 3, 2 / 3**0.5),
        (stats.pareto(1.5), np.inf, np.nan),
    ],
)
def test_variance_and_skewness(given, variance, skewness):
    assert Distribution.read(given).variance_and_skewness == pytest.approx((variance, skewness), nan_ok=True)


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ({"name": "Phase-type", "start": [1, 0, 0], "rates": [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]}, stats.gamma(3)),
        (
            {"name": "phase type", "start": [0.4, 0.6], "rates": [[-5, 4], [8, -9]]},
            stats.expon(),
        ),  # each ends at rate 1
        ("hyperexponential(cv=1)", stats.expon()),
    ],
)
def test_times_in_phases_have_the_right_distribution(given, same):
    shape = Distribution.read(given)
    assert stats.kstest(shape.sampler(np.random.default_rng(1))(20_000) * same.mean(), same.cdf).pvalue > 0.001
    assert shape.variance_and_skewness == pytest.approx((same.var() / same.mean() ** 2, same.stats("s")))


@pytest.mark.parametrize("cv", [1.5, 100])
def test_a_hyperexponential_has_its_coefficient_of_variation(cv):
    assert Distribution.read(f"hyperexponential({cv})").variance_and_skewness[0] == pytest.approx(cv**2)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("hyperexponential(cv=0.5)", "at least 1"),
        ({"name": "hyperexponential", "chances": [0.5, 0.6], "means": [1, 2]}, "add up to 1, not 1.1"),
        ({"name": "hyperexponential", "chances": [0.5, 0.5], "means": [1]}, "one for each chance"),
        ({"name": "phase_type", "start": [1, 0], "rates": [[-1, 1]]}, "2 rows of 2"),
        ({"name": "phase_type", "start": [1], "rates": [[1]]}, "negative diagonal"),
        ({"name": "phase_type", "start": [1, 0], "rates": [[-1, 1], [1, -1]]}, "reach the end"),
        ({"name": "phase_type", "start": [1, 0], "rates": [[-1, 1], [1, -1.000001]]}, "within 1,000 jumps"),
    ],
)
def test_phases_that_make_no_distribution(given, cause):
    with pytest.raises(remansim.InputError, match=cause):
        Distribution.read(given)
