"""Every metric of one policy, from the long-run distribution."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from analytic.chain import Chain, build_chain, clock_rates
from analytic.long_run import long_run
from hybrid_system.arrays import Floats
from hybrid_system.errors import one_of
from hybrid_system.metrics import COSTS, METRICS, REVENUES, STOCKS
from hybrid_system.policy import Policy, Triple, check_demand
from hybrid_system.result import Result
from hybrid_system.system import System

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
            "system": self.system.model_dump(),
            "policy": self.policy.model_dump(),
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
    check_demand(system, policy)
    chain = build_chain(policy.levels)
    rates = clock_rates(system, *policy.prices)
    solved = long_run(chain, rates, start)
    distributions = {
        stock: np.bincount(chain.stocks[:, axis], solved.probabilities, level + 1).clip(max=1)
        for axis, (stock, level) in enumerate(zip(STOCKS, policy.levels, strict=True))
    }
    values = _operations(chain, rates, solved.probabilities)
    values |= _money(system, policy, values)
    if chosen == "printed":
        has_room = float(distributions["stock_1"][: policy.S1].sum())
        values["refurbishing_cost"] = system.symbols.c1 * system.symbols.mu1 * has_room
    values["profit"] = math.fsum([*(values[name] for name in REVENUES), *(-values[name] for name in COSTS)])
    metrics = {name: values[name] for name in METRICS}
    return Evaluation(
        system, policy, metrics, distributions, solved.residual, solved.solver, len(chain), chosen
    )


def _operations(chain: Chain, rates: Floats, probabilities: Floats) -> dict[str, float]:
    r, demand_1, demand_2, mu1, mu2, mu3 = rates.tolist()
    room, has_1, has_2, busy_1, busy_2, busy_3 = (probabilities @ chain.enabled).clip(max=1).tolist()
    # Summed directly, since 1 − 0.999999999999 would lose a rare stock-out's digits.
    full, empty_1, empty_2 = (probabilities @ ~chain.enabled[:, :3]).clip(max=1).tolist()
    mean_returns, mean_1, mean_2 = (probabilities @ chain.stocks).tolist()
    return {
        "mean_returns": mean_returns,
        "mean_stock_1": mean_1,
        "mean_stock_2": mean_2,
        "fill_rate_1": has_1 if demand_1 else math.nan,
        "fill_rate_2": has_2 if demand_2 else math.nan,
        "disposal_share": full if r else math.nan,
        "refurbishing_utilisation": busy_1,
        "remanufacturing_utilisation": busy_2,
        "manufacturing_utilisation": busy_3,
        "returns_stored": r * room,
        "returns_disposed": r * full,
        "sales_1": demand_1 * has_1,
        "lost_sales_1": demand_1 * empty_1,
        "sales_2": demand_2 * has_2,
        "lost_sales_2": demand_2 * empty_2,
        "refurbishing_throughput": mu1 * busy_1,
        "remanufacturing_throughput": mu2 * busy_2,
        "manufacturing_throughput": mu3 * busy_3,
    }


def _money(system: System, policy: Policy, flows: dict[str, float]) -> dict[str, float]:
    s = system.symbols
    return {
        "revenue_1": policy.p1 * flows["sales_1"],
        "revenue_2": policy.p2 * flows["sales_2"],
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
