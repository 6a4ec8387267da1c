"""The best action in each state of a Markov decision process in continuous time, for the long-run average reward.

For any values h, call reward + Q·h the *drift* of a state and an action. The best reward lies between the least and the
greatest of the states' best drifts (Odoni's bounds). Value iteration moves h along the best drifts in small steps.
Where the chain is narrow enough to factorise, one very long implicit step is taken for each rule instead. That is
policy iteration, but it also works for a rule with several closed classes.

Reference: Puterman (1994), Markov Decision Processes, sections 8.5 and 8.6.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.long_calls import in_a_thread

_WIDEST = 1500  # the band of a chain that is factorised
_MOST_WORK = 3e10  # moves, over all sweeps
_MOST_RULES = 200
_FIRST_SWEEPS, _SWEEPS = 100, 1000


class BestActions(NamedTuple):
    """An action for each state, and a reward that no rule can exceed from any start."""

    actions: Ints
    upper_bound: float
    iterations: int


class DecisionProcess:
    """`rewards[a, s]` is earned per unit of time by action a in state s. `rates` has a sparse row for each, in turn."""

    def __init__(self, rates: Any, rewards: Floats) -> None:
        from scipy import sparse

        choices, self._count = rewards.shape
        self._states, leaving = np.arange(self._count), rates.sum(axis=1)
        own = sparse.csr_array((leaving, (np.arange(len(leaving)), np.tile(self._states, choices))), shape=rates.shape)
        self._generator, self._rewards = (rates - own).tocsr(), rewards
        self._fastest = float(leaving.max()) or 1.0

    def _drifts(self, values: Floats) -> Floats:
        found: Floats = self._rewards + (self._generator @ values).reshape(self._rewards.shape)
        return found

    def _is_narrow(self) -> bool:
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        moves = self._generator.tocoo()
        sources = moves.row % self._count
        linked = sparse.csr_array((np.ones(moves.nnz), (sources, moves.col)), shape=(self._count,) * 2)
        place = np.argsort(reverse_cuthill_mckee(linked + linked.T, symmetric_mode=True))
        band = int(np.abs(place[sources] - place[moves.col]).max(initial=0))
        return band <= _WIDEST and band * self._count <= 4e8

    def _sweep(self, values: Floats, sweeps: int) -> None:
        for _ in range(sweeps):  # each step is a little short of uniformisation's limit, so that nothing is periodic
            best = self._drifts(values).max(axis=0)
            values += 0.98 / self._fastest * (best - best[0])

    def _leap(self, values: Floats, actions: Ints, discount: float) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        rule, rewards = self._generator[actions * self._count + self._states], self._rewards[actions, self._states]
        system = (discount * sparse.eye_array(self._count) - rule).tocsc()
        factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        for _ in range(3):
            drift = rewards + rule @ values
            step = factors.solve(drift - drift[0])
            step = factors.solve(drift - drift[0] - discount * step[0])  # without its large constant part
            values += step - step[0]

    def solve(self, tolerance: float) -> BestActions:
        """Stop when the bounds are this near, or when they no longer move. Among equals the last action is kept."""
        values, actions = np.zeros(self._count), np.full(self._count, len(self._rewards) - 1)
        is_narrow, discount, upper = self._is_narrow(), 1e-6 * self._fastest, np.inf
        rounds = _MOST_RULES if is_narrow else max(int(_MOST_WORK / (_SWEEPS * self._generator.nnz)), 1)
        self._sweep(values, iterations := _FIRST_SWEEPS)
        for _ in range(rounds + 1):
            drifts = self._drifts(values)
            best = drifts.max(axis=0)
            rounding = 4e-16 * self._fastest * np.abs(values)
            is_better = best > drifts[actions, self._states] + np.maximum(tolerance / 100, rounding)
            actions = np.where(is_better, drifts.argmax(axis=0), actions)
            fall, upper = upper - (best + rounding).max(), min(upper, float((best + rounding).max()))
            is_stuck = not is_better.any() and fall < tolerance / 100
            if upper - best.min() <= tolerance / 2 or (is_stuck and is_narrow and discount < 1e-13 * self._fastest):
                break
            if is_narrow:
                discount /= 1 if is_better.any() else 30
                in_a_thread(partial(self._leap, values, actions, discount))  # one factorisation can take seconds
            else:
                self._sweep(values, _SWEEPS)
            iterations += 1 if is_narrow else _SWEEPS
        return BestActions(actions, upper, iterations)
