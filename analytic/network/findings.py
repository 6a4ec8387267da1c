"""What a solved chain shows about its model: deadlocks, several endings, and activities that stop or never start."""

import math

import numpy as np

from analytic.model_chain import Cut, Deadlock, Findings
from analytic.network.single_queue import of_a_chain
from analytic.network.truncation import Truncation
from modelling.arrays import Ints
from modelling.errors import some_of
from modelling.expressions.parsing import COMPARISONS, keys_in, nodes_of
from modelling.model import ACCURACY
from modelling.network.constraints import Margin
from modelling.network.customers.doubts import left_at_the_end, never_empty
from modelling.network.instance import Instance, with_derived
from modelling.network.network import Network
from modelling.network.single_queue import is_a_single_queue

_MOST_DEADLOCKS = 10
_SHARE_ERROR = 1e-11


def findings_of(network: Network, start: tuple[int, ...], solved: Truncation) -> Findings:
    instance, classes, states = solved.instance, solved.classes, solved.folded.packed
    ends = sorted(zip(classes.weights.tolist(), classes.members, strict=True), key=lambda end: -end[0])
    stuck = [
        (weight, states[own[0]].tolist())
        for weight, own in ends
        if not network.changes_with_time and _is_deadlock(network, states[own])
    ]
    warnings = network.warnings_for(network.policy, start)
    if stuck:
        warnings.append(
            f"With probability {sum(weight for weight, _ in stuck):.6g} the system ends in a deadlock, from which "
            f"no stock can change: {'most often ' * (len(stuck) > 1)}{instance.state_text(stuck[0][1])}."
        )
    if len(ends) > 1:
        warnings.append(
            f"The system can end in {len(ends):,} different closed classes of states. The values are their averages, "
            "weighed by the chance of reaching each from the start. One run shows only one of them."
        )
    warnings += [
        f"The system has two regimes: {instance.state_names[place]} tends to fall at lower levels, but to rise near "
        f"{level:,}. It may stay in either for a very long time, so the long-run values may not be those seen in "
        "practice."
        for place, level in solved.second_regimes.items()
    ]
    warnings += never_empty(instance, lambda place: not states[np.concatenate(classes.members), place].all())
    if len(stuck) < len(ends):
        warnings += _idle(network, start, solved)
    return Findings(
        _cuts_of(solved),
        len(ends),
        [Deadlock(dict(zip(instance.state_names, state, strict=True)), p) for p, state in stuck[:_MOST_DEADLOCKS]],
        warnings,
        of_a_chain(solved) if is_a_single_queue(network.instance) else None,
    )


def findings_of_runs(network: Network, start: tuple[int, ...], solved: Truncation) -> Findings:
    """For a model with endings."""
    instance, reach, values = network.instance, network.reach(start), solved.long_run_values
    moves = (move for move in instance.own_moves if move.name not in reach.never)
    idle = [move.place for move in moves if solved.possible.isdisjoint(outcome.metric for outcome in move.outcomes)]
    warnings = [*network.warnings_for(network.policy, start), *left_at_the_end(instance, values)]
    warnings += [f"{place}: can never happen before a run ends." for place in idle[:5]]
    for number, ending in enumerate(instance.endings):
        if number not in solved.folded.endings and reach.may_hold(ending):
            warnings.append(f"{ending.when.place}: never ends a run, in any state that the start can reach.")
    return Findings(_cuts_of(solved), 1, [], warnings)


def _cuts_of(solved: Truncation) -> dict[str, Cut]:
    return {
        solved.instance.state_names[place]: Cut(solved.cuts[place], solved.at_cut(place)) for place in solved.reached
    }


def on_a_step(instance: Instance, values: dict[str, float]) -> list[str]:
    """Such as floor(x) where x is 1, but for the solver's last digits."""
    found = []
    for name, tree in instance.derived:
        if any(node.op in (*COMPARISONS, "floor", "ceil", "//", "%") for node in nodes_of(tree)):
            nudged = (values | {str(k): values[str(k)] * (1 + s * ACCURACY)} for k in keys_in(tree) for s in (-1, 1))
            seen = [value for near in (values, *nudged) if not math.isnan(value := Margin(tree)(near))]
            if seen and max(seen) - min(seen) > 1e-4 * max(map(abs, seen)) + 1e-6:
                found.append(
                    f"{name} is on a step, within the accuracy of the values that it names. So it could be "
                    f"{min(seen):.6g} or {max(seen):.6g}."
                )
    return found


def finer_than_known(network: Network, values: dict[str, float], residual: float) -> list[str]:
    """Such as 1 − within(line, 100), which is all error: a share is known to some decimal places, not digits."""
    instance, error, found = network.instance, max(residual, _SHARE_ERROR), []
    for name in (name for stay in instance.stays for name, _ in stay.limits if values[name] > 1 - 100 * error):
        moved = {f"{name} missed": values[f"{name} missed"] + error * values[f"{name} met"]}
        near = with_derived(instance.derived, values | moved)
        changed = [
            own for own in network.labels.of_kind("measure") if abs(near[own] - values[own]) > abs(values[own]) / 100
        ]
        changed += [
            own.text for own in network.conditions if abs(own.margin(near) - own.margin(values)) > own.scale / 100
        ]
        if changed:
            found.append(f"{name} is known only to about {error:.0e}, which is too rough for {some_of(changed)}.")
    return found


def _is_deadlock(network: Network, states: Ints) -> bool:
    """Whether a closed class has no job running, and nothing changing but the phases of arrivals."""
    is_one_state = bool(states.size) and not (states != states[0]).any()
    return is_one_state and not network.lowered.has_a_running_job(states[0].tolist())


def _idle(network: Network, start: tuple[int, ...], solved: Truncation) -> list[str]:
    instance, known = network.instance, network.reach(start).never
    moves = instance.own_moves
    idle = [move for move in moves if move.name not in known and solved.long_run_values[f"{move.name}.flow"] == 0]
    if not idle:
        return []
    # A flow can be too small for a float, so look at which states recur and not at how likely they are.
    recurs = np.zeros(len(solved))
    recurs[np.concatenate(solved.classes.members)] = 1
    flows, found = solved.flows(recurs), []
    for move in (move for move in idle if not any(flows[outcome.metric] for outcome in move.outcomes)):
        if any(outcome.metric in solved.possible for outcome in move.outcomes):
            found.append(f"{move.place}: happens only at first, and then stops for good.")
        else:
            found.append(f"{move.place}: can never happen, in any state that the start can reach.")
    return found[:5]
