"""What the rates and levels alone say about the long run, before anything is simulated."""

from modelling.metrics import STOCKS
from modelling.plant.names import CLOCKS
from sim.run import Trial
from sim.streams import rates


def mean_rates(trial: Trial) -> dict[str, float]:
    """Each clock's rate while it runs, averaged over any seasons."""
    found, seasons = dict(zip(CLOCKS, rates(trial.system, trial.policy), strict=True)), trial.system.seasons
    return {clock: rate * (seasons[clock].mean_factor if clock in seasons else 1) for clock, rate in found.items()}


def greatest_flows(trial: Trial) -> dict[str, float]:
    """An upper bound on each flow in the long run. Zero means that the event stops happening, if it ever does."""
    returns, demand1, demand2, mu1, mu2, mu3 = mean_rates(trial).values()
    R, S1, S2 = trial.policy.levels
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


def paces(trial: Trial) -> dict[str, float]:
    """For each stock, how fast it can rise plus how fast it can fall. Zero if it can never leave its start."""
    returns, demand1, demand2, mu1, mu2, mu3 = mean_rates(trial).values()
    (R, S1, S2), held = trial.policy.levels, trial.start[0]
    supply = 0.0 if not R else returns or (mu1 + mu2 if held else 0.0)
    rises = returns, min(supply, mu1), min(supply, mu2) + mu3
    # A server with nobody to sell to only fills its stock once, which is no lasting way down for the returns.
    falls = min(mu1, demand1) * (S1 > 0) + min(mu2, demand2) * (S2 > 0), demand1, demand2
    return {
        stock: rise + fall if level and (rise or start) else 0.0
        for stock, rise, fall, level, start in zip(STOCKS, rises, falls, trial.policy.levels, trial.start, strict=True)
    }
