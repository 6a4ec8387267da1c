"""What the rates and levels alone say about the long run, before anything is simulated."""

from modelling.plant.metrics import STOCKS
from modelling.plant.names import CLOCKS
from sim.simulator import Simulator
from sim.streams import rates


def mean_rates(simulator: Simulator) -> dict[str, float]:
    """Each clock's rate while it runs, averaged over any seasons."""
    found, seasons = dict(zip(CLOCKS, rates(simulator.system, simulator.policy), strict=True)), simulator.system.seasons
    return {clock: rate * (seasons[clock].mean_factor if clock in seasons else 1) for clock, rate in found.items()}


def greatest_flows(simulator: Simulator) -> dict[str, float]:
    """An upper bound on each flow in the long run. Zero means that the event stops happening, if it ever does."""
    returns, demand1, demand2, mu1, mu2, mu3 = mean_rates(simulator).values()
    R, S1, S2 = simulator.policy.levels
    refurbished = min(returns, mu1, demand1) if R and S1 else 0.0
    remanufactured = min(returns, mu2, demand2) if R and S2 else 0.0
    manufactured = min(mu3, demand2) if S2 else 0.0
    return {
        "returns_stored": min(returns, refurbished + remanufactured),
        "returns_disposed": returns,
        "sales_1": refurbished,
        "lost_sales_1": demand1,
        "sales_2": min(demand2, remanufactured + manufactured),
        "lost_sales_2": demand2,
        "refurbishing_throughput": refurbished,
        "remanufacturing_throughput": remanufactured,
        "manufacturing_throughput": manufactured,
    }


def paces(simulator: Simulator) -> dict[str, float]:
    """For each stock, how fast it can rise plus how fast it can fall. Zero if it can never leave its start."""
    returns, demand1, demand2, mu1, mu2, mu3 = mean_rates(simulator).values()
    (R, S1, S2), held = simulator.policy.levels, simulator.start[0]
    supply = 0.0 if not R else returns or (mu1 + mu2 if held else 0.0)
    rises = returns, min(supply, mu1), min(supply, mu2) + mu3
    # A server with nobody to sell to only fills its stock once, which is no lasting way down for the returns.
    falls = min(mu1, demand1) * (S1 > 0) + min(mu2, demand2) * (S2 > 0), demand1, demand2
    return {
        stock: rise + fall if level and (rise or start) else 0.0
        for stock, rise, fall, level, start in zip(
            STOCKS, rises, falls, simulator.policy.levels, simulator.start, strict=True
        )
    }
