"""Distributions whose parameters give a mean of their own, with a rate beside them and without."""

import pytest
from reference import DATA, SMALL
from scipy import stats

import remansim

BOUNDS = DATA / "faults" / "uniform_bounds.toml"
SHORT = {"seed": 1, "workers": 1, "replications": 3, "horizon": 50, "warmup": 5}
TWO_PHASES = {"name": "hyperexponential", "chances": [0.75, 0.25], "means": [2, 10]}
WITH_MEANS = [
    ("uniform(4, 12)", 8),
    ("triangular(1, 2, 9)", 4),
    (TWO_PHASES, 4),
    ({"name": "phase_type", "start": [1, 0], "rates": [[-0.5, 0.25], [0, -0.1]]}, 2 + 10 / 2),
    ({"name": "scipy", "family": "gamma", "parameters": [2, 0, 3]}, 6),
    (stats.randint(2, 5), 3),
    (stats.rv_histogram(([1, 3], [0, 4, 8]), density=False), 5),
]


def queue(distribution, **clock):
    return {
        "stocks": {"line": {"holding_cost": 1}},
        "arrivals": {"jobs": {"rate": 0.1, "gives": {"line": 1}}},
        "stations": {"m": {"distribution": distribution, "takes": {"line": 1}, **clock}},
    }


def warnings_of(distribution, **clock):
    network = remansim.Network(queue(distribution, **clock))
    return network.clock_warnings(network.policy)


@pytest.mark.parametrize(("distribution", "mean"), [*WITH_MEANS, ([4, 8, 12], 8)])
def test_a_rate_that_contradicts_the_mean_is_warned_of(distribution, mean):
    (warning,) = warnings_of(distribution, rate=2)
    assert f"a mean of {mean:g}, but" in warning
    assert "written_mean" not in warning
    assert warnings_of(distribution, mean_time=mean) == warnings_of(distribution, rate=round(1 / mean, 3)) == []


@pytest.mark.parametrize(("distribution", "mean"), WITH_MEANS)
def test_with_no_rate_the_parameters_give_the_mean(distribution, mean):
    network, plant = remansim.Network(queue(distribution)), remansim.load_scenario("example1").to_dict()
    assert network.mean_times(network.policy)["m"] == pytest.approx(mean)
    plant["refurbishing"] = {"unit_cost": 1, "distribution": distribution}
    del plant["format"], plant["name"]
    sections = {name: plant[name] for name in remansim.System.model_fields}
    assert remansim.System(**sections).symbols.mu1 == pytest.approx(1 / mean)


@pytest.mark.parametrize(
    "shape",
    ["uniform(0, 2)", "triangular(0.5, 1, 1.5)", "erlang(3)", "hyperexponential(cv=2)", stats.pareto(3)],
)
def test_a_shape_alone_is_not_warned_of(shape):
    assert warnings_of(shape, mean_time=5) == []


def test_a_shape_alone_needs_a_rate():
    with pytest.raises(remansim.InputError, match="needs either a rate or a mean_time"):
        remansim.Network(queue("gamma(cv=0.5)"))


def test_phases_with_no_rate_wait_as_pollaczek_and_khinchine_say():
    second_moment = 2 * (0.75 * 2**2 + 0.25 * 10**2)
    result = remansim.evaluate(queue(TWO_PHASES))
    assert (result.metrics["line.wait"], result.warnings) == (pytest.approx(0.1 * second_moment / (2 * 0.6)), [])


@pytest.mark.slow
def test_the_bounds_give_the_wait_only_without_a_mean_time():
    options = {"seed": 1, "workers": 1, "engine": "fast"}
    for changes, mean in (({}, 1), ({"m.mean_time": None}, 8)):
        result = remansim.simulate(remansim.load_scenario(BOUNDS, **changes), **options)
        wait, second_moment = result.metrics["line.wait"], mean**2 * (1 + 1 / 12)
        assert abs(wait.value - 0.1 * second_moment / (2 * (1 - 0.1 * mean))) < 4 * wait.standard_error
        assert len(result.warnings) == (1 if mean == 1 else 0)


def _check(scenario, policy, folder):
    header, row = ("R,S1,S2,p1,p2,", "2,2,4,46.82,53.45,") if policy else ("", "")
    (folder / "claims.csv").write_text(f"name,{header}profit\na,{row}1\n")
    return remansim.check(folder / "claims.csv", scenario, workers=1)


CALLS = {
    "evaluate": lambda case, policy, _: remansim.evaluate(case, policy),
    "simulate": lambda case, policy, _: remansim.simulate(case, policy, **SHORT),
    "validate": lambda case, policy, _: remansim.validate(case, policy, **SHORT),
    "compare": lambda case, policy, _: remansim.compare([case, case], policy, **SHORT),
    "sweep": lambda case, policy, _: remansim.sweep(case, "c1=5" if policy else "jobs.rate=0.2", policy=policy),
    "transient": lambda case, policy, _: remansim.transient(case, policy, horizon=1, replications=3, workers=1),
    "trace": lambda case, policy, _: remansim.trace(case, policy, horizon=5, seed=1),
    "export": lambda case, policy, folder: remansim.export(case, policy, out=folder),
    "check": _check,
}


@pytest.mark.slow
@pytest.mark.parametrize("command", CALLS)
@pytest.mark.parametrize("is_plant", [False, True])
def test_each_command_warns(command, is_plant, tmp_path):
    plant = remansim.load_scenario("example1", **{"refurbishing.distribution": TWO_PHASES})
    case, policy = (plant, SMALL) if is_plant else (queue(TWO_PHASES, rate=1), None)
    with pytest.warns(remansim.RemansimWarning, match="has a mean of 4, but"):
        result = CALLS[command](case, policy, tmp_path)
    assert command == "export" or "has a mean of 4, but" in str(result.to_dict()["warnings"])


def test_a_rate_that_depends_on_the_state_is_judged_roughly():
    assert "about 1" in warnings_of("uniform(low=4, high=12)", rate="1 + 0 * line")[0]
    assert warnings_of("uniform(low=4, high=12)", rate="1 / 8 if line < 3 else 1 / 6") == []
