"""Expressions in the state, as data for compiled code. So a new model or a new value needs no new compiling.

A program is a list of steps for a stack machine. It gives the same value as `arithmetic.as_function`, to the last
bit, and NaN where that raises `Undefined`.

A long part that reads only one place of the state, as a schedule does, is worked out beforehand for the lowest levels
of that place. The machine then looks its value up, and skips its steps.
"""

import math
from contextlib import suppress

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import inlined, internal
from modelling.expressions import arithmetic
from modelling.expressions.arithmetic import HUGE
from modelling.expressions.parsing import Node, keys_in
from modelling.network.file.limits import MAX_DEPTH

# The first step of such a part has its `place`, and its `length` in steps. Its value at level n is the `known` of its
# nth step, unless that is NaN.
STEP = np.dtype(
    [("op", np.int32), ("at", np.int32), ("value", float), ("place", np.int32), ("length", np.int32), ("known", float)],
    align=True,
)
_LONG, _MOST_KNOWN = 5, 256  # steps, and levels

_OPS = (
    *("end", "number", "name", "jump", "jump if zero"),
    *("neg", "not", "abs", "floor", "ceil", "exp", "log", "sqrt", "count"),
    *("+", "*", "/", "<", "<=", ">", ">=", "==", "!=", "min", "max", "//", "%", "**"),
)
_END, _NUMBER, _NAME, _JUMP, _JUMP_IF_ZERO, _NEG, _NOT, _ABS, _FLOOR, _CEIL, _EXP, _LOG, _SQRT, _COUNT = range(14)
_PLUS, _TIMES, _OVER, _LESS, _AT_MOST, _MORE, _AT_LEAST, _EQUAL, _UNEQUAL, _MIN, _MAX, _WHOLE, _REST = range(14, 27)
_plus, _floor = inlined(arithmetic.plus), inlined(arithmetic.floor)


class Programs:
    """Collects programs into one array of steps. The names' keys must be positions in the state."""

    def __init__(self) -> None:
        self._steps: list[tuple[int, int, float]] = []
        self._parts: list[tuple[Node, int, int, int]] = []  # each with its place, its first step and its length

    def add(self, tree: Node) -> int:
        """Return the number of the program's first step."""
        first = len(self._steps)
        self._write(tree)
        self._step(_END)
        return first

    def steps(self) -> np.ndarray:
        steps = np.array([(*step, 0, 0, math.nan) for step in self._steps], dtype=STEP)
        for tree, place, first, length in self._parts:
            steps["place"][first], steps["length"][first] = place, length
            function, known = arithmetic.as_function(tree), steps["known"][first:]
            for level in range(min(length, _MOST_KNOWN)):
                with suppress(arithmetic.Undefined):
                    known[level] = function({place: level})
        return steps

    def _step(self, op: int, at: int = 0, value: float = 0.0) -> int:
        self._steps.append((op, at, value))
        return len(self._steps) - 1

    def _land(self, *jumps: int) -> None:
        """Make these jumps lead to the next step."""
        for jump in jumps:
            self._steps[jump] = self._steps[jump][0], len(self._steps), 0.0

    def _write(self, tree: Node) -> None:
        first, parts = len(self._steps), len(self._parts)
        self._write_operation(tree)
        if (length := len(self._steps) - first) >= _LONG:
            places = map(int, keys_in(tree))
            place = next(places, None)
            if place is not None and all(other == place for other in places):
                self._parts[parts:] = [(tree, place, first, length)]  # in place of any parts within it

    def _write_operation(self, tree: Node) -> None:
        op, args = tree.op, tree.args
        if not args:
            self._step(_OPS.index(op), int(tree.key or 0), tree.value)
        elif op == "if":
            self._write(args[0])
            to_else = self._step(_JUMP_IF_ZERO)
            self._write(args[1])
            to_end = self._step(_JUMP)
            self._land(to_else)
            self._write(args[2])
            self._land(to_end)
        elif op in ("and", "or"):
            decided = []
            for argument in args:
                self._write(argument if op == "and" else Node("not", (argument,)))
                decided.append(self._step(_JUMP_IF_ZERO))
            self._step(_NUMBER, value=float(op == "and"))
            to_end = self._step(_JUMP)
            self._land(*decided)
            self._step(_NUMBER, value=float(op == "or"))
            self._land(to_end)
        else:
            self._write(args[0])
            if len(args) == 1:
                self._step(_OPS.index(op))
            for argument in args[1:]:
                self._write(argument)
                self._step(_OPS.index(op))


def new_stack() -> Floats:
    """Working room for `value_of`. The model adds a few levels of its own to a user's expression."""
    return np.zeros(MAX_DEPTH + 16)


@internal
def value_of(steps: np.ndarray, first: int, state: Ints, stack: Floats) -> float:
    """Run the program that begins at step `first`."""
    u = np.uint64
    at, depth, top = first, 0, 0.0  # the top of the stack is kept apart
    while True:
        step = steps[u(at)]
        op = step["op"]
        at += 1
        if op == _END:
            return top
        if op <= _NAME:
            stack[u(depth)] = top
            depth += 1
            top = step["value"] if op == _NUMBER else float(state[u(step["at"])])
            if step["length"] and 0 <= state[u(step["place"])] < step["length"]:
                known = steps[u(at - 1 + state[u(step["place"])])]["known"]
                if not math.isnan(known):
                    top, at = known, at - 1 + step["length"]
        elif op == _JUMP:
            at = step["at"]
        elif op == _JUMP_IF_ZERO:
            at = step["at"] if top == 0 else at
            depth -= 1
            top = stack[u(depth)]
        else:
            if op >= _PLUS:
                depth -= 1
                top = _binary(op, stack[u(depth)], top)
            else:
                top = _unary(op, top)
            if math.isnan(top):
                return top


@inlined
def _bounded(value: float) -> float:
    return value if abs(value) <= HUGE else math.nan


@inlined
def _unary(op: int, x: float) -> float:
    if op == _NEG:
        return -x
    if op == _NOT:
        return 1.0 if x == 0 else 0.0
    if op == _ABS:
        return abs(x)
    if op == _FLOOR:
        return _floor(x)
    if op == _CEIL:
        return -_floor(-x)
    if op == _COUNT:
        whole = _floor(x + 0.5)
        return whole if whole >= 0 and _plus(x, -whole) == 0 else math.nan
    if op == _EXP:
        return _bounded(math.exp(x))
    return _bounded(math.log(x)) if op == _LOG else math.sqrt(x)


@inlined
def _binary(op: int, a: float, b: float) -> float:
    if op == _PLUS:
        return _plus(a, b)
    if op == _TIMES:
        return _bounded(a * b)
    if op == _OVER:
        return _bounded(a / b)
    if op <= _UNEQUAL:
        gap = _plus(a, -b)
        if gap < 0:
            return 1.0 if op <= _AT_MOST or op == _UNEQUAL else 0.0
        if gap > 0:
            return 1.0 if _MORE <= op <= _AT_LEAST or op == _UNEQUAL else 0.0
        return 1.0 if op == _AT_MOST or _AT_LEAST <= op <= _EQUAL else 0.0
    if op <= _MAX:
        return min(a, b) if op == _MIN else max(a, b)
    if op <= _REST:
        quotient = _floor(_bounded(a / b))
        return quotient if op == _WHOLE else _plus(a, -b * quotient)
    return _bounded(math.pow(a, b))
