"""The best rule for a model file: in each state, which of the named arrivals to accept and shared stations to run.

Each named activity gets a *switch*: a stock of 0 or 1 that stands for its `when`, and that a clock of its own turns
over. The usual search then finds every state with every setting of the switches. Those are the states and actions of
a Markov decision process, once the switches' own moves are left out.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analytic.best_rule import TOLERANCE, BestRule, is_at_the_top
from analytic.evaluation import evaluate
from analytic.network.cuts import Cuts
from analytic.network.search import MAX_STATES, TooManyStates
from analytic.network.truncation import Truncation
from analytic.solvers.decision_process import DecisionProcess
from modelling.arrays import Flags, Floats, Ints
from modelling.compiling.long_calls import distinct_rows
from modelling.errors import FieldError, InputError, TooLargeError, did_you_mean
from modelling.network.instance import Arrivals, Instance, Station
from modelling.network.network import Network
from modelling.network.state_table import IMPOSSIBLE, StateTable

MOST_DECIDED = 10
_MOST_JOBS = 5000  # at a station with unlimited servers


class _Choices(NamedTuple):
    """The decision process. `states` has the model's own state for each of its states."""

    states: Ints
    rates: Any
    rewards: Floats


def _by_name(instance: Instance) -> dict[str, Arrivals | Station]:
    return {part.name: part for part in instance.arrivals} | {part.name: part for part in instance.stations}


def _check(network: Network, names: Sequence[str]) -> None:
    """Raise `InputError` unless the best rule can be found for these activities."""
    if network.ends or network.labels.objective in network.labels.of_kind("value"):
        aim = "up to an ending" if network.ends else "as a present value"
        raise InputError(f"control maximises the profit in the long run, and not {aim}. Use optimize for fixed values.")
    parts = _by_name(network.instance)
    allowed = [name for name, part in parts.items() if isinstance(part, Arrivals) or part.shared]
    if not names:
        advice = f"Choose from {', '.join(allowed)}." if allowed else "This model has neither."
        raise FieldError("decide", f"must name the arrivals to refuse or the shared stations to idle. {advice}")
    for name in (name for name in names if name not in allowed):
        if name in parts:
            raise FieldError(
                "decide", f'{name} is reserved, so it finishes each job. Give it work_in_process = "shared".'
            )
        raise FieldError("decide", f"'{name}' is not a source of arrivals or a station. {did_you_mean(name, allowed)}")
    if len(names) > MOST_DECIDED:
        raise FieldError("decide", f"names {len(names)} activities, and control takes at most {MOST_DECIDED}.")
    if not network.labels.of_kind("profit"):
        raise InputError("control maximises profit, and this model has no money. Give it some cash or holding costs.")
    network.require_markov("The best rule can be found only with exponential times, and with no seasons or schedules.")


def best_rule(network: Network, names: Sequence[str], start: tuple[int, ...]) -> BestRule:
    """The rule covers every state that any rule can reach from this start."""
    _check(network, names)
    choices, instance = _choices(network, names, start), network.instance
    money = float(np.median(np.abs(choices.rewards).max(axis=0))) or float(np.abs(choices.rewards).max())
    best = DecisionProcess(choices.rates, choices.rewards).solve(TOLERANCE * money / 100)
    # Blocked jobs' outcomes are not in the model's state. Where they would change the action, the bounds stay apart.
    first, _ = distinct_rows(choices.states)
    states = choices.states[first]
    parts = _by_name(instance)
    table = StateTable(
        network.policy,
        start,
        {stock.name: stock.capacity for stock in instance.stocks},
        {name: own.astype(np.int64) for name, own in zip(instance.state_names, states.T, strict=True) if np.ptp(own)},
        {
            name: np.where(_is_possible(instance, parts[name], states), best.actions[first] >> bit & 1, IMPOSSIBLE)
            for bit, name in enumerate(names)
        },
    )
    exact = evaluate(network.following(table), network.policy, start=start)
    flowing = sum(abs(exact.metrics[name]) for name in network.labels.of_kind("cash", "cost"))
    converged = best.upper_bound - exact.profit <= TOLERANCE * max(flowing, money)
    filled = {instance.stocks[stock] for name in names for own in parts[name].move.outcomes for stock, _ in own.gives}
    binding = [own.name for own in instance.stocks if own in filled and is_at_the_top(exact, own.name, own.capacity)]
    upper_bound = max(best.upper_bound, exact.profit)
    return BestRule(table, exact, upper_bound, converged, best.iterations, binding, _conditions(network, names))


def _conditions(network: Network, names: Sequence[str]) -> dict[str, str]:
    """The `when` of each of these activities that has one, as the file writes it."""
    tables = network.to_dict()
    parts = tables.get("arrivals", {}) | tables.get("stations", {})
    written = {name: parts[name]["when"] for name in names if "when" in parts[name]}
    return {name: when if isinstance(when, str) else str(when).lower() for name, when in written.items()}


def _with_switches(network: Network, names: Sequence[str]) -> Network:
    """The switches are its last stocks."""
    tables, taken = network.to_dict(), str(network.to_dict())
    prefix = next(word for n in range(len(taken)) if (word := "switch" + "_" * n) not in taken)
    for bit, name in enumerate(names):
        switch = f"{prefix}{bit}"
        tables["stocks"][switch] = {"capacity": 1}
        turn = {"rate": 1, "gives": {switch: 1}, "otherwise": [{"name": "off", "takes": {switch: 1}}]}
        tables.setdefault("arrivals", {})[f"{switch}_turn"] = turn
        tables["arrivals" if name in tables["arrivals"] else "stations"][name]["when"] = switch
    return Network(tables)


def _search(switched: Network, start: tuple[int, ...], set_aside: Sequence[str]) -> Truncation:
    """Every state. A list of jobs needs a length, so only busy servers are cut off."""
    instance, cuts = switched.instance, Cuts(switched, start)
    unlimited = [instance.state_names[place] for place in cuts.heights if cuts.is_unlimited(place)]
    advice = f"Give a capacity to {' and '.join(unlimited)}." if unlimited else "Lower the capacities, or decide less."
    try:
        of_servers = {place: _MOST_JOBS for place in cuts.heights if place >= len(start)}
        found = Truncation(switched.lowered, start, of_servers, MAX_STATES)
    except TooManyStates:
        found = None
    if found is None or found.reached:
        cause = f" The `when` of {' and '.join(set_aside)} is set aside, so it bounds nothing." if set_aside else ""
        raise TooLargeError(f"There are too many states to choose an action in each.{cause} {advice}")
    return found


def _choices(network: Network, names: Sequence[str], start: tuple[int, ...]) -> _Choices:
    from scipy import sparse

    instance, switches = network.instance, range(len(start), len(start) + len(names))
    found = _search(_with_switches(network, names), (*start, *[1] * len(names)), list(_conditions(network, names)))
    action = found.folded.states[:, switches] @ (1 << np.arange(len(names)))
    seen = np.delete(found.folded.states, switches, axis=1)
    # A shared station's jobs follow from the stocks and the action.
    seen[:, [instance.busy_place(n) for n, station in enumerate(instance.stations) if station.shared]] = 0
    first, state = distinct_rows(np.column_stack([seen, found.folded.jobs]))
    row, moves = action * len(first) + state, found.folded.rates.tocoo()
    real = action[moves.row] == action[moves.col]
    entries = moves.data[real], (row[moves.row[real]], state[moves.col[real]])
    rewards = np.empty(len(row))
    rewards[row] = found.profit_rates
    return _Choices(
        seen[first], sparse.csr_array(entries, shape=(len(row), len(first))), rewards.reshape(-1, len(first))
    )


def _is_possible(instance: Instance, part: Arrivals | Station, states: Ints) -> Flags:
    """Whether there is enough to take, and room: for some outcome of an arrival, or for each of a station."""
    taken, always = dict(part.move.takes), np.ones(len(states), dtype=bool)
    limits = [np.inf if stock.capacity is None else stock.capacity for stock in instance.stocks]
    fits = [
        np.all([always, *(states[:, s] + n - taken.get(s, 0) <= limits[s] for s, n in outcome.gives)], axis=0)
        for outcome in part.move.outcomes
    ]
    has_room = np.any(fits, axis=0) if isinstance(part, Arrivals) else np.all(fits, axis=0)
    return np.asarray(np.all([has_room, *(states[:, stock] >= count for stock, count in taken.items())], axis=0))
