"""Several alternatives on common random numbers, with simultaneous intervals on every paired difference."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from experiments.execution.workers import Workers
from experiments.runs.endings import with_usual_runs
from experiments.runs.estimators import Sample, own_values
from experiments.runs.plans import Plan
from experiments.runs.replications import TO_THE_END, check_effort, most_replications, replicate_each
from experiments.runs.run_lengths import choose_length
from experiments.statistics.intervals import mean_interval, with_bias
from experiments.statistics.rare_events import is_seldom, widened
from experiments.statistics.selection import Selection, select_best
from experiments.studies.simulate import estimate_frame, narrowing, run_warnings
from modelling.arrays import Floats
from modelling.errors import FieldError
from modelling.metrics import Estimate
from modelling.model import Decisions, Model
from modelling.result import Frame, Result
from sim.simulator import Simulator
from sim.tallies import Tallies

MAX_ALTERNATIVES = 200
_MOST_WARNINGS = 5
_FIRST_GROUPS, _LEAST_GROUP = 20, 100


class Alternative(NamedTuple):
    name: str
    system: Model
    policy: Decisions


class Selecting(NamedTuple):
    """How to select the best alternative: the smallest lead that matters, and the most replications to make."""

    indifference: float
    max_replications: int


@dataclass(frozen=True, eq=False, repr=False)
class PairedComparison(Result):
    """The result of `compare`. `differences[a, b]` is alternative a minus alternative b, for a < b counted from 0."""

    command = "compare"
    _shown = ("best", "metric", "seed")

    alternatives: Sequence[Alternative]
    metric: str
    means: list[Estimate]
    differences: dict[tuple[int, int], Estimate]
    samples: Floats
    selection: Selection | None
    plan: Plan
    warmup: float
    lengthened: str
    seed: int
    start_warnings: list[str]

    @property
    def best(self) -> str:
        """The selected alternative, or else the one with the best mean: the lowest, for a cost, a stock or a loss."""
        sign = -1 if self.alternatives[0].system.labels.less_is_better(self.metric) else 1
        leader = max(range(len(self.means)), key=lambda n: sign * self.means[n].value)
        return self.alternatives[self.selection.best if self.selection else leader].name

    @property
    def common_clocks(self) -> list[str] | None:
        """The clocks that every alternative has, and that so share their random numbers. None if that is all."""
        names = [one.system.stream_names for one in self.alternatives]
        common = [name for name in names[0] if all(name in clocks for clocks in names)]
        return None if all(len(clocks) == len(common) for clocks in names) else common

    @property
    def warnings(self) -> list[str]:
        if self.selection and not self.selection.decided:
            return [*self.start_warnings, "The budget was spent before one alternative was selected."]
        return list(self.start_warnings)

    def _rows(self) -> list[dict[str, Any]]:
        names = [alternative.name for alternative in self.alternatives]
        return [
            {"first": names[a], "second": names[b], **gap.to_dict(), "significant": gap.ci_low > 0 or gap.ci_high < 0}
            for (a, b), gap in self.differences.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "metric": self.metric,
            "labels": self.alternatives[0].system.labels.to_dict(),
            "alternatives": [
                {"name": name, "system": system.to_dict(), "policy": policy.to_dict(), **mean.to_dict()}
                for (name, system, policy), mean in zip(self.alternatives, self.means, strict=True)
            ],
            "differences": self._rows(),
            "best": self.best,
            **({"common_clocks": self.common_clocks} if self.common_clocks is not None else {}),
            **({"start_given": dict(named)} if (named := self.plan.named_start) is not None else {}),
            "selection": asdict(self.selection) if self.selection else None,
            **self.plan.settings(),
            "warmup": self.warmup,
            "lengthened": self.lengthened,
            "seed": self.seed,
            "warnings": self.warnings,
        }

    def to_frame(self) -> Frame:
        """A row per pair, with the first less the second."""
        return estimate_frame(self._rows())


def compare(
    alternatives: Sequence[Alternative],
    metric: str,
    plan: Plan,
    selecting: Selecting | None,
    seed: int,
    workers: Workers,
) -> PairedComparison:
    """Simulate every alternative on the same random numbers, and estimate the difference within each pair."""
    simulators = _on_common_streams([plan.simulator(system, policy, seed) for _, system, policy in alternatives])
    sign = -1 if alternatives[0].system.labels.less_is_better(metric) else 1
    plan = with_usual_runs(plan, simulators)
    check_effort(simulators[0], plan.length, plan.replications * len(simulators))
    chosen = choose_length(simulators, plan, workers)
    length = chosen.length
    tallies = replicate_each(simulators, length, range(plan.replications), workers)
    pairs = list(itertools.combinations(range(len(simulators)), 2))
    each = [Sample(one, rows, plan.confidence, length.warmup) for one, rows in zip(simulators, tallies, strict=True)]
    joint = [replace(sample, confidence=1 - (1 - plan.confidence) / len(pairs)) for sample in each]
    differences = {(a, b): _difference(joint[a], joint[b], metric) for a, b in pairs}

    def scores(which: Sequence[int], runs: list[Tallies]) -> Floats:
        return np.column_stack([sign * own_values(simulators[n], t)[metric] for n, t in zip(which, runs, strict=True)])

    def more(which: Sequence[int], numbers: range) -> Floats:
        runs = range(numbers.start * size, numbers.stop * size, size)
        return scores(which, replicate_each([simulators[n] for n in which], length, runs, workers))

    # A selection takes each observation by itself, and one run that ends gives a biased ratio. So it takes groups.
    selection, size = None, max(plan.replications // _FIRST_GROUPS, _LEAST_GROUP) if length == TO_THE_END else 1
    if selecting:
        budget = min(selecting.max_replications, *(most_replications(simulator, length) for simulator in simulators))
        if length == TO_THE_END and selecting.max_replications < _FIRST_GROUPS * size:
            raise FieldError("max_replications", f"is below the {_FIRST_GROUPS * size:,} runs of the first stage.")
        everyone = range(len(simulators))
        first = more(everyone, range(_FIRST_GROUPS)) if length == TO_THE_END else scores(everyone, tallies)
        if np.isnan(first).any():
            advice = "group of runs. Give more replications" if length == TO_THE_END else "run. Give a longer horizon"
            raise FieldError("indifference", f"needs a value of {metric} in every {advice}.")
        selection = select_best(first, more, selecting.indifference, plan.confidence, max(budget // size, len(first)))
        selection = replace(selection, replications=[size * count for count in selection.replications])
    warned: dict[str, list[str]] = {}
    unmet = []
    for number, (sample, pilot) in enumerate(zip(each, chosen.pilots, strict=True), start=1):
        for warning in run_warnings(sample, plan, length, pilot, metric):
            warned.setdefault(warning, []).append(str(number))
        if broken := sample.simulator.system.broken_by({name: mean.value for name, mean in sample.metrics.items()}):
            unmet.append(f"Alternative {number}: the estimates do not meet the constraint {' or '.join(broken)}.")
    warnings = [f"Alternative {', '.join(numbers)}: {warning}" for warning, numbers in warned.items()][:_MOST_WARNINGS]
    if rare := [f"{a + 1} and {b + 1}" for (a, b), gap in differences.items() if gap.seldom_seen]:
        warnings.append(
            f"The difference between alternatives {', '.join(rare[:_MOST_WARNINGS])} rests on events that were seldom "
            f"or never seen, so its interval is widened. {narrowing(simulators[0].system.labels)} it."
        )
    if selection and warnings:
        selection = replace(selection, guaranteed=False)
        warnings.append("So the selection may be wrong more often than its stated probability allows.")
    # These are about the models, and leave the selection sound.
    about_clocks = (warning for one in alternatives for warning in one.system.clock_warnings(one.policy))
    warnings += list(dict.fromkeys(about_clocks))[:_MOST_WARNINGS] + unmet[:_MOST_WARNINGS]
    means, used = [sample.metrics[metric] for sample in each], replace(plan, horizon=length.horizon)
    samples = np.column_stack([sample.values[metric] for sample in each])
    return PairedComparison(
        alternatives,
        metric,
        means,
        differences,
        samples,
        selection,
        used,
        length.warmup,
        chosen.lengthened,
        seed,
        warnings,
    )


def _on_common_streams(simulators: list[Simulator]) -> list[Simulator]:
    """Give clocks of the same name the same stream, and the longest of their heads.

    A model that cannot renumber its streams is numbered first.
    """
    ordered = sorted(simulators, key=lambda simulator: simulator.renumbers_streams)
    names = list(dict.fromkeys(name for simulator in ordered for name in simulator.system.stream_names))
    numbers = [tuple(map(names.index, simulator.system.stream_names)) for simulator in simulators]
    heads = tuple(dict(sorted(item for simulator in simulators for item in simulator.own_heads.items())).items())
    simulators = [replace(simulator, heads=heads) for simulator in simulators] if heads else simulators
    return [
        simulator if streams == tuple(range(len(streams))) else replace(simulator, streams=streams)
        for simulator, streams in zip(simulators, numbers, strict=True)
    ]


def _difference(first: Sample, second: Sample, metric: str) -> Estimate:
    """The paired interval, unless the two runs seldom parted or something that matters was seldom seen."""
    gaps, confidence = first.values[metric] - second.values[metric], first.confidence
    paired = mean_interval(gaps, confidence)
    ours, theirs = first.rare_weights(metric), second.rare_weights(metric)
    bias = first.bias(metric) + second.bias(metric)
    if first.simulator.motion == second.simulator.motion:  # they differ only in money
        bias = abs(first.bias(metric) - second.bias(metric))
        net = {name: ours.get(name, 0) - theirs.get(name, 0) for name in ours | theirs}
        terms = [(weight, first.seldom_seen[name]) for name, weight in net.items()]
    else:
        terms = [(weight, first.seldom_seen[name]) for name, weight in ours.items()]
        terms += [(-weight, second.seldom_seen[name]) for name, weight in theirs.items()]
        # Runs that seldom part say little of how far they can, so pairing them cannot be relied on.
        alike = first.simulator.events == second.simulator.events
        counts = first.tallies.counts, second.tallies.counts
        if is_seldom(gaps) and (not alike or is_seldom(np.abs(np.subtract(*counts)).sum(axis=1))):
            apart = [(1.0, first.metrics[metric]), (-1.0, second.metrics[metric])]
            return widened(Estimate(paired.value, 0, 0), apart) or paired
    return with_bias(widened(paired, terms) or paired, bias)
