"""The families of distributions that can be fitted, each as a mixture of SciPy's with parameters that have no bounds.

Times are scaled to a mean of about 1 before a fit, so that the same starting points suit any unit.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from modelling.arrays import Floats

MOST_PHASES, _MOST_IN_A_BRANCH = 200, 10


class Law(NamedTuple):
    """Each part has a chance, a SciPy family, and that family's shapes, loc and scale."""

    parts: Sequence[tuple[float, Any, tuple[float, ...]]]

    def _sum(self, method: str, times: Any) -> Floats:
        return np.asarray(sum(chance * getattr(family, method)(times, *args) for chance, family, args in self.parts))

    def log_density(self, times: Floats) -> Floats:
        logs = [np.log(chance) + family.logpdf(times, *args) for chance, family, args in self.parts]
        return np.asarray(np.logaddexp.reduce(logs))

    def above(self, times: Any) -> Floats:
        """The chance of a longer time."""
        return self._sum("sf", times)

    def between(self, low: Floats, high: Floats) -> Floats:
        lower = self._sum("cdf", high)
        return np.where(lower < 0.5, lower - self._sum("cdf", low), self.above(low) - self.above(high))

    def moments(self) -> tuple[float, float]:
        """Its mean, and its coefficient of variation."""
        each = [(chance, *map(float, family.stats(*args))) for chance, family, args in self.parts]
        overall = sum(chance * mean for chance, mean, _ in each)
        total_variance = sum(chance * (variance + (mean - overall) ** 2) for chance, mean, variance in each)
        return overall, math.sqrt(total_variance) / overall


class Family(NamedTuple):
    """`spec` gives a model file's keys from a law and the scale. `fixed` counts parameters that are not searched."""

    name: str
    law: Callable[[Floats], Law]
    starts: Sequence[Sequence[float]]
    spec: Callable[[Law, float], dict[str, Any]]
    fixed: int = 0


def _one(family: Any, *parameters: float) -> Law:
    return Law([(1.0, family, parameters)])


def _two_gammas(x: Floats, shapes: Sequence[float]) -> Law:
    chances = special.expit([x[0], -x[0]])
    return Law([(p, stats.gamma, (k, 0, mean / k)) for p, k, mean in zip(chances, shapes, np.exp(x[1:3]), strict=True)])


def _mixture_spec(law: Law, scale: float) -> dict[str, Any]:
    first = float(f"{min(max(law.parts[0][0], 1e-6), 1 - 1e-6):.6f}")
    chances, shapes = [first, round(1 - first, 6)], [round(shape) for *_, (shape, _, _) in law.parts]
    phase_means = [phase_mean * scale for *_, (_, _, phase_mean) in law.parts]
    if max(shapes) == 1:
        return {"name": "hyperexponential", "chances": chances, "means": phase_means}
    speeds = 1 / np.repeat(phase_means, shapes)
    rates, start = np.diag(-speeds) + np.diag(speeds[:-1], 1), np.zeros(len(speeds))
    rates[shapes[0] - 1, shapes[0]], start[[0, shapes[0]]] = 0, chances
    return {"start": start.tolist(), "rates": rates.tolist()}


def _ends(law: Law, scale: float) -> dict[str, Any]:
    *peak, low, width = law.parts[0][2]
    points = {"low": low} | ({"mode": low + peak[0] * width} if peak else {}) | {"high": low + width}
    return {name: point * scale for name, point in points.items()}


def usual_families(cv: float, shortest: float, longest: float) -> list[Family]:
    """The arguments describe the scaled times. They give the starting points, and the ends of the bounded families."""
    log_shape, spread = -2 * math.log(cv), math.log1p(cv**2)

    def span(x: Floats) -> tuple[float, float]:
        below, above = ((longest - shortest) * math.exp(min(log, 20)) for log in x[:2])
        low = max(shortest - below, 0)
        return low, longest + above - low

    def from_logs(family: Any) -> Callable[[Floats], Law]:
        return lambda x: _one(family, np.exp(x[0]), 0, np.exp(x[1]))

    def with_cv(law: Law, _: float) -> dict[str, Any]:
        return {"cv": law.moments()[1]}

    def with_shape(law: Law, _: float) -> dict[str, Any]:
        return {"shape": law.parts[0][2][0]}

    return [
        Family("exponential", lambda x: _one(stats.expon, 0, np.exp(x[0])), [[0]], lambda *_: {}),
        Family("gamma", lambda x: _one(stats.gamma, np.exp(x[0]), 0, np.exp(x[1] - x[0])), [[log_shape, 0]], with_cv),
        Family("lognormal", from_logs(stats.lognorm), [[math.log(spread) / 2, -spread / 2]], with_cv),
        Family("weibull", from_logs(stats.weibull_min), [[-1.086 * math.log(cv), 0]], with_shape),
        Family("uniform", lambda x: _one(stats.uniform, *span(x)), [[-5, -5]], _ends),
        Family("triangular", lambda x: _one(stats.triang, special.expit(x[2]), *span(x)), [[-3, -3, -1]], _ends),
        Family("hyperexponential", lambda x: _two_gammas(x, (1, 1)), [[1, -0.7, 0.9]], _mixture_spec),
    ]


def erlang(phases: int) -> Family:
    return Family(
        "erlang", lambda x: _one(stats.gamma, phases, 0, np.exp(x[0]) / phases), [[0]], lambda *_: {"shape": phases}, 1
    )


def two_gammas(cv: float) -> Family:
    """A step toward `two_erlangs`, with shapes that need not be whole."""
    apart, shape = min(cv, 0.9), math.log(min(max(2 / cv**2, 1.5), _MOST_IN_A_BRANCH))
    starts = [
        [0, math.log(1 - apart), math.log(1 + apart), shape + 1, shape + 1],
        [2, -0.3 * apart, 1.2 * apart, shape, shape - 0.5],
    ]
    return Family("", lambda x: _two_gammas(x, gamma_shapes(x)), starts, _mixture_spec)


def gamma_shapes(x: Floats) -> list[float]:
    """The shapes at a point of the search for `two_gammas`."""
    return list(np.clip(np.exp(x[3:]), 1, _MOST_IN_A_BRANCH).tolist())


def two_erlangs(shapes: Sequence[int], start: Sequence[float]) -> Family:
    """One of two Erlang times, chosen by chance. That can follow two peaks, or a peak and a long tail."""
    return Family("phase_type", lambda x: _two_gammas(x, shapes), [start], _mixture_spec, 2)
