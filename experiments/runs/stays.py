"""Percentiles of how long items stayed, from the bins in tallies, and why they may mislead."""

import math
from collections.abc import Mapping

import numpy as np

from experiments.runs.replications import RunLength
from experiments.statistics.quantiles import Binned
from modelling.arrays import Floats
from modelling.metrics import Labels
from sim.wait_counts import WaitCounts


def pooled(counted: WaitCounts) -> Binned:
    """Each window is a group."""
    return Binned(counted.counts, counted.shortest.min(axis=0), counted.longest.max(axis=0))


def own_percentiles(counted: WaitCounts, tails: Mapping[str, float]) -> dict[str, Floats]:
    """What each window would give by itself. `tails` has, for each metric, the share of items that stay longer."""
    each = [Binned(counts[None], low, high) for counts, low, high in zip(*counted[2:], strict=True)]
    return {
        name: np.array([bins.value_at(tail) if bins.total else math.nan for bins in each])
        for name, tail in tails.items()
    }


def stay_warnings(
    labels: Labels, subject: str, tails: Mapping[str, float], counted: WaitCounts, length: RunLength, confidence: float
) -> list[str]:
    """For the percentiles of one stock or kind."""
    bins, still_waiting, warnings = pooled(counted), float(counted.still_waiting.max()), []
    is_kind, more = (
        subject in labels.timed,
        "more replications" if labels.run else "a longer horizon, or more replications",
    )
    if not bins.total:
        left = f"No {subject} left the system" if is_kind else f"No item left {subject}"
        return [f"{left} in these runs, so it has no waiting times."]
    unsure = [name for name, tail in tails.items() if bins.tail_doubt(tail, confidence) >= 0.9]
    if unsure and bins.value_at(0):
        warnings.append(
            f"The runs saw too few long {'times' if is_kind else 'waits'} to put an upper limit on "
            f"{' and '.join(unsure)}. The true value may be above the interval. Use {more}."
        )
    if labels.run:
        return warnings
    # No wait can be longer than the run so far, so early in a run long waits are missing.
    longest = bins.value_at(min(tails.values()))
    missing = max(2 * longest - length.warmup, 0) / length.horizon
    if missing > 0.02 or (still_waiting > max(bins.value_at(0), length.end / 2) and not math.isclose(longest, 0)):
        warnings.append(
            f"{'Times in the system of' if is_kind else 'Waits in'} {subject} reach {max(longest, still_waiting):.3g}, "
            f"which is long beside the warm-up of {length.warmup:g}. The longest waits cannot have happened yet, so "
            "the percentiles may be too low. Use a longer warm-up."
        )
    return warnings
