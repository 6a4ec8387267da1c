"""Intervals for what a simulation saw seldom, or never.

Student's interval has no width for something that never happened, and is too narrow for something that happened
a few times. Rare things also come in clumps: one stock-out loses several sales (Aldous, "Probability
Approximations via the Poisson Clumping Heuristic", 1989). So the clumps are counted, and get Garwood's exact
interval for a Poisson mean. The size of a clump is the variance of the windows' totals over their mean.
"""

import math

import numpy as np

from modelling.arrays import Floats
from modelling.metrics import Estimate

FEW_EVENTS = 20
_ENOUGH_WINDOWS, _MOST_WINDOWS = 60, 0.8
# What is seldom seen widens a sum's interval once it could move it by about a standard error.
_MATTERS = 0.5


def is_seldom(amounts: Floats) -> bool:
    """Whether too many of the windows saw none of it for their mean to be nearly normal."""
    return int(np.count_nonzero(amounts)) < min(_ENOUGH_WINDOWS, _MOST_WINDOWS * len(amounts))


def clump_size(amounts: Floats) -> float:
    """Estimate the size of a clump from each window's amount. With several columns, give the largest."""
    means = np.atleast_1d(amounts.mean(axis=0))
    return float(np.max(amounts.var(axis=0, ddof=1) / np.where(means > 0, means, math.inf)))


def clumped_interval(amounts: Floats, least_clump: float, confidence: float) -> Estimate:
    """The interval for the mean of amounts that cannot be negative, and come in clumps of at least `least_clump`."""
    from scipy.special import gammaincinv, ndtri

    mean, tail = float(amounts.mean()), (1 - confidence) / 2
    unit = max(clump_size(amounts), least_clump) / len(amounts)  # what one clump adds to the mean
    low = unit * float(gammaincinv(mean / unit, tail)) if mean else 0.0
    high = unit * float(gammaincinv(mean / unit + 1, 1 - tail))
    return Estimate(mean, high - mean, (high - mean) / -float(ndtri(tail)), (low, high))


def near_a_limit(
    values: Floats, ceiling: float, least_clump: float, confidence: float, sizes: Floats | float = 1.0
) -> Estimate | None:
    """The interval for values that are seldom above zero, or seldom below `ceiling`. Otherwise None.

    Each value has been multiplied by the size of its window, where those differ. The mean size is 1.
    """
    if is_seldom(values):
        estimate = clumped_interval(values, least_clump, confidence)
        return estimate.within(estimate.ci_low, min(estimate.ci_high, ceiling))
    if ceiling == math.inf:
        return None
    if is_seldom(gaps := np.where(values < ceiling * sizes * (1 - 1e-12), ceiling * sizes - values, 0)):
        gap = clumped_interval(gaps, least_clump, confidence)
        estimate = Estimate(float(values.mean()), gap.half_width, gap.standard_error)
        return estimate.within(max(ceiling - gap.ci_high, 0), ceiling - gap.ci_low)
    return None


def rare_chance(hits: float, trials: float, confidence: float) -> Estimate | None:
    """Clopper and Pearson's exact interval, for a chance that seldom came up or seldom failed to. Otherwise None."""
    from scipy.special import betaincinv, ndtri

    if min(hits, trials - hits) >= min(_ENOUGH_WINDOWS, (1 - _MOST_WINDOWS) * trials):
        return None
    chance, tail = hits / trials, (1 - confidence) / 2
    low = float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return Estimate(chance, standard_error=max(high - chance, chance - low) / -float(ndtri(tail))).within(low, high)


def seldom_different(counts: Floats, confidence: float) -> Estimate | None:
    """The interval for the mean of whole numbers that are nearly all the same. Otherwise None."""
    gaps = counts - np.median(counts)
    if np.count_nonzero(gaps) >= min(FEW_EVENTS, len(gaps) / 4):
        return None
    up, down = (clumped_interval(np.maximum(side * gaps, 0), 1, confidence) for side in (1, -1))
    mean = float(counts.mean())
    low = mean - math.hypot(down.half_width, up.value - up.ci_low)
    high = mean + math.hypot(up.half_width, down.value - down.ci_low)
    return Estimate(mean, standard_error=max(up.standard_error, down.standard_error)).within(max(low, 0), high)


def widened(rest: Estimate, terms: list[tuple[float, Estimate]]) -> Estimate | None:
    """An interval for a sum, whose `terms` are weights on lopsided intervals. None if they add little to the `rest`.

    The distances to each end are added as independent errors are (Zou and Donner's MOVER, 2008).
    """
    ends = [
        sorted((weight * (term.ci_low - term.value), weight * (term.ci_high - term.value))) for weight, term in terms
    ]
    down, up = (math.hypot(*side) for side in zip((0, 0), *ends, strict=True))
    if max(down, up) <= _MATTERS * rest.half_width:
        return None
    error = math.hypot(rest.standard_error, *(weight * term.standard_error for weight, term in terms))
    low, high = rest.value - math.hypot(rest.half_width, down), rest.value + math.hypot(rest.half_width, up)
    return Estimate(rest.value, standard_error=error).within(low, high)
