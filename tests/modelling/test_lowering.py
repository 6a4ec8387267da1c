"""The lowered model: its activities, and that an update wakes every check whose answer it can change."""

import numpy as np
import pytest
from random_models import random_model

import remansim
from modelling.lowered.activities import Kind, Limit, within
from modelling.lowered.dependencies import Dependencies
from modelling.lowered.tables import WORD
from modelling.network.file.limits import MAX_PARTS


def line(stations):
    names = [f"b{n}" for n in range(stations + 1)]
    return remansim.Network(
        {
            "stocks": {name: {"capacity": 3} for name in names},
            "arrivals": {"jobs": {"rate": 1, "gives": {"b0": 1}}},
            "stations": {
                f"s{n}": {"rate": 2, "servers": 2, "takes": {names[n]: 1}, "gives": {names[n + 1]: 2}}
                for n in range(stations)
            },
        }
    )


def test_a_reserved_station_becomes_a_start_a_finish_and_a_delivery():
    lowered = line(1).lowered  # its places are b0, b1, s0.busy and s0.blocked
    (delivery, start), (finish,) = lowered.instant, lowered.clocks[1].activities
    assert (delivery.kind, start.kind, finish.kind) == (Kind.DELIVERY, Kind.START, Kind.FINISH)
    assert (start.needs, start.branches[0].updates) == ((Limit(2, 0, 1), Limit(0, 1, np.inf)), ((0, -1), (2, 1)))
    assert (finish.branches[0].room, finish.branches[0].updates) == ((Limit(1, 0, 1),), ((1, 2), (2, -1)))
    assert lowered.stock_changes().tolist() == [[1, 0], [-1, 2], [0, 0]]


@pytest.mark.parametrize("stations", [4, 400])
def test_an_event_wakes_only_its_neighbours(stations):
    lowered = line(stations).lowered
    woken_by = Dependencies(lowered).woken_by
    assert max(len(woken_by(branch.updates)) for own in lowered.activities for branch in own.branches) == 2


def is_possible(activity, state):
    return activity.is_enabled(state) and all(within(branch.room, state) for branch in activity.branches)


@pytest.mark.parametrize("seed", range(40))
def test_an_activity_that_becomes_possible_is_woken(seed):
    lowered, rng = remansim.Network(random_model(seed, exact=False)).lowered, np.random.default_rng(seed)
    graph = Dependencies(lowered)
    for _ in range(200):
        before = rng.integers(0, 4, len(lowered.instance.state_names))
        place, after = int(rng.integers(len(before))), before.copy()
        after[place] = (before[place] + rng.integers(1, 4)) % 4
        woken = graph.woken_by(((place, int(after[place] - before[place])),))
        for check, activity in enumerate(lowered.instant, graph.first_instant):
            assert check in woken or is_possible(activity, before.tolist()) >= is_possible(activity, after.tolist())


def test_the_largest_model_has_a_bit_for_every_check():
    """Arrivals have two checks, rules one, and stations at most four."""
    assert (2 + 1 + 4) * MAX_PARTS < WORD**2


def test_both_engines_follow_one_path_where_the_checks_fill_many_words():
    runs = {"horizon": 150, "warmup": 0, "replications": 2, "seed": 1, "workers": 1}
    model = line(70).replace(**{f"s{n}.gives.b{n + 1}": 1 for n in range(70)}, **{"b70.capacity": 60})
    fast, simpy = (remansim.simulate(model, engine=engine, **runs) for engine in ("fast", "simpy"))
    assert fast.counts == simpy.counts
    assert fast.metrics["s69.blocked"].value == pytest.approx(simpy.metrics["s69.blocked"].value)
    assert fast.metrics["s69.blocked"].value > 0
