"""Events per second, beside the quickest other way to simulate the same model."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import remansim
from benchmarks import loops, peers
from benchmarks.measuring import POLICY, PRICES, SYSTEM, Row, in_turn, ratio_row
from sim.plant.events import cash_per_event

Work = Callable[[], tuple[float, bool]]  # gives its number of events, and whether its answer is right
EXACT = remansim.evaluate(SYSTEM, POLICY)
_SERVERS, _ROOM, _MEANS, _CVS = (3, 2, 4), 4, (2.4, 1.5, 3.2), (0.8, 0.5, 1.2)


def _ours(
    model: Any, engine: str, horizon: float, replications: int, metric: str, truth: float, within: float = 0
) -> Work:
    def work() -> tuple[float, bool]:
        policy = POLICY if model is SYSTEM else None
        options = {"horizon": horizon, "warmup": horizon / 200, "replications": replications, "seed": 1, "workers": 1}
        result = remansim.simulate(model, policy, engine=engine, progress=False, **options)
        found = result.metrics[metric]
        return result.events, abs(found.value - truth) < 5 * found.standard_error + within

    return work


def _row(name: str, ours: Work, peer: str, theirs: Work, target: float | None) -> Row:
    (mine, (events, right)), (other, (count, right_too)) = in_turn(ours, theirs)
    rates = events / mine, count / other
    shown = [f"{rate / 1e6:,.{3 if rate < 1e6 else 1 if rate < 1e8 else 0}f} million events/s" for rate in rates]
    return ratio_row(name, shown[0], f"{peer}, {shown[1]}", rates[0] / rates[1], target, right and right_too)


def _plant_loop() -> tuple[float, bool]:
    s, cash = SYSTEM.symbols, np.array(cash_per_event(SYSTEM, POLICY))
    rng = np.random.Generator(np.random.SFC64(1))
    events, profit = loops.plant(POLICY.levels, peers.clock_rates(*PRICES), cash, (s.h1, s.h2, s.h3), 4e5, rng)
    return events, abs(profit - EXACT.profit) < 2


def _rebop() -> tuple[float, bool]:
    counts, flows = peers.rebop_counts(POLICY, 60_000, 40), np.array(list(EXACT.metrics.values())[-9:])
    return counts.sum(), bool(
        np.all(np.abs(counts.mean(axis=0) - 1500 * flows) < 5 * counts.std(axis=0, ddof=1) / 40**0.5)
    )


def _line() -> dict[str, Any]:
    """Three stations with several servers each, and room for four jobs before each."""
    shapes = [{"name": name, "cv": cv} for name, cv in zip(("lognormal", "gamma", "lognormal"), _CVS, strict=True)]
    return {
        "stocks": {f"line{n}": {"capacity": _ROOM} for n in range(3)},
        "arrivals": {"jobs": {"rate": 1, "gives": {"line0": 1}}},
        "stations": {
            f"station{n}": {"servers": _SERVERS[n], "mean_time": _MEANS[n], "distribution": shapes[n]}
            | {"takes": {f"line{n}": 1}, "gives": {f"line{n + 1}": 1} if n < 2 else {}}
            for n in range(3)
        },
    }


def measure() -> Iterator[Row]:
    def plant(engine: str, horizon: float, replications: int, model: Any = SYSTEM) -> Work:
        return _ours(model, engine, horizon, replications, "profit", EXACT.profit)

    def timers() -> tuple[float, bool]:
        return peers.bare_timers(peers.clock_rates(*PRICES), 5000), True

    loop = "a Gillespie loop in Numba"
    yield _row("`simpy`, the plant", plant("simpy", 2000, 4), "six bare SimPy timers", timers, 0.6)
    yield _row("`fast`, the plant", plant("fast", 4e4, 10), loop, _plant_loop, None)
    yield _row("`fast`, the plant", plant("fast", 4e4, 10), "rebop", _rebop, None)
    yield _row(
        "`fast`, `paper.toml`", plant("fast", 4e4, 10, "paper"), "`fast` on the plant", plant("fast", 4e4, 10), 0.6
    )
    yield _row("`vector`, the plant", plant("vector", 2e5, 32), loop, _plant_loop, 10)

    def kanban_loop() -> tuple[float, bool]:
        events, flow = loops.kanban(4, loops.kanban_changes(), 3e6, np.random.Generator(np.random.SFC64(1)))
        return events, abs(flow - 0.2758898) < 1e-3

    kanban = _ours(remansim.load_scenario("kanban", cards=4), "vector", 6e5, 32, "enter.flow", 0.2758898)
    yield _row("`vector`, `kanban` with 4 cards", kanban, loop, kanban_loop, 4)

    flow = remansim.simulate(_line(), engine="fast", seed=2, progress=False).metrics["station2.flow"].value

    def ciw() -> tuple[float, bool]:
        events, found = peers.ciw_line(_SERVERS, _ROOM, _MEANS, _CVS, 10_000)
        return events, abs(found - flow) < 0.03

    for engine, horizon, target in (("simpy", 10_000, 4), ("fast", 5e5, 200)):
        ours = _ours(_line(), engine, horizon, 4, "station2.flow", flow, 0.01)
        yield _row(f"`{engine}`, three stations with blocking", ours, "Ciw", ciw, target)
