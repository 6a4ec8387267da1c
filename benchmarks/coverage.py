"""How often 95% intervals hold the exact value, and how often selection picks the exactly best policy."""

import warnings
from collections.abc import Iterator

import loky

import remansim
from benchmarks.measuring import POLICY, SYSTEM, Row, share_row

TRIALS = 2000
_RUNS = {"engine": "fast", "horizon": 100, "warmup": 30, "workers": 1, "progress": False}
_RIVALS = [POLICY, POLICY.replace(R=10), POLICY.replace(S1=4)]
_EXACT = [remansim.evaluate(SYSTEM, policy).profit for policy in _RIVALS]


def _covers(seed: int, **options: object) -> bool:
    profit = remansim.simulate(SYSTEM, POLICY, seed=seed, **_RUNS | options).profit
    return profit.ci_low <= _EXACT[0] <= profit.ci_high


def _pairs_cover(seed: int) -> bool:
    gaps = remansim.compare(SYSTEM, _RIVALS, seed=seed, replications=20, **_RUNS).differences
    return all(gap.ci_low <= _EXACT[a] - _EXACT[b] <= gap.ci_high for (a, b), gap in gaps.items())


def _selects(seed: int) -> bool:
    """The hardest case: the best leads by exactly the zone, too little for the first stage."""
    options = _RUNS | {"horizon": 20, "replications": 10, "indifference": _EXACT[0] - _EXACT[1]}
    return remansim.compare(SYSTEM, _RIVALS[:2], seed=seed, **options).selection.best == 0


_CHECKS = {
    "Coverage, 20 replications": lambda seed: _covers(seed, replications=20),
    "Coverage, control variates on 100": lambda seed: _covers(seed, control_variates=True),
    "Coverage, run to ±1%": lambda seed: _covers(seed, precision="1%"),
    "Coverage, 20 batches of 200": lambda seed: _covers(seed, batches=20, horizon=4000),
    "Coverage, three paired differences together": _pairs_cover,
    "Correct selection, lead equal to the zone": _selects,
}


def _trial(name: str, seed: int) -> bool:
    warnings.simplefilter("ignore", remansim.RemansimWarning)
    return bool(_CHECKS[name](seed))


def measure() -> Iterator[Row]:
    for name in _CHECKS:
        hits = sum(loky.get_reusable_executor().map(_trial, [name] * TRIALS, range(TRIALS), chunksize=50))
        yield share_row(name, hits, TRIALS, "the exact chain")
