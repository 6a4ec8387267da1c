"""The plant's metrics, from the share of time that its chain spends in each state."""

import math

import numpy as np

from analytic.model_chain import ModelChain
from analytic.plant.chain import Chain
from modelling.arrays import Floats, Ints
from modelling.plant.metrics import COSTS, LABELS, METRICS, REVENUES
from modelling.plant.names import CLOCKS
from modelling.plant.system import System

# By clock: the flow where it changes the state, that of arrivals where they do not, and a server's share of busy time.
FLOWS = ("returns_stored", "sales_1", "sales_2", *(f"{server}_throughput" for server in CLOCKS[3:]))
REFUSALS = ("returns_disposed", "lost_sales_1", "lost_sales_2")
UTILISATIONS = tuple(f"{server}_utilisation" for server in CLOCKS[3:])


def profit_of(terms: dict[str, float]) -> float:
    """Revenues minus costs."""
    return math.fsum([*(terms[name] for name in REVENUES), *(-terms[name] for name in COSTS)])


def printed_refurbishing_cost(system: System, distributions: dict[str, Floats]) -> float:
    """The paper's equation 2.5, which charges for refurbishing even when there is no return to work on."""
    return system.symbols.c1 * system.symbols.mu1 * float(distributions["stock_1"][:-1].sum())


def operations(chain: Chain, rates: Floats, prices: Floats, probabilities: Floats) -> dict[str, float]:
    """Flows, revenues and utilisations. `rates` and `prices` are one row for all states, or a row for each."""
    enabled, refused = chain.enabled, ~chain.enabled[:, :3]  # since 1 − 0.999999999999 would lose a rare one's digits
    shares = probabilities @ enabled
    if rates.ndim == 1:
        flows, refusals = shares * rates, probabilities @ refused * rates[:3]
        revenues = shares[1:3] * (rates[1:3] * prices)
    else:
        flows, refusals = probabilities @ (enabled * rates), probabilities @ (refused * rates[:, :3])
        revenues = probabilities @ (enabled[:, 1:3] * (rates[:, 1:3] * prices))
    groups = {FLOWS: flows, REFUSALS: refusals, REVENUES: revenues, UTILISATIONS: np.minimum(shares[3:], 1)}
    return {name: value for names, means in groups.items() for name, value in zip(names, means.tolist(), strict=True)}


def all_metrics(chain: ModelChain, probabilities: Floats, stocks: Ints, flows: dict[str, float]) -> dict[str, float]:
    """Add the mean stocks, shares, costs and profit to what `operations` gives. `stocks` has a row for each state."""
    values = flows | dict(zip(LABELS.mean_stocks.values(), (probabilities @ stocks).tolist(), strict=True))
    values |= {
        "fill_rate_1": flows["sales_1"] / (flows["sales_1"] + flows["lost_sales_1"] or math.nan),
        "fill_rate_2": flows["sales_2"] / (flows["sales_2"] + flows["lost_sales_2"] or math.nan),
        "disposal_share": flows["returns_disposed"] / (flows["returns_disposed"] + flows["returns_stored"] or math.nan),
    }
    values |= _costs(chain.model, values)
    if chain.formula == "printed":
        values["refurbishing_cost"] = printed_refurbishing_cost(chain.model, chain.distributions(probabilities))
    values["profit"] = profit_of(values)
    return {name: values[name] for name in METRICS}


def _costs(system: System, flows: dict[str, float]) -> dict[str, float]:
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
