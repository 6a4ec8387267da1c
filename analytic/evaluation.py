"""Every metric of one policy, from the long-run distribution."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from analytic.long_run import long_run
from analytic.plant.chain import Chain, chain_of, clock_rates
from modelling.arrays import Flags, Floats
from modelling.errors import one_of
from modelling.plant.constraints import check_demand
from modelling.plant.metrics import COSTS, METRICS, REVENUES, STOCKS
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from modelling.result import Result

if TYPE_CHECKING:
    import pandas as pd

Formula = Literal["corrected", "printed"]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """Exact long-run metrics. `residual` is ‖πQ‖₁ over the total flow of probability."""

    command = "evaluate"
    _shown = ("policy", "profit", "residual")

    system: System
    policy: Policy
    metrics: dict[str, float]
    distributions: dict[str, Floats]
    residual: float
    solver: str
    states: int
    formula: str

    @property
    def profit(self) -> float:
        return self.metrics["profit"]

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.to_dict(),
            "labels": self.system.labels.to_dict(),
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

    def to_frame(self) -> "pd.DataFrame":
        """A row per metric."""
        import pandas as pd

        return pd.DataFrame({"value": self.metrics}).rename_axis("metric")

    def distribution_frame(self) -> "pd.DataFrame":
        """A row per stock and level, with the share of time spent there."""
        import pandas as pd

        rows = [(stock, n, p) for stock, shares in self.distributions.items() for n, p in enumerate(shares)]
        return pd.DataFrame(rows, columns=["stock", "level", "value"])


def evaluate(
    system: System, policy: Policy, *, start: Triple = (0, 0, 0), formula: Formula = "corrected"
) -> Evaluation:
    """Solve the chain. With `formula="printed"`, refurbishing is charged as in the paper's equation 2.5."""
    chosen = one_of("formula", formula, ("corrected", "printed"))
    system.require_markov()
    check_demand(system, policy)
    system = policy.apply_to(system)
    chain = chain_of(system, policy.levels)
    return measure(system, policy, chain, clock_rates(system, *policy.prices), np.array(policy.prices), start, chosen)


def measure(
    system: System, policy: Policy, chain: Chain, rates: Floats, prices: Floats, start: Triple, formula: str
) -> Evaluation:
    """`rates` and `prices` are one row for all states, or a row for each."""
    solved = long_run(chain, rates, start)
    distributions = {
        stock: np.minimum(np.bincount(chain.stocks[:, axis], solved.probabilities, level + 1), 1)
        for axis, (stock, level) in enumerate(zip(STOCKS, policy.levels, strict=True))
    }
    values = _operations(chain, rates, prices, solved.probabilities)
    values |= costs(system, values)
    if formula == "printed":
        values["refurbishing_cost"] = printed_refurbishing_cost(system, distributions)
    values["profit"] = profit_of(values)
    metrics = {name: values[name] for name in METRICS}
    return Evaluation(system, policy, metrics, distributions, solved.residual, solved.solver, len(chain), formula)


def profit_of(terms: dict[str, float]) -> float:
    return math.fsum([*(terms[name] for name in REVENUES), *(-terms[name] for name in COSTS)])


def printed_refurbishing_cost(system: System, distributions: dict[str, Floats]) -> float:
    return system.symbols.c1 * system.symbols.mu1 * float(distributions["stock_1"][:-1].sum())


def _operations(chain: Chain, rates: Floats, prices: Floats, probabilities: Floats) -> dict[str, float]:
    def mean(values: Floats, where: Flags) -> list[float]:
        found = probabilities @ where * values if values.ndim == 1 else probabilities @ (where * values)
        return list(found.tolist())

    stored, sales_1, sales_2, refurbished, remanufactured, manufactured = mean(rates, chain.enabled)
    # Summed directly, since 1 − 0.999999999999 would lose a rare stock-out's digits.
    disposed, lost_1, lost_2 = mean(rates[..., :3], ~chain.enabled[:, :3])
    revenue_1, revenue_2 = mean(rates[..., 1:3] * prices, chain.enabled[:, 1:3])
    busy_1, busy_2, busy_3 = np.minimum(probabilities @ chain.enabled[:, 3:], 1).tolist()
    mean_returns, mean_1, mean_2 = (probabilities @ chain.stocks).tolist()
    return {
        "revenue_1": revenue_1,
        "revenue_2": revenue_2,
        "mean_returns": mean_returns,
        "mean_stock_1": mean_1,
        "mean_stock_2": mean_2,
        "fill_rate_1": sales_1 / (sales_1 + lost_1 or math.nan),
        "fill_rate_2": sales_2 / (sales_2 + lost_2 or math.nan),
        "disposal_share": disposed / (disposed + stored or math.nan),
        "refurbishing_utilisation": busy_1,
        "remanufacturing_utilisation": busy_2,
        "manufacturing_utilisation": busy_3,
        "returns_stored": stored,
        "returns_disposed": disposed,
        "sales_1": sales_1,
        "lost_sales_1": lost_1,
        "sales_2": sales_2,
        "lost_sales_2": lost_2,
        "refurbishing_throughput": refurbished,
        "remanufacturing_throughput": remanufactured,
        "manufacturing_throughput": manufactured,
    }


def costs(system: System, flows: dict[str, float]) -> dict[str, float]:
    s = system.symbols
    return {
        "purchase_cost": s.p3 * s.r,
        "disposal_cost": s.cd * flows["returns_disposed"],
        "refurbishing_cost": s.c1 * flows["refurbishing_throughput"],
        "remanufacturing_cost": s.c2 * flows["remanufacturing_throughput"],
        "manufacturing_cost": s.c3 * flows["manufacturing_throughput"],
        "holding_cost_returns": s.h1 * flows["mean_returns"],
        "holding_cost_1": s.h2 * flows["mean_stock_1"],
        "holding_cost_2": s.h3 * flows["mean_stock_2"],
        "lost_sale_cost_1": s.cn1 * flows["lost_sales_1"],
        "lost_sale_cost_2": s.cn2 * flows["lost_sales_2"],
    }
