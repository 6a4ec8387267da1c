"""The vector engine against the exact chain, and the fast engine's generated form against SimPy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_models import random_model
from reference import BEST

import remansim
from modelling.compiling import machine_code
from sim.compiled.generated import one_path, vector_engine
from sim.models import simulator_for

VECTOR = {"engine": "vector", "replications": 48, "seed": 1}
EXPRESSIONS = [
    "x // 2 + x % 3 - abs(2 - x)",
    "(0.1 * x <= 0.3) + 2 * (0.1 * x == 0.3) + floor(0.29 * 100 * x) + ceil(x / 3)",
    "exp(-x) + log(1 + x) * sqrt(x) + 1.5 ** x",
    "(1 / x if x else -7) + (x and 1 / x > 0.4) + 3 * (not x or 2 / x < 1)",
    "min(x, 2, 3.5) * max(x - 3, -1) + 100000 * x * 100000",
]


@pytest.fixture
def always_generated(monkeypatch):
    monkeypatch.setattr("sim.network.simulator._LONG", 0)


def queue(**more):
    return {
        "stocks": {"x": {"capacity": 6}},
        "arrivals": {"a": {"rate": 1, "gives": {"x": 1}}},
        "stations": {"s": {"work_in_process": "shared", "rate": 1.2, "takes": {"x": 1}}},
    } | more


def assert_agrees(model, policy=None, **options):
    result = remansim.validate(model, policy, confidence=0.999, **VECTOR | options)
    assert [name for name, own in result.comparisons.items() if own.verdict == "differs"] == []
    return result


NOT_FOR_VECTOR = ("two_grades", "reorder_point", "call_centre", "clinic", "retrial", "scheduling", "daily_rota")
NOT_FOR_VECTOR += ("bank_day", "standby", "project")


@pytest.mark.parametrize("name", [name for name in remansim.models() if name not in NOT_FOR_VECTOR][3:])
def test_the_vector_engine_agrees_with_the_chain_of_each_built_in_model(name):
    assert assert_agrees(name, replications=192).verdict == "agrees"


@pytest.mark.parametrize("rule", ["shared", "reserved"])
def test_it_agrees_on_the_plant_to_a_few_parts_in_ten_thousand(rule):
    result = assert_agrees(remansim.load_scenario("example1", work_in_process=rule), BEST, horizon=100_000)
    assert result.simulation.profit.half_width < 1e-3 * result.exact.profit


@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_on_random_models_or_refuses_them(seed):
    model = random_model(seed, exact=True)
    model = model if isinstance(model, remansim.Network) else remansim.Network(model)
    model = model.replace(**{f"{clock}.distribution": "exponential" for clock in model.distributions})
    try:
        if remansim.evaluate(model).findings.closed_classes == 1:
            assert_agrees(model)
    except remansim.InputError as error:
        assert "Use the engine fast" in str(error)  # noqa: PT017


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_generated_expressions_have_pythons_values(expression, always_generated):
    model = queue(measures={"m": f"mean({expression})"}, running_cost=expression)
    model["stations"]["s"]["cash"] = expression
    assert one_path.suits(remansim.Network(model).lowered)
    simpy, fast = (
        remansim.simulate(model, engine=e, horizon=300, warmup=10, replications=2, seed=1) for e in ("simpy", "fast")
    )
    assert fast.counts == simpy.counts
    assert fast.to_frame().value.tolist() == pytest.approx(simpy.to_frame().value.tolist(), rel=1e-9)
    assert_agrees(model)


@pytest.mark.parametrize("engine", ["simpy", "fast", "vector"])
def test_a_jobs_cash_counts_it_as_busy_and_never_as_blocked(engine, always_generated):
    maker = {"rate": 2, "gives": {"x": 1}, "cash": "maker.busy + 10 * maker.blocked"}
    model = {"stocks": {"x": {"capacity": 1}}, "stations": queue()["stations"] | {"maker": maker}}
    found = remansim.simulate(model, engine=engine, horizon=300, warmup=10, replications=2, seed=1).metrics
    assert found["maker.blocked"].value > 0.2
    assert found["maker.cash"].value == pytest.approx(found["maker.flow"].value)


def with_steady_clocks(seed):
    model = remansim.Network(random_model(seed, exact=False))
    changes = {
        f"{clock}.{key}": value
        for clock in model.distributions
        for key, value in (("distribution", "gamma(cv=0.8)"), ("seasons", None))
    }
    changes |= {f"{part.name}.rate": 1.3 for part in model.instance.clocked if part.clock.steady_rate is None}
    changes |= {f"{own.name}.servers": 1 if own.shared else own.servers or 5 for own in model.instance.stations}
    return model.replace(**changes)


@pytest.mark.parametrize(
    "name", ["paper", "kanban", "flow_line", "plant_backorders", "two_grades", "priorities", *range(20)]
)
def test_the_generated_fast_engine_follows_simpys_path(name, always_generated):
    model = remansim.load_scenario(name) if isinstance(name, str) else with_steady_clocks(name)
    assert one_path.suits(model.lowered) or any(timing.order_matters for timing in model.lowered.clocks)
    simpy, fast = (
        simulator_for(model, model.policy, 3, engine).observe(1, 5, [6, 50, 400]) for engine in ("simpy", "fast")
    )
    assert fast == pytest.approx(simpy, rel=1e-9, abs=1e-9)


def test_a_bad_value_in_a_rare_state_is_named_or_refused(always_generated):
    model = queue(stocks={"x": {"capacity": 30}}, running_cost="1 / (x - 21)")
    model["stations"]["s"]["rate"] = 1.8
    for engine, said in (("fast", "divides by zero in the state x = 21"), ("vector", "cannot be used")):
        with pytest.raises(remansim.InputError, match=said):
            remansim.simulate(model, engine=engine, horizon=1e6, warmup=10, replications=4, seed=1)


def test_results_depend_on_neither_the_workers_nor_the_width(monkeypatch):
    model = remansim.load_scenario("plant_backorders").to_dict()
    model["rules"]["sell1"]["outcomes"] = [{"name": "tip", "chance": 0.3, "cash": "cores"}, {"name": "none"}]
    found = []
    for lanes, workers, count in ((16, 1, 40), (4, 1, 40), (8, 1, 21), (16, 2, 40)):
        monkeypatch.setattr(vector_engine, "widest_lanes", lambda lanes=lanes: lanes)
        found.append(
            remansim.simulate(model, **VECTOR | {"replications": count}, horizon=50, warmup=5, workers=workers).profits
        )
    assert all(own.tolist() == found[0][: len(own)].tolist() for own in found)
    assert len(set(found[0])) == 40


def test_the_random_words_are_those_of_xoshiro128_plus_plus():
    """The first outputs from the state 1, 2, 3, 4, by the generator's definition in whole numbers."""
    from sim.compiled.generated.lanes import Lanes

    def turned(x, bits):
        return (x << bits | x >> 32 - bits) % 2**32

    lanes, state, wanted = Lanes.__new__(Lanes), [1, 2, 3, 4], []
    for _ in range(6):
        wanted.append((turned((state[0] + state[3]) % 2**32, 7) + state[0]) % 2**32)
        shifted = (state[1] << 9) % 2**32
        for changed, by in ((2, 0), (3, 1), (1, 2), (0, 3)):
            state[changed] ^= state[by]
        state[2:] = state[2] ^ shifted, turned(state[3], 11)
    code = machine_code.Code(4)
    lanes.seeds, outputs = [code.variable("whole", n) for n in (1, 2, 3, 4)], [code.variable("whole") for _ in wanted]
    for output in outputs:
        output.set(lanes._word())
    memory = (kernel := code.finish()).memory()
    kernel.bound(memory, np.zeros(1), np.zeros(1))(0)
    assert [int(memory.of(output)[0]) % 2**32 for output in outputs] == wanted


def test_a_new_value_needs_no_new_code(always_generated):
    def compiled_so_far(**changes):
        for engine in ("vector", "fast"):
            model = remansim.load_scenario("paper", **changes)
            remansim.simulate(model, engine=engine, horizon=10, warmup=10, replications=2, seed=1)
        return machine_code.compiled_text.cache_info().misses

    assert 0 < compiled_so_far(r=12.5) == compiled_so_far(r=11.5, R=3, p1=40)


def test_a_rate_too_small_for_32_bits_keeps_its_value():
    model = queue()
    model["arrivals"]["rare"] = {"rate": 3e-6}
    found = remansim.simulate(model, **VECTOR, horizon=3e6, warmup=100).metrics["rare.flow"]
    assert abs(found.value - 3e-6) < 4 * found.standard_error < 1e-6
    model["arrivals"]["rare"]["rate"] = 1e-14
    with pytest.raises(remansim.InputError, match="times as rare"):
        remansim.simulate(model, **VECTOR)


@pytest.mark.slow
def test_counts_pass_32_bits():
    simulator = simulator_for(
        model := remansim.Network({"stocks": {}, "arrivals": {"a": {"rate": 1}}}), model.policy, 1, "vector"
    )
    counts = simulator.tallies(simulator.observe_each([0], 0, 4.5e9)).counts
    assert counts[0, 0] == pytest.approx(4.5e9, abs=5 * math.sqrt(4.5e9))


def test_a_stock_that_drifts_is_seen_neither_early_nor_late():
    draining = queue(stocks={"x": {"start": 400}}, arrivals={})
    found = remansim.simulate(draining, **VECTOR | {"replications": 800}, horizon=100, warmup=0).metrics["x.mean"]
    assert abs(found.value - (400 - 1.2 * 50)) < 3.5 * found.standard_error < 0.8  # 16 steps early would add 1.9


def test_a_chain_that_alternates_is_not_seen_in_one_state_only():
    turn = {"rate": 1, "gives": {"on": 1}, "otherwise": [{"name": "off", "takes": {"on": 1}}]}
    assert assert_agrees({"stocks": {"on": {"capacity": 1}}, "arrivals": {"turn": turn}}).verdict == "agrees"


@pytest.mark.slow
def test_its_intervals_cover():
    model = remansim.load_scenario("queue", arrival_rate=0.9)
    simulator, exact = simulator_for(model, model.policy, 0, "vector"), remansim.evaluate(model).metrics["line.mean"]
    means = simulator.measure(simulator.tallies(replace(simulator).observe_each(range(20_000), 500, 20_000)))[
        "line.mean"
    ].reshape(-1, 20)
    covered = np.abs(means.mean(axis=1) - exact) < 2.093 * means.std(axis=1, ddof=1) / math.sqrt(20)
    assert covered.mean() == pytest.approx(0.95, abs=3.5 * math.sqrt(0.95 * 0.05 / 1000))


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("simulate two_grades", "needs exponential times"),
        ("simulate queue --batches 20", "one run in parts"),
        ("transient queue", "one run in parts"),
        ("simulate queue --control-variates", "neither control variates"),
        ("simulate queue --waits line", "single items"),
        ("simulate unreliable_machines --set repair_time=1e-5 --set failure_rate=1e-3", "rates are far apart"),
    ],
)
def test_what_it_cannot_do_is_refused_with_advice(line, said, cli):
    done = cli(f"{line} --engine vector")
    assert (done.code, said in done.err, "Use the engine fast" in done.err) == (2, True, True), done.err


def test_a_stiff_model_is_told_to_use_fast():
    stiff = remansim.load_scenario("unreliable_machines", repair_time=0.01)
    assert "fast suits this model better" in " ".join(remansim.simulate(stiff, **VECTOR, horizon=1000).warnings)


def test_a_rate_that_passes_its_bound_stops_the_study():
    model = {"stocks": {"x": {}}, "stations": {"s": {"servers": "unlimited", "rate": 1, "takes": {"x": 1}}}}
    model["arrivals"] = {
        "a": {
            "rate": 1,
            "outcomes": [{"name": "crowd", "chance": 2e-6, "gives": {"x": 500}}, {"name": "one", "gives": {"x": 1}}],
        }
    }
    with pytest.raises(remansim.InputError, match="grew far past"):
        remansim.simulate(model, **VECTOR, horizon=1e5, warmup=10)


@pytest.mark.slow
def test_it_serves_sweeps_comparisons_and_saved_studies(cli):
    assert cli("sweep example1 --policy 4,4,4,40,53 --vary S1=2,4 --method simulation --engine vector").code == 0
    assert cli("compare machine_repair --policy 1 --policy 2 --engine vector --indifference 1").code == 0
    first = cli("simulate paper --engine vector --precision 0.05% --out study --json").json
    assert cli("rerun study --json").json["metrics"] == first["metrics"]
