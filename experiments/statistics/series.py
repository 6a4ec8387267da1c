"""Methods for a series of observations in time: where its start ends, and whether neighbours are correlated."""

import math
from dataclasses import dataclass

import numpy as np

from modelling.arrays import Floats


def mser(values: Floats, batch: int = 5) -> int:
    """How many leading values to drop, by the marginal standard error rule (White, Simulation, 1997).

    It drops the batches whose removal gives the rest the smallest standard error. Only the first half is
    considered, since the statistic is erratic later.
    """
    means = values[: len(values) // batch * batch].reshape(-1, batch).mean(axis=1)
    rounding = 1e-20 * float(np.mean(means**2))
    scores = [max(means[d:].var(), rounding) / (len(means) - d) for d in range(len(means) // 2 + 1)]
    return batch * int(np.argmin(scores))


@dataclass(frozen=True)
class Autocorrelation:
    """The correlation between neighbours in each series, and the most that chance explains."""

    lag_one: dict[str, float]
    limit: float
    independent: bool


def autocorrelation(series: dict[str, Floats]) -> Autocorrelation:
    """Von Neumann's test (Annals of Mathematical Statistics, 1941), at 1% over all the series together."""
    from scipy.special import ndtri

    lag_one, n = {}, len(next(iter(series.values())))
    for name, values in series.items():
        varies = values.std() > 1e-9 * np.abs(values).max()
        lag_one[name] = float(1 - np.sum(np.diff(values) ** 2) / (2 * n * values.var())) if varies else 0.0
    limit = round(float(ndtri(1 - 0.01 / len(series))), 2) * math.sqrt((n - 2) / (n * n - 1))
    return Autocorrelation(lag_one, limit, max(lag_one.values()) <= limit)
