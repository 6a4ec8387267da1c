"""The common case, the stopwatch and the table row."""

import json
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import loky

import remansim

SYSTEM = remansim.load_scenario("example1").system
PRICES = (35.34, 52.14)
POLICY = remansim.Policy(16, 6, 4, *PRICES)

_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    beside: str = ""
    result: str = ""
    target: str = ""
    met: bool = True
    agrees: bool = True

    def __str__(self) -> str:
        target = self.target + ("" if self.met else " **missed**") + ("" if self.agrees else " **ANSWERS DIFFER**")
        return f"| {self.work} | {self.ours} | {self.beside} | {self.result} | {target} |"


def ratio_row(work: str, ours: str, beside: str, ratio: float, target: float | None, agrees: bool) -> Row:
    shown = f"{ratio:.3g}×" if ratio < 100 else f"{ratio:,.0f}×"
    return Row(work, ours, beside, shown, f"{target:g}×" if target else "", ratio >= (target or 0), agrees)


def share_row(work: str, hits: int, trials: int, beside: str) -> Row:
    """For a 95% interval's coverage. The target is met if that could be from 93% to 97%."""
    rate = hits / trials
    error = 1.96 * (max(rate * (1 - rate), 1 / trials) / trials) ** 0.5
    shown, is_met = f"{100 * rate:.1f}% ± {100 * error:.1f}", abs(rate - 0.95) <= max(error, 0.02)
    return Row(work, shown, f"{beside}, {trials:,} trials", "", "about 95%", is_met)


def silent_misses_row(work: str, model: Any, names: Sequence[str], replications: int, trials: int = 400) -> Row:
    """How often each metric's interval misses its exact value with no warning."""
    with warnings.catch_warnings(action="ignore"):
        values = remansim.evaluate(model).metrics
    trial = partial(_silent_misses, model, {name: values[name] for name in names}, replications)
    missed, warned = zip(*loky.get_reusable_executor().map(trial, range(trials), chunksize=50), strict=True)
    shares = [100 * sum(column) / trials for column in zip(*missed, strict=True)]
    shown, beside = "; ".join(f"{share:.1f}%" for share in shares), f"exact values, {trials} trials"
    return Row(f"Silent misses of {work}", shown, beside, f"{sum(warned) / trials:.0%} warned", "8%", max(shares) <= 8)


def _silent_misses(model: Any, exact: dict[str, float], replications: int, seed: int) -> tuple[list[bool], bool]:
    warnings.simplefilter("ignore", remansim.RemansimWarning)
    result = remansim.simulate(model, replications=replications, seed=seed, workers=1, progress=False)
    is_warned, found = bool(result.run_warnings), result.metrics
    missed = [not (is_warned or found[name].ci_low <= value <= found[name].ci_high) for name, value in exact.items()]
    return missed, is_warned


def timed(work: Callable[[], _Answer], repeats: int = 1) -> tuple[float, _Answer]:
    """The median time, and the answer."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), answer


def in_turn(*works: Callable[[], _Answer], repeats: int = 5) -> list[tuple[float, _Answer]]:
    """For each, the median time and the answer. They take turns, so that a slow spell hits them alike."""
    answers = [work() for work in works]  # which also loads any compiled code
    times = zip(*([timed(work)[0] for work in works] for _ in range(repeats)), strict=True)
    return list(zip(map(statistics.median, times), answers, strict=True))


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


_CHILD = """
import ctypes, gc, json, sys, time, remansim
remansim.evaluate("example1", (12, 12, 12, 40, 50))
remansim.evaluate(remansim.load_scenario("kanban", cards=3))
remansim.simulate("conwip", engine="fast", replications=2, horizon=1)
for engine in ("simpy", "fast"):
    remansim.simulate("example1", (2, 2, 2, 40, 50), engine=engine, replications=2, horizon=1)
def peak():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) / 1024
gc.collect()
ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed memory, and seem to need none
with open("/proc/self/clear_refs", "w") as file:
    file.write("5")  # forgets the peak so far
idle, began = peak(), time.perf_counter()
result = {call}
seconds = time.perf_counter() - began
facts = dict(profit=float(result.profit), residual=getattr(result, "residual", None))
print(json.dumps(dict(seconds=seconds, megabytes=peak(), added=peak() - idle, **facts)))
"""


def in_fresh_process(call: str) -> dict[str, Any]:
    """The time and the peak memory (on Linux) of one call, once the compiled code has loaded."""
    done = subprocess.run([sys.executable, "-c", _CHILD.format(call=call)], capture_output=True, text=True, check=True)
    return json.loads(done.stdout)
