"""Runs that end, on both engines."""

import math
from dataclasses import replace

import numpy as np
import pytest
from ending_models import FIXED, busy_period, deadline, k_out_of_n, mean_time_to_failure, ruin, ruin_answers
from random_models import random_customers, random_model, solvable, with_endings, with_time

import remansim
from remansim import InputError, Network, load_scenario, simulate
from sim.models import simulator_for
from sim.network import endings
from sim.network.run_streams import RunStreams

pytestmark = pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")
ONE = {"seed": 1, "workers": 1}


def is_near(estimate, value):
    return abs(estimate.value - value) <= 4 * estimate.standard_error + 1e-9 * abs(value)


def any_model(seed, *, exact):
    model = (random_model if seed % 2 else random_customers)(seed, exact=exact)
    return with_endings(with_time(model, seed, exact=exact) if seed % 3 == 0 else model, seed)


@pytest.mark.parametrize("seed", [pytest.param(n, marks=[pytest.mark.slow] * (n > 9)) for n in range(48)])
def test_both_engines_follow_one_path(seed):
    """With heads of two draws, nearly every run goes on to streams of its own."""
    model = Network(any_model(seed, exact=False))
    own = simulator_for(model, model.policy, seed, "fast")
    own = replace(own, heads=tuple(dict.fromkeys(own.own_heads, 2).items())) if seed % 4 == 0 else own
    fast, simpy = (replace(own, engine=e).observe_each(range(0, 14, 5), 0, math.inf) for e in ("fast", "simpy"))
    assert fast == pytest.approx(simpy, rel=1e-8, abs=1e-9)
    windows = (replace(own, engine=engine).observe(3, 0, [0.5, 4, 50, 900]) for engine in ("fast", "simpy"))
    assert next(windows) == pytest.approx(next(windows), rel=1e-8, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(1, 6), *range(7, 31)])
def test_the_chain_agrees_with_simulation_on_a_random_model(seed):
    model = solvable(any_model(seed, exact=True))
    found = remansim.validate(model, by=4, replications=20_000, confidence=0.9999, **ONE)
    assert any(" from " in name for name in found.comparisons)
    assert found.exact.residual <= 1e-8  # which is the bound for shares that need quadrature
    assert [name for name, own in found.comparisons.items() if own.verdict == "differs"] == []
    assert found.path.is_same


def test_a_run_depends_on_its_number_alone():
    model = load_scenario("bank_day")
    own = simulator_for(model, model.policy, 5)
    together, apart = (own.observe_each(numbers, 0, math.inf) for numbers in (range(0, 90), range(47, 90)))
    assert apart == pytest.approx(together[47:], rel=1e-12)
    assert len(set(together[:, 0].round(6)) - {480}) > 70  # and no two runs share their draws
    assert remansim.trace(model, seed=5).to_frame().time.iloc[-1] == pytest.approx(together[0, 0])


def test_the_known_answers():
    pumps, bank = simulate("standby", **ONE), simulate("bank_day", **ONE)
    assert is_near(pumps.metrics["run.time"], 2700)
    assert is_near(pumps.metrics["fails_in_a_month"], 0.233298)
    assert is_near(bank.metrics["run.time"], 495.492935)
    assert is_near(bank.metrics["line.wait"], 4.630202)
    assert is_near(bank.totals["door.flow"], 414)
    assert pumps.warnings == bank.warnings == []
    assert pumps.metrics["run.time"].half_width < 27


@pytest.mark.parametrize(("load", "unit"), [(0.5, 1e-6), (0.9, 1e9)])
def test_flows_and_waits_are_ratios_of_means(load, unit):
    """Most busy periods have no wait at all, so the mean of each run's own wait would be far too low."""
    found = simulate(busy_period(load, unit), **ONE).metrics
    assert is_near(found["run.time"], unit / (1 - load))
    assert is_near(found["line.wait"], unit * load / (1 - load))
    assert is_near(found["desk.flow"], 1 / unit)


def test_gamblers_ruin_and_k_out_of_n():
    (rich, bets), found = ruin_answers(0.45, 5, 15), simulate(ruin(0.45, 5, 15), **ONE)
    assert is_near(found.metrics["rich.chance"], rich)
    assert is_near(found.metrics["run.time"], bets)
    assert is_near(found.totals["profit"], 15 * rich - 5)
    assert is_near(simulate(k_out_of_n(2, 4, 0.02, 1), **ONE).metrics["run.time"], mean_time_to_failure(2, 4, 0.02, 1))


def test_a_rare_ending_gets_the_exact_binomial_bound():
    found = simulate(ruin(0.3, 1, 40).replace(**{"measures.luck": "rich.chance"}), replications=1000, **ONE)
    rich = found.metrics["rich.chance"]
    assert (rich.value, rich.ci_low, rich.ci_high) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 1000)))
    assert found.metrics["luck"].ci_high == pytest.approx(rich.ci_high)
    assert found.metrics["ruined.chance"].ci_low == pytest.approx(1 - rich.ci_high)


@pytest.mark.parametrize("engine", ["simpy", "fast"])
@pytest.mark.parametrize("unit", [1, 0.1])
class TestTheRules:
    def test_nothing_happens_after_the_ending_even_in_the_same_instant(self, engine, unit):
        """The deadline is a step, which goes before the third arrival."""
        tables = {"stocks": {"pile": {}}, "arrivals": {"drop": {"mean_time": unit, "gives": {"pile": 1}} | FIXED}}
        found = simulate(tables | deadline(3 * unit), engine=engine, replications=3, **ONE)
        assert (found.totals["drop.flow"].value, found.metrics["run.time"].value) == pytest.approx((2, 3 * unit))

    def test_an_ending_waits_for_the_instant_moves(self, engine, unit):
        """The line is never seen with one item, since the desk takes it at once."""
        door, desk = {"mean_time": unit, "gives": {"line": 1}} | FIXED, {"mean_time": 9 * unit, "takes": {"line": 1}}
        tables = {"stocks": {"line": {}}, "arrivals": {"door": door}, "stations": {"desk": desk | FIXED}}
        found = simulate(tables | {"endings": {"waiting": "line == 1"}}, engine=engine, replications=2, **ONE)
        assert found.metrics["run.time"].value == pytest.approx(2 * unit)

    def test_items_that_are_left_count_with_their_time_so_far(self, engine, unit):
        """Three jobs of 2 start at 0, 2 and never. At the time 3 one has left, one is in service, and one waits."""
        tables = {"stocks": {"line": {"start": 3}}, "items": {"job": ["line"]}}
        tables |= {"stations": {"desk": {"mean_time": 2 * unit, "takes": {"line": 1}} | FIXED}}
        tables |= {"measures": {"started": f"within(line, {9 * unit})", "done": f"within(job, {9 * unit})"}}
        found = simulate(tables | deadline(3 * unit), engine=engine, replications=2, waits="job", **ONE)
        names = "line.wait", "job.time", "desk.time", "job.time_p90"
        assert [found.metrics[name].value / unit for name in names] == pytest.approx([5 / 3, 8 / 3, 2, 3])
        assert [found.metrics[name].value for name in ("started", "done")] == pytest.approx([2 / 3, 1 / 3])
        assert "67% of those in job" in " ".join(found.warnings)


@pytest.mark.parametrize("engine", ["simpy", "fast"])
@pytest.mark.parametrize(
    ("model", "said"),
    [
        (busy_period(1.02), "still went on after millions of events"),
        (busy_period(0.5, endings={"odd": "line < 0"}), "no ending holds"),
        (busy_period(0.5, endings={"at_once": "line == 0"}), "every run ends at the time zero"),
        (k_out_of_n(1, 2, 1, 1).replace(**{"wear0.when": "up0 == 2", "mend0.rate": 0}), "nothing more can happen"),
    ],
)
def test_a_run_that_may_never_end_is_not_averaged(model, said, engine, monkeypatch):
    monkeypatch.setattr(endings, "MAX_RUN_EVENTS", 2e6)
    with pytest.raises(InputError, match=said):
        simulate(model, engine=engine, replications=2000, **ONE)


def test_too_few_runs_for_a_long_tail_are_warned_of():
    assert "too few for such a long tail" in " ".join(simulate(busy_period(0.9), replications=100, **ONE).warnings)
    assert simulate(busy_period(0.9), **ONE).warnings == []


@pytest.mark.parametrize("option", [{"horizon": 10}, {"warmup": 0}, {"warmup": "auto"}, {"batches": 10}])
def test_the_options_of_the_long_run_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}.*does not apply to a model with endings"):
        simulate("standby", **option)


@pytest.mark.parametrize("option", [{"engine": "vector"}, {"control_variates": True}])
def test_what_cannot_end_a_run_says_so(option):
    with pytest.raises(InputError, match="runs end"):
        simulate(ruin(0.5, 1, 3), **option)


def test_many_runs_are_kept_in_200_groups():
    found = simulate(busy_period(0.1), replications=300_001, **ONE)
    assert (found.replications, len(found.replication_frame())) == (300_001, 200)
    assert np.isclose(found.totals["desk.flow"].value * 300_001, found.counts["desk.flow"])


def test_a_block_of_heads_repeats_no_draw():
    block = RunStreams(busy_period(0.5).instance, 1, (), {}).block(0, 0)
    assert len(set(block)) == len(block)
