"""Models whose runs end or that follow a cycle: their speed, and how often their intervals miss in silence."""

from collections.abc import Iterator
from typing import Any

import remansim
from benchmarks import peers
from benchmarks.measuring import Row, duration, in_turn, ratio_row, silent_misses_row

_DAYS, _CIW_DAYS = 20_000, 200
_EVENTS_A_DAY = 2 * (180 * 0.7 + 120 * 1.2 + 180 * 0.8)  # each customer arrives and is served
_BUSY_PERIOD = {
    "stocks": {"line": {"start": 1}},
    "arrivals": {"door": {"rate": 0.5, "gives": {"line": 1}}},
    "stations": {"desk": {"rate": 1, "takes": {"line": 1}}},
    "endings": {"idle": "line + desk.busy == 0"},
}
_RARE_ENDING = _BUSY_PERIOD | {"endings": {"idle": "line + desk.busy == 0", "full": "line + desk.busy == 10"}}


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


def _time_to_failure(units: int = 12, needed: int = 3) -> Row:
    """Five groups with ten levels each make 100,000 states. Their rates differ, so no symmetry helps either side."""
    failures, stocks, stations = (0.10, 0.11, 0.12, 0.13, 0.14), {}, {}
    for n, rate in enumerate(failures):
        stocks[f"up{n}"] = {"start": units, "capacity": units}
        stations[f"wear{n}"] = {"rate": rate, "servers": units, "takes": {f"up{n}": 1}, "work_in_process": "shared"}
        stations[f"mend{n}"] = {"rate": 1, "gives": {f"up{n}": 1}, "work_in_process": "shared"}
    endings = {"down": " or ".join(f"{name} < {needed}" for name in stocks)}
    tables = {"stocks": stocks, "stations": stations, "endings": endings}
    (ours, found), (theirs, time) = in_turn(
        lambda: remansim.evaluate(remansim.Network(tables)).metrics["run.time"],
        lambda: peers.storm_time_to_failure(units, needed, failures),
    )
    work, agrees = "Mean time to failure, 100,000 states", abs(time / found - 1) < 1e-6
    return ratio_row(work, duration(ours), f"Storm, {duration(theirs)}", theirs / ours, 3, agrees)


def speeds() -> Iterator[Row]:
    yield _time_to_failure()
    yield _bank_day()
    yield _busy_periods()


def misses() -> Iterator[Row]:
    load, network = remansim.load_scenario, remansim.Network
    near_balance, rare = network(_BUSY_PERIOD).replace(**{"door.rate": 0.9}), network(_RARE_ENDING)
    discounted = load("queue", discount_rate=0.05, running_cost="line")
    for case, model, runs, names in (
        ("`bank_day`, 30 days", load("bank_day"), 30, ("run.time", "line.wait", "tellers.utilisation")),
        ("`standby`, 100 runs", load("standby"), 100, ("run.time", "fails_in_a_month", "good.mean")),
        ("`project`, 100 runs", load("project"), 100, ("run.time", "on_time", "build.busy")),
        ("busy period at 50% load, 2,000 runs", network(_BUSY_PERIOD), 2000, ("run.time", "line.mean", "line.wait")),
        ("the same, 6,000 runs", network(_BUSY_PERIOD), 6000, ("run.time", "line.mean", "line.wait")),
        ("the same at 90%, 100 runs", near_balance, 100, ("run.time", "line.mean", "line.wait")),
        ("the same at 90%, 20,000 runs", near_balance, 20_000, ("run.time", "line.mean", "line.wait")),
        ("an ending in 1 of 1,000 runs, 2,000 runs", rare, 2000, ("run.time", "full.chance", "line.mean")),
        ("the same, 6,000 runs", rare, 6000, ("run.time", "full.chance", "line.mean")),
        ("`daily_rota`, 10 replications", load("daily_rota"), 10, ("line.wait", "service_level", "share_lost")),
        ("`queue`, discounted, 10 replications", discounted, 10, ("present_value", "line.mean", "line.wait")),
    ):
        yield silent_misses_row(f"{case}: {', '.join(names)}", model, names, runs)


def measure() -> Iterator[Row]:
    yield from speeds()
    yield from misses()
