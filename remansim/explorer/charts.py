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

_SECONDS = 2.0


def _grid(ends: list[float], size: int, *, whole: bool) -> list[float]:
    points = np.linspace(ends[0], ends[1], size).tolist()
    return sorted({round(point) if whole else float(f"{point:.5g}") for point in points})


def chart(
    setting: Setting, metric: str, ranges: Mapping[str, list[float]], is_stale: Callable[[], bool]
) -> dict[str, Any]:
    """`ranges` has the two ends for each of one or two sliders. A point that is impossible or unstable has no value."""
    sliders, began, found = setting.sliders, time.perf_counter(), dict[str, Any]()

    def at(point: tuple[float, ...]) -> tuple[Estimate, bool]:
        try:
            values = values_at(setting.with_values(**dict(zip(ranges, point, strict=True))))
        except InputError:
            return Estimate(math.nan), False
        return values.metrics[metric], bool(values.warnings) and not math.isnan(values.metrics[metric].half_width)

    for size in (5, 9, 17, 33) if len(ranges) == 1 else (5, 9, 17):
        axes = [_grid(ends, size, whole=sliders[name].is_whole) for name, ends in ranges.items()]
        points = list(itertools.takewhile(lambda _: not is_stale(), map(at, itertools.product(*axes))))
        if is_stale():
            return {}
        shape, estimates = [len(axis) for axis in axes], [estimate for estimate, _ in points]
        found = {
            key: np.reshape([getattr(e, key) for e in estimates], shape).T.tolist()
            for key in ("value", "ci_low", "ci_high")
        }
        found |= {"axes": axes, "doubted": sum(is_doubted for _, is_doubted in points)}
        if (time.perf_counter() - began) * 2 ** len(ranges) > _SECONDS:
            break
    return found
