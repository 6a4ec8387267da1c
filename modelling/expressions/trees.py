"""Turns a value for each of some states into an expression that has those values there: a decision tree."""

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.expressions.parsing import Node, name_node, number_node

_BY_BEST_SPLIT = 20  # below this depth states are halved, so that the tree stays shallow
_SAME = 1e-13


def tree_for(states: Ints, values: Floats, depth: int = 0) -> Node:
    """The names' keys are columns of `states`, whose rows must differ. In other states it may have any value."""
    size = float(np.abs(values).max(initial=0))
    if not size or np.ptp(values) <= _SAME * size:
        return number_node(values[0] if size else 0)
    varying = np.flatnonzero(np.ptp(states, axis=0)).tolist()
    if len(np.unique(values)) > 2:
        for column in varying:
            if line := _line(states[:, column], values, column, _SAME * size):
                return line
    if depth < _BY_BEST_SPLIT:
        centred = (values - values.mean()) / size
        _, column, level = max(_best_split(states[:, n], centred, n) for n in varying)
    else:
        column = max(varying, key=lambda n: states[:, n].std())
        level = int(states[:, column].mean())
    below = states[:, column] <= level
    branches = (tree_for(states[side], values[side], depth + 1) for side in (below, ~below))
    return Node("if", (Node("<=", (name_node(column), number_node(level))), *branches))


def _line(levels: Ints, values: Floats, column: int, tolerance: float) -> Node | None:
    """Such as the rate of a station with many servers."""
    low, high = levels.argmin(), levels.argmax()
    slope = (values[high] - values[low]) / (levels[high] - levels[low])
    rest = values - slope * levels
    if np.ptp(rest) > tolerance:
        return None
    term = Node("*", (number_node(slope), name_node(column)))
    return Node("+", (term, number_node(rest[low]))) if abs(rest[low]) > tolerance else term


def _best_split(levels: Ints, centred: Floats, column: int) -> tuple[float, int, int]:
    """How much of the variance one cut of this column can explain, the column, and the last level below the cut."""
    seen, place = np.unique(levels, return_inverse=True)
    counts, sums = np.bincount(place).cumsum()[:-1], np.bincount(place, centred).cumsum()[:-1]
    explained = sums**2 / (counts * (len(levels) - counts))
    return float(explained.max()), column, int(seen[explained.argmax()])
