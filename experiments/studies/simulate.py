"""One policy simulated to a plan: every metric with its interval."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from experiments.execution.workers import Workers
from experiments.runs.clock_warnings import clock_warnings
from experiments.runs.endings import skewness_warnings, with_usual_runs
from experiments.runs.estimators import Sample, own_values
from experiments.runs.plans import Plan
from experiments.runs.precision import Stop, replicate_until
from experiments.runs.replications import BatchRun, RunLength, check_effort, cuts_a_cycle, real_share, replicate
from experiments.runs.run_lengths import choose_length, cycle_of, length_warnings
from experiments.runs.stays import stay_warnings
from experiments.runs.warmup import Pilot, watched_metrics
from experiments.statistics.quantiles import Binned
from experiments.statistics.series import Autocorrelation, autocorrelation
from modelling.arrays import Floats
from modelling.errors import some_of
from modelling.metrics import Estimate, Labels
from modelling.model import Decisions, Model, Structure
from modelling.result import Frame, Result, frame
from modelling.slices import Slices, slice_rows
from modelling.waits import WaitCurve, with_waits

_FEWEST_TO_STOP = 10
_MUCH_BENT = 0.25  # a share of the half-width
_FEW_SERVERS = 4
_ENOUGH_FOR_CONTROLS = 100  # replications, from which the bias on M/M/13 is about a fifth of a standard error
_MOSTLY_IDLE = 0.02  # a share of real steps
_UNMET = {
    "budget spent": "the budget of replications was spent",
    "mean near zero": "its mean is too near zero for a relative precision, so give an absolute one",
    "undefined": "it is undefined here",
    "bins too wide": "the bins in which times are counted are too wide for that",
}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """The result of `simulate`: means with intervals. `samples` holds each replication's, or batch's, own values.

    If runs end, `totals` has the money and the flows of a whole run, and `samples` pools many runs in groups.
    """

    command = "simulate"
    _shown = ("policy", "profit", "seed")

    system: Any  # the user's own kind of `Model`, and its policy
    policy: Any
    metrics: dict[str, Estimate]
    distributions: dict[str, list[Estimate]]
    clumps: dict[str, float]
    samples: dict[str, Floats]
    structure: Structure
    slopes: dict[str, dict[str, float]]  # of each derived metric, in each of its parts
    margins: list[Estimate]  # of each of the model's conditions
    counts: dict[str, int]
    dropped_work: dict[str, float]
    plan: Plan
    replications: int
    warmup: float
    lengthened: str
    seed: int
    stopped: Stop | None
    pilot: Pilot | None
    autocorrelation: Autocorrelation | None
    start_warnings: list[str]
    input_uncertainty: dict[str, Any] | None = None  # if the intervals allow for having few observed times
    waits: dict[str, WaitCurve] = field(default_factory=dict)  # for each stock whose items were followed
    binned_waits: dict[str, Binned] = field(default_factory=dict)
    single_queue: dict[str, Any] | None = None  # estimates of L, Lq, W, Wq, rho, P0, p_wait and in_system
    totals: dict[str, Estimate] = field(default_factory=dict)
    slices: Slices | None = None

    @property
    def horizon(self) -> float:
        """The time that each run observed, after any lengthening. It is infinite if an ending stops each run."""
        return self.plan.horizon

    @property
    def profit(self) -> Estimate:
        return self.metrics["profit"]

    @property
    def profits(self) -> Floats:
        """Each replication's plain count of money, per unit of time."""
        return self.samples["profit"].mean(keepdims=True) if self.plan.batches else self.samples["profit"]

    @property
    def pooled_from(self) -> dict[str, int]:
        """The stocks whose last share in `distributions` is for a level and all above it, with that level."""
        return {name: len(self.distributions[name]) - 1 for name, s in self.structure.stocks.items() if s.is_pooled}

    @property
    def events(self) -> int:
        """Arrivals, demands and completions after the warm-up, over all replications."""
        return sum(self.counts.values())

    @property
    def warnings(self) -> list[str]:
        broken = self.system.broken_by({name: estimate.value for name, estimate in self.metrics.items()})
        unmet = [f"The estimates do not meet the constraint {' or '.join(broken)}."] if broken else []
        return [*self.system.clock_warnings(self.policy), *self.run_warnings, *unmet]

    @property
    def run_warnings(self) -> list[str]:
        """Why the estimates may mislead."""
        warnings = list(self.start_warnings)
        if (goal := self.plan.precision) and self.stopped in _UNMET:
            warnings.append(f"The precision of {goal} for {goal.metric} was not met: {_UNMET[self.stopped]}.")
        if self.stopped == "met" and self.replications < _FEWEST_TO_STOP:
            warnings.append(
                f"The precision was met after only {self.replications} replications, which can happen by luck. So the "
                f"interval may be too narrow. Start with at least {_FEWEST_TO_STOP}."
            )
        if self.autocorrelation and not self.autocorrelation.independent:
            warnings.append(
                "The batch means are correlated, so the intervals are too narrow. "
                "Use a longer horizon or fewer batches."
            )
        return warnings

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.to_dict(),
            "labels": with_waits(self.system.labels, self.waits).to_dict(),
            "policy": self.policy.to_dict(),
            "metrics": {name: estimate.to_dict() for name, estimate in self.metrics.items()},
            "distributions": {stock: [s.to_dict() for s in shares] for stock, shares in self.distributions.items()},
            "events": self.events,
            "counts": self.counts,
            "dropped_work": self.dropped_work,
            "profits": self.profits.tolist(),
            **self.plan.settings(),
            "replications": self.replications,
            "warmup": self.warmup,
            "lengthened": self.lengthened,
            "seed": self.seed,
            "uses_table": self.plan.table is not None,
            "precision": asdict(precision) | {"stopped": self.stopped} if (precision := self.plan.precision) else None,
            "pilot": asdict(self.pilot) if self.pilot else None,
            "batch_profits": self.samples["profit"].tolist() if self.plan.batches else None,
            "autocorrelation": asdict(self.autocorrelation) if self.autocorrelation else None,
            "warnings": self.warnings,
            **self.system.observed_keys(self.policy),
            **({"input_uncertainty": self.input_uncertainty} if self.input_uncertainty else {}),
            **({"waits": {stock: asdict(curve) for stock, curve in self.waits.items()}} if self.waits else {}),
            **({"single_queue": _as_data(self.single_queue)} if self.single_queue else {}),
            **({"totals": _as_data(self.totals)} if self.totals else {}),
            **({"slices": self.slices.to_dict()} if self.slices else {}),
            **({"pooled_from": self.pooled_from} if self.pooled_from else {}),
            **({"main_values": self.samples[main].tolist()} if (main := self.system.labels.main) != "profit" else {}),
        }

    def to_frame(self) -> Frame:
        """A row per metric."""
        rows = [{"metric": name, **estimate.to_dict()} for name, estimate in self.metrics.items()]
        return estimate_frame(rows).set_index("metric")

    def distribution_frame(self) -> Frame:
        """A row per stock and level, with the share of time spent there."""
        rows = [
            {"stock": stock, "level": level, **estimate.to_dict()}
            for stock, shares in self.distributions.items()
            for level, estimate in enumerate(shares)
        ]
        return estimate_frame(rows)

    def slice_frame(self) -> Frame:
        """A row per slice of time and metric, if `by` was given."""
        return estimate_frame(slice_rows(self.slices))

    def replication_frame(self) -> Frame:
        """A row per replication, or batch, and a column per metric."""
        return frame(self.samples).rename_axis("replication")


def _as_data(named: dict[str, Any]) -> dict[str, Any]:
    return {
        name: [one.to_dict() for one in own] if isinstance(own, list) else own.to_dict() for name, own in named.items()
    }


def simulate(system: Model, policy: Decisions, plan: Plan, seed: int, workers: Workers, metric: str = "") -> Simulation:
    """Choose the run length, make the runs, and estimate every metric.

    `metric` names the one that a study is after, so that it is warned of if it was seldom seen.
    """
    simulator = plan.simulator(system, policy, seed)
    system, plan = simulator.system, with_usual_runs(plan, [simulator])
    check_effort(simulator, plan.length, plan.replications)
    chosen, stopped = choose_length([simulator], plan, workers), None
    length, (pilot,) = chosen.length, chosen.pilots
    if plan.batches:
        tallies = simulator.tallies(workers.run([BatchRun(simulator, length, plan.batches)], "Simulating")[0])
    elif goal := plan.precision:
        tallies, stopped = replicate_until(simulator, length, goal, plan.replications, plan.confidence, workers)
    else:
        tallies = replicate(simulator, length, range(plan.replications), workers)
    sample, samples = Sample(simulator, tallies, plan.confidence, length.warmup), own_values(simulator, tallies)
    correlation = autocorrelation({name: samples[name] for name in watched_metrics(system)}) if plan.batches else None
    return Simulation(
        system=system,
        policy=policy,
        metrics=sample.metrics,
        distributions=sample.distributions,
        clumps=sample.clumps,
        samples=samples,
        structure=simulator.structure,
        slopes={name: line.slopes for name, line in sample.derived.items()},
        margins=[sample.margin(condition) for condition in system.conditions],
        counts=dict(zip(simulator.events, map(int, tallies.counts.sum(axis=0)), strict=True)),
        dropped_work=tallies.dropped_shares(),
        plan=replace(plan, horizon=length.horizon, start=simulator.start),
        replications=1 if plan.batches else sample.replications,
        warmup=length.warmup,
        lengthened=chosen.lengthened,
        seed=seed,
        stopped=stopped,
        pilot=pilot,
        autocorrelation=correlation,
        start_warnings=run_warnings(sample, plan, length, pilot, metric),
        binned_waits=sample.binned,
        single_queue=sample.single_queue,
        totals=sample.totals,
    )


def run_warnings(sample: Sample, plan: Plan, length: RunLength, pilot: Pilot | None, metric: str = "") -> list[str]:
    """Why these runs may mislead about the long run, and about the `metric` that a study is after."""
    simulator, tallies, labels = sample.simulator, sample.tallies, sample.simulator.system.labels
    whole_cycles = not cuts_a_cycle(cycle_of([simulator]), sample.window)
    warnings = simulator.warnings(tallies) + clock_warnings(simulator, tallies, whole_cycles=whole_cycles)
    warnings += [] if labels.run else length_warnings(simulator, plan, length, tallies, pilot)
    for subject, counted in tallies.stays().items():
        tails = simulator.structure.percentiles[subject]
        warnings += stay_warnings(labels, subject, tails, counted, length, plan.confidence)
    wanted = dict.fromkeys([metric or (plan.precision.metric if plan.precision else labels.main), labels.main])
    if runs := float(simulator.of_runs(tallies)[0].sum()):
        means = [*(wanted if labels.run else ()), *labels.of_kind("value")]
        usual = [name for name in means if not sample.metrics[name].ends]
        warnings += skewness_warnings(simulator, sample.values, runs, usual)
    if (share := real_share(simulator)) < _MOSTLY_IDLE:
        idle = f"The engine vector was idle in all but {share:.1%} of its steps"
        warnings.append(f"{idle}, so the engine fast suits this model better.")
    # The controls are smooth in the stocks, but a line begins abruptly where the last of many servers gets busy.
    many = [name for name, clock in simulator.structure.clocks.items() if _FEW_SERVERS < clock.servers < math.inf]
    if simulator.moments and many and len(tallies) < _ENOUGH_FOR_CONTROLS:
        warnings.append(
            f"Control variates fit a station with many servers, such as {many[0]}, only roughly. With {len(tallies)} "
            "replications they can be biased, so that a 95% interval misses about 8% of the time. Use at least "
            f"{_ENOUGH_FOR_CONTROLS} replications."
        )
    warnings += [
        f"{name} has a step or a sharp bend within the uncertainty of its parts, so its interval is only rough."
        for name in labels.of_kind("measure")
        if sample.derived[name].bend
        > _MUCH_BENT * sample.metrics[name].half_width + 1e-9 * abs(sample.derived[name].value)
    ]
    for name in wanted:
        if (estimate := sample.metrics[name]).seldom_seen:
            rare = {part.removesuffix(".mean") for part in sample.rare_weights(name)}
            if warnings and rare and rare <= simulator.fixed_for_good(tallies):  # a longer horizon would show no more
                continue
            causes = some_of(sample.rare_weights(name))
            verb = "was" if causes in (name, f"the mean in {name}") else f"depends on {causes}, which the runs have"
            warnings.append(
                f"{name} {verb} seldom or never seen. So it is known only to lie between {estimate.ci_low:.6g} and "
                f"{estimate.ci_high:.6g}. {narrowing(labels)} that."
            )
        elif sample.blur(name) > estimate.half_width / 2:
            warnings.append(
                f"Many times are nearly equal, and they are counted in bins that are 2% wide. That can put {name} off "
                f"by {sample.blur(name):.2g}. The interval allows for that, and more runs do not narrow it. "
                "within(...) needs no bins."
            )
        elif sample.regular_bias(name) > estimate.half_width / 2 and not any(
            "regular" in warning for warning in warnings
        ):
            warnings.append(
                f"A regular clock rings at the same times in every run, which can put {name} off by "
                f"{sample.regular_bias(name):.2g}. The interval allows for that. Only a longer horizon narrows it."
            )
    return warnings


def narrowing(labels: Labels) -> str:
    return "More replications narrow" if labels.run else "A longer horizon narrows"


def estimate_frame(rows: list[dict[str, Any]]) -> Frame:
    """Only an estimate that was seldom seen has that key, so fill in the rest of its column."""
    table = frame(rows)
    return table.assign(seldom_seen=table["seldom_seen"].notna()) if "seldom_seen" in table else table
