"""Makes times that are equal on paper equal in floating point, whatever the unit of time.

Only discrete clocks can tie: those whose times take some values again and again. Two things keep their ties.
Each such clock carries what rounding has cut from its due time, and passes that on to the clocks that its ring
starts (Kahan summation), so errors do not grow in a long run. And discrete clocks that are due within `TOLERANCE`
of one another are moved to one instant. Continuous clocks are left alone.

The compiled engines compile these same functions, so all engines round alike.
"""

from modelling.distributions import Distribution

# A share of the time since the start. It covers the rounding of rates such as 20 − 0.2·99, which is many times 1e-16.
TOLERANCE = 1e-13


def is_discrete(distribution: Distribution) -> bool:
    """Whether the same times are drawn again and again, so that two clocks can ring together."""
    if distribution.name != "scipy":
        return distribution.name in ("deterministic", "empirical")
    from scipy import stats

    return not hasattr(getattr(stats, distribution.family) if distribution.family else distribution.frozen, "pdf")


def later(now: float, carry: float, time: float) -> tuple[float, float]:
    """The instant `time` after `now + carry`, and what rounding has cut from it."""
    due = now + (time + carry)
    return due, (time + carry) - (due - now)


def common_instant(first: float, now: float, until: float) -> float:
    """For clocks that tie at `first`. It is the end of the window or the present instant, if they tie with either."""
    reach = 1 + TOLERANCE
    return until if first <= until <= first * reach else now if first <= now * reach else first
