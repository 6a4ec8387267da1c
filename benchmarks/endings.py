"""Models whose runs end: their speed beside Ciw, and what it costs to begin a run."""

from collections.abc import Iterator
from typing import Any

import remansim
from benchmarks import peers
from benchmarks.measuring import Row, duration, in_turn, ratio_row

_DAYS, _CIW_DAYS = 20_000, 200
_EVENTS_A_DAY = 2 * (180 * 0.7 + 120 * 1.2 + 180 * 0.8)  # each customer arrives and is served
_BUSY_PERIOD = {
    "stocks": {"line": {"start": 1}},
    "arrivals": {"door": {"rate": 0.5, "gives": {"line": 1}}},
    "stations": {"desk": {"rate": 1, "takes": {"line": 1}}},
    "endings": {"idle": "line + desk.busy == 0"},
}


def _simulate(model: Any, runs: int) -> Any:
    return remansim.simulate(model, engine="fast", replications=runs, seed=1, workers=1, progress=False)


def _bank_day() -> Row:
    """The two change shifts by different rules, so their numbers of events must agree, but not their waits."""

    def ours() -> float:
        return float(sum(_simulate("bank_day", _DAYS).counts.values()) / _DAYS)

    times, events = zip(*in_turn(ours, lambda: peers.ciw_bank_day(_CIW_DAYS)[0]), strict=True)
    rates = _DAYS / times[0], _CIW_DAYS / times[1]
    shown, agrees = (
        [f"{rate:,.0f} runs/s" for rate in rates],
        all(abs(own / _EVENTS_A_DAY - 1) < 0.02 for own in events),
    )
    return ratio_row("`fast`, `bank_day`", shown[0], f"Ciw, {shown[1]}", rates[0] / rates[1], 100, agrees)


def _busy_periods() -> Row:
    """Their mean length is 1 / (μ − λ) = 2."""
    ((seconds, result),) = in_turn(lambda: _simulate(remansim.Network(_BUSY_PERIOD), 10**6))
    length = result.metrics["run.time"]
    agrees = abs(length.value - 2) < 6 * length.standard_error
    return Row("`fast`, a million busy periods of M/M/1 at 50% load", duration(seconds), agrees=agrees)


def speeds() -> Iterator[Row]:
    yield _bank_day()
    yield _busy_periods()


def measure() -> Iterator[Row]:
    yield from speeds()
