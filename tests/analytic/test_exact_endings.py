"""The exact values of models whose runs end, against closed forms and dense solvers."""

import math
from functools import reduce

import numpy as np
import pytest
from ending_models import FIXED, busy_period, deadline, k_out_of_n, mean_time_to_failure, ruin, ruin_answers
from scipy import integrate, linalg, special, stats

from analytic.solvers import banded, survival
from remansim import InputError, Network, evaluate, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")


def test_the_known_answers():
    pumps, bank = evaluate("standby"), evaluate("bank_day")
    assert [pumps.metrics["run.time"], pumps.metrics["fails_in_a_month"]] == pytest.approx([2700, 0.233298], abs=5e-7)
    assert [bank.metrics["run.time"], bank.metrics["line.wait"]] == pytest.approx([495.492935, 4.630202], abs=5e-7)
    assert bank.totals["door.flow"] == pytest.approx(180 * 0.7 + 120 * 1.2 + 180 * 0.8)
    assert bank.metrics["tellers.time"] == pytest.approx(bank.metrics["line.wait"] + 4.5)
    assert pumps.warnings == bank.warnings == []


def test_the_project_against_integrals():
    """Given the time d of the design, the tasks before the test are done by t with a chance that is a product."""
    design, build, code = (stats.gamma(shape, scale=mean / shape) for shape, mean in ((3, 6), (2, 7), (2, 10)))
    nodes, weights = np.polynomial.legendre.leggauss(40)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def ready_by(t):
        d = t * nodes
        b = (t - d)[:, None] * nodes  # the time of building, so the parts must be there by t − b
        built = (build.pdf(b) * stats.expon.cdf(t - b, scale=8)) @ weights * (t - d)
        return float(t * (design.pdf(d) * built * code.cdf(t - d)) @ weights)

    found = evaluate("project").metrics
    assert found["run.time"] == pytest.approx(4 + integrate.quad(lambda t: 1 - ready_by(t), 0, 200)[0], rel=1e-6)
    on_time = integrate.quad(lambda t: stats.gamma.pdf(t, 4) * ready_by(30 - t), 0, 30)[0]
    assert found["on_time"] == pytest.approx(on_time, rel=1e-7)


@pytest.mark.parametrize(("load", "unit"), [(0, 1), (0.5, 1e-6), (0.5, 1e9), (0.99, 1)])
def test_the_busy_period_of_m_m_1(load, unit):
    found = evaluate(busy_period(load, unit, measures={"short": f"within(run, {3 * unit})"}))
    assert found.metrics["run.time"] == pytest.approx(unit / (1 - load), rel=1e-7)
    assert found.totals["desk.flow"] == pytest.approx(1 / (1 - load), rel=1e-7)
    assert found.metrics["line.wait"] == pytest.approx(unit * load / (1 - load), rel=1e-7)  # as in the long run
    root = math.sqrt(load)
    density = lambda t: special.iv(1, 2 * t * root) / (t * root) * math.exp(-(1 + load) * t)  # noqa: E731
    assert found.metrics["short"] == pytest.approx(integrate.quad(density, 0, 3)[0] if load else 1 - math.exp(-3))


@pytest.mark.parametrize("case", [(0.5, 3, 10), (0.5, 1, 2000), (0.4, 5, 200), (0.6, 40, 300), (0.49, 1, 2)])
def test_gamblers_ruin(case):
    """One of the chances is as small as 1e-35, and its ending is far beyond the first cut."""
    (rich, bets), found = ruin_answers(*case), evaluate(ruin(*case))
    assert [found.metrics["rich.chance"], found.metrics["run.time"]] == pytest.approx([rich, bets], rel=1e-9, abs=0)
    assert found.totals["profit"] == pytest.approx(case[2] * rich - case[1], abs=1e-7)


@pytest.mark.parametrize(("k", "n"), [(3, 3), (2, 3), (1, 4), (10, 20)])
@pytest.mark.parametrize("failure", [1, 1e-3, 1e-6])
def test_k_out_of_n(k, n, failure):
    mean = mean_time_to_failure(k, n, failure, 1)
    found = evaluate(k_out_of_n(k, n, failure, 1), waits="run").metrics
    assert found["run.time"] == pytest.approx(mean, rel=1e-12)
    if failure == 1e-6:  # the time until so rare a failure is exponential
        assert [found["run.time_p50"], found["run.time_p99"]] == pytest.approx(np.log([2, 100]) * mean, rel=1e-5)


def test_a_tiny_chance_of_an_early_failure_keeps_its_digits():
    found = evaluate(k_out_of_n(1, 3, 1e-6, 0, measures={"early": "within(run, 2)"})).metrics
    assert found["early"] == pytest.approx((-math.expm1(-2e-6)) ** 3, rel=1e-9, abs=0)


@pytest.mark.parametrize("failure", [0.05, 1e-3, 1e-6])
def test_the_iterative_solver_keeps_the_accuracy_of_elimination(failure, monkeypatch):
    model = k_out_of_n(3, 8, failure, 1, groups=4)
    direct = evaluate(model)
    monkeypatch.setattr(banded, "CHEAP", 0)
    iterated = evaluate(model)
    assert (direct.solver, iterated.solver) == ("banded", "bicgstab")
    assert iterated.metrics["run.time"] == pytest.approx(direct.metrics["run.time"], rel=1e-9)
    if failure == 1e-6:  # the four groups fail independently, each after an exponential time
        assert iterated.metrics["run.time"] == pytest.approx(mean_time_to_failure(3, 8, failure, 1) / 4, rel=1e-9)


def test_a_large_chain_leaps_to_the_same_percentiles_as_a_small_one(monkeypatch):
    model = k_out_of_n(2, 4, 1e-4, 1, groups=2)
    dense = evaluate(model, waits="run").metrics
    monkeypatch.setattr(survival, "_MOST_DENSE", 0)
    assert evaluate(model, waits="run").metrics == pytest.approx(dense, rel=1e-7)


def test_two_slow_stages_are_not_taken_for_one():
    """Beside a fast clock, the length is Erlang. Its hazard looks steady for millions of jumps."""
    tables = {"stocks": {"age": {}, "noise": {"capacity": 1}}, "endings": {"old": "age == 2"}}
    flips = {"on": {"rate": 1, "gives": {"noise": 1}}, "off": {"rate": 1, "takes": {"noise": 1}}}
    found = evaluate(tables | {"arrivals": flips | {"ageing": {"rate": 1e-12, "gives": {"age": 1}}}}, waits="run")
    assert found.metrics["run.time_p90"] == pytest.approx(stats.gamma.ppf(0.9, 2, scale=1e12), rel=1e-9)


@pytest.mark.parametrize("failure", [0.3, 1e-2, 1e-6])
def test_failures_in_seasons_against_dense_matrices(failure):
    """Two units, of which one must work. The last column adds up the time."""
    seasons = {"wear0.seasons": {"durations": [2, 5], "factors": [3, 0.5]}}
    found = evaluate(k_out_of_n(1, 2, failure, 1).replace(**seasons), waits="run").metrics
    steps = []
    for length, rate in ((2, 3 * failure), (5, failure / 2)):
        rates = [[-2 * rate, 2 * rate, 0, 1], [1, -1 - rate, rate, 1], [0] * 4, [0] * 4]
        steps.append(linalg.expm(length * np.array(rates)))
    (_, up, lost, time), (down, _, other_lost, other_time) = reduce(np.matmul, steps)[:2]
    leaving = down + other_lost  # elimination with no subtraction, so that the reference keeps its digits too
    mean = (time + up * other_time / leaving) / (lost + up * other_lost / leaving)
    assert found["run.time"] == pytest.approx(mean, rel=1e-8)
    if failure == 1e-6:
        assert found["run.time_p90"] == pytest.approx(mean * math.log(10), rel=1e-7)


@pytest.mark.parametrize("unit", [1, 0.1, 1e5])
def test_items_that_are_left_count_with_their_time_so_far(unit):
    """In M/M/∞ up to the time 2, one who comes with u to go stays min(u, service)."""
    desk = {"servers": "unlimited", "mean_time": unit, "takes": {"line": 1}}
    tables = {"stocks": {"line": {}}, "items": {"job": ["line"]}, "stations": {"desk": desk}}
    tables |= {"arrivals": {"door": {"rate": 3 / unit, "gives": {"line": 1}}}}
    result = evaluate(tables | deadline(2 * unit) | {"measures": {"soon": f"within(job, {unit})"}})
    found, stay = result.metrics, 1 - (1 - math.exp(-2)) / 2
    assert found["job.time"] == pytest.approx(unit * stay)
    assert found["soon"] == pytest.approx((1 - math.exp(-1) + math.exp(-1)) / 2)
    served = integrate.quad(lambda s: s * math.exp(-s) * (2 - s) / 2, 0, 2)[0]
    assert found["desk.time"] == pytest.approx(unit * served / stay)
    assert f"{1 - stay:.0%} of those in job" in " ".join(result.warnings)


def test_arrivals_at_fixed_times_until_the_third():
    tables = {"stocks": {"pile": {"holding_cost": 1}}, "endings": {"full": "pile == 3"}}
    found = evaluate(tables | {"arrivals": {"drop": {"mean_time": 0.1, "gives": {"pile": 1}} | FIXED}}, waits="run")
    assert [found.metrics["run.time"], found.metrics["run.time_p50"], found.totals["profit"]] == pytest.approx(
        [0.3, 0.3, -0.3]
    )


def test_the_first_ending_in_the_file_wins_and_some_runs_end_at_once():
    toss = {
        "takes": {"coin": 1},
        "cash": 5,
        "outcomes": [{"name": "a", "chance": 0.25, "gives": {"mark": 1}}, {"name": "b"}],
    }
    tables = {"stocks": {"coin": {"start": 1}, "mark": {}}, "rules": {"toss": toss}}
    tables |= {"arrivals": {"later": {"rate": 2, "gives": {"mark": 2}}}}
    found = evaluate(
        tables | {"endings": {"one": "mark == 1", "any": "mark >= 1"}, "measures": {"now": "within(run, 0)"}}
    )
    assert [found.metrics[name] for name in ("one.chance", "any.chance", "now", "run.time")] == pytest.approx(
        [0.25, 0.75, 0.25, 0.375]
    )
    assert found.totals["profit"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (busy_period(1.5), "may never end: with the chance 0.333, line grows"),
        (busy_period(0.5, endings={"odd": "line < 0"}), "no ending holds"),
        (busy_period(0.5, endings={"odd": "line > 0 and desk.busy == 0"}), "may never end"),
        (busy_period(0.5, endings={"at_once": "line == 0"}), "every run ends at the time zero"),
        (k_out_of_n(1, 2, 1, 1).replace(**{"wear0.when": "up0 == 2", "mend0.rate": 0}), "up0 = 1.*no ending can be"),
        (k_out_of_n(1, 60, 1e-6, 1), "so rare"),
    ],
)
def test_what_has_no_answer_says_why(model, said):
    with pytest.raises(InputError, match=said):
        evaluate(model)


def test_a_name_in_the_file_wins_over_ours():
    model = load_scenario("standby").to_dict()
    model["stations"]["run"] = model["stations"].pop("repair")
    model["measures"] = {"present_value": "run_.time"}
    found = evaluate(Network(model | {"discount_rate": 0.1})).metrics
    assert (found["present_value"], found["present_value_"]) == pytest.approx((2700, 0))
