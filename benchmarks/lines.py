"""Long lines of single servers with lognormal times, beside a Numba loop with a heap that is written for them."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

import remansim
from benchmarks.measuring import Row, duration, in_turn, ratio_row, timed
from sim.models import simulator_for

_LOAD, _CV, _EVENTS = 0.7, 0.5, 10_000_000
_SIGMA = math.sqrt(math.log1p(_CV**2))


def line_of(stations: int) -> dict[str, Any]:
    def station(n: int) -> dict[str, Any]:
        gives = {f"b{n + 1}": 1} if n + 1 < stations else {}
        return {"rate": 1, "distribution": f"lognormal(cv={_CV})", "takes": {f"b{n}": 1}, "gives": gives}

    return {
        "stocks": {f"b{n}": {} for n in range(stations)},
        "arrivals": {"jobs": {"rate": _LOAD, "gives": {"b0": 1}}},
        "stations": {f"s{n}": station(n) for n in range(stations)},
    }


@numba.njit(inline="always")
def _put(due: np.ndarray, who: np.ndarray, size: int, at: int, time: float, station: int) -> None:
    """Fill the hole at the top or at the end of a binary heap."""
    while at > 0 and due[(at - 1) // 2] > time:
        due[at], who[at], at = due[(at - 1) // 2], who[(at - 1) // 2], (at - 1) // 2
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and due[child + 1] < due[child]
        if time <= due[child]:
            break
        due[at], who[at], at = due[child], who[child], child
    due[at], who[at] = time, station


@numba.njit(fastmath=True)
def heap_loop(stations: int, horizon: float, rng: np.random.Generator) -> np.ndarray:
    """The mean number that wait at each station. Station −1 stands for the arrivals."""
    present, since, area = np.zeros(stations, np.int64), np.zeros(stations), np.zeros(stations)
    due, who, size = np.zeros(stations + 1), np.full(stations + 1, -1), 1
    while due[0] < horizon:
        now, done = due[0], who[0]
        for n, change in ((done, -1), (done + 1, 1)):
            if n < 0:
                _put(due, who, size, 0, now + rng.standard_exponential() / _LOAD, n)
            elif n < stations:
                area[n] += max(present[n] - 1, 0) * (now - since[n])
                since[n], present[n] = now, present[n] + change
                if present[n] == 0:
                    size -= 1
                    _put(due, who, size, 0, due[size], who[size])
                elif change < 0 or present[n] == 1:
                    size += change > 0
                    end = now + math.exp(_SIGMA * rng.standard_normal() - _SIGMA**2 / 2)
                    _put(due, who, size, size - 1 if change > 0 else 0, end, n)
    return area / horizon


def _fast(simulator: Any, horizon: float) -> np.ndarray:
    values = simulator.measure(simulator.tallies(simulator.observe(0, 0, [horizon])))
    return np.array([values[f"{stock}.mean"][0] for stock in simulator.system.labels.stocks])


def measure() -> Iterator[Row]:
    for stations, target in ((4, None), (40, 0.5), (200, 0.5)):
        model, horizon = remansim.Network(line_of(stations)), _EVENTS / (_LOAD * (stations + 1))
        ours = partial(_fast, simulator_for(model, model.policy, 1, "fast"), horizon)
        (seconds, waiting), (beside, expected) = in_turn(
            ours, partial(heap_loop, stations, horizon, np.random.default_rng(1)), repeats=3
        )
        speeds = [f"{_EVENTS / time / 1e6:.3g} million events/s" for time in (seconds, beside)]
        agrees = math.isclose(waiting.sum(), expected.sum(), rel_tol=0.03)
        name = f"`fast`, a line of {stations} stations"
        yield ratio_row(name, speeds[0], f"a Numba loop with a heap, {speeds[1]}", beside / seconds, target, agrees)
    options = {"engine": "fast", "horizon": 10, "warmup": 0, "replications": 2, "seed": 1, "workers": 1}
    seconds, _ = timed(partial(remansim.simulate, line_of(200), **options))
    yield Row("Set-up for 200 stations, after the first use", duration(seconds), target="about 2 s", met=seconds <= 2.5)
