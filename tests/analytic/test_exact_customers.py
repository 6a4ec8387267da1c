"""Exact waits and times in the system, against closed forms and small chains that are written out here.

Each reference is a function `longer`: the share of items that stay longer than a given time.
"""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, sparse, special, stats
from scipy.sparse.linalg import expm_multiply, spsolve

import remansim
from remansim import load_scenario

TAILS = {50: 0.5, 90: 0.1, 95: 0.05, 99: 0.01}
GONE = "gone"


def assert_values(result, expected, rel=1e-6):
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected, rel=rel, abs=0)


def assert_percentiles(result, metric, longer, unit=1):
    for percent, tail in TAILS.items():
        time = result.metrics[f"{metric}_p{percent}"] / unit
        assert longer(time) == pytest.approx(tail, rel=2e-5) if time else longer(1e-9) <= tail, percent


def assert_stays(model, **known):
    """The percentiles and two service levels of each of these stocks or kinds."""
    limits = {f"{name}_{n}": (name, time) for name in known for n, time in enumerate((0.4, 3))}
    measures = {label: f"within({name}, {time})" for label, (name, time) in limits.items()}
    result = remansim.evaluate(model | {"measures": measures}, waits=list(known))
    for name, longer in known.items():
        assert_percentiles(result, f"{name}.wait" if name in model["stocks"] else f"{name}.time", longer)
    assert_values(result, {label: 1 - known[name](time) for label, (name, time) in limits.items()}, rel=2e-5)
    return result


def inverted(transform):
    """From the Laplace transform of a time, by the Euler method of Abate and Whitt."""

    def longer(time):
        steps = np.arange(61)
        points = (10 + 1j * math.pi * steps) / time
        terms = (-1.0) ** steps * ((1 - transform(points)) / points).real
        sums = np.cumsum(terms) - terms[0] / 2
        return math.exp(10) / time * sums[-16:] @ stats.binom.pmf(np.arange(16), 15, 0.5)

    return longer


def generator(states, moves):
    """`moves(*state)` lists each rate and where it leads. Moves out of `states` are left out, unless to `GONE`."""
    places, rates = {state: n for n, state in enumerate(states)}, sparse.dok_array((len(states), len(states)))
    for state, n in places.items():
        for rate, target in moves(*state):
            if rate and target in places:
                rates[n, places[target]] += rate
            if rate and (target in places or target == GONE):
                rates[n, n] -= rate
    return rates.tocsc()


def steady(states, moves):
    balance = generator(states, moves).T.tocsc()
    shares = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    return dict(zip(states, shares / shares.sum(), strict=True))


def followed(states, moves, start):
    """From the chain of one item, and the chance of each state in which it may start."""
    rates, first = generator(states, moves).T, np.array([start.get(state, 0.0) for state in states])
    return lambda time: expm_multiply(rates * time, first).sum()


def grid(*sizes):
    return list(itertools.product(*map(range, sizes)))


def erlang_c(servers, load):
    last = stats.poisson.pmf(servers, load) / (1 - load / servers)
    return last / (last + stats.poisson.cdf(servers - 1, load))


def busy_period(s, rate, speed):
    """The transform of an M/M/1 queue's busy period."""
    low, high = (math.sqrt(speed) - math.sqrt(rate)) ** 2, (math.sqrt(speed) + math.sqrt(rate)) ** 2
    return 2 * speed / (rate + speed + s + np.sqrt(s + low) * np.sqrt(s + high))


def work_found(s, rate, load, service):
    """The transform of the wait in an M/G/1 queue, by Pollaczek and Khinchine."""
    return (1 - load) * s / (s - rate * (1 - service(s)))


def queue(arrival_rate, order="first_come", batch=1, **desk):
    return {
        "stocks": {"line": {"order": order}},
        "items": {"job": ["line"]},
        "arrivals": {"new": {"rate": arrival_rate, "gives": {"line": batch}}},
        "stations": {"desk": {"rate": 1, "takes": {"line": 1}} | desk},
    }


@pytest.mark.parametrize(
    ("staff", "known"),
    [(12, {"service_level": 0.659021, "hang_up.flow": 0.400687}), (14, {"service_level": 0.818004})],
)
def test_the_known_answers_of_the_call_centre(staff, known):
    assert_values(remansim.evaluate("call_centre", [staff]), known, rel=2e-6)


def erlang_a(servers, rate, patience, limit):
    """From the density of the wait that a caller who never gave up would have (Baccelli and Hebuterne)."""
    peak = patience * max(math.log(rate / servers), 0)

    def exponent(x):
        return -rate * patience * math.expm1(-x / patience) - servers * x

    def integral(weight, low=0.0, high=math.inf):
        cuts = np.unique(np.clip([0, *np.geomspace(1e-6, 1e3, 60)], low, high))
        pieces = itertools.pairwise(cuts)
        return sum(
            integrate.fixed_quad(np.vectorize(lambda x: weight(x) * density(x)), *piece, n=30)[0] for piece in pieces
        )

    def density(x):
        return rate * math.exp(exponent(x) - exponent(peak))

    free = special.logsumexp(stats.poisson.logpmf(range(servers), rate)) - stats.poisson.logpmf(servers - 1, rate)
    at_once = math.exp(free - exponent(peak))
    everyone, lost = at_once + integral(lambda x: 1), integral(lambda x: -math.expm1(-x / patience))
    waited = integral(lambda x: x * math.exp(-x / patience))
    shares = {
        "gave_up": lost / everyone,
        "level": (at_once + integral(lambda x: math.exp(-x / patience), high=limit)) / everyone,
    }
    times = {
        "line.wait": patience * lost / everyone,
        "desk.time": 1 + waited / (everyone - lost),
        "quit.time": (patience * lost - waited) / lost,
        "job.time": 1 + (patience - 1) * lost / everyone,
    }
    return shares, times, lambda time: math.exp(-time / patience) * integral(lambda x: 1, low=time) / everyone


@pytest.mark.parametrize(
    ("servers", "rate", "patience", "limit", "unit"),
    [
        pytest.param(12, 12, 0.5, 1 / 12, 1, id="the call centre"),
        pytest.param(1, 0.8, 2, 0, 1, id="answered at once"),
        pytest.param(2, 1.4, 1e6, 1, 1, id="very patient"),
        pytest.param(3, 4, 1e-4, 1e-4, 1, id="very impatient"),
        pytest.param(5, 50, 2, 4.5, 1, id="overloaded"),
        pytest.param(250, 255, 1.5, 0.05, 1, id="many servers"),
        pytest.param(3, 3.5, 2, 0.5, 1e-6, id="tiny unit"),
        pytest.param(3, 3.5, 2, 0.5, 1e6, id="huge unit"),
    ],
)
def test_erlang_a(servers, rate, patience, limit, unit):
    model = queue(rate / unit, servers=servers, rate=1 / unit)
    model["timeouts"] = {"quit": {"mean_time": patience * unit, "takes": {"line": 1}}}
    model["measures"] = {"level": f"within(line, {limit * unit})", "gave_up": "quit.flow / new.flow"}
    result, (shares, times, longer) = remansim.evaluate(model, waits="line"), erlang_a(servers, rate, patience, limit)
    assert_values(result, shares | {name: time * unit for name, time in times.items()}, rel=1e-5)
    assert_percentiles(result, "line.wait", longer, unit)


def test_those_who_give_up_count_in_the_percentiles_but_never_as_within():
    """Patience and service have one rate, so everyone stays for an exponential time."""
    model = queue(3, servers=2) | {"timeouts": {"quit": {"rate": 1, "takes": {"line": 1}}}}
    result = remansim.evaluate(model | {"measures": {"served": "within(job, 100)"}}, waits="job")
    assert_percentiles(result, "job.time", stats.expon.sf)
    assert_values(result, {"job.mean": 3, "served": stats.poisson(3).expect(lambda n: np.minimum(n, 2)) / 3})


@pytest.mark.parametrize(("rate", "retry"), [(0.7, 0.5), (0.3, 0.05), (0.5, 20)])
def test_the_retrial_queue(rate, retry):
    def moves(busy, others):
        if busy:
            return [(rate, (1, others + 1)), (1, (0, others))]
        return [(rate, (1, others)), (others * retry, (1, others - 1)), (retry, GONE)]

    result = remansim.evaluate(load_scenario("retrial", arrival_rate=rate, retry_rate=retry), waits="orbit")
    orbit, found = rate**2 * (1 + 1 / retry) / (1 - rate), stats.nbinom(1 + rate / retry, 1 - rate)
    known = {"orbit.mean": orbit, "orbit.wait": orbit / rate**2, "caller.time": 1 + orbit / rate}
    assert_values(result, known | {"retry.flow": rate**2, "retry.failed": retry * orbit - rate**2})
    size = int(found.isf(1e-12))
    assert_percentiles(
        result, "orbit.wait", followed(grid(2, size), moves, {(1, n): found.pmf(n) for n in range(size)})
    )


def test_the_known_waits_of_the_retrial_queue():
    metrics = remansim.evaluate("retrial", waits="orbit").metrics
    assert [round(metrics[f"orbit.wait_p{percent}"], 2) for percent in (50, 99)] == [6.40, 52.72]


def two_classes(workers, rates, speeds, **slow):
    jobs = {"servers": workers, "gives": {"worker": 1}}
    return {
        "stocks": {"high": {}, "low": {}, "worker": {"start": workers}},
        "items": {"urgent": ["high"], "routine": ["low"]},
        "arrivals": {"a": {"rate": rates[0], "gives": {"high": 1}}, "b": {"rate": rates[1], "gives": {"low": 1}}},
        "stations": {
            "fast": {"rate": speeds[0], "takes": {"high": 1, "worker": 1}, "interrupts": ["slow"]} | jobs,
            "slow": {"rate": speeds[1], "takes": {"low": 1, "worker": 1}} | jobs | slow,
        },
    }


@pytest.mark.parametrize("interrupted", ["resume", "restart"])
def test_pre_emptive_priority_with_one_server(interrupted):
    """A routine job waits for the work it finds, and for the busy period of each urgent job that comes meanwhile."""

    def added(s):
        return 0.4 * (1 - busy_period(s, 0.4, 2))

    def first_spell(s):
        return work_found(s + added(s), 0.7, 0.5, lambda z: (0.4 * 2 / (2 + z) + 0.3 / (1 + z)) / 0.7)

    result = assert_stays(
        two_classes(1, (0.4, 0.3), (2, 1), interrupted=interrupted),
        urgent=stats.expon(scale=1 / 1.6).sf,
        routine=inverted(lambda s: first_spell(s) / (1 + s + added(s))),
        low=inverted(lambda s: first_spell(s) / (1 + added(s))),
    )
    time = 1 / 0.8 + (0.4 / 4 + 0.3) / (0.8 * 0.5)
    assert_values(result, {"routine.time": time, "low.wait": time - 1, "slow.interrupted": 0.3 * 0.4})


def m_m_c_time(servers, rate):
    waiting, drain = erlang_c(servers, rate), servers - rate
    return inverted(lambda s: (1 - waiting + waiting * drain / (drain + s)) / (1 + s))


def test_pre_emptive_priority_with_three_servers():
    """The newest job is stopped and goes to the front, so no routine job is held up by one that came later."""

    def moves(high, low):
        return [(0.6, (high + 1, low)), (min(high, 3), (high - 1, low)), (min(low, max(3 - high, 0)), (high, low - 1))]

    states = grid(18, 40)
    found = steady(states, lambda high, low: [*moves(high, low), (0.9, (high, low + 1))])
    routine = followed(states, lambda high, ahead: [*moves(high, ahead), (high + ahead < 3, GONE)], found)
    result = assert_stays(two_classes(3, (0.6, 0.9), (1, 1)), urgent=m_m_c_time(3, 0.6), routine=routine)
    alone, both = (load + erlang_c(3, load) * load / (3 - load) for load in (0.6, 1.5))
    assert_values(result, {"urgent.mean": alone, "routine.mean": both - alone, "routine.time": (both - alone) / 0.9})


@pytest.mark.parametrize(("servers", "rate"), [(1, 0.7), (4, 3)])
def test_last_come_first_served_waits_for_a_busy_period(servers, rate):
    waiting = erlang_c(servers, rate)

    def wait(s):
        return 1 - waiting + waiting * busy_period(s, rate, servers)

    model = queue(rate, "last_come", servers=servers)
    result = assert_stays(model, line=inverted(wait), job=inverted(lambda s: wait(s) / (1 + s)))
    assert_values(result, {"line.wait": waiting / (servers - rate)})


def test_pre_emptive_last_come_stays_for_a_busy_period():
    result = assert_stays(
        queue(0.6, "last_come", interrupts=["desk"]),
        job=inverted(lambda s: busy_period(s, 0.6, 1)),
        line=inverted(lambda s: 1 / (1 + 0.6 * (1 - busy_period(s, 0.6, 1)))),
    )
    assert_values(result, {"job.time": 2.5, "line.wait": 1.5})
    assert math.isnan(result.metrics["desk.interrupted"])


def test_pre_emptive_last_come_serves_the_latest_two():
    def moves(later):
        return [(1.2, (later + 1,)), (min(later, 2), (later - 1,)), (later < 2, GONE)]

    assert_stays(queue(1.2, "last_come", servers=2, interrupts=["desk"]), job=followed(grid(80), moves, {(0,): 1}))


@pytest.mark.parametrize(("servers", "rate"), [(1, 0.7), (3, 2)])
def test_random_order(servers, rate):
    def moves(others):
        return [(rate, (others + 1,)), (servers * others / (others + 1), (others - 1,)), (servers / (others + 1), GONE)]

    waiting, load = erlang_c(servers, rate), rate / servers
    longer = followed(grid(90), moves, {(n,): waiting * (1 - load) * load**n for n in range(90)})
    result = assert_stays(queue(rate, "random", servers=servers), line=longer)
    assert_values(result, {"line.wait": waiting / (servers - rate)})


def tandem(rate, *speeds):
    lines = [f"line{n}" for n in range(len(speeds))]
    stations = {f"desk{n}": {"rate": speed, "takes": {lines[n]: 1}} for n, speed in enumerate(speeds)}
    for station, line in zip(stations.values(), lines[1:], strict=False):
        station["gives"] = {line: 1}
    return {
        "stocks": {line: {} for line in lines},
        "items": {"job": lines},
        "arrivals": {"new": {"rate": rate, "gives": {"line0": 1}}},
        "stations": stations,
    }


@pytest.mark.parametrize("speeds", [(2, 3), (2.5, 2.5), (4, 6, 5)])
def test_a_tandem_line_adds_independent_exponential_times(speeds):
    result = assert_stays(
        tandem(1, *speeds), job=inverted(lambda s: math.prod((speed - 1) / (speed - 1 + s) for speed in speeds))
    )
    time = sum(1 / (speed - 1) for speed in speeds)
    assert_values(result, {"job.time": time, "job.mean": time, "job.flow": 1, f"desk{len(speeds) - 1}.time": time})


def test_a_job_that_is_fed_back_joins_the_end_of_the_line():
    def moves(ahead, behind):
        if ahead:
            return [(0.3, (ahead, behind + 1)), (0.4, (ahead - 1, behind + 1)), (0.6, (ahead - 1, behind))]
        return [(0.3, (0, behind + 1)), (0.4, (behind, 0)), (0.6, GONE)]

    model = queue(0.3, outcomes=[{"name": "again", "chance": 0.4, "gives": {"line": 1}}, {"name": "out"}])
    longer = followed(grid(36, 36), moves, {(n, 0): 0.5 ** (n + 1) for n in range(36)})
    result = assert_stays(model, job=longer, line=lambda time: 0.5 * math.exp(-0.5 * time))
    assert_values(result, {"job.time": 1 / 0.3, "job.flow": 0.3, "desk.time": 1 / 0.3})


def test_items_overtake_each_other_at_several_servers():
    result = assert_stays(queue(5, servers=10), job=m_m_c_time(10, 5))
    assert round(result.metrics["job.time_p95"], 3) == 3.005


def test_erlang_times():
    def service(s):
        return (3 / (3 + s)) ** 3

    def wait(s):
        return work_found(s, 0.6, 0.6, service)

    model = queue(0.6, distribution="erlang(shape=3)")
    assert_stays(model, line=inverted(wait), job=inverted(lambda s: wait(s) * service(s)))


def test_a_job_keeps_its_own_phase_among_several_servers():
    model = queue(2, servers=3, distribution="erlang(shape=2)")
    model["arrivals"]["new"]["when"] = "desk.busy < 3"
    assert_stays(model, job=stats.gamma(2, scale=0.5).sf)


def test_blocking_counts_in_the_time_and_lost_arrivals_do_not():
    """Of the jobs that are past the first desk, the third still blocks it. Later jobs never hold up an earlier one."""

    def work(before, past):
        done = GONE if (before, past) == (0, 1) else (before, past - 1)
        return [(1.5 * (before > 0 and past < 3), (before - 1, past + 1)), (0.8 * (past > 0), done)]

    model = tandem(1, 1.5, 0.8) | {"stocks": {"line0": {"capacity": 2}, "line1": {"capacity": 1}}}
    states = [state for state in grid(4, 4) if state != (3, 3)]
    shares = steady(
        states, lambda a, b: [(1, (a + 1, b)), *((r, (0, 0) if to == GONE else to) for r, to in work(a, b))]
    )
    joined = {(a + 1, b): share for (a, b), share in shares.items() if (a + 1, b) in states}
    flow, mean = sum(joined.values()), sum(sum(state) * share for state, share in shares.items())
    result = assert_stays(model, job=followed(states, work, {state: share / flow for state, share in joined.items()}))
    assert_values(result, {"job.flow": flow, "job.mean": mean, "job.time": mean / flow})


def test_an_item_of_a_batch_waits_for_those_before_it():
    def time(s):
        return work_found(s, 0.2, 0.6, lambda z: (1 + z) ** -3) * sum((1 + s) ** -n for n in (1, 2, 3)) / 3

    assert_values(assert_stays(queue(0.2, batch=3), job=inverted(time)), {"job.time": 5, "job.flow": 0.6})


def test_items_that_are_served_in_threes_wait_for_each_other():
    model = queue(2, servers="unlimited", takes={"line": 3})
    result = assert_stays(model, job=inverted(lambda s: sum((2 / (2 + s)) ** n for n in range(3)) / 3 / (1 + s)))
    assert_values(result, {"job.time": 1.5, "job.mean": 3, "job.flow": 2, "desk.time": 1.5})


def test_each_of_two_ways_out_has_its_own_time():
    """A quarter go on to the second desk. Nobody can overtake them, so their two times are independent."""
    model = tandem(1, 3, 0.75)
    first = model["stations"]["desk0"]
    first["outcomes"] = [{"name": "on", "chance": 0.25, "gives": first.pop("gives")}, {"name": "out"}]
    result = assert_stays(model, job=inverted(lambda s: 2 / (2 + s) * (0.75 + 0.25 * 0.5 / (0.5 + s))))
    assert_values(result, {"desk0.time": 0.5, "desk1.time": 2.5, "job.time": 1})
