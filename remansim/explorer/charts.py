"""A metric along one slider, or over two. The grid is made finer for as long as that stays quick."""

import itertools
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from modelling.errors import InputError
from modelling.metrics import Estimate
from remansim.explorer.results import values_at
from remansim.explorer.setting import Setting

_SECONDS, _FEWEST_POINTS = 3.0, 5
_NONE = Estimate(math.nan)


def _grid(ends: list[float], size: int, *, whole: bool) -> list[float]:
    points = np.linspace(ends[0], ends[1], size).tolist()
    return sorted({round(point) if whole else float(f"{point:.5g}") for point in points})


def chart(
    setting: Setting, metric: str, ranges: Mapping[str, list[float]], is_stale: Callable[[], bool]
) -> dict[str, Any]:
    """`ranges` has the two ends for each of one or two sliders. A point that is impossible or unstable has no value."""
    sliders, began, found = setting.sliders, time.perf_counter(), dict[str, Any]()
    known: dict[tuple[float, ...], Estimate] = {}
    doubted = set()

    def at(point: tuple[float, ...]) -> Estimate:
        try:
            values = values_at(setting.with_values(**dict(zip(ranges, point, strict=True))))
        except InputError:
            return _NONE
        if any("unstable" in warning for warning in values.warnings):
            return _NONE
        if values.warnings and not math.isnan(values.metrics[metric].half_width):
            doubted.add(point)
        return values.metrics[metric]

    for size in (5, 9, 17, 33) if len(ranges) == 1 else (5, 9, 17):
        axes = [_grid(ends, size, whole=sliders[name].is_whole) for name, ends in ranges.items()]
        for point in (point for point in itertools.product(*axes) if point not in known):
            if is_stale():
                return {}
            # It takes long to show that a point is unstable, so one is not tried if all those around it were.
            known[point] = _NONE if found and _is_among_gaps(point, found["axes"], known) else at(point)
        shape, estimates = [len(axis) for axis in axes], [known[point] for point in itertools.product(*axes)]
        found = {
            key: np.reshape([getattr(e, key) for e in estimates], shape).T.tolist()
            for key in ("value", "ci_low", "ci_high")
        }
        found |= {"axes": axes, "doubted": len(doubted)}
        # Unstable points may have used up the time, and left too few others to make a curve.
        is_bare = len(ranges) == 1 and 0 < sum(not math.isnan(e.value) for e in estimates) < _FEWEST_POINTS
        if not is_bare and time.perf_counter() - began > (_SECONDS / 2 if size > 9 else _SECONDS) / len(ranges):
            break
    return found


def _is_among_gaps(
    point: tuple[float, ...], axes: list[list[float]], known: Mapping[tuple[float, ...], Estimate]
) -> bool:
    sides = (
        {max(n for n in axis if n <= x), min(n for n in axis if n >= x)} for x, axis in zip(point, axes, strict=True)
    )
    around = [known[corner] is _NONE for corner in itertools.product(*sides)]
    return all(around) and any(estimate is not _NONE for estimate in known.values())
