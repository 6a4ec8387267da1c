"""The values of a model file's parameters and decisions on which a user's function is tried."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from modelling.errors import InputError
from modelling.network.network import Network
from validation.claims.subject import Case


def _free(network: Network) -> dict[str, float]:
    """The parameters that are plain numbers. The others follow from these."""
    written = network.to_dict().get("parameters", {})
    return {name: value for name, value in network.parameters.items() if not isinstance(written[name], str)}


def _bounds(network: Network) -> dict[str, tuple[float, float]]:
    return {
        name: (own.get("min", min(0, 2 * own["value"])), own.get("max", max(2 * own["value"], 1)))
        for name, own in network.to_dict().get("decisions", {}).items()
    }


def _valid(network: Network, changes: list[dict[str, Any]]) -> Iterator[Case]:
    for own in changes:
        with suppress(InputError):
            other = network.replace(**own)
            yield other, other.policy


def _may_try_top(network: Network, name: str, top: float) -> bool:
    """A whole decision at a high maximum could make a huge chain."""
    return not network.is_whole(name) or top <= 200


def cases_to_try(network: Network, count: int, edge_cases: bool, seed: int) -> list[Case]:
    rng, free, bounds = np.random.default_rng(seed), _free(network), _bounds(network)
    changes: list[dict[str, Any]] = [{}]
    if edge_cases:
        changes += [{name: edge} for name in free for edge in (0, 1)]
        changes += [
            {name: value * scale} for name, value in free.items() for scale in (1e-3, 1e3) if isinstance(value, float)
        ]
        changes += [
            {name: end} for name, ends in bounds.items() for end in ends[: 1 + _may_try_top(network, name, ends[1])]
        ]
        # Geometric sums divide by zero where two rates are equal.
        changes += [{a: free[b]} for a, b in itertools.islice(itertools.permutations(free, 2), 30)]
    for number in range(count if free or bounds else 0):
        own: dict[str, Any] = {}
        for name, value in free.items():
            drawn = value * 3 ** rng.uniform(-1, 1)
            own[name] = max(round(drawn), min(value, 1)) if isinstance(value, int) else float(f"{drawn:.2g}")
        for name, (low, high) in bounds.items():
            top = min(high, low + 2 + max(6, network.policy[name] - low) * number // count)
            is_whole = network.is_whole(name)
            own[name] = (
                int(rng.integers(int(low), int(top), endpoint=True))
                if is_whole
                else float(f"{rng.uniform(low, high):.3g}")
            )
        changes.append(own)
    return list(dict.fromkeys(_valid(network, changes)))


def simpler(network: Network) -> Iterator[Case]:
    """Each change moves one value down an order of plainness, so shrinking ends."""
    changes: list[dict[str, Any]] = []
    lowest = {name: low for name, (low, _) in _bounds(network).items()}
    for name, value in (network.policy.to_dict() | _free(network)).items():
        if isinstance(value, int):
            changes += [
                {name: n} for n in dict.fromkeys((lowest.get(name, 1), value - 1)) if lowest.get(name, 1) <= n < value
            ]
        elif value:
            plain = (1.0, 2.0, 0.5, float(f"{value:.1g}"))
            changes += [{name: n} for n in plain[: plain.index(value) if value in plain else None]]
    return _valid(network, changes)
