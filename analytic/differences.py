"""Derivatives by finite differences, for where no formula gives them."""

from collections.abc import Callable, Sequence

from modelling.errors import InputError


def finite_differences(function: Callable[[Sequence[float]], float], point: Sequence[float]) -> list[float]:
    """The gradient by central differences. It is one-sided where a step makes `function` raise `InputError`."""
    gradient = []
    for axis, x in enumerate(point):
        step, values, span = 1e-6 * max(abs(x), 1e-3), [], 0.0
        for moved in (x + step, x - step):
            try:
                values.append(function([*point[:axis], moved, *point[axis + 1 :]]))
                span += step
            except InputError:
                values.append(function(point))
        gradient.append((values[0] - values[1]) / span if span else 0.0)
    return gradient
