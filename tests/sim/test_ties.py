"""Events that are simultaneous on paper are simultaneous in every engine, whatever the unit of time."""

import numpy as np
import pytest
from reference import ENGINES, as_table, tallies_of
from scipy import stats

import remansim
from modelling.plant.names import CLOCKS
from remansim import Policy
from sim.plant.events import LOST_2, SALE_2
from sim.plant.simulator import PlantSimulator

RATES = ("r", "alpha1", "alpha2", "mu1", "mu2", "mu3")
ONE_ITEM = Policy(0, 0, 1, 35, 52)
# Each has a mean that is a power of two. With rates that are too, floating point makes no error at all.
DISCRETE = ["deterministic", "deterministic", [1, 2, 3], [0, 1, 1, 2], stats.randint(1, 4), stats.poisson(2)]
EXAMPLE = remansim.load_scenario("example1", beta1=0, beta2=0).system


def plant(rates, shapes=("deterministic",) * 6, **changes):
    changes |= {f"{clock}.distribution": shape for clock, shape in zip(CLOCKS, shapes, strict=True)}
    return EXAMPLE.replace(**dict(zip(RATES, rates, strict=True)), **changes)


def observed(system, policy, engine, warmup, ends, **more):
    return tallies_of(policy.levels, PlantSimulator(system, policy, 1, engine, **more).observe(0, warmup, ends))


@pytest.mark.parametrize(("engine", "cycles"), [("simpy", 3000), ("fast", 3_000_000), ("table", 300_000)])
@pytest.mark.parametrize("pace", [1, 3, 0.7, 1e-3 / 7])
def test_every_third_customer_is_served(engine, cycles, pace):
    """A job takes two gaps between customers, and the customer who comes as it ends is too early."""
    system, more = plant([0, 0, 2 * pace, 0, 0, pace]), {"table": as_table(ONE_ITEM)} if engine == "table" else {}
    cycle = 1.5 / pace
    (counts,) = observed(
        system, ONE_ITEM, engine.replace("table", "fast"), cycle, [cycle * (cycles + 1)], **more
    ).counts
    assert (counts[SALE_2], counts[LOST_2]) == (cycles, 2 * cycles)


@pytest.mark.slow
def test_a_rate_that_is_a_small_difference_still_ties():
    system = plant([0, 0, 20, 0, 0, 0.1], beta2=0.2)
    (counts,) = observed(system, ONE_ITEM.replace(p2=99), "fast", 15, [15 + 15e5]).counts
    assert (counts[SALE_2], counts[LOST_2]) == (1e5, 2e5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_ring_at_the_end_of_a_window_belongs_to_the_next(engine):
    tallies = observed(plant([0, 0, 10, 0, 0, 0]), ONE_ITEM, engine, 0.3, [0.1 * n for n in range(4, 2000)])
    assert set(tallies.counts[:, LOST_2]) == {1}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_any_unit_of_time_gives_the_path_that_has_no_rounding(seed):
    rng = np.random.default_rng(seed)
    rates, policy = 2.0 ** rng.integers(0, 3, 6), Policy(*rng.integers(1, 4, 3), 40, 50)
    shapes = [DISCRETE[n] for n in rng.integers(len(DISCRETE), size=6)]
    if seed % 3 == 1:
        shapes[rng.integers(6)] = "exponential"  # jobs that it starts still tie with one another
    rule, ends = ("shared", "reserved")[seed % 2], np.arange(4.0, 400, 3)

    def path(unit, engine, **more):
        seasons = {"durations": [2 * unit, unit, unit], "factors": [1, 0, 2]}
        changes = {f"{CLOCKS[seed // 3 % 3]}.seasons": seasons} if seed % 3 == 2 else {}
        system = plant(rates / unit, shapes, work_in_process=rule, **changes)
        tallies = observed(system, policy, engine, unit, (unit * ends).tolist(), **more)
        return tallies.counts.tolist(), [(shares > 0).tolist() for shares in tallies.distributions().values()]

    expected = path(1, "fast")
    for unit in (0.1, 7 / 3, 86_400 / 7):
        assert path(unit, "fast") == expected
        assert path(unit, "simpy", moments=unit == 0.1) == expected
    if rule == "shared":
        assert [path(0.3, engine, table=as_table(policy)) for engine in ENGINES] == [expected] * 2


def test_seasons_keep_their_ties_in_a_long_run():
    """Three customers come in each open season, the last as it ends."""
    system = plant([0, 0, 10, 0, 0, 0], **{"demand2.seasons": {"durations": [0.3, 0.4], "factors": [1, 0]}})
    start = 0.7 * 1_000_000
    ends = [start + 0.7 * cycle + into for cycle in range(50) for into in (0.3, 0.7)]
    assert observed(system, ONE_ITEM, "fast", start, ends).counts[:, LOST_2].tolist() == [2, 1] * 50


def test_a_near_tie_is_no_tie():
    system = plant([0, 0, 6, 0, 0, 3 * (1 + 1e-9)])
    (counts,) = observed(system, ONE_ITEM, "fast", 1 / 3, [1001 / 3]).counts
    assert (counts[SALE_2], counts[LOST_2]) == (1000, 1000)


def test_a_trace_shows_ties_at_one_time():
    whole, scaled = (
        remansim.trace(plant([0, 0, 2 * pace, 0, 0, pace]), ONE_ITEM, horizon=30 / pace, seed=1).to_frame()
        for pace in (1, 3)
    )
    assert list(scaled.event) == list(whole.event)
    assert list(scaled.time.diff() == 0) == list(whole.time.diff() == 0)
