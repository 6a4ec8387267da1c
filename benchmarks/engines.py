"""Events per second, replications on two cores, and the time to a given precision."""

from collections.abc import Iterator

import numpy as np

import remansim
from benchmarks import peers
from benchmarks.measuring import POLICY, PRICES, SYSTEM, Row, duration, ratio_row, timed

EXACT = remansim.evaluate(SYSTEM, POLICY)


def _simulate(engine: str, horizon: float, replications: int, workers: int = 1, **more: bool) -> remansim.Result:
    options = {"horizon": horizon, "warmup": 20, "replications": replications, "seed": 1, "workers": workers}
    return remansim.simulate(SYSTEM, POLICY, engine=engine, progress=False, **options, **more)


def _is_right(result: remansim.Result) -> bool:
    return abs(result.profit.value - EXACT.profit) < 5 * result.profit.standard_error


def _rate(events: float, seconds: float) -> str:
    return f"{events / seconds / 1e6:.3g} million events/s"


def measure() -> Iterator[Row]:
    _simulate("fast", 1, 2)
    ours, result = timed(lambda: _simulate("simpy", 2000, 10), 5)
    theirs, events = timed(lambda: peers.bare_timers(peers.clock_rates(*PRICES), 14_000), 5)
    ratio = result.events / ours / (events / theirs)
    beside = f"six bare SimPy timers, {_rate(events, theirs)}"
    yield ratio_row("SimPy engine", _rate(result.events, ours), beside, ratio, 0.6, _is_right(result))

    ours, result = timed(lambda: _simulate("fast", 100_000, 10), 5)
    theirs, counts = timed(lambda: peers.rebop_counts(POLICY, 200_000, 40), 3)
    flows = np.array(list(EXACT.metrics.values())[-9:])
    agrees = bool(np.all(np.abs(counts.mean(axis=0) - 5000 * flows) < 5 * counts.std(axis=0, ddof=1) / 40**0.5))
    ratio = result.events / ours / (counts.sum() / theirs)
    beside = f"rebop, {_rate(counts.sum(), theirs)}"
    yield ratio_row("Fast engine", _rate(result.events, ours), beside, ratio, 6, agrees and _is_right(result))

    for engine, horizon in (("simpy", 1000), ("fast", 50_000)):
        _simulate(engine, horizon, 8, workers=2)  # starts the workers
        one, alone = timed(lambda: _simulate(engine, horizon, 120))  # noqa: B023
        two, shared = timed(lambda: _simulate(engine, horizon, 120, workers=2))  # noqa: B023
        work, same = f"120 replications on two cores, {engine}", alone.profit == shared.profit
        yield ratio_row(work, duration(two), f"one core, {duration(one)}", one / two, 1.8, same)

    yield from _time_to_precision()


def _time_to_precision() -> Iterator[Row]:
    def run(engine: str, **more: bool) -> tuple[float, remansim.Result]:
        options = {"horizon": 100 if more else 1000, "warmup": 20, "precision": "0.1%", "seed": 1, "workers": 1}
        return timed(lambda: remansim.simulate(SYSTEM, POLICY, engine=engine, progress=False, **options, **more))

    slowest, plain = run("simpy")
    for engine, more in (("simpy", {"control_variates": True}), ("fast", {}), ("fast", {"control_variates": True})):
        seconds, result = run(engine, **more)
        work = f"Profit to ±0.1%, {engine}{' with control variates' if more else ''}"
        beside = f"plain SimPy, {duration(slowest)}"
        yield ratio_row(
            work, duration(seconds), beside, slowest / seconds, None, _is_right(result) and _is_right(plain)
        )
    plain, controlled = (_simulate("fast", 1000, 400, control_variates=on) for on in (False, True))
    ratio = (plain.profit.standard_error / controlled.profit.standard_error) ** 2
    shown = f"± {controlled.profit.half_width:.2g}", f"plain count, ± {plain.profit.half_width:.2g}"
    yield ratio_row("Variance cut by control variates", *shown, ratio, None, _is_right(controlled))
