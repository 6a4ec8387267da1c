"""Every metric of one policy, from the long-run distribution."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from analytic.model_chain import Cut, Deadlock, Findings, ModelChain, SingleQueue
from analytic.models import as_network_chain, chain_for, waits_for
from modelling.arrays import Floats
from modelling.loading import overtaking_warnings
from modelling.model import Decisions, Model
from modelling.result import Frame, Result, frame
from modelling.slices import Slices, slice_rows
from modelling.waits import WaitCurve, with_waits

Formula = Literal["corrected", "printed"]
_NOT_CONFIRMED = (
    "A second solve, from another first guess, did not converge, so these values are not confirmed. If the system has "
    "two regimes that it hardly ever moves between, they may be wrong despite the small residual. Check them with "
    "validate, from a low start and from a high one."
)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """Exact long-run metrics.

    Attributes:
        system, policy: The model, with any parameters that the policy replaces, and its own kind of policy.
        distributions: For each stock, the share of time at each level from zero.
        residual: How far the solution π is from balancing the generator Q: ‖πQ‖₁ over the total flow of probability.
        waits: For each stock that was asked for, the share of items that wait longer than some times.
        slices: Every metric in each slice of a day or a cycle, if that was asked for.
        doubts: Why the solution, or the percentiles, may mislead.
    """

    command = "evaluate"
    _shown = ("policy", "profit", "residual")

    system: Any
    policy: Any
    metrics: dict[str, float]
    distributions: dict[str, Floats]
    residual: float
    solver: str
    states: int
    formula: str
    findings: Findings | None = None
    waits: dict[str, WaitCurve] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    slices: Slices | None = None

    @property
    def profit(self) -> float:
        return self.metrics["profit"]

    @property
    def totals(self) -> dict[str, float]:
        """If runs end: the mean of all money and of each flow in a whole run."""
        labels = self.system.labels
        return {name: self.metrics[name] * self.metrics[f"{labels.run}.time"] for name in labels.totalled}

    @property
    def cuts(self) -> dict[str, Cut]:
        """For each unlimited stock, the level at which it was cut off and the probability there."""
        return self.findings.cuts if self.findings else {}

    @property
    def deadlocks(self) -> list[Deadlock]:
        """The likeliest states from which nothing can change, with the chance of ending in each."""
        return self.findings.deadlocks if self.findings else []

    @property
    def single_queue(self) -> SingleQueue | None:
        """L, Lq, W, Wq and the like, if the model is one queue."""
        return self.findings.single_queue if self.findings else None

    @property
    def warnings(self) -> list[str]:
        broken = self.system.broken_by(self.metrics)
        found = [
            *self.system.clock_warnings(self.policy),
            *(self.findings.warnings if self.findings else []),
            *self.doubts,
        ]
        idle = [stock for stock, curve in self.waits.items() if not curve.times]
        found += [f"No items pass through {stock} in the long run, so it has no waiting times." for stock in idle]
        return [*dict.fromkeys(found)] + [f"The values do not meet the constraint {' or '.join(broken)}."] * bool(
            broken
        )

    def to_dict(self) -> dict[str, Any]:
        data = {
            "system": self.system.to_dict(),
            "labels": with_waits(self.system.labels, self.waits).to_dict(),
            "policy": self.policy.to_dict(),
            "metrics": {name: {"value": value} for name, value in self.metrics.items()},
            "distributions": {
                stock: [{"value": p} for p in shares.tolist()] for stock, shares in self.distributions.items()
            },
            "residual": self.residual,
            "solver": self.solver,
            "states": self.states,
            "formula": self.formula,
        }
        if self.waits:
            data["waits"] = {stock: asdict(curve) for stock, curve in self.waits.items()}
        if self.totals:
            data["totals"] = {name: {"value": value} for name, value in self.totals.items()}
        if self.slices:
            data["slices"] = self.slices.to_dict()
        if self.single_queue:
            data["single_queue"] = self.single_queue._asdict()
        if self.findings:
            data |= {
                "cuts": {name: cut._asdict() for name, cut in self.cuts.items()},
                "closed_classes": self.findings.closed_classes,
                "deadlocks": [deadlock._asdict() for deadlock in self.deadlocks],
            }
        return data | {"warnings": self.warnings}

    def to_frame(self) -> Frame:
        """A row per metric."""
        return frame({"value": self.metrics}).rename_axis("metric")

    def slice_frame(self) -> Frame:
        """A row per slice of time and metric, if `by` was given."""
        return frame(slice_rows(self.slices))[["from", "to", "metric", "value"]]

    def distribution_frame(self) -> Frame:
        """A row per stock and level, with the share of time spent there."""
        rows = [(stock, n, p) for stock, shares in self.distributions.items() for n, p in enumerate(shares)]
        return frame(rows, columns=["stock", "level", "value"])


def evaluate(
    model: Model,
    policy: Decisions,
    *,
    start: tuple[int, ...] | None = None,
    formula: Formula = "corrected",
    waits: tuple[str, ...] = (),
    by: float | None = None,
) -> Evaluation:
    """Solve the model's chain. `start`, the stocks at time zero, matters only if some states cannot reach others.

    `formula` chooses how profit is counted, for a model that has more than one way. `waits` names stocks or kinds,
    and `by` is the length of a slice.
    """
    result = evaluate_chain(chain := chain_for(model, policy, start, formula))
    if by:
        slices, doubts = as_network_chain(chain).slices(by)
        result = replace(result, slices=slices, doubts=(*result.doubts, *doubts))
    if not waits:
        return result
    for stock in waits:
        found, curve = waits_for(chain, stock)
        metrics, curves = found | result.metrics, result.waits | {stock: curve}
        ordered = {name: metrics[name] for name in with_waits(model.labels, curves).metrics}
        result = replace(result, metrics=ordered, waits=curves)
    return replace(result, doubts=(*result.doubts, *overtaking_warnings(model, policy, chain.start, waits)))


def evaluate_chain(chain: ModelChain) -> Evaluation:
    """Solve a chain that is already built."""
    solved = chain.long_run()
    metrics, shares = chain.metrics(solved.probabilities), chain.distributions(solved.probabilities)
    return Evaluation(
        chain.model,
        chain.policy,
        metrics,
        shares,
        max(solved.residual, chain.further_residual),
        solved.solver,
        len(chain),
        chain.formula,
        chain.findings(),
        doubts=() if solved.is_confirmed else (_NOT_CONFIRMED,),
    )
