"""Confidence intervals from independent observations."""

import math

import numpy as np

from modelling.arrays import Floats
from modelling.metrics import Estimate


def t_quantile(confidence: float, degrees: float) -> float:
    """The multiple of the standard error that a two-sided interval reaches."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, (1 + confidence) / 2))


def mean_intervals(columns: Floats, confidence: float) -> list[Estimate]:
    """Student's interval for the mean of each column. One row gives means and no intervals."""
    n, means = len(columns), columns.mean(axis=0)
    if n == 1:
        return [Estimate(mean) for mean in means.tolist()]
    return _estimates(means, columns.std(axis=0, ddof=1) / math.sqrt(n), t_quantile(confidence, n - 1))


def mean_interval(values: Floats, confidence: float) -> Estimate:
    """Student's confidence interval for the mean of these values."""
    return mean_intervals(values[:, None], confidence)[0]


def linearised_ratio(part: Floats, whole: Floats) -> Floats:
    """Observations whose mean is the ratio Σpart / Σwhole, and whose variance is that ratio's (the delta method).

    The mean of each replication's own ratio would be biased, and undefined where one saw no customer.
    """
    if not whole.any():
        return np.full(len(part), np.nan)
    ratio = float(part.sum() / whole.sum())
    return ratio + (part - ratio * whole) / float(whole.mean())


def controlled_intervals(columns: Floats, controls: Floats, confidence: float) -> list[Estimate]:
    """Each column's mean, corrected by regression on control variates, whose true mean is zero.

    The standard error is the sandwich estimate HC2 (MacKinnon and White, Journal of Econometrics, 1985). The usual
    one assumes that the noise is the same in every row, which fails when a few rows visit rare states.
    """
    n = len(columns)
    sizes = np.sqrt((controls**2).mean(axis=0))
    scaled = controls[:, sizes > 0] / sizes[sizes > 0]
    centre = scaled.mean(axis=0)
    basis, strengths, axes = np.linalg.svd(scaled - centre, full_matrices=False)
    distinct = strengths > 1e-7 * math.sqrt(n)  # small levels make some controls copies of others
    basis, strengths, axes = basis[:, distinct], strengths[distinct], axes[distinct]
    weights = 1 / n - basis @ (axes @ centre / strengths)
    centred = columns - columns.mean(axis=0)
    leverage = np.minimum(1 / n + (basis**2).sum(axis=1), 1 - 1e-6)
    noise = (centred - basis @ (basis.T @ centred)) ** 2 / (1 - leverage)[:, None]
    means = columns.mean(axis=0) + weights @ centred
    errors = np.sqrt(weights**2 @ noise)
    # On a tiny chain the controls explain everything, and only rounding is left.
    errors = np.maximum(errors, 1e-10 * np.abs(columns).max(axis=0))
    return _estimates(means, errors, t_quantile(confidence, n - 1 - len(strengths)))


def with_bias(estimate: Estimate, bias: float) -> Estimate:
    """The interval widened by a bound on its bias, unless that is too small to matter."""
    if not bias > 0.2 * estimate.half_width:
        return estimate
    if estimate.seldom_seen:
        low = estimate.ci_low - bias
        return estimate.within(max(low, 0) if estimate.ci_low >= 0 else low, estimate.ci_high + bias)
    return Estimate(estimate.value, estimate.half_width + bias, estimate.standard_error)


def _estimates(means: Floats, errors: Floats, quantile: float) -> list[Estimate]:
    return [Estimate(m, quantile * e, e) for m, e in zip(means.tolist(), errors.tolist(), strict=True)]
