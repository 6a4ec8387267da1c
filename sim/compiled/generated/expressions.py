"""An expression's tree as instructions with no branches. They give what `modelling/expressions/arithmetic.py` gives.

Whole numbers are used wherever they cannot overflow, since twice as many of them fit in a register.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from modelling.compiling.machine_code import Code, Value
from modelling.expressions.arithmetic import HUGE, ROUNDING
from modelling.expressions.parsing import COMPARISONS, Node


class Term(NamedTuple):
    """`undefined` says where it has no value. `size` bounds it if it is whole, and is otherwise infinite."""

    value: Value
    undefined: Value
    size: float


class Expressions:
    """In a `state` whose parts are at most `most_level`."""

    def __init__(self, code: Code, state: Sequence[Value], most_level: int) -> None:
        self._code, self._state, self._most_level = code, state, most_level
        self._most_whole = 2**53 if code.lanes == 1 else 2**31

    def term(self, tree: Node) -> Term:
        code, no = self._code, self._code.literal(False)
        if tree.op == "name":
            return Term(self._state[int(tree.key)], no, self._most_level)
        if tree.op == "number":
            is_whole = float(tree.value).is_integer() and abs(tree.value) <= self._most_level
            return Term(
                code.given(int(tree.value) if is_whole else float(tree.value)),
                no,
                abs(tree.value) if is_whole else math.inf,
            )
        first, *others = map(self.term, tree.args)
        if tree.op == "if":
            holds, (yes, otherwise) = first.value.to("truth"), others
            undefined = first.undefined | holds.choose(yes.undefined, otherwise.undefined)
            return Term(holds.choose(yes.value, otherwise.value), undefined, max(yes.size, otherwise.size))
        return reduce(lambda a, b: self._binary(tree.op, a, b), others, first) if others else _unary(tree.op, first)

    def _binary(self, op: str, left: Term, right: Term) -> Term:
        a, b, undefined = left.value, right.value, left.undefined | right.undefined
        if op in ("and", "or"):
            a, b = a.to("truth"), b.to("truth")
            return Term(
                a & b if op == "and" else a | b, left.undefined | (right.undefined & (a if op == "and" else ~a)), 1
            )
        if op in ("min", "max"):
            return Term((a < b if op == "min" else a > b).choose(a, b), undefined, max(left.size, right.size))
        if op in COMPARISONS:
            is_whole = max(left.size, right.size) < math.inf
            return Term(a.compared(op, b) if is_whole else _plus(a, b * -1.0).compared(op, 0.0), undefined, 1)
        size = left.size + right.size if op == "+" else left.size * right.size if op == "*" else math.inf
        if size < self._most_whole:
            return Term(a + b if op == "+" else a * b, undefined, size)
        if op == "+":
            return Term(_plus(a, b), undefined, math.inf)
        found = _bounded(a.to("real") * b if op == "*" else a.function("pow", b) if op == "**" else a / b, undefined)
        if op in ("//", "%"):
            quotient = _floor(found.value)
            return found._replace(value=quotient if op == "//" else _plus(a, b * -1.0 * quotient))
        return found


def _unary(op: str, term: Term) -> Term:
    x, is_whole = term.value, term.size < math.inf
    if op == "not":
        return Term(~x.to("truth"), term.undefined, 1)
    if op == "neg":
        return term._replace(value=x * -1)
    if op == "abs":
        return term._replace(value=(x < 0).choose(x * -1, x))
    if op in ("floor", "ceil"):
        return term if is_whole else term._replace(value=_floor(x) if op == "floor" else _floor(x * -1) * -1)
    return _bounded(x.function(op), term.undefined)


def _bounded(x: Value, undefined: Value) -> Term:
    return Term(x, undefined | ~(x.function("fabs") <= HUGE), math.inf)


def _plus(a: Value, b: Value) -> Value:
    total = a.to("real") + b
    return (total.function("fabs") <= a.function("fabs") * ROUNDING).choose(a.code.literal(0.0), total)


def _floor(x: Value) -> Value:
    below = x.function("floor")
    return (below.compared("!=", x) & (below + 1.0 - x <= x.function("fabs") * ROUNDING)).choose(below + 1.0, below)
