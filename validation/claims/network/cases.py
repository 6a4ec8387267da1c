"""The values of a model file's parameters and decisions on which a user's function is tried."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from modelling.errors import InputError
from modelling.network.network import Network
from validation.claims.reference import Case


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
    for change in changes:
        with suppress(InputError):
            other = network.replace(**change)
            yield other, other.policy


def cases_to_try(network: Network, count: int, edge_cases: bool, seed: int) -> list[Case]:
    rng, free, bounds = np.random.default_rng(seed), _free(network), _bounds(network)
    changes: list[dict[str, Any]] = [{}]
    if edge_cases:
        changes += [{name: edge} for name in free for edge in (0, 1)]
        scalable = [name for name in free if isinstance(free[name], float)]
        changes += [{name: free[name] * scale} for name in scalable for scale in (1e-3, 1e3)]
        for name, (low, high) in bounds.items():
            is_huge = network.is_whole(name) and high > 200  # so high a maximum could make a huge chain
            changes += [{name: low}] if is_huge else [{name: low}, {name: high}]
        # Geometric sums divide by zero where two rates are equal.
        changes += [{a: free[b]} for a, b in itertools.islice(itertools.permutations(free, 2), 30)]
    for number in range(count if free or bounds else 0):
        values: dict[str, Any] = {}
        for name, value in free.items():
            drawn = value * 3 ** rng.uniform(-1, 1)
            values[name] = max(round(drawn), min(value, 1)) if isinstance(value, int) else float(f"{drawn:.2g}")
        for name, (low, high) in bounds.items():
            if network.is_whole(name):
                top = min(high, low + 2 + max(6, network.policy[name] - low) * number // count)
                values[name] = int(rng.integers(int(low), int(top), endpoint=True))
            else:
                values[name] = float(f"{rng.uniform(low, high):.3g}")
        changes.append(values)
    return list(dict.fromkeys(_valid(network, changes)))


def simpler(case: Case) -> Iterator[Case]:
    """Each change moves one value down an order of plainness, so shrinking ends."""
    network: Network = case[0]
    changes: list[dict[str, Any]] = []
    lowest = {name: low for name, (low, _) in _bounds(network).items()}
    for name, value in (network.policy.to_dict() | _free(network)).items():
        if isinstance(value, int):
            low = lowest.get(name, 1)
            changes += [{name: n} for n in dict.fromkeys((low, value - 1)) if low <= n < value]
        elif value:
            plain = (1.0, 2.0, 0.5, float(f"{value:.1g}"))
            changes += [{name: n} for n in plain[: plain.index(value) if value in plain else None]]
    return _valid(network, changes)
