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

MAX_REPLICATIONS = 1_000_000
MAX_EVENTS = {"simpy": 10**10, "fast": 10**12, "vector": 10**14}
MAX_NUMBERS_KEPT = 200_000_000

_LONG_WAIT = 60  # seconds of work
_SECONDS_TO_BEGIN = 0.0003
_HOPELESS = 1e-3  # a share of real steps at which the vector engine is far slower than the fast one
_LANES = 16  # the most replications that the vector engine makes at once


@dataclass(frozen=True)
class RunLength:
    """Each replication discards `warmup`, and then observes for `horizon`."""

    horizon: float
    warmup: float

    @property
    def end(self) -> float:
        return self.warmup + self.horizon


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


def cuts_a_cycle(cycle: float | None, time: float) -> bool:
    """Whether this time ends part of the way through a cycle of the seasons."""
    return cycle == math.inf or not math.isclose(time, rounded_up(time, cycle))


def run_length(system: Model, horizon: float | None, warmup: float | None) -> RunLength:
    """Check the user's values. The default warm-up is a tenth of the default horizon."""
    usual = default_horizon(system)
    length = RunLength(
        usual if horizon is None else positive("horizon", horizon),
        whole_cycles(system, usual / 10) if warmup is None else not_negative("warmup", warmup),
    )
    if length.horizon < 1e-9 * length.warmup:
        raise FieldError("horizon", f"{length.horizon:g} is too short to measure after a warm-up of {length.warmup:g}.")
    return length


def seconds_to_simulate(simulator: Simulator, time: float) -> float:
    return _SECONDS_TO_BEGIN + simulator.step_rate * time / simulator.events_per_second[simulator.engine]


def most_replications(simulator: Simulator, length: RunLength) -> int:
    """The most replications of this length that the limits on time and memory allow."""
    by_events = MAX_EVENTS[simulator.engine] / max(simulator.step_rate * length.end, 1)
    return int(min(MAX_REPLICATIONS, by_events, MAX_NUMBERS_KEPT / _numbers_kept(simulator)))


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
    events, limit = simulator.step_rate * length.end * replications, MAX_EVENTS[simulator.engine]
    if events > limit:
        other = "use the fast engine, or " if simulator.engine == "simpy" else ""
        raise InputError(
            f"{replications:,} replications of horizon {length.horizon:g} and warm-up {length.warmup:g} make up to "
            f"{events:.1e} events, and the {simulator.engine} engine takes at most {limit:.0e}. "
            f"Please {other}shorten the runs or make fewer."
        )
    if replications * _numbers_kept(simulator) > MAX_NUMBERS_KEPT:
        kept = "percentiles" if simulator.layout.binned else f"levels {tuple(simulator.layout.capacities.values())}"
        raise InputError(
            f"{replications:,} replications with {kept} are too many to keep in memory. Make fewer, longer runs."
        )


@dataclass(frozen=True)
class Replications:
    """A task that runs some consecutive replications, and returns a tally row for each."""

    simulator: Simulator
    length: RunLength
    numbers: range

    @property
    def seconds(self) -> float:
        return len(self.numbers) * seconds_to_simulate(self.simulator, self.length.end)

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
        ends = np.linspace(self.length.warmup, self.length.end, self.batches + 1)[1:]
        return self.simulator.observe(0, self.length.warmup, ends.tolist())


def in_chunks(simulator: Simulator, length: RunLength, numbers: range) -> list[Replications]:
    size = math.ceil(SECONDS_PER_TASK / seconds_to_simulate(simulator, length.end))
    size += -size % _LANES if simulator.engine == "vector" else 0
    return [Replications(simulator, length, numbers[at : at + size]) for at in range(0, len(numbers), size)]


def replicate_each(
    simulators: Sequence[Simulator], length: RunLength, numbers: range, workers: Workers
) -> list[Tallies]:
    """For each simulator, a tally row for each of these replication numbers."""
    for simulator in simulators:
        check_effort(simulator, length, len(numbers) * len(simulators))
    groups = [in_chunks(simulator, length, numbers) for simulator in simulators]
    chunks = [chunk for group in groups for chunk in group]
    is_slow = simulators[0].engine == "simpy" and sum(chunk.seconds for chunk in chunks) > _LONG_WAIT
    label = "Simulating (the fast engine gives the same numbers much sooner)" if is_slow else "Simulating"
    rows = iter(workers.run(chunks, label))
    return [group[0].simulator.tallies(np.concatenate([next(rows) for _ in group])) for group in groups]


def replicate(simulator: Simulator, length: RunLength, numbers: range, workers: Workers) -> Tallies:
    """Run the replications with these numbers, and return a tally row for each."""
    return replicate_each([simulator], length, numbers, workers)[0]
