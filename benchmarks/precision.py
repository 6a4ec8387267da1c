"""Replications on two cores, and the time to a given precision."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import remansim
from benchmarks.measuring import POLICY, SYSTEM, Row, duration, in_turn, ratio_row, timed

EXACT = remansim.evaluate(SYSTEM, POLICY)


def _simulate(engine: str, horizon: float, **more: Any) -> Any:
    options = {"horizon": horizon, "warmup": 20, "seed": 1, "workers": 1, "progress": False} | more
    return remansim.simulate(SYSTEM, POLICY, engine=engine, **options)


def _is_right(result: Any) -> bool:
    return abs(result.profit.value - EXACT.profit) < 5 * result.profit.standard_error


def measure() -> Iterator[Row]:
    for engine, horizon in (("simpy", 400), ("fast", 25_000)):
        runs = (partial(_simulate, engine, horizon, replications=60, workers=count) for count in (1, 2))
        (one, alone), (two, shared) = in_turn(*runs, repeats=3)
        work, same = f"60 replications on two cores, `{engine}`", alone.profit == shared.profit
        yield ratio_row(work, duration(two), f"one core, {duration(one)}", one / two, 1.8, same)

    # All have the same horizon. Control variates need at least 50 replications, so all start with that many.
    to_precision = partial(_simulate, horizon=200, precision="0.1%", replications=50, max_replications=100_000)
    slowest, plain = timed(partial(to_precision, "simpy", precision="0.4%"))
    slowest *= (plain.profit.half_width / (0.001 * EXACT.profit)) ** 2
    for engine, controlled in (("simpy", True), ("fast", False), ("fast", True), ("vector", False)):
        ((seconds, result),) = in_turn(partial(to_precision, engine, control_variates=controlled), repeats=1)
        work = f"Profit to ±0.1%, `{engine}`{' with control variates' * controlled}"
        beside = f"our own `simpy` without them, {duration(slowest)}, scaled from ±0.4%"
        yield ratio_row(
            work, duration(seconds), beside, slowest / seconds, None, _is_right(result) and _is_right(plain)
        )
    plain, controlled = (_simulate("fast", 1000, replications=400, control_variates=on) for on in (False, True))
    ratio = (plain.profit.standard_error / controlled.profit.standard_error) ** 2
    shown = f"± {controlled.profit.half_width:.2g}", f"the same runs counted plainly, ± {plain.profit.half_width:.2g}"
    yield ratio_row("Variance cut by control variates", *shown, ratio, None, _is_right(controlled))
