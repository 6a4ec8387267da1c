"""Control variates for a model file with exponential clocks. They use the rates and the path, and no exact solution.

Take any function g of the state. Summed over the moments at which an event happens, it has the same mean as the
integral of g times the event's rate. So the difference, the event's *surprise* in g, has mean zero from any start.

With g = 1 that is the noise in the event's count, which is taken out, and so is the noise in its cash. The rest of a
metric's noise comes from how each event changes some smooth function of the stocks. So there is a control for each of
about 20 products f of the stocks: the sum over all events of the surprise in the change that they make to f.

Here a job's items count as in their old stock until it ends, and then as in their new one, even if it is blocked.
So each event always makes the same change.

Reference: Henderson and Glynn (2002), Approximating martingales for variance reduction in Markov process simulation.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.lowered.activities import Lowered
from sim.tallies import Tallies

_MOST_CONTROLS = 20
_FREQUENT = 10  # times in a window
Product = tuple[int, ...]  # the stocks that are multiplied, in order and with repeats


class Controls(NamedTuple):
    """Which surprises a run must record, and how they make the controls.

    Attributes:
        centres: The usual level of each stock. Products are of the differences from these, which keeps them small.
        factors: For each g, the two stocks whose product it is. The number of stocks stands for the constant 1.
        weights: From the surprises of each event, in each g and then in cash, to the controls.
    """

    centres: Floats
    factors: Ints
    weights: Floats

    def apply(self, tallies: Tallies) -> tuple[Tallies, Floats]:
        """The tallies without the surprises in counts and cash, and a column for each control."""
        surprises = tallies.moments.reshape(len(tallies), -1, len(self.factors) + 1)
        expected = tallies.with_events(tallies.counts - surprises[:, :, 0], tallies.cash - surprises[:, :, -1])
        # In a run without a rare event, its surprise is only minus its rate. That would pass for a perfect control.
        is_frequent = np.repeat(tallies.counts.mean(axis=0) >= _FREQUENT, len(self.factors) + 1)
        controls = tallies.moments @ (self.weights * is_frequent[:, None]) / tallies.duration[:, None]
        return expected, controls * (np.count_nonzero(controls, axis=0) >= 0.9 * len(controls))


def controls_for(lowered: Lowered, means: Sequence[float], variety: Sequence[float]) -> Controls:
    """`means` and `variety` are each stock's usual level, and how widely it varies."""
    stocks, changes = len(lowered.instance.stocks), _changes(lowered)
    products = _products(_independent(changes, variety))
    parts = sorted(
        {part for own in products for n in range(len(own)) for part in itertools.combinations(own, n)} | {()}
    )
    weights = np.zeros((len(changes), len(parts) + 1, max(len(products), 1)))
    for column, product in enumerate(products):
        # Multiplied out, the change in a product has a term for each way of taking some of its stocks' changes.
        for changed in itertools.product((False, True), repeat=len(product)):
            if any(changed):
                part = tuple(stock for stock, is_so in zip(product, changed, strict=True) if not is_so)
                weights[:, parts.index(part), column] += changes[:, list(itertools.compress(product, changed))].prod(
                    axis=1
                )
    factors = np.array([(*part, stocks, stocks)[:2] for part in parts], dtype=np.int64)
    return Controls(np.round(means[:stocks]).astype(float), factors, weights.reshape(-1, weights.shape[2]))


def _changes(lowered: Lowered) -> Floats:
    """For each event and each stock. A rule's event has no clock, and so no surprise."""
    of_rules = {outcome.metric for rule in lowered.instance.rules for outcome in rule.outcomes}
    changes = lowered.stock_changes().astype(float)
    changes[[event in of_rules for event in lowered.counted]] = 0
    return changes


def _independent(changes: Floats, variety: Sequence[float]) -> list[int]:
    """Stocks that vary, the widest first, without those that the others decide, such as the free cards of a kanban."""
    chosen: list[int] = []
    for stock in sorted(range(changes.shape[1]), key=lambda n: -variety[n]):
        if len(chosen) < _MOST_CONTROLS and np.linalg.matrix_rank(changes[:, [*chosen, stock]]) > len(chosen):
            chosen.append(stock)
    return chosen


def _products(stocks: list[int]) -> list[Product]:
    """All those of up to three or two stocks, if there is room. Otherwise the stocks, and the first ones' squares."""
    for degree in (3, 2):
        if math.comb(len(stocks) + degree, degree) - 1 <= _MOST_CONTROLS:
            sizes = range(1, degree + 1)
            return [own for size in sizes for own in itertools.combinations_with_replacement(sorted(stocks), size)]
    return [*((stock,) for stock in stocks), *((stock, stock) for stock in stocks)][:_MOST_CONTROLS]
