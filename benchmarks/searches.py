"""The time to the optimum."""

import importlib
import statistics
from collections.abc import Iterator
from functools import partial

import remansim
from analytic.plant import chain
from benchmarks import peers, release
from benchmarks.measuring import SYSTEM, Row, duration, ratio_row, timed

_ABC = """
import json, remansim
for cycles, seed in ((1, 2), (100, 1)):  # the first run loads the compiled code
    found = remansim.optimize("example1", (20, 20, 20), method="abc", runs=1, cycles=cycles, seed=seed, workers=1)
print(json.dumps(found.to_dict()))
"""


def _optimize(max_levels: tuple[int, int, int], method: str, workers: int = 1) -> remansim.Result:
    chain.forget_chains()
    one_run = {"runs": 1} if method == "abc" else {}
    return remansim.optimize(SYSTEM, max_levels, method=method, **one_run, seed=1, workers=workers, progress=False)


def measure() -> Iterator[Row]:
    _optimize((20, 20, 20), "auto")  # loads the compiled code
    runs = [[release.json_from("-c", _ABC, released=old) for old in (False, True)] for _ in range(5)]
    ours, theirs = (statistics.median(pair[side]["seconds"] for pair in runs) for side in (0, 1))
    new, old = ((run["policy"], run["evaluations"]) for run in runs[0])
    beside = f"release 0.1.0, {duration(theirs)}"
    yield ratio_row("ABC, problem 1-9, on the same path", duration(ours), beside, theirs / ours, 2.5, new == old)

    importlib.import_module("mealpy")  # so that its import is not timed
    theirs, (levels, profit) = timed(lambda: peers.mealpy_abc((20, 20, 20)))
    for name, method, target in (("ABC", "abc", None), ("`auto`", "auto", None)):
        ours, result = timed(partial(_optimize, (20, 20, 20), method), 3)
        same = result.policy.levels == levels and abs(result.profit - profit) < 0.01
        beside = f"mealpy's ABC over SciPy's solvers, {duration(theirs)}"
        yield ratio_row(f"{name}, problem 1-9", duration(ours), beside, theirs / ours, target, same)

    seconds, result = timed(partial(_optimize, (5, 10, 15), "complete"), 3)
    beside = "the paper: 6,392 s on its own machine"
    yield Row(
        "Complete search, problem 1-5",
        duration(seconds),
        beside,
        "",
        "2 s",
        seconds <= 2,
        round(result.profit, 2) == 440.63,
    )
    seconds, result = timed(partial(_optimize, (20, 20, 20), "complete", workers=2))
    work = "Complete search, (20, 20, 20), two cores"
    yield Row(work, duration(seconds), target="60 s", met=seconds <= 60, agrees=result.policy.levels == levels)
