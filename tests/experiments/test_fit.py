"""`fit`, clocks that name a log, and input uncertainty."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import remansim
from experiments.statistics import families
from experiments.statistics.fitting import Sample
from modelling.distributions import Distribution
from modelling.logs import patterns
from modelling.reading.toml_text import parse_toml


def drawn(law, count, seed=1):
    return law.rvs(count, random_state=np.random.default_rng(seed))


def by_name(result):
    return {own["name"]: own for own in result.fits}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_the_estimates_are_scipys(unit):
    times = drawn(stats.gamma(2.6), 400) * unit
    fits = by_name(result := remansim.fit(times))
    assert (result.count, result.mean) == (400, pytest.approx(times.mean()))
    for name, family in {
        "gamma": stats.gamma,
        "lognormal": stats.lognorm,
        "weibull": stats.weibull_min,
        "exponential": stats.expon,
    }.items():
        law = family(*family.fit(times / unit, floc=0))
        assert (fits[name]["mean"] / unit, fits[name]["cv"]) == pytest.approx(
            (law.mean(), law.std() / law.mean()), rel=1e-4
        )
        assert fits[name]["log_likelihood"] == pytest.approx(
            law.logpdf(times / unit).sum() - 400 * np.log(unit), abs=1e-3
        )
    assert [own["aic"] for own in result.fits] == sorted(own["aic"] for own in result.fits)


@pytest.mark.parametrize(
    ("spec", "best"),
    [
        ("exponential", "exponential"),
        ("lognormal(0.8)", "lognormal"),
        ("weibull(3)", "weibull"),
        ("gamma(1.6)", "gamma"),
        ("erlang(4)", "erlang"),
        ("uniform(1, 3)", "uniform"),
        ("triangular(1, 2, 6)", "triangular"),
        ("hyperexponential(2.5)", "hyperexponential"),
        ("deterministic", "deterministic"),
    ],
)
def test_each_family_is_found_and_its_lines_draw_like_times(spec, best):
    times = 7 * Distribution.read(spec).sampler(np.random.default_rng(1))(5000)
    result = remansim.fit(times)
    assert (result.best, result.warnings) == (best, [])
    pasted = parse_toml("\n".join(re.findall(r"(?m)^    (\w+ = .*)", str(result))[:2]))
    again = Distribution.read(pasted["distribution"]).sampler(np.random.default_rng(2))(5000) / pasted["rate"]
    assert stats.ks_2samp(times.round(4), again.round(4)).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "censored"), [(0, False), (0.5, False), (0, True)], ids=["plain", "rounded", "unfinished"]
)
def test_the_test_of_fit_rejects_the_true_family_as_often_as_it_says(step, censored):
    rng, p_values = np.random.default_rng(1), []
    for _ in range(150):
        times, limits = rng.weibull(1.5, 300) * 2, rng.exponential(6 if censored else 1e9, 300)
        seen = np.round(times / step) * step if step else np.minimum(times, limits)
        sample, family = Sample(seen, limits < times, step), families.usual_families(0.7, 0, 9)[3]
        with np.errstate(all="ignore"):
            p_values.append(sample._fitted(family, *sample._best(family)).p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_unfinished_jobs():
    times, limits = drawn(stats.expon(0, 5), 2000), drawn(stats.uniform(0, 30), 2000, 2)
    result = remansim.fit(pd.DataFrame({"hours": np.minimum(times, limits), "censored": 1 * (limits < times)}))
    assert by_name(result)["exponential"]["mean"] == pytest.approx(
        np.minimum(times, limits).sum() / (times <= limits).sum(), rel=1e-4
    )
    low, high = result.found["mean_interval"]
    assert abs(result.mean - 5) < high - low < 0.6
    assert np.minimum(times, limits).mean() < low


def test_when_nothing_fits_it_says_so_and_two_peaks_get_phases():
    peaks = np.random.default_rng(1).permutation([*drawn(stats.norm(5, 0.2), 300), *drawn(stats.norm(20, 0.2), 300)])
    result = remansim.fit(peaks)
    assert (result.best, "No family fits" in result.warnings[0]) == (None, True)
    assert np.mean(result.clock["distribution"]) == pytest.approx(peaks.mean(), rel=2e-3)
    smooth = np.random.default_rng(1).permutation(
        [*drawn(stats.gamma(4, 0, 1), 900), *drawn(stats.gamma(6, 0, 5), 300)]
    )
    result = remansim.fit(smooth)
    model = remansim.load_scenario("queue", c=1, arrival_rate=0.05, **{f"desk.{k}": v for k, v in result.clock.items()})
    fit = by_name(result)[result.best]
    waiting = 0.05 * fit["mean"] ** 2 * (1 + fit["cv"] ** 2) / 2 / (1 - 0.05 * fit["mean"])
    assert (result.best, remansim.evaluate(model).metrics["line.wait"]) == (
        "phase_type",
        pytest.approx(waiting, rel=1e-4),
    )


def test_trend_and_autocorrelation_are_warned_of():
    noise = drawn(stats.norm(), 501)
    assert any("trend" in text for text in remansim.fit(drawn(stats.expon(), 500) * np.linspace(1, 3, 500)).warnings)
    assert any("autocorrelation" in text for text in remansim.fit(np.exp(noise[1:] + noise[:-1])).warnings)
    assert any("sorted" in text for text in remansim.fit(np.sort(np.exp(noise))).warnings)


def arrivals(is_open, weeks=6, rate=5, seed=1):
    hours = np.sort(np.random.default_rng(seed).uniform(0, 168 * weeks, 168 * weeks * rate))
    stamps = pd.Timestamp("2026-03-02") + pd.to_timedelta(hours[is_open(hours // 24 % 7, hours % 24)], "h")
    return pd.DataFrame({"arrived": stamps.strftime("%d.%m.%Y %H:%M")})


def test_closed_nights_and_weekends_become_seasons():
    result = remansim.fit(arrivals(lambda day, hour: (hour >= 8.5) & (hour < np.where(day < 5, 17, 12)) & (day < 6)))
    clock = result.clock
    assert clock["seasons"]["durations"] == [8.5, *[8.5, 15.5] * 5, 3.5, 36]
    assert np.multiply(clock["seasons"]["factors"], clock["rate"]) == pytest.approx([0, 5] * 6 + [0], abs=1.5)
    assert (result.best, result.found["cv"], result.warnings[1:]) == ("exponential", pytest.approx(1, abs=0.1), [])
    model = {"stocks": {}, "arrivals": {"a": clock}}
    flow = remansim.simulate(model, engine="fast", seed=1, workers=1).metrics["a.flow"]
    assert flow.value == pytest.approx(result.count / (6 * 168), rel=0.05)


@pytest.mark.parametrize("shape", [0.3, 1, 20])
def test_steady_arrivals_get_no_seasons_however_they_bunch(shape):
    moments = [1.77e9 + np.cumsum(drawn(stats.gamma(shape, 0, 900 / shape), 2500, seed)) for seed in range(100)]
    assert sum(len(patterns.pattern_in(own, 1).factors) > 0 for own in moments) <= 3


@pytest.mark.slow
def test_groups_are_fitted_apart_and_the_study_is_saved(cli, tmp_path):
    table = pd.DataFrame(
        {"kind": ["screen", "<b>battery"] * 100 + ["rare"], "minutes": drawn(stats.expon(), 201) * ([1, 9] * 100 + [1])}
    )
    table.to_csv(tmp_path / "log.csv", index=False)
    done = cli("fit log.csv --group kind --json --out a")
    assert {name: own["mean"] for name, own in done.json["groups"].items()} == pytest.approx(
        dict(table[:200].groupby("kind")["minutes"].mean())
    )
    assert ("'rare' has 1" in done.err, "<b>" in (tmp_path / "a" / "report.html").read_text("utf-8")) == (True, False)
    (tmp_path / "log.csv").unlink()
    assert cli("rerun a --json").json == done.json


QUEUE = """
[stocks]
line = {{}}
[arrivals.jobs]
rate = 0.1
gives = {{ line = 1 }}
[stations.desk]
takes = {{ line = 1 }}
{}
"""


@pytest.fixture
def log(tmp_path):
    (folder := tmp_path / "data").mkdir()
    (folder / "log.csv").write_text(
        "job;minutes\n" + "".join(f"{n};{own}\n" for n, own in enumerate(["2,1", "3,4", "5,3"] * 10))
    )
    return folder


def test_a_clock_takes_its_mean_from_a_file_and_the_study_keeps_the_data(cli, log):
    (log / "m.toml").write_text(QUEUE.format('distribution = { file = "log.csv", column = "minutes" }'))
    done = cli("simulate data/m.toml --engine fast --seed 1 --out a")
    assert (
        "30 observed times (log.csv, minutes, in minutes), with a mean of 3.6." in " ".join(done.out.split()),
        "Warning" in done.err,
    ) == (True, False)
    wait = remansim.load_study("a").to_dict()["metrics"]["line.wait"]
    assert abs(wait["value"] - 0.1 * np.mean(np.square([2.1, 3.4, 5.3])) / 2 / 0.64) < 4 * wait["standard_error"]
    (log / "log.csv").unlink()
    assert cli("rerun a").out == done.out
    assert re.search(r"line \d+.*desk.distribution.file: there is no file", cli("simulate data/m.toml").err)


@pytest.mark.slow
def test_a_rate_that_overrides_observed_times_is_shown_and_can_be_dropped(cli, log):
    line = "simulate example1 --policy 16,6,4,35.34,52.14 --engine fast --replications 5 --seed 1 --set"
    times = 'refurbishing.distribution={file="data/log.csv"}'
    done = cli(line, times)
    assert all("mean of 3.6, but its rate makes that 0.05" in " ".join(text.split()) for text in (done.out, done.err))
    done = cli(line, times, "--set", "mu1=observed", "--json")
    assert done.json["system"]["refurbishing"]["rate"] == pytest.approx(1 / 3.6)
    assert (done.json["metrics"]["profit"]["value"] < -500, "observed" in done.err) == (True, False)


@pytest.mark.slow
def test_a_long_log_keeps_its_mean_and_unfinished_jobs_count(tmp_path):
    times = drawn(stats.lognorm(1), 45_678)
    np.savetxt(tmp_path / "long.txt", times)
    shape = Distribution.read({"file": str(tmp_path / "long.txt")})
    assert (shape.observed_mean, shape.count, len(shape.times)) == (
        pytest.approx(times.mean(), rel=1e-9),
        45_678,
        20_000,
    )
    shape = Distribution.read({"name": "empirical", "times": [1, 3, 5], "unfinished": [2]})
    assert shape.observed_mean == pytest.approx(1 / 4 + 3 * 3 / 8 + 5 * 3 / 8)


@pytest.mark.slow
def test_input_uncertainty_is_that_of_the_sample_mean(cli, tmp_path):
    times = drawn(stats.gamma(9, 0, 1 / 3), 60).round(3)
    (tmp_path / "m.toml").write_text(QUEUE.format(f"distribution = {times.tolist()}"))
    done = cli("simulate m.toml --engine fast --seed 1 --horizon 1e5 --input-uncertainty --json --out a").json
    busy, expected = done["metrics"]["desk.busy"], 0.1 * stats.t.ppf(0.975, 59) * stats.sem(times)
    assert (busy["ci_high"] - busy["ci_low"]) / 2 == pytest.approx(expected, rel=0.25)  # 200 resamples give about 7%
    shares = done["input_uncertainty"]["shares"]
    assert shares["jobs.flow"] < 0.01 < 0.9 < shares["desk.busy"]
    assert "owed to having few observed times of desk" in " ".join(cli("report a").out.split())
    assert "no clock has any" in cli("simulate queue --input-uncertainty").err


@pytest.mark.slow
def test_data_that_cannot_rule_out_instability_says_so():
    model = parse_toml(QUEUE.format(f"distribution = {[4, 15] * 12}"))
    result = remansim.simulate(model, engine="fast", horizon=1e5, warmup=1e4, input_uncertainty=True, seed=1, workers=1)
    assert any("resamples of the observations the system is unstable" in text for text in result.warnings)
