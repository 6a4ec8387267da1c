"""Whether a model may act differently at levels far above its usual ones, as when a server tires of a long queue."""

import math
from collections.abc import Sequence

import numpy as np

from modelling.expressions.parsing import COMPARISONS, Node, keys_in, nodes_of
from modelling.expressions.ranges import Range, range_of
from modelling.lowered.activities import Lowered
from modelling.network.instance import Formula


def _of_motion(lowered: Lowered) -> list[Formula]:
    """The expressions that decide what happens, and how fast."""
    guards = (activity.when for activity in lowered.activities)
    chances = (branch.chance for branch in lowered.counted.values())
    servers = (timing.staffing for timing in lowered.clocks)
    return [*(timing.part.clock.given for timing in lowered.clocks), *filter(None, (*guards, *chances, *servers))]


def changes_above(lowered: Lowered, place: int, level: float, ranges: Sequence[Range]) -> bool:
    """Whether a rate, a `when` or a chance may still depend on this part of the state, above this level."""
    beyond = [(level, high) if n == place else (low, high) for n, (low, high) in enumerate(ranges)]

    def depends(tree: Node) -> bool:
        if place not in keys_in(tree) or len(set(range_of(tree, beyond))) == 1:
            return False
        return not tree.args or any(map(depends, tree.args))

    # More items ring more often. That can turn no tail upward if they only leave.
    timeouts = (timeout.move for timeout in lowered.instance.timeouts if timeout.stock == place)
    return any(outcome.gives for move in timeouts for outcome in move.outcomes) or any(
        depends(formula.tree) for formula in _of_motion(lowered)
    )


def thresholds_of(lowered: Lowered) -> dict[int, float]:
    """For each place, the largest number that it is compared with, or that one move takes from it."""
    thresholds: dict[int, float] = {}
    cash = (amount for branch in lowered.counted.values() for amount in branch.cash)
    formulas = [
        *lowered.instance.averaged,
        *_of_motion(lowered),
        *cash,
        *(own.when for own in lowered.instance.endings),
    ]
    for place, needed, _ in (limit for activity in lowered.activities for limit in activity.needs if limit.low):
        thresholds[place] = max(thresholds.get(place, 0), needed)
    for test in (node for formula in formulas for node in nodes_of(formula.tree)):
        if test.op in (*COMPARISONS, "min", "max", "abs", "//", "floor", "ceil"):
            largest = max(abs(node.value) for node in nodes_of(test))
            thresholds |= {int(place): max(thresholds.get(int(place), 0), largest) for place in keys_in(test)}
    return thresholds


def stocks_with(lowered: Lowered, start: Sequence[int], place: int, level: int) -> tuple[int, ...] | None:
    """The stocks after the fewest moves that bring one to this level. None if no moves do.

    So a closed network keeps all its items, and a stock that counts the items of another stays in step with it.
    """
    from scipy.optimize import LinearConstraint, milp

    changes, low = lowered.stock_changes(), np.zeros(len(start))
    high = np.array([math.inf if stock.capacity is None else stock.capacity for stock in lowered.instance.stocks])
    low[place] = high[place] = level
    ones, within = np.ones(len(changes)), LinearConstraint(changes.T, low - start, high - start)
    counts = milp(ones, constraints=within, integrality=ones, options={"node_limit": 1000}).x
    return None if counts is None else tuple((start + np.rint(counts).astype(int) @ changes).tolist())
