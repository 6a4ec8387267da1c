"""A rule for a model file that says, state by state, which arrivals to accept and which shared stations to run."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from modelling.arrays import Ints
from modelling.errors import FieldError
from modelling.expressions.parsing import Node, name_node
from modelling.expressions.trees import tree_for
from modelling.network.file.choices import Choices
from modelling.network.instance import Arrivals, Instance, Station

YES, NO, IMPOSSIBLE = 1, 0, -1
_Part = TypeVar("_Part", Arrivals, Station)


def _whole(column: Any) -> Ints:
    return np.array(column, dtype=np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class StateTable:
    """A row for each state.

    Attributes:
        frame, start: The decisions and the stocks at time zero for which it was made.
        capacities: Those of the stocks, or None.
        states: A column for each part of the state that varies, by name.
        actions: A column for each decided activity: `YES`, `NO`, or `IMPOSSIBLE` where its move cannot be made.
    """

    frame: Choices
    start: tuple[int, ...]
    capacities: dict[str, int | None]
    states: dict[str, Ints]
    actions: dict[str, Ints]

    def __repr__(self) -> str:
        columns = (name.encode() + column.tobytes() for name, column in (self.states | self.actions).items())
        return f"StateTable({', '.join(self.actions)}; {hashlib.sha256(b''.join(columns)).hexdigest()[:16]})"

    def to_dict(self) -> dict[str, Any]:
        """An action that is impossible is None."""
        return {
            "frame": self.frame.to_dict(),
            "start": list(self.start),
            "capacities": self.capacities,
            "states": {name: column.tolist() for name, column in self.states.items()},
            "actions": {
                name: [None if action == IMPOSSIBLE else action for action in column.tolist()]
                for name, column in self.actions.items()
            },
        }

    def columns(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those of the states, and those of the actions."""
        return self.states, self.to_dict()["actions"]

    @classmethod
    def read(cls, given: "Self | Mapping[str, Any]") -> Self:
        if isinstance(given, StateTable):
            return given
        try:
            codes = {1: YES, 0: NO, None: IMPOSSIBLE}
            states = {name: _whole(column) for name, column in given["states"].items()}
            actions = {n: _whole([codes[a] for a in own]) for n, own in given["actions"].items()}
            frame = Choices(tuple(given["frame"].items()))
            table = cls(frame, tuple(given["start"]), dict(given["capacities"]), states, actions)
            (rows,) = {len(column) for column in (*states.values(), *actions.values())}
            if len(np.unique(table._rows, axis=0)) != rows:
                raise ValueError
        except (KeyError, TypeError, ValueError, AttributeError):
            raise FieldError("table", "must be the decision table of a `control` result for a model file.") from None
        return table

    @cached_property
    def _rows(self) -> Ints:
        return np.column_stack([*self.states.values(), 0 * next(iter(self.actions.values()))])

    @cached_property
    def _trees(self) -> dict[str, Node]:
        possible = {name: column != IMPOSSIBLE for name, column in self.actions.items()}
        return {name: tree_for(self._rows[at], self.actions[name][at].astype(float)) for name, at in possible.items()}

    def applied_to(self, instance: Instance) -> Instance:
        """The model with this table in place of each decided activity's `when`."""
        decidable = {own.name for own in instance.arrivals} | {own.name for own in instance.stations if own.shared}
        if unknown := [*(self.states.keys() - instance.state_names), *(self.actions.keys() - decidable)]:
            raise FieldError("table", f"was made for another model: it names {unknown[0]}.")
        capacities = {stock.name: stock.capacity for stock in instance.stocks}
        if other := [
            name for name in capacities | self.capacities if capacities.get(name) != self.capacities.get(name)
        ]:
            raise FieldError("table", f"was made for another capacity of {other[0]}.")
        places = [instance.state_names.index(name) for name in self.states]

        def placed(tree: Node) -> Node:
            return (
                name_node(places[int(tree.key)])
                if tree.op == "name"
                else tree._replace(args=(*map(placed, tree.args),))
            )

        def ruled(part: _Part) -> _Part:
            if part.name not in self.actions:
                return part
            when = replace(part.move.when, tree=placed(self._trees[part.name]))
            return part._replace(move=replace(part.move, when=when, follows_a_table=True))

        arrivals, stations = tuple(map(ruled, instance.arrivals)), tuple(map(ruled, instance.stations))
        return replace(instance, arrivals=arrivals, stations=stations)
