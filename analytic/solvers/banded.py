"""Direct solver: Gaussian elimination within the band, with no subtraction.

One state is the anchor, and moves into it count as leaving the chain. Each pivot is then the sum of the
rates that leave its state, so nothing cancels: every probability is non-negative and has full relative accuracy,
however far apart the rates are.

Reference: Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for Markov
chains", Operations Research 33.
"""

import numpy as np

from analytic.solvers.generator import Generator
from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import slices, vectorised

# Every state also leaks to the anchor at this share of the largest rate. That is far too slow to move
# any probability, but it stops overflow where the anchor is 1e-600 times as likely as another state.
_LEAK = 1e-200
# Relative values lose as many digits as the anchor is rarer than the likeliest state.
_RARE_ANCHOR = 1e-5
_PANEL = 4
MAX_BYTES = 2**30
CHEAP = 3e9  # operations, below which elimination is used however wide the band


def fits(generator: Generator) -> bool:
    """Whether the band takes at most `MAX_BYTES` of memory."""
    return 8 * len(generator) * (sum(generator.reach) + 3 * _PANEL) <= MAX_BYTES


def is_cheap(generator: Generator) -> bool:
    return len(generator) * generator.reach[0] * generator.reach[1] <= CHEAP and fits(generator)


class BandedSolver:
    """The long run of the chain that starts at `anchor`, which need not be irreducible.

    `from_anchor` has the anchor's rate to each state, if the generator's own row is too short for those.
    """

    name = "banded"
    is_confirmed = True

    def __init__(self, generator: Generator, anchor: int, from_anchor: Floats | None = None) -> None:
        self._generator = generator
        self._factorise(anchor)
        targets, rates = generator.targets[anchor], generator.rates[anchor]
        if from_anchor is not None:
            targets, rates = np.arange(len(generator), dtype=np.int32), from_anchor
        self.probabilities = _occupancy(self._band, self._pivots, self._below, anchor, targets, rates)

    def _factorise(self, anchor: int) -> None:
        g = self._generator
        self._anchor = anchor
        self._below = g.reach[0] + _PANEL - 1
        above = -(-g.reach[1] // _PANEL) * _PANEL
        self._band = np.zeros((len(g) + _PANEL, self._below + 1 + above + _PANEL))
        exits = _fill(g.targets, g.rates, self._band, self._below, anchor)
        pivots = np.empty(len(g) + _PANEL)
        for panels in slices(-(-len(g) // _PANEL), _PANEL * (self._below + 1) * (above + 1)):
            _eliminate(self._band, exits, pivots, self._below, above, _PANEL * panels.start, _PANEL * panels.stop)
        self._pivots = pivots[: len(g)]

    def relative_values(self, excess: Floats) -> Floats:
        """A solution h of −Q·h = excess, for rewards whose long-run mean is zero."""
        likeliest = int(self.probabilities.argmax())
        if self.probabilities[self._anchor] < _RARE_ANCHOR * self.probabilities[likeliest]:
            self._factorise(likeliest)
        return _values(self._band, self._pivots, self._below, self._anchor, excess)


@vectorised
def _fill(targets: Ints, rates: Floats, band: Floats, below: int, anchor: int) -> Floats:
    """Put Q in the band, which is padded to whole panels. Return each state's rate of leaving for the anchor."""
    n, moves = targets.shape
    exits = np.ones(n + _PANEL)
    fastest = 1e-30
    for s in range(n):
        leaving = to_anchor = 0.0
        for e in range(moves):
            target, rate = targets[s, e], rates[s, e]
            leaving += rate
            if target == anchor:
                to_anchor += rate
            elif s != anchor:
                band[s, np.uint64(target - s + below)] += rate
        exits[s], fastest = to_anchor, max(fastest, leaving)
    for s in range(n):
        exits[s] += _LEAK * fastest
    exits[anchor] = 1
    return exits


@vectorised
def _eliminate(band: Floats, exits: Floats, pivots: Floats, below: int, above: int, start: int, stop: int) -> None:
    """Eliminate the states from `start` up to `stop` in place, and fill in their pivots.

    Rates into eliminated states stay left of the diagonal, and jump probabilities go to its right.
    Four pivots are applied to each later row at once, which halves the time. Indices are unsigned so
    that Numba need not test them for wrap-around, which would stop it vectorising.
    """
    u = np.uint64
    n, step = len(band) - _PANEL, band.shape[1] - 1
    a = band.reshape(-1)  # Q[row, column] is a[row * step + below + column]
    panel = np.zeros((_PANEL, above))
    for first in range(start, stop, _PANEL):
        end = first + _PANEL
        for p in range(first, end):
            right = u(p * step + below + p + 1)
            pivot = exits[p]
            for c in range(above):
                pivot += a[right + u(c)]
            pivots[p] = pivot
            share = 1 / pivot
            exits[p] *= share
            for c in range(above):
                a[right + u(c)] *= share
            for row in range(p + 1, end):
                at = u(row * step + below + p + 1)
                rate = a[at - u(1)]
                exits[row] += rate * exits[p]
                for c in range(above):
                    a[at + u(c)] += rate * a[right + u(c)]
            for c in range(above):
                panel[p - first, c] = a[u(p * step + below + end) + u(c)]

        corner = first * step + below + first
        j01, j02, j03 = a[corner + 1], a[corner + 2], a[corner + 3]
        j12, j13, j23 = a[corner + step + 2], a[corner + step + 3], a[corner + 2 * step + 3]
        e0, e1, e2, e3 = exits[first], exits[first + 1], exits[first + 2], exits[first + 3]
        for row in range(end, min(n, first + below + 1)):
            at = u(row * step + below + first)
            r0 = a[at]
            r1 = a[at + u(1)] + r0 * j01
            r2 = a[at + u(2)] + r0 * j02 + r1 * j12
            r3 = a[at + u(3)] + r0 * j03 + r1 * j13 + r2 * j23
            if r0 + r1 + r2 + r3 == 0:
                continue
            a[at + u(1)], a[at + u(2)], a[at + u(3)] = r1, r2, r3
            exits[u(row)] += r0 * e0 + r1 * e1 + r2 * e2 + r3 * e3
            at += u(_PANEL)
            for c in range(above):
                a[at + u(c)] += r0 * panel[0, c] + r1 * panel[1, c] + r2 * panel[2, c] + r3 * panel[3, c]


@vectorised
def _occupancy(band: Floats, pivots: Floats, below: int, anchor: int, targets: Ints, rates: Floats) -> Floats:
    """The share of time in each state between two visits to the anchor, which has these moves."""
    u = np.uint64
    n, width = len(pivots), band.shape[1]
    x = np.zeros(n + width)  # state s is x[s + below], so that row s of the band lines up with x[s:]
    for e in range(len(targets)):
        if targets[e] != anchor:
            x[targets[e] + below] += rates[e]
    for s in range(n):
        inflow = x[s + below]
        if inflow != 0:
            for c in range(u(below + 1), u(width)):
                x[u(s) + c] += inflow * band[s, c]
    for s in range(n - 1, -1, -1):
        time = x[s + below] / pivots[s]
        x[s + below] = time
        for c in range(u(below)):
            x[u(s) + c] += time * band[s, c]
    x[anchor + below] = 1
    total = 0.0
    for s in range(n):
        total += x[s + below]
    shares = np.empty(n)
    for s in range(n):
        shares[s] = x[s + below] / total
    return shares


@vectorised
def _values(band: Floats, pivots: Floats, below: int, anchor: int, rewards: Floats) -> Floats:
    """The reward collected from each state until the chain reaches the anchor."""
    u = np.uint64
    n, width = len(pivots), band.shape[1]
    h = np.zeros(n + width)
    for s in range(n):
        total = 0.0 if s == anchor else rewards[s]
        for c in range(u(below)):
            total += band[s, c] * h[u(s) + c]
        h[s + below] = total / pivots[s]
    for s in range(n - 1, -1, -1):
        total = h[s + below]
        for c in range(u(below + 1), u(width)):
            total += band[s, c] * h[u(s) + c]
        h[s + below] = total
    return h[below : below + n]
