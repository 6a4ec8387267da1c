"""The six clocks, and the nine things that can happen when one rings."""

from modelling.plant.policy import Policy
from modelling.plant.system import System

EVENTS = (
    "return stored",
    "return disposed of",
    "sale 1",
    "lost sale 1",
    "sale 2",
    "lost sale 2",
    "refurbished",
    "remanufactured",
    "manufactured",
)
STORED, DISPOSED, SALE_1, LOST_1, SALE_2, LOST_2, REFURBISHED, REMANUFACTURED, MANUFACTURED = range(9)

# What each event adds to (returns, stock 1, stock 2).
EFFECTS = ((+1, 0, 0), (0, 0, 0), (0, -1, 0), (0, 0, 0), (0, 0, -1), (0, 0, 0), (-1, +1, 0), (-1, 0, +1), (0, 0, +1))


def cash_per_event(system: System, policy: Policy) -> tuple[float, ...]:
    s = system.symbols
    return -s.p3, -s.p3 - s.cd, policy.p1, -s.cn1, policy.p2, -s.cn2, -s.c1, -s.c2, -s.c3
