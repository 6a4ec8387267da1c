"""Independent replications of a model, or one long run in batches, as tasks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from experiments.execution.tasks import SECONDS_PER_TASK
from experiments.execution.workers import Workers
from modelling.arrays import Floats
from modelling.errors import FieldError, InputError
from modelling.fields import not_negative, positive
from modelling.model import Model
from sim.models import simulator_class
from sim.simulator import Simulator
from sim.tallies import Tallies

MAX_REPLICATIONS, MAX_ENDING_RUNS = 1_000_000, 100_000_000
GROUPS = 200  # runs that end are tallied in so many groups, if there are more
MAX_EVENTS = {"simpy": 10**10, "fast": 10**12, "vector": 10**14}
MAX_NUMBERS_KEPT = 200_000_000

_LONG_WAIT = 60  # seconds of work
_SECONDS_TO_BEGIN = 0.0003
_HOPELESS = 1e-3  # a share of real steps at which the vector engine is far slower than the fast one
_LANES = 16  # the most replications that the vector engine makes at once


@dataclass(frozen=True)
class RunLength:
    """Each replication discards `warmup`, and then observes for `horizon`. If that is infinite, an ending stops it."""

    horizon: float
    warmup: float

    @property
    def end(self) -> float:
        return self.warmup + self.horizon


TO_THE_END = RunLength(math.inf, 0.0)


def default_horizon(system: Model, rate: float | None = None) -> float:
    return whole_cycles(system, usual_time(system, rate))


def usual_time(system: Model, rate: float | None = None) -> float:
    """The power of ten nearest to the time of 50,000 arrivals, so that any unit of time works."""
    arrivals = simulator_class(system).typical_rate(system) if rate is None else rate
    return 10.0 ** min(round(math.log10(50_000 / arrivals)), 14) if arrivals else 1000.0


def whole_cycles(system: Model, time: float) -> float:
    """This time, rounded up to whole periods of the longest seasons."""
    return rounded_up(time, system.cycle)


def rounded_up(time: float, cycle: float | None) -> float:
    """This time, rounded up to whole cycles. With no cycle it is left as it is."""
    return cycle * max(math.ceil(time / cycle - 1e-9), 1) if time and cycle and cycle < math.inf else time


def round_figure(time: float) -> float:
    """The next 1, 2, 3 or 5 times a power of ten."""
    power = math.floor(math.log10(time)) if time > 0 else 0
    figures = (float(f"{digit}e{power}") for digit in (1, 2, 3, 5, 10))
    return time and next(figure for figure in figures if figure >= time)


def cuts_a_cycle(cycle: float | None, time: float) -> bool:
    """Whether this time ends part of the way through a cycle of the seasons."""
    return cycle == math.inf or not math.isclose(time, rounded_up(time, cycle))


def run_length(system: Model, horizon: float | None, warmup: float | None) -> RunLength:
    """Check the user's values. The default warm-up is a tenth of the default horizon."""
    if system.ends:
        refuse_for_endings(horizon=horizon, warmup=warmup)
        return TO_THE_END
    usual = default_horizon(system)
    length = RunLength(
        usual if horizon is None else positive("horizon", horizon),
        whole_cycles(system, usual / 10) if warmup is None else not_negative("warmup", warmup),
    )
    if length.horizon < 1e-9 * length.warmup:
        raise FieldError("horizon", f"{length.horizon:g} is too short to measure after a warm-up of {length.warmup:g}.")
    return length


def refuse_for_endings(**options: object) -> None:
    """Raise `FieldError` if any of these options of the long run was given."""
    for name in (name for name, value in options.items() if value is not None):
        raise FieldError(
            name,
            "does not apply to a model with endings: each run goes from the start to its ending, with no warm-up. For "
            "a narrower interval, give more replications.",
        )


def seconds_to_simulate(simulator: Simulator, time: float) -> float:
    to_begin = _SECONDS_TO_BEGIN * (time < math.inf or simulator.engine == "simpy")
    return to_begin + simulator.steps_in(time) / simulator.events_per_second[simulator.engine]


def most_runs(system: Model) -> int:
    return MAX_ENDING_RUNS if system.ends else MAX_REPLICATIONS


def most_replications(simulator: Simulator, length: RunLength) -> int:
    """The most replications of this length that the limits on time and memory allow."""
    by_events = MAX_EVENTS[simulator.engine] / max(simulator.steps_in(length.horizon, length.warmup), 1)
    by_memory = math.inf if length == TO_THE_END else MAX_NUMBERS_KEPT / _numbers_kept(simulator)
    return int(min(most_runs(simulator.system), by_events, by_memory))


def _numbers_kept(simulator: Simulator) -> int:
    """For each replication. Busy servers are left out, so that no study is refused for them."""
    return simulator.layout.row_length - simulator.layout.busy_levels


def real_share(simulator: Simulator) -> float:
    """The share of the engine's steps in which something happens."""
    return simulator.event_rate / steps if (steps := simulator.step_rate) else 1.0


def check_effort(simulator: Simulator, length: RunLength, replications: int) -> None:
    """Refuse at once a study that would take days, or fill the memory."""
    if simulator.engine == "vector" and (share := real_share(simulator)) < _HOPELESS:
        cause = f"vector would be idle in all but {share:.1e} of its steps, since the rates are far apart."
        raise FieldError("engine", f"{cause} Use the engine fast.")
    events, limit = simulator.steps_in(length.horizon, length.warmup) * replications, MAX_EVENTS[simulator.engine]
    if events > limit:
        other = "use the fast engine, or " if simulator.engine == "simpy" else ""
        runs = "" if length == TO_THE_END else f" of horizon {length.horizon:g} and warm-up {length.warmup:g}"
        runs += ", with the runs for the present value," * (
            bool(simulator.system.labels.of_kind("value")) and length != TO_THE_END
        )
        raise InputError(
            f"{replications:,} replications{runs} make up to {events:.1e} events, and the {simulator.engine} engine "
            f"takes at most {limit:.0e}. Please {other}shorten the runs or make fewer."
        )
    if length != TO_THE_END and replications * _numbers_kept(simulator) > MAX_NUMBERS_KEPT:
        kept = "percentiles" if simulator.layout.binned else f"levels {tuple(simulator.layout.capacities.values())}"
        raise InputError(
            f"{replications:,} replications with {kept} are too many to keep in memory. Make fewer, longer runs."
        )


@dataclass(frozen=True)
class Replications:
    """A task that runs some consecutive replications, and returns a tally row for each: see `observe_each`."""

    simulator: Simulator
    length: RunLength
    numbers: range

    @property
    def seconds(self) -> float:
        return (self.numbers.stop - self.numbers.start) * seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Floats:
        return self.simulator.observe_each(self.numbers, self.length.warmup, self.length.horizon)


@dataclass(frozen=True)
class BatchRun:
    """A task that makes one long run, and returns a tally row for each of its batches, for batch means."""

    simulator: Simulator
    length: RunLength
    batches: int

    @property
    def seconds(self) -> float:
        return seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Floats:
        return self.simulator.observe_batches(self.length.warmup, self.length.horizon, self.batches)


def grouped(numbers: range, length: RunLength, groups: int = GROUPS) -> range:
    """For runs that end, the number of the first run in each group. A range with a step is grouped already."""
    is_single = length == TO_THE_END and numbers.step == 1
    return range(numbers.start, numbers.stop, math.ceil(len(numbers) / groups)) if is_single else numbers


def in_chunks(simulator: Simulator, length: RunLength, numbers: range) -> list[Replications]:
    size = math.ceil(SECONDS_PER_TASK / seconds_to_simulate(simulator, length.end) / numbers.step)
    size += -size % _LANES if simulator.engine == "vector" else 0
    parts = (range(first, min(first + size * numbers.step, numbers.stop), numbers.step) for first in numbers[::size])
    return [Replications(simulator, length, part) for part in parts]


def replicate_each(
    simulators: Sequence[Simulator], length: RunLength, numbers: range, workers: Workers
) -> list[Tallies]:
    """For each simulator, a tally row for each of these replication numbers, or for each group of runs that end."""
    for simulator in simulators:
        check_effort(simulator, length, (numbers.stop - numbers.start) * len(simulators))
    groups = [in_chunks(simulator, length, grouped(numbers, length)) for simulator in simulators]
    chunks = [chunk for group in groups for chunk in group]
    is_slow = simulators[0].engine == "simpy" and sum(chunk.seconds for chunk in chunks) > _LONG_WAIT
    label = "Simulating (the fast engine gives the same numbers much sooner)" if is_slow else "Simulating"
    rows = iter(workers.run(chunks, label))
    return [group[0].simulator.tallies(np.concatenate([next(rows) for _ in group])) for group in groups]


def replicate(simulator: Simulator, length: RunLength, numbers: range, workers: Workers) -> Tallies:
    """Run the replications with these numbers, and return a tally row for each."""
    return replicate_each([simulator], length, numbers, workers)[0]
