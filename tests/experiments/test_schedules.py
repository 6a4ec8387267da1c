"""Schedules, servers that vary, and the exact long run over a cycle."""

import math

import numpy as np
import pytest
from random_models import random_customers, random_model, with_time
from reference import SMALL
from scipy import linalg, optimize

import remansim
from remansim import InputError, Network, load_scenario
from sim.models import simulator_for

pytestmark = pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")
FIXED = {"distribution": "deterministic"}


def desk(schedules, door, station, **more):
    arrivals, stations = {"door": {"gives": {"line": 1}} | door}, {"desk": {"takes": {"line": 1}} | station}
    return Network({"schedules": schedules, "stocks": {"line": {}}, "arrivals": arrivals, "stations": stations} | more)


def totals(model, engine, horizon):
    own = simulator_for(model, model.policy, 1, engine)
    values = own.measure(own.tallies(own.observe(0, 0, [horizon])))
    return {name: float(value[0]) * horizon for name, value in values.items()}


@pytest.mark.parametrize("engine", ["simpy", "fast"])
@pytest.mark.parametrize("unit", [1, 0.1, 3600 / 7])
class TestTheRules:
    def test_a_step_goes_before_an_arrival_at_the_same_time(self, engine, unit):
        """The door is open from 0 to 3 in each cycle of 4, so the arrival at 3 is lost and the one at 4 is not."""
        is_open = {"durations": [3 * unit, unit], "values": [1, 0]}
        model = desk({"open": is_open}, {"mean_time": unit, "when": "open"} | FIXED, {"rate": 9 / unit})
        found = totals(model, engine, 4000.5 * unit)
        assert (found["door.flow"], found["door.lost"]) == pytest.approx((3000, 1000))

    def test_jobs_in_hand_are_finished_when_the_servers_go(self, engine, unit):
        """Three jobs of 5 start at 0. With one server from 2 on, the fourth starts at 5 and the fifth at 10."""
        staff = {"durations": [2 * unit, "unlimited"], "values": [3, 1]}
        station = {"servers": "staff", "mean_time": 5 * unit} | FIXED
        found = totals(desk({"staff": staff}, {"rate": 0}, station).replace(**{"line.start": 5}), engine, 20 * unit)
        assert (found["line.mean"], found["desk.busy"]) == pytest.approx((15 * unit, 25 * unit))

    def test_two_shifts_change_together(self, engine, unit):
        """One step after the other would let a second job start in between."""
        shifts = {name: {"durations": [unit, unit], "values": own} for name, own in {"b": [0, 1], "a": [1, 0]}.items()}
        station = {"servers": "a + b", "mean_time": 100 * unit} | FIXED
        found = totals(desk(shifts, {"rate": 0}, station).replace(**{"line.start": 5}), engine, 10 * unit)
        assert found["desk.busy"] == pytest.approx(10 * unit)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
@pytest.mark.parametrize("length", [0.01, 1, 300])
def test_unlimited_servers_follow_a_schedule_as_their_equation_says(length, unit):
    """In M(t)/M/∞ the mean m obeys m' = λ(t) − m. The measure is its mean over the busy span."""
    demand = {"durations": [length * unit] * 2, "values": [4 / unit, 1 / unit]}
    measures = {"early": f"2 * mean(desk.busy * (demand > {2 / unit}))"}
    model = desk({"demand": demand}, {"rate": "demand"}, {"servers": "unlimited", "mean_time": unit}, measures=measures)
    result = remansim.evaluate(model)
    assert result.metrics["desk.busy"] == pytest.approx(2.5, rel=1e-8)
    assert result.metrics["early"] == pytest.approx(4 - 3 * math.tanh(length / 2) / length, rel=1e-8)
    assert result.residual < 1e-11


@pytest.mark.parametrize("load", [0.1, 0.875, 0.9975])
def test_arrivals_at_fixed_times_give_d_m_1(load):
    waiting = optimize.brentq(lambda root: root - math.exp((root - 1) / load), 0, 1 - 1e-6, xtol=1e-15)
    model = load_scenario(
        "queue", c=1, arrival_rate=load, service_time=1, **{"customers.distribution": "deterministic"}
    )
    found = remansim.evaluate(model).single_queue
    assert [found.L, found.p_wait] == pytest.approx([load / (1 - waiting), waiting], rel=1e-7)


def test_a_rota_against_dense_matrices():
    """A shared station with room for 12, whose servers and arrivals have cycles of 6 and 4."""
    spans = [(2, 1, 1), (2, 3, 3), (2, 1, 3), (2, 3, 1), (2, 1, 3), (2, 3, 3)]  # of length, arrival rate and servers
    steps = []
    for length, rate, servers in spans:
        rates = np.diag([rate] * 12, 1) + np.diag(np.minimum(range(1, 13), servers), -1)
        generator = rates - np.diag(rates.sum(axis=1))
        steps.append(linalg.expm(length * np.block([[generator, np.eye(13)], [np.zeros((13, 26))]]))[:13])
    now, area = np.linalg.matrix_power(np.linalg.multi_dot([step[:, :13] for step in steps]), 4096)[0], 0
    for step in steps:
        now, area = now @ step[:, :13], area + now @ step[:, 13:] @ np.arange(13)
    schedules = {"staff": {"durations": [2, 4], "values": [1, 3]}}
    door = {"rate": 1, "seasons": {"period": 4, "factors": [1, 3]}}
    model = desk(schedules, door, {"servers": "staff", "rate": 1, "work_in_process": "shared"})
    found = remansim.evaluate(model.replace(**{"line.capacity": 12})).metrics
    assert found["line.mean"] == pytest.approx(area / 12, rel=1e-9)
    assert found["desk.utilisation"] == pytest.approx(found["desk.busy"] / (7 / 3))


def test_servers_that_follow_the_line_make_a_birth_and_death_chain():
    station = {"servers": "1 + (line > 3)", "rate": 1, "work_in_process": "shared"}
    weights = np.cumprod([1, *(1.5 / (1 + (n > 3)) for n in range(1, 200))])
    found = remansim.evaluate(desk({}, {"rate": 1.5}, station)).metrics["line.mean"]
    assert found == pytest.approx(weights @ np.arange(200) / weights.sum())


def test_a_schedule_that_ends_leaves_the_long_run_of_its_last_value():
    model = desk({"demand": {"durations": [5e4, "unlimited"], "values": [0.01, 0.5]}}, {"rate": "demand"}, {"rate": 1})
    assert remansim.evaluate(model).metrics["line.mean"] == pytest.approx(0.5)
    simulated = remansim.simulate(model, seed=1)
    assert abs(simulated.metrics["line.mean"].value - 0.5) < 4 * simulated.metrics["line.mean"].standard_error
    assert simulated.warnings == []
    assert "not the long-run values" in " ".join(remansim.simulate(model, warmup=100, seed=1).warnings)


def test_where_the_system_ends_depends_on_the_early_steps():
    """Items come only in the first two units of time and stay, so the stock ends Poisson, cut off at 6."""
    tables = {"schedules": {"rush": {"durations": [2, "unlimited"], "values": [1.5, 0]}}}
    tables |= {"stocks": {"pile": {"capacity": 6}}, "arrivals": {"drop": {"rate": "rush", "gives": {"pile": 1}}}}
    known = [math.exp(-3) * 3**n / math.factorial(n) for n in range(6)]
    assert remansim.evaluate(tables).distributions["pile"] == pytest.approx([*known, 1 - sum(known)])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 13))
@pytest.mark.parametrize("make", [random_model, random_customers])
def test_the_cycle_agrees_with_simulation_on_a_random_model(make, seed):
    model = with_time(make(seed, exact=True), seed, exact=True)
    found = remansim.validate(model, seed=seed, replications=30, horizon=2400, warmup=240, confidence=0.9999)
    assert found.exact.residual <= (1e-10 if make is random_model else 1e-8)  # the bound of quadrature for waits
    if not any("for good" in warning or "closed classes" in warning for warning in found.exact.warnings):
        assert [name for name, own in found.comparisons.items() if own.verdict == "differs"] == []


def test_a_released_model_with_seasons_is_solved_only_where_that_is_asked_for():
    plant = load_scenario("example1", **{"returns.seasons": {"period": 2, "factors": [0.2, 1.8]}})
    assert remansim.validate(plant, SMALL, seed=2).verdict == "agrees"
    assert remansim.sweep(plant, "c1=5,6", policy=SMALL, seed=2).method == "simulation"
    assert remansim.sweep(plant, "c1=5,6", policy=SMALL, method="exact").method == "exact"
    assert remansim.sweep("daily_rota", "night=2,3").method == "exact"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"staff.values": [3, 2.5, 1]}, r"agents\.servers.*2\.5, and not a whole number"),
        ({"staff.values": [3, 1]}, "as many durations as values"),
        ({"staff.durations": [1, "unlimited", 1]}, "only the last"),
        ({"staff.durations": [1, -1, 1]}, "negative"),
        ({"line.capacity": "staff"}, "changes with time"),
        ({"measures.x": "staff"}, r"mean\(staff\)"),
    ],
)
@pytest.mark.parametrize("study", [remansim.evaluate, remansim.simulate])
def test_a_bad_schedule_is_refused(changes, said, study):
    with pytest.raises(InputError, match=said):
        study(load_scenario("daily_rota", **changes))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"staff.durations": [480, 480, 480.001]}, "before they all repeat"),
        ({"hang_up.rate": 0, "morning": 4, "evening": 2, "night": 1}, "unstable"),
    ],
)
def test_what_has_no_exact_long_run_says_why(changes, said):
    with pytest.raises(InputError, match=said):
        remansim.evaluate(load_scenario("daily_rota", **changes))


def test_a_trace_shows_each_step():
    steps = remansim.trace("daily_rota", horizon=1000, seed=3).to_frame()
    (step,) = steps[steps.time == 480].itertuples()
    assert (step.event, step.then.partition(";")[0]) == ("demand becomes 2.2", "staff becomes 10")
    assert steps["staff.value"].iloc[-1] == 6


def test_the_diagram_shows_each_schedule(tmp_path):
    remansim.evaluate("daily_rota", out=tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.count('class="box schedule"') >= 2
    assert "morning for 480" in report
