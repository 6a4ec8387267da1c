"""Time and memory at ten times the size. Memory is the growth of the peak over the idle process."""

from collections.abc import Iterator

from benchmarks.measuring import Row, duration, in_fresh_process

_SIMULATE = "remansim.simulate('example1', (16, 6, 4, 35.34, 52.14), seed=1, workers=1, warmup=20, {})"
_EVALUATE = "remansim.evaluate('example1', ({}, 35.34, 52.14))"
_LINE = """remansim.simulate({{
    "stocks": {{f"b{{n}}": {{"capacity": 3}} for n in range({0})}},
    "arrivals": {{"jobs": {{"rate": 0.6, "gives": {{"b0": 1}}}}}},
    "stations": {{
        f"s{{n}}": {{"rate": 1, "takes": {{f"b{{n}}": 1}}, "gives": {{f"b{{n + 1}}": 1}} if n + 1 < {0} else {{}}}}
        for n in range({0})
    }},
}}, engine="ENGINE", horizon=TIME, warmup=1000, replications=COUNT, seed=1, workers=1)"""


def _line(engine: str, horizon: str, replications: str) -> str:
    return _LINE.replace("ENGINE", engine).replace("TIME", horizon).replace("COUNT", replications)


_CASES = (
    ("stations and events, simpy", _line("simpy", "1e4", "2"), "4", "40"),
    ("stations and events, fast", _line("fast", "2e5", "8"), "4", "40"),
    ("stations and events, vector", _line("vector", "3e5", "16"), "4", "40"),
    ("states (58,400 to 454,475), kanban", "remansim.evaluate(remansim.load_scenario('kanban', cards={}))", "3", "4"),
    ("horizon, vector", _SIMULATE, "engine='vector', horizon=1e5", "engine='vector', horizon=1e6"),
    ("horizon, simpy", _SIMULATE, *(f"engine='simpy', replications=5, horizon={time}" for time in (1e3, 1e4))),
    ("horizon, fast", _SIMULATE, "engine='fast', horizon=1e4", "engine='fast', horizon=1e5"),
    ("replications", _SIMULATE, *(f"engine='fast', horizon=100, replications={n}" for n in (1000, 10_000))),
    ("states, along R", _EVALUATE, "999, 6, 4", "9999, 6, 4"),
    ("states, along R, wide band", _EVALUATE, "199, 12, 12", "1999, 12, 12"),
    ("states, in a cube", _EVALUATE, "45, 45, 46", "99, 99, 99"),
)


def measure() -> Iterator[Row]:
    for name, call, usual, larger in _CASES:
        small, large = in_fresh_process(call.format(usual)), in_fresh_process(call.format(larger))
        shown = (f"{duration(found['seconds'])}, +{found['added']:.0f} MB" for found in (large, small))
        growth = large["seconds"] / small["seconds"]
        met = growth <= 12 and large["added"] <= 12 * small["added"] + 5
        yield Row(f"Ten times the {name}", *shown, f"{growth:.1f}× the time", "about 10×", met)
