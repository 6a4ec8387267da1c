"""Whether a model may act differently at levels far above its usual ones, as when a server tires of a long queue."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from modelling.expressions.parsing import COMPARISONS, Node, keys_in
from modelling.expressions.ranges import Range, range_of
from modelling.lowered.activities import Lowered
from modelling.network.instance import Formula, Instance


def _of_motion(instance: Instance) -> list[Formula]:
    """The expressions that decide what happens, and how fast."""
    chances = [outcome.chance for move in instance.moves for outcome in move.outcomes if outcome.chance]
    return [*(part.clock.given for part in instance.clocked), *(move.when for move in instance.moves), *chances]


def changes_above(instance: Instance, place: int, level: float, ranges: Sequence[Range]) -> bool:
    """Whether a rate, a `when` or a chance may still depend on this part of the state, above this level."""
    beyond = [(level, high) if n == place else (low, high) for n, (low, high) in enumerate(ranges)]

    def depends(tree: Node) -> bool:
        if place not in keys_in(tree) or len(set(range_of(tree, beyond))) == 1:
            return False
        return not tree.args or any(map(depends, tree.args))

    return any(depends(formula.tree) for formula in _of_motion(instance))


def marks_of(instance: Instance) -> dict[int, float]:
    """For each place, the largest number that it is compared with, or that one move takes from it."""
    marks: dict[int, float] = {}
    formulas = [instance.running_cost, *dict(instance.averages).values(), *_of_motion(instance)]
    formulas += [part.lost_cost for part in instance.arrivals]
    for move in instance.moves:
        formulas += [move.cash, *(own.cash for own in move.outcomes)]
        for stock, count in move.takes:
            marks[stock] = max(marks.get(stock, 0), count)
    for test in (node for formula in formulas for node in nodes_of(formula.tree)):
        if test.op in (*COMPARISONS, "min", "max", "abs", "//", "floor", "ceil"):
            largest = max(abs(node.value) for node in nodes_of(test))
            marks |= {int(place): max(marks.get(int(place), 0), largest) for place in keys_in(test)}
    return marks


def nodes_of(tree: Node) -> Iterator[Node]:
    yield tree
    for argument in tree.args:
        yield from nodes_of(argument)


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
