"""What a claim is judged against: the exact values, or simulated ones where there are none."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from analytic.evaluation import Evaluation, evaluate
from experiments.execution.workers import HERE
from experiments.runs.plans import NO_LENGTHS, UsedLengths, usual_plan
from experiments.statistics.intervals import t_quantile
from experiments.studies.simulate import Simulation, simulate
from modelling.errors import InputError, TooLargeError, UnstableError
from modelling.model import Model

Case = tuple[Any, Any]  # a `Model` and its policy

REPLICATIONS = 100
CONFIDENCE = 0.999  # of the interval that decides, so that a long table seldom has a false alarm
_MOST_FASTER = 30


@dataclass(frozen=True)
class Reference:
    """`why_simulated` is empty if the values are exact."""

    result: Evaluation | Simulation
    why_simulated: str = ""

    @property
    def case(self) -> Case:
        return self.result.system, self.result.policy

    @cached_property
    def values(self) -> dict[str, float]:
        if isinstance(self.result, Evaluation):
            return self.result.metrics
        return {name: estimate.value for name, estimate in self.result.metrics.items()}

    @property
    def states(self) -> int:
        return self.result.states if isinstance(self.result, Evaluation) else 0

    def noise(self, metric: str, confidence: float = CONFIDENCE) -> float:
        """How far the true value may be from ours."""
        if isinstance(self.result, Evaluation):
            return 0.0
        degrees, own = len(self.result.samples["profit"]) - 1, self.result.plan.confidence
        return self.result.metrics[metric].half_width * t_quantile(confidence, degrees) / t_quantile(own, degrees)

    def at(self, system: Model, policy: Any) -> "Reference":
        """For another case, by the same method. A simulation uses the same random numbers and the same lengths."""
        if isinstance(runs := self.result, Evaluation):
            return Reference(evaluate(system, policy))
        plan = replace(runs.plan, warmup=runs.warmup, defaults=(), start=(), used=NO_LENGTHS)
        if plan.simulator(system, policy, runs.seed).event_rate > _MOST_FASTER * runs.structure.event_rate:
            raise InputError("Its events come too fast to simulate it for as long.")
        return Reference(simulate(system, policy, plan, runs.seed, HERE), self.why_simulated)


def simulated(system: Model, policy: Any, seed: int, replications: int | None, used: UsedLengths) -> Simulation:
    """A number of replications that is given is kept, even if runs end."""
    plan = usual_plan(system.timed_by(policy), replications or REPLICATIONS, used)
    return simulate(system, policy, replace(plan, defaults=()) if replications and system.ends else plan, seed, HERE)


def reference_for(
    system: Model, policy: Any, seed: int = 0, replications: int | None = None, used: UsedLengths = NO_LENGTHS
) -> Reference:
    """Raises `InputError` if the case is invalid or unstable."""
    if not (cause := system.under(policy).why_not_exact):
        try:
            return Reference(evaluate(system, policy))
        except TooLargeError:
            cause = "the chain has too many states"
    runs = simulated(system, policy, seed, replications, used)
    for warning in (warning for warning in runs.run_warnings if "unstable" in warning):
        raise UnstableError(warning)
    return Reference(runs, cause)
