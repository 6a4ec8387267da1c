"""Intervals for a function of several means, from its slopes (the delta method).

The slopes are taken across the means' own uncertainty, and not at a point. For a smooth function that is the same to
second order. A step or a kink nearby then shows in the interval too.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelling.arrays import Floats


@dataclass(frozen=True, eq=False)
class Linearised:
    """`function` of the means of `parts`. `reach` says how far a part may be off, if it was seldom seen."""

    function: Callable[[Mapping[str, float]], float]
    parts: Mapping[str, Floats]
    reach: Mapping[str, float]

    @cached_property
    def _means(self) -> dict[str, float]:
        return {name: float(values.mean()) for name, values in self.parts.items()}

    @cached_property
    def value(self) -> float:
        return self.function(self._means)

    def _change(self, name: str, step: float) -> float:
        return self.function(self._means | {name: self._means[name] + step}) - self.value

    @cached_property
    def _steps(self) -> dict[str, float]:
        """Two standard errors of each mean."""
        return {name: 2 * float(values.std()) / math.sqrt(len(values)) for name, values in self.parts.items()}

    @cached_property
    def slopes(self) -> dict[str, float]:
        slopes = {}
        for name, mean in self._means.items():
            if mean == 0 or name in self.reach:
                steps = [self.reach.get(name) or self._steps[name] or 1e-9]
            else:
                step = min(max(self._steps[name], 1e-6 * abs(mean)), abs(mean) / 2)  # so as not to cross a pole at zero
                steps = [step, -step]
            sides = [slope for step in steps if not math.isnan(slope := self._change(name, step) / step)]
            slopes[name] = sum(sides) / len(sides) if sides else 0.0
        return slopes

    def observations(self, count: int) -> Floats:
        """Numbers whose mean is the function's value, and whose variance gives its standard error."""
        observations = np.full(count, self.value)
        for name, slope in self.slopes.items():
            observations += slope * (self.parts[name] - self._means[name])
        return observations

    @property
    def bend(self) -> float:
        """How far the function leaves a straight line within two standard errors. Infinite if it has no value there."""
        bends = [abs(self._change(name, step) + self._change(name, -step)) / 2 for name, step in self._steps.items()]
        return math.inf if any(map(math.isnan, bends)) else max(bends, default=0.0)
