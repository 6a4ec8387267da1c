"""The time to the optimum."""

from collections.abc import Iterator
from functools import partial

import remansim
from analytic.plant import chain
from benchmarks import peers
from benchmarks.measuring import SYSTEM, Row, duration, ratio_row, timed


def _optimize(max_levels: tuple[int, int, int], method: str, workers: int = 1) -> remansim.Result:
    chain.forget_chains()
    one_run = {"runs": 1} if method == "abc" else {}
    return remansim.optimize(SYSTEM, max_levels, method=method, **one_run, seed=1, workers=workers, progress=False)


def measure() -> Iterator[Row]:
    _optimize((20, 20, 20), "auto")  # loads the compiled code
    theirs, (levels, profit) = timed(lambda: peers.mealpy_abc((20, 20, 20)))
    for name, method, target in (("ABC", "abc", 25), ("`auto`", "auto", 200)):
        ours, result = timed(partial(_optimize, (20, 20, 20), method), 3)
        same = result.policy.levels == levels and abs(result.profit - profit) < 0.01
        beside = f"mealpy's ABC over SciPy sparse LU, {duration(theirs)}"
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
