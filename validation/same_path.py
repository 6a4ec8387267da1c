"""Holds a short run of the fast engine to SimPy's sample path.

For a model file, the compiled engines and the Markov chain read one lowered model. A fault in that would be in both,
and they would still agree. The SimPy model shares no rule with it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from experiments.studies.simulate import Simulation

_EVENTS = 10_000


class PathCheck(NamedTuple):
    """The number of events in SimPy's run, and whether the fast engine's counts, cash and times were the same."""

    events: int
    is_same: bool


def check_path(runs: Simulation) -> PathCheck | None:
    """None if the runs were SimPy's own."""
    if runs.plan.engine == "simpy":
        return None
    fast = replace(runs.plan, engine="fast", control_variates=False).simulator(runs.system, runs.policy, runs.seed)
    end = min(_EVENTS / (fast.event_rate or 1), runs.warmup + runs.horizon)
    count = int(_EVENTS / fast.steps_in(runs.horizon)) if fast.system.ends else 0
    # The fast engine takes the form that it takes for the study's own runs.
    ours, theirs = (
        own.observe_each(range(0, count, count), 0, runs.horizon)[0]
        if count
        else own.begin_for(0, runs.horizon).advance(end)
        for own in (fast, replace(fast, engine="simpy"))
    )
    is_same = np.allclose(ours, theirs, rtol=1e-7, atol=1e-9 * np.abs(theirs).max())
    counts = fast.tallies(np.array([ours, theirs])).counts
    return PathCheck(int(counts[1].sum()), bool(is_same and np.array_equal(*counts)))
