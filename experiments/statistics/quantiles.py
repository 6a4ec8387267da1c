"""Quantiles with intervals, from counts in bins that were made in independent groups of runs.

All groups are pooled, since the mean of each group's own quantile would be biased. The interval is that of the share of
values above the quantile, read back through the pooled distribution.

Reference: Woodruff (1952), Confidence intervals for medians and other position measures.
"""

import math

import numpy as np

from experiments.statistics.intervals import t_quantile
from modelling.arrays import Floats
from modelling.metrics import Estimate

_SPIKE = 1.25  # times as dense as both its neighbours, and a bin is taken to hold one value many times
_MATTERS = 0.2  # a share of the half-width


class Binned:
    """`counts` has a row for each group. Within a bin, values are spread evenly from its lowest to its highest.

    That is too rough where the counts rise or fall steeply, and the intervals then allow for it. A spike beside an
    empty bin is a fixed time at that edge, such as that of a service with no wait.
    """

    def __init__(self, counts: Floats, lowest: Floats, highest: Floats) -> None:
        pooled = counts.sum(axis=0)
        seen, (below, above) = pooled > 0, (sides := np.array([np.roll(pooled, 1), np.roll(pooled, -1)]))
        self._is_spike = (is_spike := pooled > _SPIKE * np.maximum(below, above) + 4 * np.sqrt(pooled))[seen]
        # If the density changes by the factor exp(s) across a bin, an even spread is off by s/8 of its width at most.
        steps = np.abs(np.log((sides + 1) / (pooled + 1))) - 2 * np.sqrt(1 / (sides + 1) + 1 / (pooled + 1))
        self._unevenness = np.where(is_spike, 1, np.clip(steps.max(axis=0) / 4, 0, 1))[seen]
        is_an_edge = is_spike & ((below == 0) != (above == 0))
        self._fixed = np.where(is_an_edge, 1 - (below + above) / np.maximum(pooled, 1), 0)[seen]  # a share of the bin
        self._is_fixed_on_top = (above == 0)[seen]
        self._counts, self._lowest, self._highest = counts[:, seen], lowest[seen], highest[seen]
        self._sizes, self.total = counts.sum(axis=1), float(pooled.sum())
        self._shares = pooled[seen] / (self.total or 1)
        self._above = np.cumsum(self._shares[::-1])[::-1] - self._shares

    def _place(self, tail: float) -> tuple[int, float]:
        """The bin of the value that this share exceeds, and the part of that bin which is above it."""
        place = int(np.argmax(self._above <= max(tail, 0) + 1e-12))
        return place, float(np.clip((tail - self._above[place]) / self._shares[place], 0, 1))

    def value_at(self, tail: float, side: int = 0) -> float:
        """The least value that at most this share exceeds. In a spike, a `side` of −1 or +1 gives that end."""
        place, part = self._place(tail)
        if side and self._is_spike[place]:
            part = (1 - side) / 2
        elif fixed := self._fixed[place]:
            part = np.clip((part - fixed * self._is_fixed_on_top[place]) / (1 - fixed), 0, 1)
        return float(self._highest[place] - part * (self._highest[place] - self._lowest[place]))

    def blur(self, tail: float) -> float:
        """How far the quantile may be off because the values in its bin are not evenly spread."""
        if not self.total:
            return 0.0
        value = self.value_at(tail)
        return max(abs(end - value) for end in self._blurred(tail, value, value))

    def _blurred(self, tail: float, low: float, high: float) -> tuple[float, float]:
        """An interval for the quantile, made wider within its bin."""
        place, _ = self._place(tail)
        lowest, highest = float(self._lowest[place]), float(self._highest[place])
        reach = float(self._unevenness[place]) * (highest - lowest)
        return min(low, max(low - reach, lowest)), max(high, min(high + reach, highest))

    def _misses(self, weights: Floats) -> Floats:
        """For each group, how many more values these parts of the bins hold than its size would suggest."""
        above = self._counts @ weights
        misses: Floats = above - above.sum() / self.total * self._sizes
        return misses

    def _error(self, weights: Floats) -> float:
        """The standard error of the share of all values that these parts of the bins hold."""
        misses, groups = self._misses(weights), len(self._sizes)
        return math.sqrt(groups / (groups - 1) * (misses @ misses)) / self.total if groups > 1 else math.nan

    def _beyond(self, tail: float) -> Floats:
        """The part of each bin that is above the quantile."""
        place, part = self._place(tail)
        return np.clip(np.arange(len(self._shares)) - place + part, 0, 1)

    def _reach(self, confidence: float) -> float:
        return t_quantile(confidence, len(self._sizes) - 1) if len(self._sizes) > 1 else math.nan

    def share_above(self, value: float, confidence: float) -> Estimate:
        widths = self._highest - self._lowest
        parts = np.divide(self._highest - value, widths, where=widths > 0, out=1.0 * (self._highest > value))
        weights = np.clip(parts, 0, 1)
        error = self._error(weights)
        return Estimate(float(weights @ self._shares), self._reach(confidence) * error, error)

    def tail_doubt(self, tail: float, confidence: float) -> float:
        """The half-width of the share above a quantile, over that share. At 1 the quantile has no upper limit."""
        # Even independent values could do no better than this, though a few groups may seem to.
        least = math.sqrt(tail * (1 - tail) / self.total)
        return self._reach(confidence) * max(self._error(self._beyond(tail)), least) / tail

    def quantile(self, tail: float, confidence: float) -> Estimate:
        """The value that this share exceeds."""
        if not self.total:
            return Estimate(math.nan)
        value, doubt = self.value_at(tail), self.tail_doubt(tail, confidence)
        if math.isnan(doubt):
            return Estimate(value)
        # A share that came out too small also has too small an error, so each end takes the wider of two scales.
        low, high = self.value_at(tail * math.exp(min(doubt, 10)), -1), self.value_at(tail * (1 - doubt), +1)
        if self.blur(tail) > _MATTERS * (high - low) / 2:
            low, high = self._blurred(tail, low, high)
        error = (high - low) / (2 * self._reach(confidence))
        return Estimate(value, max(value - low, high - value), error, (low, high), is_rare=False)

    def observations(self, tail: float) -> Floats:
        """A number for each group. Their mean is the quantile, and their variance gives its standard error."""
        found, groups = self.quantile(tail, 0.95), len(self._sizes)
        if math.isnan(found.standard_error) or not (misses := self._misses(self._beyond(tail))).std():
            return np.full(groups, found.value)
        return found.value + misses * found.standard_error * math.sqrt(groups) / float(misses.std(ddof=1))
