"""Where an optimiser may look in a model file: its decisions' bounds, and its constraints on them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from modelling.constrained_region import ConstrainedRegion
from modelling.errors import FieldError, InputError
from modelling.expressions.parsing import keys_in
from modelling.metrics import Labels
from modelling.network.constraints import DecisionLimits, Piece
from modelling.network.scope import Scope, tree_of
from modelling.region import Point

_MOST_LINKED = 7  # whole decisions, of which every pair is tried together
_MOST_STATES_TO_START = 20_000


def region_of(
    scope: Scope, labels: Labels, pieces: Sequence[Piece], policy: Mapping[str, float], maxima: Mapping[str, float]
) -> ConstrainedRegion:
    """`maxima` replace the file's own. Raises `InputError` if there is nothing to choose, or nothing is feasible."""
    if not (decisions := scope.tables.get("decisions")):
        raise scope.place.error("has no decisions to choose. Add [decisions] with NAME = { value, min, max }.")
    if labels.metrics[labels.objective].unused:
        raise scope.place.error('has no money and no objective. Add a line such as minimize = "STOCK.wait" at its top.')
    lows = {name: decision.get("min") for name, decision in decisions.items()}
    highs: dict[str, Any] = {name: maxima.get(name, decision.get("max")) for name, decision in decisions.items()}
    for name in decisions:
        if missing := [key for key, bounds in (("min", lows), ("max", highs)) if bounds[name] is None]:
            raise scope.place.child(f"decisions.{name}").error(f"needs a {' and a '.join(missing)} to be optimised.")
        if highs[name] < lows[name]:
            raise FieldError(f"max_levels.{name}", f"is {highs[name]:g}, below its min of {lows[name]:g}.")
    counts, amounts = labels.whole_decisions, labels.continuous_decisions
    limits = DecisionLimits.of(pieces, scope, labels.decisions)
    stocks = scope.tables["stocks"].values()
    capacities = {key for stock in stocks for key in keys_in(tree_of(stock.get("capacity", 0)))}
    region = ConstrainedRegion(
        min_whole=tuple(lows[name] for name in counts),
        max_whole=tuple(highs[name] for name in counts),
        lower=tuple(lows[name] for name in amounts),
        upper=tuple(highs[name] for name in amounts),
        capacities=tuple(n for n, name in enumerate(counts) if name in capacities and lows[name] >= 0),
        given=Point(tuple(int(policy[name]) for name in counts), tuple(policy[name] for name in amounts)),
        limits=limits if limits.pieces else None,
    )
    if not region.count(0):
        texts = " and ".join(dict.fromkeys(piece.text for piece in limits.pieces))
        raise InputError(f"No policy is feasible: none within the decisions' bounds meets {texts}.")
    lowest, middle = region.min_whole, tuple(values[len(values) // 2] for values in region.ranges)
    starts = [region.home.whole, *(region.stepped(lowest, [rise] * len(counts)) for rise in (2, 8, 0))]
    starts += [whole for whole in (middle, region.max_whole) if region.states(whole) <= _MOST_STATES_TO_START][:1]
    pairs = itertools.combinations(range(len(counts)), 2) if len(counts) <= _MOST_LINKED else ()
    return replace(region, starts=tuple(dict.fromkeys(starts)), coupled=tuple(pairs))
