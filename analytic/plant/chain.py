"""The states of the plant's Markov chain and the moves between them.

A state holds i returns, j items in stock 1 and k in stock 2, up to the levels R, S1 and S2.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from analytic.solvers.generator import Generator, reach_of, targets_within
from modelling.arrays import Flags, Floats, Ints
from modelling.errors import InputError
from modelling.plant.policy import Triple, count_states
from modelling.plant.system import System

MAX_STATES = 10_000_000
_CACHED_STATES = 10_000

# The clocks: returns, the two demands, then refurbishing, remanufacturing and manufacturing.
RETURN, DEMAND_1, DEMAND_2 = range(3)
_EFFECTS = ((+1, 0, 0), (0, -1, 0), (0, 0, -1), (-1, +1, 0), (-1, 0, +1), (0, 0, +1))

# For each server, whether its rate is above zero. Under `reserved` the others start nothing.
Able = tuple[bool, bool, bool]
_ALL = (True, True, True)


@dataclass(frozen=True, eq=False)
class Chain:
    """The states and moves. Rates, and so prices, come later and are cheap to change."""

    levels: Triple
    stocks: Ints  # the (i, j, k) of each state
    enabled: Flags  # whether each of the six clocks would change the state: for a server, whether it is busy
    targets: Ints  # and to which
    rule: str = "shared"
    able: Able = _ALL

    def __len__(self) -> int:
        return len(self.stocks)

    @cached_property
    def _reach(self) -> tuple[int, int]:
        return reach_of(self.targets)

    def generator(self, clock_rates: Floats) -> Generator:
        """From the six rates, or from six for each state."""
        return Generator(self.stocks, self.targets, self.enabled * clock_rates, self._reach)

    def index(self, stocks: tuple[int, ...]) -> int:
        """The state of a plant that opens with these stocks."""
        matches = np.equal(self.stocks, stocks).all(axis=1)
        if self.rule == "reserved":
            matches &= (self.enabled[:, 3:] == _start_jobs(self.levels, self.able, stocks, (0, 0, 0))).all(axis=1)
        return int(matches.argmax())

    def is_irreducible(self, clock_rates: Floats) -> bool:
        """True only if every state certainly reaches every other."""
        R, S1, S2 = self.levels
        return self.rule == "shared" and R > 0 and S1 + S2 > 0 and bool(clock_rates.all())

    def within(self, kept: Ints) -> "Chain":
        """The chain on a closed class. Moves out of it must have rate zero."""
        targets = targets_within(self.targets, kept)
        return replace(self, stocks=self.stocks[kept], enabled=self.enabled[kept], targets=targets)


def clock_rates(system: System, p1: float, p2: float, p3: float | None = None) -> Floats:
    """r, λ1, λ2, μ1, μ2 and μ3. By default, returns are bought at the system's own price."""
    s = system.symbols
    returns = s.r if p3 is None else system.returns.rate_at(p3)
    return np.array([returns, system.demand1.rate(p1), system.demand2.rate(p2), s.mu1, s.mu2, s.mu3], dtype=float)


def check_size(levels: Triple) -> int:
    """The number of states, if it is within the limit."""
    if (states := count_states(levels)) > MAX_STATES:
        raise InputError(
            f"Levels {levels} make {states:,} states, and the exact solver takes at most {MAX_STATES:,}. "
            "Lower the levels, or simulate instead."
        )
    return states


def chain_of(system: System, levels: Triple) -> Chain:
    """The chain for these levels, under the system's rule for work in process."""
    if system.work_in_process == "shared":
        return build_chain(levels)
    s = system.symbols
    return build_chain(levels, "reserved", (s.mu1 > 0, s.mu2 > 0, s.mu3 > 0))


def build_chain(levels: Triple, rule: str = "shared", able: Able = _ALL) -> Chain:
    """The chain for these levels. Small ones are kept, since optimisers come back to them."""
    return (_cached_chain if check_size(levels) <= _CACHED_STATES else _new_chain)(levels, rule, able)


def _new_chain(levels: Triple, rule: str, able: Able) -> Chain:
    strides = _strides(levels)
    states = np.arange(count_states(levels), dtype=np.int32)
    i, j, k = (states // stride % (level + 1) for stride, level in zip(strides, levels, strict=True))
    steps = np.dot(_EFFECTS, strides).astype(np.int32)
    if rule == "reserved":
        return _reserved_chain(levels, able, i, j, k, steps)
    R, S1, S2 = levels
    enabled = np.array([i < R, j > 0, k > 0, (i > 0) & (j < S1), (i > 0) & (k < S2), k < S2]).T.copy()
    return Chain(levels, np.array([i, j, k]).T.copy(), enabled, states[:, None] + enabled * steps)


_cached_chain = lru_cache(maxsize=512)(_new_chain)
forget_chains = _cached_chain.cache_clear


def _start_jobs(levels: Triple, able: Able, stocks: Any, busy: Any) -> tuple[Any, Any, Any]:
    """Under `reserved`, which servers are busy once the idle ones have started what they can. Flags are 0 or 1."""
    (_, S1, S2), (i, j, k) = levels, stocks
    busy1, busy2, busy3 = busy
    busy1 = busy1 | (able[0] & (i > busy2) & (j < S1))
    busy2 = busy2 | (able[1] & (i > busy1) & (k + busy3 < S2))
    return busy1, busy2, busy3 | (able[2] & (k + busy2 < S2))


def _reserved_chain(levels: Triple, able: Able, i: Ints, j: Ints, k: Ints, steps: Ints) -> Chain:
    """A state is the stocks and three busy flags, with every job covered and no idle server able to start."""
    R, S1, S2 = levels
    exists = np.empty((len(i), 8), dtype=bool)
    for flags in range(8):
        b1, b2, b3 = before = tuple(np.int8(flags >> bit & 1) for bit in range(3))
        after = _start_jobs(levels, able, (i, j, k), before)
        settled = (after[0] == b1) & (after[1] == b2) & (after[2] == b3)
        covered = (b1 + b2 <= i) & (j + b1 <= S1) & (k + b2 + b3 <= S2)
        exists[:, flags] = settled & covered & np.less_equal(before, able).all()
    number = (np.cumsum(exists, dtype=np.int32) - 1).reshape(-1, 8)
    place, flags_of = exists.nonzero()
    stocks = np.column_stack([i[place], j[place], k[place]])
    busy = (flags_of[:, None] >> np.arange(3) & 1).astype(np.int8)
    enabled = np.column_stack([stocks[:, 0] < R, stocks[:, 1:] > 0, busy > 0])
    targets = np.repeat(np.arange(len(place), dtype=np.int32)[:, None], 6, axis=1)
    for clock, effect in enumerate(_EFFECTS):
        rows = enabled[:, clock]
        still_busy = busy[rows] * (np.arange(3) != clock - 3)
        after = _start_jobs(levels, able, (stocks[rows] + effect).T, still_busy.T)
        targets[rows, clock] = number[place[rows] + steps[clock], after[0] + 2 * after[1] + 4 * after[2]]
    return Chain(levels, stocks, enabled, targets, "reserved", able)


def _strides(levels: Triple) -> list[int]:
    """Number the states with the largest level outermost, which makes the band of Q narrowest."""
    strides, stride = [0, 0, 0], 1
    for axis in sorted((2, 1, 0), key=levels.__getitem__):
        strides[axis] = stride
        stride *= levels[axis] + 1
    return strides
