"""Models whose items are followed one by one: their speed beside Ciw, and how often their intervals miss in silence."""

from collections.abc import Iterator
from typing import Any

import remansim
from benchmarks import peers
from benchmarks.measuring import Row, in_turn, ratio_row, silent_misses_row

_PATIENT_TIME = 4.322917
_TIMED = {"measures.p95": "{kind}.time_p95", "measures.soon": "within({kind}, {time})"}
_LINE = {"items.job": ["line"], "c": 1, "service_time": 1}
# Each with its kind, a time for `within`, and its changes.
_CASES: dict[str, tuple[str, str, float, dict[str, Any]]] = {
    "`call_centre`": ("call_centre", "caller", 5, {}),
    "`retrial`": ("retrial", "caller", 10, {}),
    "M/M/1 at 80% load, last come first": ("queue", "job", 5, _LINE | {"arrival_rate": 0.8, "line.order": "last_come"}),
    "M/M/1 at 95% load, in random order": ("queue", "job", 40, _LINE | {"arrival_rate": 0.95, "line.order": "random"}),
    "M/M/1 at 50% load, 1 in 20,000 late": ("queue", "job", 20, _LINE),
}


def _model(case: str) -> Any:
    name, kind, time, changes = _CASES[case]
    return remansim.load_scenario(
        name, **changes, **{key: own.format(kind=kind, time=time) for key, own in _TIMED.items()}
    )


def speeds() -> Iterator[Row]:
    """Interruptions are not counted as events, on either side."""

    def ciw() -> tuple[float, bool]:
        events, time = peers.ciw_clinic(50_000)
        return events, abs(time - _PATIENT_TIME) < 0.5

    for engine, horizon, target in (("simpy", 30_000, 3), ("fast", 2e6, 100)):

        def ours(engine: Any = engine, horizon: float = horizon) -> tuple[float, bool]:
            runs = {"horizon": horizon, "warmup": 500, "replications": 4, "seed": 1, "workers": 1, "progress": False}
            result = remansim.simulate("clinic", engine=engine, **runs)
            found = result.metrics["patient.time"]
            events = sum(count for name, count in result.counts.items() if not name.endswith(".interrupted"))
            return events, abs(found.value - _PATIENT_TIME) < 6 * found.standard_error

        rates, right = zip(*((events / seconds, is_so) for seconds, (events, is_so) in in_turn(ours, ciw)), strict=True)
        shown = [f"{rate:,.0f} events/s" for rate in rates]
        yield ratio_row(f"`{engine}`, `clinic`", shown[0], f"Ciw, {shown[1]}", rates[0] / rates[1], target, all(right))


def misses() -> Iterator[Row]:
    for case, (_, kind, time, _) in _CASES.items():
        names = f"{kind}.time", f"{kind}.time_p95", f"within({kind}, {time})"
        yield silent_misses_row(f"the time, its p95 and `within`: {case}", _model(case), names, 10)


def measure() -> Iterator[Row]:
    yield from speeds()
    yield from misses()
