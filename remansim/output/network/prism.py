"""A model file's chain in the PRISM language, which Storm reads too.

That language has no moves that take no time. So the commands are made from the chain: one for each change of state,
with a decision tree for its rate. Of the user's text only names go in, reduced to plain letters and digits.
"""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from analytic.network.listing import Listing
from modelling.arrays import Floats
from modelling.expressions.parsing import Node
from modelling.expressions.trees import tree_for
from modelling.network.instance import Instance


def _number(value: float) -> str:
    """A whole number of ten digits would overflow, unless it has an exponent."""
    return f"{value:.15g}" if abs(value) < 1e9 else f"{value:.14e}"


def _identifiers(names: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names:
        word = re.sub(r"[^A-Za-z0-9]", lambda other: "_" if other[0].isascii() else f"u{ord(other[0]):x}", name)
        while word in found.values():
            word += "_"
        found[name] = word
    return found


class Prism:
    """A variable is `n_` and the name of its part of the state, so that none is a word of the language."""

    def __init__(self, listed: Listing, instance: Instance) -> None:
        self._listed, self._instance = listed, instance
        self._variables = [f"n_{word}" for word in _identifiers(listed.names).values()]
        self._low, self._high = listed.states.min(axis=0), listed.states.max(axis=0)
        self._starts = np.flatnonzero(listed.start)

    def _text(self, tree: Node) -> str:
        parts = [self._text(argument) for argument in tree.args]
        if tree.op == "if":
            return "({} ? {} : {})".format(*parts)
        if tree.op == "number":
            return _number(tree.value)
        return self._variables[int(tree.key)] if tree.op == "name" else f" {tree.op} ".join(parts)

    def _guarded(self, values: Floats) -> tuple[str, str]:
        """A condition that holds just where these values are above zero, and an expression for them there."""
        states, is_on = self._listed.states, values > 0
        low, high = states[is_on].min(axis=0), states[is_on].max(axis=0)
        tests, inside = [], np.ones(len(states), dtype=bool)
        for n in np.flatnonzero((low > self._low) | (high < self._high)).tolist():
            name, within = self._variables[n], (states[:, n] >= low[n]) & (states[:, n] <= high[n])
            if (inside & ~within).any():
                ends = [f"{name} >= {low[n]}"] * int(low[n] > self._low[n]) + [f"{name} <= {high[n]}"] * int(
                    high[n] < self._high[n]
                )
                tests += [f"{name} = {low[n]}"] if low[n] == high[n] else ends
                inside &= within
        if not is_on[inside].all():
            tests.append(f"{self._text(tree_for(states[inside], is_on[inside].astype(float)))} > 0")
        return " & ".join(["begun"] * (len(self._starts) > 1) + tests) or "true", self._text(
            tree_for(states[is_on], values[is_on])
        )

    def _commands(self) -> Iterator[str]:
        states, moves = self._listed.states, self._listed.rates.tocoo()
        if len(self._starts) > 1:
            yield "begun : bool init false; // chance decides the first state"
            for first in self._starts:
                updates = "".join(f" & ({name}' = {n})" for name, n in zip(self._variables, states[first], strict=True))
                yield f"[] !begun -> {_number(self._listed.start[first])} : (begun' = true){updates};"
        if (is_last := np.diff(self._listed.rates.indptr) == 0).any():
            yield f"[] {self._guarded(is_last * 1.0)[0]} -> 1 : true; // Storm needs a command in a deadlock"
        changes = states[moves.col] - states[moves.row]
        keys = np.ascontiguousarray(changes).view(f"V{changes.itemsize * changes.shape[1]}").ravel()
        order = np.argsort(keys, kind="stable")
        for alike in np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1) if moves.nnz else ():
            guard, rate = self._guarded(np.bincount(moves.row[alike], moves.data[alike], len(states)).astype(float))
            steps = zip(self._variables, changes[alike[0]].tolist(), strict=True)
            updates = " & ".join(f"({name}' = {name} {'+' if by > 0 else '-'} {abs(by)})" for name, by in steps if by)
            yield f"[] {guard} -> {rate} : {updates};"

    def _lines(self, values: Floats) -> list[str]:
        return ["{} : {};".format(*self._guarded(values))] if (values > 0).any() else []

    @cached_property
    def _rewards(self) -> dict[str, list[str]]:
        """No reward is negative, since PRISM does not allow that."""
        instance, terms = self._instance, self._listed.terms
        cash = [*(values for name, values in terms.items() if name.endswith(" cash")), -terms["running_cost"]]
        found = {}
        for name, sign in (("income", 1), ("cost", -1)):
            found[name] = [line for values in cash for line in self._lines(sign * values)]
            held = zip(instance.stocks, self._variables, strict=False)
            found[name] += [
                f"true : {_number(abs(own.holding_cost))} * {n};" for own, n in held if sign * own.holding_cost < 0
            ]
        for name, variable in zip(instance.state_names, self._variables, strict=False):
            found[name if "." in name else f"{name}.mean"] = [f"true : {variable};"]
        for move in instance.moves:
            if "." not in move.name and len(move.outcomes) > 1:
                found[f"{move.name}.flow"] = self._lines(np.sum([terms[own.metric] for own in move.outcomes], axis=0))
            found |= {own.metric: self._lines(terms[own.metric]) for own in move.outcomes}
        found |= {own: self._lines(terms[own]) for own in instance.events if own not in (*found, *instance.swaps)}
        return {word: found[name] or ["true : 0;"] for name, word in _identifiers(list(found)).items()}

    def model(self) -> str:
        ranges = zip(self._variables, self._low, self._high, self._listed.states[self._starts[0]], strict=True)
        variables = [f"{name} : [{low}..{max(high, low + 1)}] init {first};" for name, low, high, first in ranges]
        lines = [
            f"// Written by remansim: {len(self._listed.states):,} states, with instant moves folded in.",
            "ctmc",
            "",
        ]
        lines += ["module chain", *(f"    {line}" for line in (*variables, *self._commands())), "endmodule"]
        for name, items in self._rewards.items():
            lines += ["", f'rewards "{name}"', *(f"    {item}" for item in items), "endrewards"]
        return "\n".join(lines) + "\n"

    def properties(self) -> str:
        about = "// Long-run profit is income minus cost. The others are metrics, with _ for the dot in their names.\n"
        return about + "".join(f'R{{"{name}"}}=? [ S ];\n' for name in self._rewards)
