"""What the plant's rates and levels say about its long run, before anything is simulated or solved."""

from modelling.model import ClockFacts, FlowFacts, StockFacts, Structure
from modelling.plant.names import CLOCKS
from modelling.plant.parameters import Parameters
from modelling.plant.policy import Policy

_ARRIVALS = {
    "returns": ("returns_stored", "returns_disposed"),
    "demand1": ("sales_1", "lost_sales_1"),
    "demand2": ("sales_2", "lost_sales_2"),
}
_REFURBISHED, _REMANUFACTURED, _MANUFACTURED = (f"{server}_throughput" for server in CLOCKS[3:])


def structure_of(system: Parameters, policy: Policy, start: tuple[int, ...]) -> Structure:
    s, seasons = system.symbols, system.seasons
    arrivals = dict(zip(_ARRIVALS, (s.r, system.demand1.rate(policy.p1), system.demand2.rate(policy.p2)), strict=True))
    clocks = {
        name: ClockFacts(
            rate * (seasons[name].mean_factor if name in seasons else 1),
            getattr(system, name).distribution,
            _ARRIVALS[name],
        )
        for name, rate in arrivals.items()
    }
    for name in CLOCKS[3:]:
        server, drops = getattr(system, name), system.work_in_process == "shared"
        clocks[name] = ClockFacts(
            server.rate, server.distribution, (f"{name}_throughput",), f"{name}_utilisation", drops
        )
    rates = [clock.rate for clock in clocks.values()]
    returns, demand1, demand2 = (
        max(rate * (max(seasons[name].factors) if name in seasons else 1), 0) for name, rate in arrivals.items()
    )
    # In the long run jobs cannot finish faster than items are sold, so each customer brings at most two events.
    event_rate = returns + 2 * (demand1 + demand2)
    motion = policy.levels, *arrivals.values(), *clocks.values(), *seasons.items()
    return Structure(
        clocks, _stocks(rates, policy, start), _flows(rates, policy), _money(system, policy), event_rate, motion
    )


def _stocks(rates: list[float], policy: Policy, start: tuple[int, ...]) -> dict[str, StockFacts]:
    (returns, demand1, demand2, mu1, mu2, mu3), (R, S1, S2) = rates, policy.levels
    supply = 0.0 if not R else returns or (mu1 + mu2 if start[0] else 0.0)
    rises = returns, min(supply, mu1), min(supply, mu2) + mu3
    # A server with nobody to sell to only fills its stock once, which is no lasting way down for the returns.
    falls = min(mu1, demand1) * (S1 > 0) + min(mu2, demand2) * (S2 > 0), demand1, demand2
    paces = [
        rise + fall if level and (rise or held) else 0.0
        for rise, fall, level, held in zip(rises, falls, policy.levels, start, strict=True)
    ]
    return {
        "returns": StockFacts(R, ("returns_stored", _REFURBISHED, _REMANUFACTURED), paces[0]),
        "stock_1": StockFacts(S1, ("sales_1", _REFURBISHED), paces[1]),
        "stock_2": StockFacts(S2, ("sales_2", _REMANUFACTURED, _MANUFACTURED), paces[2]),
    }


def _flows(rates: list[float], policy: Policy) -> dict[str, FlowFacts]:
    (returns, demand1, demand2, mu1, mu2, mu3), (R, S1, S2) = rates, policy.levels
    refurbished = min(returns, mu1, demand1) if R and S1 else 0.0
    remanufactured = min(returns, mu2, demand2) if R and S2 else 0.0
    manufactured = min(mu3, demand2) if S2 else 0.0
    return {
        "returns_stored": FlowFacts(min(returns, refurbished + remanufactured)),
        "returns_disposed": FlowFacts(returns, "returns", "returns_stored"),
        "sales_1": FlowFacts(refurbished),
        "lost_sales_1": FlowFacts(demand1, "stock_1", "sales_1"),
        "sales_2": FlowFacts(min(demand2, remanufactured + manufactured)),
        "lost_sales_2": FlowFacts(demand2, "stock_2", "sales_2"),
        _REFURBISHED: FlowFacts(refurbished),
        _REMANUFACTURED: FlowFacts(remanufactured),
        _MANUFACTURED: FlowFacts(manufactured),
    }


def _money(system: Parameters, policy: Policy) -> dict[str, dict[str, float]]:
    s = system.symbols
    return {
        "revenue_1": {"sales_1": policy.p1},
        "revenue_2": {"sales_2": policy.p2},
        "purchase_cost": {"returns_stored": s.p3, "returns_disposed": s.p3},
        "disposal_cost": {"returns_disposed": s.cd},
        "refurbishing_cost": {_REFURBISHED: s.c1},
        "remanufacturing_cost": {_REMANUFACTURED: s.c2},
        "manufacturing_cost": {_MANUFACTURED: s.c3},
        "holding_cost_returns": {"mean_returns": s.h1},
        "holding_cost_1": {"mean_stock_1": s.h2},
        "holding_cost_2": {"mean_stock_2": s.h3},
        "lost_sale_cost_1": {"lost_sales_1": s.cn1},
        "lost_sale_cost_2": {"lost_sales_2": s.cn2},
    }
