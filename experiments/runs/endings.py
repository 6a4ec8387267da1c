"""How many runs a terminating simulation needs, and why its intervals may mislead."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from experiments.runs.plans import Plan
from experiments.runs.replications import round_figure
from modelling.arrays import Floats
from sim.simulator import Simulator

_USUAL_EVENTS, _MOST_EVENTS, _FEWEST_RUNS = 3e6, 1e8, 30
# The mean of n values has their skewness over √n. The default aims for the first of these. Past the second, a 95%
# interval misses about 7% of the time.
_AIMED_SKEWNESS, _WARNED_SKEWNESS = 0.1, 0.25
_EXPONENTIAL = 2  # its skewness, which is that of the time until a rare failure


def usual_runs(simulator: Simulator) -> int:
    """About as much work as a default study of the long run, or more if the lengths of the runs are very skewed."""
    events = replace(simulator, engine="fast").steps_in(math.inf)
    wanted = max(_USUAL_EVENTS / events, (_skewness_of_lengths(simulator) / _AIMED_SKEWNESS) ** 2)
    return int(round_figure(max(min(wanted, _MOST_EVENTS / events), _FEWEST_RUNS)))


def with_usual_runs(plan: Plan, simulators: Sequence[Simulator]) -> Plan:
    """If runs end and no number was given, use the smallest default of these simulators."""
    if "replications" not in plan.defaults:
        return plan
    return replace(plan, replications=plan.used.replications or min(map(usual_runs, simulators)))


def skewness_warnings(
    simulator: Simulator, values: Mapping[str, Floats], runs: float, names: Iterable[str]
) -> list[str]:
    """For means over so many runs. `values` has each metric in each group.

    Runs that have missed a long tail do not show it, so the lengths of the pilot runs are asked too.
    """
    skews = {name: abs(_skewness(values[name])) / math.sqrt(len(values[name])) for name in names}
    if simulator.system.ends:
        skews["the length of a run"] = _skewness_of_lengths(simulator) / math.sqrt(runs)
    if runs < 2 or (worst := max(skews.values(), default=0)) <= _WARNED_SKEWNESS:
        return []
    more = round_figure((worst / _AIMED_SKEWNESS) ** 2 / 2)
    advice = f"about {round_figure(more * runs):,.0f}" if simulator.system.ends else f"{more:g} times as many"
    return [
        f"The distribution of {max(skews, key=skews.__getitem__)} is very skewed, and {runs:,.0f} runs are too "
        f"few for such a long tail. The intervals may be too narrow. Give {advice} replications."
    ]


def _skewness_of_lengths(simulator: Simulator) -> float:
    """With arrivals and no limit, a stock can grow with a run's length. Its area is then as skewed as the square."""
    facts = simulator.structure
    has_arrivals = any(clock.utilisation is None for clock in facts.clocks.values())
    is_unlimited = has_arrivals and any(stock.capacity == math.inf for stock in facts.stocks.values())
    lengths = simulator.pilot_lengths ** (2 if is_unlimited else 1)
    return abs(_skewness(lengths)) if len(lengths) >= _FEWEST_RUNS else _EXPONENTIAL


def _skewness(values: Floats) -> float:
    """Zero for values that differ only by rounding, or are undefined."""
    spread = float(values.std())
    return float((((values - values.mean()) / spread) ** 3).mean()) if spread > 1e-9 * abs(values).max() else 0.0
