"""Networks of the Jackson and Gordon–Newell kind, against closed forms and against the Markov chain."""

import math
from fractions import Fraction

import numpy as np
import pytest

import remansim
from analytic.evaluation import evaluate_chain
from analytic.models import states_limited_to
from analytic.network.model_chain import NetworkChain

pytestmark = pytest.mark.filterwarnings("ignore::remansim.RemansimWarning")


def line(rates, servers, *, arrivals=None, jobs=0):
    """An open line of stations, or with no arrivals a ring."""
    stations = {}
    for n, (rate, count) in enumerate(zip(rates, servers, strict=True)):
        gives = {} if arrivals and n + 1 == len(rates) else {f"b{(n + 1) % len(rates)}": 1}
        stations[f"s{n}"] = {"rate": rate, "servers": count, "takes": {f"b{n}": 1}, "gives": gives}
    tables = {"stocks": {f"b{n}": {"start": jobs * (n == 0)} for n in range(len(rates))}, "stations": stations}
    return remansim.Network(
        tables | ({"arrivals": {"jobs": {"rate": arrivals, "gives": {"b0": 1}}}} if arrivals else {})
    )


def solved(model, method):
    result = remansim.evaluate(model)
    assert (result.solver, result.states) == (f"product form ({method})", 0)
    assert result.residual < 1e-11
    return result.metrics


def erlang_c(load, servers):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked / (1 - load / servers * (1 - blocked))


def random_network(seed):
    rng = np.random.default_rng(seed)
    is_open, size = seed % 2, int(rng.integers(1, 4 - seed % 2))
    stocks = {f"b{n}": {"start": int(rng.integers(1, 4)), "holding_cost": n} for n in rng.permutation(size)}
    stations = {}
    for n in range(size):
        ends = [{f"b{rng.integers(size)}": 1}, {f"b{(n + 1) % size}": 1}, *[{}] * is_open]
        outcomes = [{"name": f"o{k}", "chance": 0.2, "gives": end, "cash": k} for k, end in enumerate(ends)]
        del outcomes[-1]["chance"]
        stations[f"s{n}"] = {
            "rate": float(rng.uniform(2, 5)),
            "servers": [1, 2, 3, "unlimited"][rng.integers(4)],
            "work_in_process": str(rng.choice(["shared", "reserved"])),
            "takes": {f"b{n}": 1},
            "outcomes": outcomes,
            "cash": -0.5,
        }
    balks = [{"name": "balks", "chance": 0.3, "cash": -2}, {"name": "joins", "gives": {"b0": 1}}]
    tables = {
        "stocks": stocks,
        "stations": stations,
        "arrivals": {"jobs": {"rate": 0.6, "outcomes": balks}} if is_open else {},
    }
    tables["running_cost"] = f"2 * (b0 ** 2 - s{size - 1}.busy) / 3 + s0.blocked"
    return remansim.Network(tables | {"measures": {"crowded": "mean(b0 + s0.busy >= 3)"}})


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_the_chain_on_a_random_network(seed):
    model = random_network(seed)
    ours, chain = (
        remansim.evaluate(model),
        evaluate_chain(NetworkChain(model, model.policy, model.start_of(model.policy))),
    )
    assert ours.solver.startswith("product form")
    assert ours.metrics == pytest.approx(chain.metrics, rel=1e-7, abs=1e-10, nan_ok=True)
    for stock, shares in chain.distributions.items():
        assert ours.distributions[stock][: len(shares)] == pytest.approx(shares, abs=1e-8)


@pytest.mark.parametrize(("load", "unit"), [(1e-9, 1), (0.8, 1e-9), (0.8, 1e9), (0.999, 1)])
def test_fifty_single_servers(load, unit):
    metrics = solved(line([unit] * 50, [1] * 50, arrivals=load * unit), "Jackson")
    assert [metrics[f"b{n}.wait"] * unit for n in range(50)] == pytest.approx([load / (1 - load)] * 50, rel=1e-10)


@pytest.mark.parametrize(("load", "servers"), [(2.4, 3), (990, 1000), (19_900, 20_000), (50, 100)])
def test_many_servers_give_erlang_c(load, servers):
    metrics = solved(line([1, 1], [servers, "unlimited"], arrivals=load), "Jackson")
    assert metrics["b0.wait"] == pytest.approx(erlang_c(load, servers) / (servers - load), rel=1e-9)
    assert metrics["s1.busy"] == pytest.approx(load, rel=1e-12)


@pytest.mark.parametrize(("stations", "jobs"), [(1, 4), (2, 50_000), (3, 1000), (50, 1000), (50, 1)])
def test_a_balanced_ring(stations, jobs):
    metrics = solved(line([2] * stations, [1] * stations, jobs=jobs), "Gordon–Newell")
    assert metrics["s0.flow"] == pytest.approx(2 * jobs / (jobs + stations - 1), rel=1e-11)


@pytest.mark.parametrize("rates", [(1, 2, 3), (1, 10**6, 10**9), (10**9, 1, 1)])
def test_a_ring_with_many_servers_against_exact_fractions(rates):
    jobs, servers = 150, (120, 40, 7)
    weights = [
        [Fraction(1, rate**n * math.prod(min(k, count) for k in range(1, n + 1))) for n in range(jobs + 1)]
        for rate, count in zip(rates, servers, strict=True)
    ]
    pair = [sum(weights[1][k] * weights[2][n - k] for k in range(n + 1)) for n in range(jobs + 1)]
    total, fewer = (sum(weights[0][k] * pair[n - k] for k in range(n + 1)) for n in (jobs, jobs - 1))
    metrics = solved(line(rates, servers, jobs=jobs), "Gordon–Newell")
    assert [metrics[f"s{n}.flow"] for n in range(3)] == pytest.approx([float(fewer / total)] * 3, rel=1e-11)


def test_the_built_in_open_network():
    machining = 1.5 + erlang_c(1.5, 3)
    assert solved("open_network", "Jackson")["lead_time"] == pytest.approx(
        (machining + 9 / 11 + 12 / 13) / 2.4, rel=1e-12
    )


def test_the_built_in_closed_network_by_mean_value_analysis():
    queues, demands = np.zeros(2), np.array([5 * 0.05, 4 * 0.04])
    for users in range(1, 31):
        stays = demands * (1 + queues)
        queues = users / (5 + stays.sum()) * stays
    model = remansim.load_scenario("closed_network", **{"processor.servers": 1})
    assert solved(model, "Gordon–Newell")["response_time"] == pytest.approx(stays.sum(), rel=1e-12)


@pytest.mark.parametrize("arrivals", [0.3, 0.1 + 0.2, 0.5])
def test_an_overloaded_station_is_named_with_its_load(arrivals):
    with pytest.raises(remansim.UnstableError, match=f"b1 grows .* s1 would get {arrivals:.1f} .* at most 0.3"):
        remansim.evaluate(line([0.4, 0.1], [1, 3], arrivals=arrivals))


@pytest.mark.parametrize(
    "change",
    [
        {"b1.capacity": 3},
        {"s0.distribution": "erlang(2)"},
        {"s0.rate": "2 + min(b1, 1)"},
        {"s0.when": "b1 < 2"},
        {"s0.cash": "b1"},
        {"s0.gives.b1": 2},
        {"s1.takes.b1": 2},
        {"jobs.rate": 0},
        {"jobs.when": "b0 < 4"},
        {"running_cost": "b0 * b1"},
        {"running_cost": "1 / (1 + b0 + b1)"},
    ],
    ids=str,
)
def test_a_model_that_only_nearly_qualifies_goes_to_the_chain(change):
    assert remansim.evaluate(line([2, 3], [1, 1], arrivals=0.3).replace(**change)).states > 0


def test_a_cost_that_grows_nearly_as_fast_as_the_tail_falls_is_not_cut_short():
    result = remansim.evaluate(line([1], [1], arrivals=0.5).replace(running_cost="1.8 ** (b0 + s0.busy)"))
    assert result.metrics["running_cost"] == pytest.approx(0.5 / (1 - 0.9), rel=1e-7)


def test_a_share_of_time_too_small_for_a_float_stays_in_product_form():
    model = line([2] * 8, [1] * 8, arrivals=1).replace(
        **{"measures.a": "mean(b0 > 1000)", "measures.b": "mean(b0 > 1)"}
    )
    metrics = solved(model, "Jackson")
    assert (metrics["a"], metrics["b"]) == pytest.approx((0.5**1002, 0.5**3), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("model", "waits", "cause"),
    [
        (line([1] * 8, [1] * 8, arrivals=0.99999), None, "s0 is too near full load"),
        (line([1] * 50, [1] * 50, jobs=20_000), None, "20,000 items"),
        (line([2] * 8, [1] * 8, arrivals=1).replace(running_cost="b0 * b1"), None, "running_cost"),
        (line([2] * 8, [1] * 8, arrivals=1), "b0", "only means"),
    ],
)
def test_a_large_network_says_why_its_product_form_is_no_help(model, waits, cause):
    with states_limited_to(2000), pytest.raises(remansim.InputError, match=f"has a product form, but .*{cause}"):
        remansim.evaluate(model, waits=waits)
