"""Run lengths that suit the model: defaults are lengthened, and a length that is still too short is warned of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from experiments.execution.workers import Workers
from experiments.runs.plans import Plan
from experiments.runs.regular_clocks import ENOUGH_RINGS, common_period, regular_clocks, slow_period
from experiments.runs.replications import TO_THE_END, RunLength, cuts_a_cycle, round_figure, rounded_up
from experiments.runs.settling import RUNS, Settling, settling
from experiments.runs.warmup import Pilot, drifting_stock, mser_pilot
from modelling.seasons import common_cycle
from sim.simulator import Simulator
from sim.tallies import Tallies

_PILOT_SECONDS = 7.5

# The start's bias, in standard errors, that a default aims for and that a warning is given beyond.
_AIMED_BIAS, _WARNED_BIAS = 0.2, 0.4
# Defaults allow for this many replications, so that adding more extends a study and does not change its runs.
_PLANNED_REPLICATIONS = 1000
_CONTROLLED = 30  # control variates can make a standard error this much smaller, and leave the bias as it is

# In correlation times: a default horizon, the shortest batch, and the least total time for a nearly normal mean.
_HORIZON, _BATCH, _IN_ALL = 40, 8, 200
# A level cannot fall below zero, so a mean with a standard error of this share of itself is skewed. Its skewness is two
# to three times that share, which makes a 95% interval miss about 7% of the time.
_SKEWED = 0.1


@dataclass(frozen=True)
class Chosen:
    """The run length that a study will use. `lengthened` says why it differs from the plan's, if it does."""

    length: RunLength
    lengthened: str
    pilots: list[Pilot | None]


def choose_length(simulators: Sequence[Simulator], plan: Plan, workers: Workers) -> Chosen:
    """One length for all these simulators. What the user gave is kept, and what was left to its default may grow."""
    if plan.length == TO_THE_END:
        return Chosen(TO_THE_END, "", [None] * len(simulators))
    batches = plan.windows
    pilots = [mser_pilot(one, plan.horizon / batches, workers) if plan.warmup is None else None for one in simulators]
    if plan.used.runs:
        return Chosen(plan.used.runs, plan.used.lengthened, pilots)
    asked = RunLength(plan.horizon, max((mser or plan.length).warmup for mser in pilots))
    length, causes = asked, []

    def fits(longer: RunLength, busier: float = 1.0) -> bool:
        rate = busier * sum(simulator.event_rate for simulator in simulators)
        return plan.replications * longer.end * rate <= plan.budget

    cycle = cycle_of(simulators)
    if "horizon" in plan.defaults and cycle and cuts_a_cycle(cycle, length.horizon / batches):
        longer = RunLength(batches * rounded_up(length.horizon / batches, cycle), length.warmup)
        if cycle < math.inf and fits(longer):
            length, causes = longer, [f"the seasons repeat together only every {cycle:g}"]
    for simulator in simulators if "horizon" in plan.defaults else ():
        if slow := slow_period(simulator, length.horizon / batches, length.warmup):
            longer = RunLength(batches * rounded_up(ENOUGH_RINGS * slow[1], cycle), length.warmup)
            if fits(longer):
                length = longer
                causes.append(f"the clock of {slow[0]} is slow and regular")
    for simulator in simulators if plan.defaults else ():
        pilot = _settling(simulator, plan, length, plan.replications)
        if pilot and pilot.settled:
            candidates = _candidates(simulator, plan, length, pilot, cycle)
            longer = next((candidate for candidate in candidates if fits(candidate, pilot.busier)), length)
            if longer != length:
                length = longer
                causes.append(f"{_name(simulator, pilot.slowest.name)} settles slowly")
    if "warmup" in plan.defaults and (late := max(simulator.system.last_change for simulator in simulators)):
        length = RunLength(length.horizon, length.warmup + rounded_up(late, simulators[0].system.cycle))
        causes.append(f"a schedule changes until the time {late:g}")
    if length == asked:
        return Chosen(length, "", pilots)
    parts = ("horizon", asked.horizon, length.horizon), ("warm-up", asked.warmup, length.warmup)
    changed = [f"the {name} from {before:g}" for name, before, after in parts if after > before]
    return Chosen(length, f"Lengthened {' and '.join(changed)}, since {' and '.join(dict.fromkeys(causes))}.", pilots)


def _candidates(
    simulator: Simulator, plan: Plan, least: RunLength, pilot: Settling, cycle: float | None
) -> list[RunLength]:
    """The length that is wanted, and then cheaper ones that would still do for the plan's own replications."""
    batches, lengths = plan.windows, []
    planned = 1 if plan.batches else max(plan.replications, _PLANNED_REPLICATIONS)
    barely = max(_IN_ALL / max(batches * plan.replications, 2), _BATCH if plan.batches else 2)
    for correlation_times, replications in ((max(barely, _HORIZON), planned), (barely, plan.replications)):
        horizon, warmup = least.horizon, least.warmup
        if "horizon" in plan.defaults and (wanted := correlation_times * pilot.correlation_time) > horizon / batches:
            horizon = batches * rounded_up(round_figure(wanted), cycle)
        wanted = pilot.warmup(horizon, replications, _AIMED_BIAS / _narrowing(plan))
        if "warmup" in plan.defaults and wanted > warmup:
            warmup = rounded_up(round_figure(wanted), simulator.system.cycle)
        lengths.append(RunLength(horizon, warmup))
    return lengths


def has_settled(simulator: Simulator, plan: Plan, length: RunLength) -> bool:
    """Whether one run of this length is nearly free of its start, and of any cut through the seasons."""
    if length == TO_THE_END or cuts_a_cycle(cycle_of([simulator]), length.horizon):
        return length == TO_THE_END
    pilot = _settling(simulator, plan, length, plan.replications)
    return pilot is None or (pilot.settled and pilot.warmup(length.horizon, 1, _AIMED_BIAS) <= length.warmup)


def length_warnings(
    simulator: Simulator, plan: Plan, length: RunLength, tallies: Tallies, mser: Pilot | None
) -> list[str]:
    """Why runs of this length may mislead."""
    cycle, window = cycle_of([simulator]), length.horizon / plan.windows
    warnings = []
    if cycle == math.inf:
        warnings.append(
            "The seasons' periods have no common cycle within reach, so the result depends on the horizon. "
            "Round the periods so that they repeat together."
        )
    elif cycle and cuts_a_cycle(cycle, window):
        warnings.append(
            f"An observed time of {window:g} is not whole cycles of {cycle:g}, after which all seasons repeat, so "
            f"some seasons count extra. Give a horizon of {rounded_up(window, cycle) * plan.windows:.12g}."
        )
    if (late := simulator.system.last_change) > length.warmup:
        warnings.append(
            f"A schedule changes until the time {late:g}, which is after the warm-up of {length.warmup:g}. So these "
            "are not the long-run values. Give a longer warm-up, or follow the early times with transient."
        )
    if slow := slow_period(simulator, window, length.warmup):
        warnings.append(
            f"The clock of {slow[0]} is regular, and rings only about {window / slow[1]:.3g} times in the time "
            f"observed, at the same times in every run. Give a horizon of {ENOUGH_RINGS * slow[1] * plan.windows:.12g}."
        )
    replications = 1 if plan.batches else len(tallies)
    cause = _too_short(simulator, plan, length, replications)
    if cause and (period := common_period(simulator, length.warmup)):
        # Windows that cut through a period look like a long memory. Default lengths, and so seeded results, keep it.
        cause = _too_short(simulator, plan, length, replications, period)
    if cause and "unstable:" in cause:
        return [*warnings, cause]
    if cause:
        levels, fixed = simulator.levels(tallies), simulator.fixed_for_good(tallies)
        if levels and levels.keys() <= fixed:  # every run had come to rest within the warm-up
            return warnings
        if endings := [name for name, level in levels.items() if name in fixed and len(set(level.first)) > 1]:
            return [
                *warnings,
                f"The system can end in several ways: {_name(simulator, endings[0])} stays for good at a value that "
                "differs from run to run. So pilot runs cannot tell how long a warm-up it needs. To find that out, "
                "simulate each ending by itself with --start.",
            ]
        warnings.append(cause)
    if warnings and plan.defaults == ("horizon", "warmup"):
        warnings[-1] += f" Defaults are lengthened only up to {plan.budget:.0e} events."
    if warnings:
        return warnings
    if mser and not mser.settled:
        return [f"The start had not worn off in pilot runs of {mser.length:g}. Use a much longer horizon."]
    if stock := _still_drifting(simulator, tallies, length.warmup):
        return [
            f"The start has not worn off: {_name(simulator, stock)} still drifts during the horizon of "
            f"{length.horizon:g}, after a warm-up of {length.warmup:g}. The means may be biased, so lengthen the "
            "warm-up or the horizon."
        ]
    if mser and mser.warmup > length.horizon and not cycle:  # under seasons, MSER-5 drops whole cycles by chance
        return [f"The horizon of {length.horizon:g} is shorter than the start takes to wear off, {mser.warmup:g}."]
    return []


def _still_drifting(simulator: Simulator, tallies: Tallies, warmup: float) -> str | None:
    """A stock that differs between the two ends of the windows, and not only by the swing of regular clocks."""
    stock, horizon = drifting_stock(tallies), float(tallies.duration[0])
    if not stock or not regular_clocks(simulator, warmup):
        return stock
    are_alike = not np.ptp(tallies.last_state - tallies.first_state, axis=0).any()
    if are_alike:  # only the pilot can judge such runs
        return None
    if cuts_a_cycle(period := common_period(simulator, warmup), horizon):
        again = replace(simulator, engine="fast", moments=False)
        rows = again.observe_each(range(len(tallies)), warmup, rounded_up(horizon, period))
        return drifting_stock(again.tallies(rows))
    return stock


def _too_short(
    simulator: Simulator, plan: Plan, length: RunLength, replications: int, period: float | None = None
) -> str | None:
    if (pilot := _settling(simulator, plan, length, replications, period)) is None:
        return None
    name, batches = _name(simulator, pilot.slowest.name), plan.windows
    if growing := pilot.growing:
        return (
            f"The system seems to be unstable: {_name(simulator, growing.name)} keeps growing, by about "
            f"{growing.growth:.2g} per unit of time in pilot runs of {pilot.length:g}. If nothing ever stops that, it "
            "has no long-run mean, and the results depend on the horizon."
        )
    if not pilot.settled and pilot.slowest.unlimited:
        return (
            f"The system may be unstable, or nearly so: {name} has no limit, and had not settled in pilot runs of "
            f"{pilot.length:g}. The means may be far from any long-run values. Give a much longer warm-up and horizon."
        )
    if not pilot.settled:
        return (
            f"The start may not have worn off: {name} had not settled in pilot runs of {pilot.length:g}. The means "
            "may be far from their long-run values. Give a much longer warm-up and horizon, or lower the levels."
        )
    horizon = max(length.horizon, batches * round_figure(_HORIZON * pilot.correlation_time))
    bias = 1 / _narrowing(plan)
    if pilot.warmup(length.horizon, replications, _WARNED_BIAS * bias) > length.warmup:
        warmup = round_figure(pilot.warmup(horizon, replications, _AIMED_BIAS * bias))
        advice = [f"a horizon of {horizon:g}"] if horizon > length.horizon else []
        if warmup > length.warmup or not advice:
            advice.insert(0, f"a warm-up of {max(warmup, length.warmup):g}")
        return (
            f"The start has not worn off after a warm-up of {length.warmup:g}, since {name} takes longer to settle. "
            f"The means may be biased. Give {' and '.join(advice)}."
        )
    if batches == replications == 1:  # there are no intervals
        return None
    in_all = replications * length.horizon
    if in_all < max(_IN_ALL, _BATCH * batches) * pilot.correlation_time:
        horizon = max(horizon, round_figure(_IN_ALL * pilot.correlation_time / replications))
        return (
            f"The runs are short for this system, where {name} remembers its past for about "
            f"{pilot.correlation_time:.2g}. The intervals may be too narrow. Give a horizon of {horizon:g}."
        )
    bursty = max(pilot.memories, key=lambda memory: memory.relative_error(in_all))
    # Runs that stop at a precision stop soonest when they have missed the bursts, which about doubles the extra misses.
    error = bursty.relative_error(in_all / 2 if plan.precision else in_all)
    if error > _SKEWED:
        return (
            f"The runs are short for this system, where {_name(simulator, bursty.name)} is mostly low, with rare long "
            "bursts. Runs that miss those give intervals that are too low and too narrow. Give a horizon of "
            f"{round_figure(2 * length.horizon * (error / _SKEWED) ** 2):g}."
        )
    return None


def _settling(
    simulator: Simulator, plan: Plan, length: RunLength, replications: int, period: float | None = None
) -> Settling | None:
    """A pilot for lengths that the user gave stops as soon as it shows that they are too short."""
    events = replications * length.end * simulator.event_rate
    most = max(min(_PILOT_SECONDS * simulator.events_per_second["fast"], plan.budget), events)
    if not plan.defaults:
        most = min(most, 12 * RUNS * events / replications + 6 * events)
    return settling(simulator, most, period)


def cycle_of(simulators: Sequence[Simulator]) -> float | None:
    return common_cycle([seasons for simulator in simulators for seasons in simulator.system.repeating])


def _name(simulator: Simulator, part: str) -> str:
    """A stock or a clock, as a sentence names it."""
    labels = simulator.system.labels
    label = labels.stocks.get(part, "")
    return f"the level of {label if labels.title else label.lower()}" if label else part


def _narrowing(plan: Plan) -> float:
    return _CONTROLLED if plan.control_variates else 1
