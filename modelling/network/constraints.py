"""A model file's constraints, as margins that an optimiser can follow.

A constraint is split at each `and` into pieces. A piece's margin is a tree whose value is zero or more where it holds.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from modelling.errors import InputError
from modelling.expressions.arithmetic import Function, Undefined, as_function, substitute
from modelling.expressions.parsing import COMPARISONS, Node, keys_in, name_node, number_node
from modelling.expressions.ranges import range_of
from modelling.metrics import Labels
from modelling.model import Condition
from modelling.network.file.tables import at
from modelling.network.scope import Scope, tree_of
from modelling.region import EQUAL_WITHIN, Margins

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "==", "and": "or", "or": "and"}
_STRICTLY = 1e-300  # taken off a margin, so that a tie breaks < and >


class Piece(NamedTuple):
    """`margin` names parameters, decisions and the metrics in `parts`."""

    text: str
    margin: Node
    is_equality: bool
    scale: float
    parts: tuple[str, ...]


def pieces_of(scope: Scope, labels: Labels) -> tuple[Piece, ...]:
    """The scales are the sizes of the sides under this scope's policy."""
    known, pieces = {name: name_node(name) for name in labels.metrics}, []
    for n, text in enumerate(scope.tables.get("constraints", ()), start=1):
        with at(scope.place.child(f"constraints.{n}")):
            if (whole := tree_of(text)).op not in (*COMPARISONS, "and", "or", "not"):
                raise InputError("must be a comparison, such as 'a + b <= 10'.")
            scope.resolved(whole, known)
            for tree in _split(_without_not(whole)):
                scale = max((abs(scope.resolved(side, known).value) for side in tree.args), default=0.0) or 1.0
                parts = tuple(dict.fromkeys(str(key) for key in keys_in(tree) if key in known))
                margin = _difference(*tree.args) if tree.op == "==" else _margin(tree)
                pieces.append(Piece(str(text), margin, tree.op == "==", scale, parts))
    return tuple(pieces)


def _without_not(tree: Node, negated: bool = False) -> Node:
    if tree.op == "not":
        return _without_not(tree.args[0], not negated)
    if tree.op not in _OPPOSITE:
        tree = Node("!=", (tree, number_node(0)))
    parts = tuple(_without_not(part, negated) for part in tree.args) if tree.op in ("and", "or") else tree.args
    return Node(_OPPOSITE[tree.op] if negated else tree.op, parts)


def _split(tree: Node) -> list[Node]:
    return [piece for part in tree.args for piece in _split(part)] if tree.op == "and" else [tree]


def _difference(a: Node, b: Node) -> Node:
    return Node("+", (a, Node("neg", (b,))))


def _margin(tree: Node) -> Node:
    if tree.op in ("and", "or"):
        return Node("min" if tree.op == "and" else "max", tuple(map(_margin, tree.args)))
    gap = _difference(*(tree.args[::-1] if tree.op in ("<", "<=") else tree.args))
    if tree.op in ("==", "!="):
        gap = Node("abs", (gap,)) if tree.op == "!=" else Node("neg", (Node("abs", (gap,)),))
    return _difference(gap, number_node(_STRICTLY)) if tree.op in ("<", ">", "!=") else gap


@dataclass(frozen=True)
class Margin:
    """The value of a tree in the metrics, or NaN."""

    tree: Node

    def __call__(self, metrics: Mapping[str, float]) -> float:
        if any(math.isnan(metrics[str(key)]) for key in keys_in(self.tree)):
            return math.nan
        return _or_nan(as_function(self.tree), metrics)


def _or_nan(function: Function, values: Any) -> float:
    try:
        return function(values)
    except Undefined:
        return math.nan


def condition_of(piece: Piece, scope: Scope) -> Condition:
    """With the numbers of one policy."""
    margin = Margin(substitute(piece.margin, scope.numbers))
    return Condition(piece.text, piece.parts, margin, piece.scale, piece.is_equality)


@dataclass(frozen=True)
class DecisionLimits:
    """The pieces that name no metric. Their trees look up a list: the decisions, and then the `parameters`."""

    parameters: tuple[Node, ...]
    pieces: tuple[Piece, ...]

    @classmethod
    def of(cls, pieces: Sequence[Piece], scope: Scope, decisions: Sequence[str]) -> "DecisionLimits":
        known, parameters = {name: name_node(n) for n, name in enumerate(decisions)}, list[Node]()
        for name, value, _ in scope.parts("parameters"):
            known[name] = tree = substitute(tree_of(value), known)
            if tree.op != "number":
                known[name] = name_node(len(decisions) + len(parameters))
                parameters.append(tree)
        limits = (piece._replace(margin=substitute(piece.margin, known)) for piece in pieces if not piece.parts)
        return cls(tuple(parameters), tuple(limits))

    @cached_property
    def _functions(self) -> list[Function]:
        return [as_function(tree) for tree in (*self.parameters, *(piece.margin for piece in self.pieces))]

    def margins(self, values: Sequence[float]) -> Margins:
        known = list(values)
        for function in self._functions:
            known.append(math.nan if math.isnan(known[-1] if known else 0) else _or_nan(function, known))
        found = list(zip(self.pieces, known[len(known) - len(self.pieces) :], strict=True))
        above, zero = ([m / piece.scale for piece, m in found if piece.is_equality == kind] for kind in (False, True))
        return Margins(tuple(above), tuple(zero))

    def may_hold(self, lows: Sequence[float], highs: Sequence[float]) -> bool:
        if lows == highs:
            return not self.margins(lows).violation
        ranges = list(zip(lows, highs, strict=True))
        for tree in self.parameters:
            ranges.append(range_of(tree, ranges))
        for piece in self.pieces:
            (low, high), within = range_of(piece.margin, ranges), EQUAL_WITHIN * piece.scale * piece.is_equality
            if high < -within or (piece.is_equality and low > within):
                return False
        return True

    def __getstate__(self) -> dict[str, Any]:
        return {"parameters": self.parameters, "pieces": self.pieces}
