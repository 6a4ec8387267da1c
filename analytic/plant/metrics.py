"""The plant's metrics, from the share of time that its chain spends in each state."""

import math

import numpy as np

from analytic.plant.chain import Chain
from modelling.arrays import Flags, Floats
from modelling.plant.metrics import COSTS, REVENUES
from modelling.plant.system import System


def profit_of(terms: dict[str, float]) -> float:
    """Revenues minus costs."""
    return math.fsum([*(terms[name] for name in REVENUES), *(-terms[name] for name in COSTS)])


def printed_refurbishing_cost(system: System, distributions: dict[str, Floats]) -> float:
    """The paper's equation 2.5, which charges for refurbishing even when there is no return to work on."""
    return system.symbols.c1 * system.symbols.mu1 * float(distributions["stock_1"][:-1].sum())


def operations(chain: Chain, rates: Floats, prices: Floats, probabilities: Floats) -> dict[str, float]:
    """Revenues, stocks, shares and flows. `rates` and `prices` are one row for all states, or a row for each."""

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
    """Each cost per unit of time, from the flows and mean stocks."""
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
