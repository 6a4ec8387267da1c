"""How one column of a decision table changes with the state, and where an action switches between yes and no."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.long_calls import distinct_rows


class Slice(NamedTuple):
    """The action over two parts of the state from their `lowest` levels, with the others `held`. NaN is impossible."""

    names: tuple[str, str]
    lowest: tuple[int, int]
    grid: Floats
    held: dict[str, int]


class Switching:
    """`shares` has each stock's share of time at each level, so that a plot can show states that are really visited."""

    def __init__(
        self,
        states: Mapping[str, Sequence[int]],
        actions: Sequence[float | None],
        shares: Mapping[str, Sequence[float]],
    ) -> None:
        every = np.array(actions, dtype=float)
        self._acts = every[possible := ~np.isnan(every)]
        self._states = {part: np.array(column)[possible] for part, column in states.items()}
        self._weights = np.ones(len(self._acts))
        for part in (part for part in self._states if part in shares):
            self._weights *= np.append(shares[part], 0)[np.minimum(self._states[part], len(shares[part]))] + 1e-3
        # The parts of the state, with those that best explain the action first.
        varying = [part for part, column in states.items() if np.ptp(column)]
        self._order = sorted(varying, key=lambda part: self._unexplained([part]))
        self._order[1:] = sorted(self._order[1:], key=lambda part: self._unexplained([self._order[0], part]))

    def _groups(self, parts: Sequence[str]) -> Ints:
        keys = np.column_stack([np.zeros(len(self._acts), dtype=int), *(self._states[part] for part in parts)])
        return distinct_rows(keys)[1]

    def _unexplained(self, parts: Sequence[str]) -> float:
        """The action's sum of squares within the groups of states that agree in these parts."""
        group = self._groups(parts)
        means = np.bincount(group, self._weights * self._acts) / np.bincount(group, self._weights)
        return float(self._weights @ (self._acts - means[group]) ** 2)

    def in_words(self) -> str:
        if not self._acts.any() or self._acts.all():
            return "whenever it is possible" if self._acts.any() else "never"
        part = self._order[0]
        yes, no = (self._states[part][self._acts == side] for side in (1, 0))
        if yes.min() > no.max():
            return f"{part} >= {yes.min()}"
        if yes.max() < no.min():
            return f"{part} <= {yes.max()}"
        others = "".join(self._order[1:2]) if self._unexplained(self._order[:2]) == 0 else "the rest of the state"
        return f"it depends on {part}{f' and {others}' * (len(self._order) > 1)}: see the switching curves"

    def rows(self) -> list[dict[str, Any]]:
        """Along the most telling part of the state, each run of levels at which the action is taken."""
        if not self._order:
            return []
        along, others = self._order[0], [part for part in self._states if part != self._order[0]]
        group, levels, found = self._groups(others), self._states[along], list[dict[str, Any]]()
        last = None  # the group of the run that is still open
        for n in np.lexsort((levels, group)).tolist():
            if self._acts[n] and last == group[n]:
                found[-1]["last level"] = int(levels[n])
            elif self._acts[n]:
                held = {part: None if part == along else int(own[n]) for part, own in self._states.items()}
                ends = dict.fromkeys(("first level", "last level"), int(levels[n]))
                found.append({"runs along": along, **ends, **held})
            last = group[n] if self._acts[n] else None
        return found

    def slice(self) -> Slice:
        """Over the two most telling parts of the state, at the likeliest values of the others."""
        names, group = (*self._order, "")[:2], self._groups(self._order[2:])
        if not len(group):
            return Slice((names[0], names[1]), (0, 0), np.full((1, 1), np.nan), {})
        chosen = group == np.bincount(group, self._weights).argmax()
        x, y = (self._states.get(part, 0 * group)[chosen] for part in names)
        grid = np.full((np.ptp(x) + 1, np.ptp(y) + 1), np.nan)
        grid[x - x.min(), y - y.min()] = self._acts[chosen]
        held = {part: int(self._states[part][chosen][0]) for part in self._order[2:]}
        return Slice((names[0], names[1]), (int(x.min()), int(y.min())), grid, held)
