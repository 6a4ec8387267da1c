"""The value of an expression's tree.

The arithmetic is that of floats, but gives what is true on paper where rounding would not. So 0.3 − 0.1·3 is zero and
not a negative rate, 3 < 0.1·30 is false, and floor(0.29·100) is 29. True is 1, and false is 0.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from modelling.expressions.parsing import Node, number_node

ROUNDING = 2.0**-48  # sixteen units in the last place
HUGE = 1e150  # its square, which a variance needs, is still a float

Function = Callable[[Any], float]


class Undefined(ArithmeticError):
    """An expression has no value. The message says why, as in "divides by zero"."""


class Overflow(Undefined):
    def __str__(self) -> str:
        return "is too large to work out"


def plus(a: float, b: float) -> float:
    total = a + b
    return 0.0 if abs(total) <= ROUNDING * abs(a) else total


def floor(x: float) -> float:
    below = x // 1.0
    return below + 1.0 if below != x and below + 1.0 - x <= ROUNDING * abs(x) else below


def _bounded(value: float) -> float:
    if abs(value) > HUGE:
        raise Overflow
    return value


def _divide(a: float, b: float) -> float:
    if b == 0:
        raise Undefined("divides by zero")
    return _bounded(a / b)


def _power(a: float, b: float) -> float:
    try:
        return _bounded(math.pow(a, b))
    except OverflowError:
        return _bounded(math.inf)
    except ValueError:
        raise Undefined("divides by zero" if a == 0 else "takes a root of a negative number") from None


def _log(x: float) -> float:
    if x <= 0:
        raise Undefined(f"takes the logarithm of {x:g}")
    return math.log(x)


def _sqrt(x: float) -> float:
    if x < 0:
        raise Undefined("takes a root of a negative number")
    return math.sqrt(x)


def _count(x: float) -> float:
    if not (whole := floor(x + 0.5)) >= 0 or plus(x, -whole):
        raise Undefined(f"is {x:.12g}, and not a whole number from 0,")
    return whole


UNARY: dict[str, Callable[[float], float]] = {
    "neg": operator.neg,
    "not": lambda x: float(x == 0),
    "abs": abs,
    "floor": floor,
    "ceil": lambda x: -floor(-x),
    "exp": lambda x: _bounded(math.exp(min(x, 700))),
    "log": _log,
    "sqrt": _sqrt,
    "count": _count,  # which a model adds, and a user cannot write
}
BINARY: dict[str, Callable[[float, float], float]] = {
    "+": plus,
    "*": lambda a, b: _bounded(a * b),
    "/": _divide,
    "//": lambda a, b: floor(_divide(a, b)),
    "%": lambda a, b: plus(a, -b * floor(_divide(a, b))),
    "**": _power,
    "min": min,
    "max": max,
    "<": lambda a, b: 1.0 if plus(a, -b) < 0 else 0.0,
    "<=": lambda a, b: 1.0 if plus(a, -b) <= 0 else 0.0,
    ">": lambda a, b: 1.0 if plus(a, -b) > 0 else 0.0,
    ">=": lambda a, b: 1.0 if plus(a, -b) >= 0 else 0.0,
    "==": lambda a, b: 1.0 if plus(a, -b) == 0 else 0.0,
    "!=": lambda a, b: 1.0 if plus(a, -b) != 0 else 0.0,
}


def as_function(tree: Node) -> Function:
    """A function of whatever the names' keys look up: a mapping, or a list. It raises `Undefined`."""
    parts = [as_function(argument) for argument in tree.args]
    match tree.op:
        case "number":
            value = tree.value
            return lambda _: value
        case "name":
            key = tree.key
            return lambda values: values[key] + 0.0
        case "if":
            condition, then, otherwise = parts
            return lambda values: then(values) if condition(values) else otherwise(values)
        case "and":
            return lambda values: float(all(part(values) for part in parts))
        case "or":
            return lambda values: float(any(part(values) for part in parts))
    if tree.op in UNARY:
        unary, (only,) = UNARY[tree.op], parts
        return lambda values: unary(only(values))
    binary = BINARY[tree.op]
    if len(parts) > 2:
        return lambda values: reduce(binary, [part(values) for part in parts])
    left, right = parts
    return lambda values: binary(left(values), right(values))


def substitute(tree: Node, known: Mapping[Any, Node]) -> Node:
    """The tree with these names replaced, and with each part that is then constant worked out.

    A constant part that has no value is left as it is, since a condition may keep it from ever being needed.
    """
    if not tree.args:
        return known.get(tree.key, tree) if tree.op == "name" else tree
    first = substitute(tree.args[0], known)
    if first.op == "number" and tree.op == "if":
        return substitute(tree.args[1 if first.value else 2], known)
    if first.op == "number" and tree.op == ("or" if first.value else "and"):
        return number_node(first.value != 0)
    tree = Node(tree.op, (first, *(substitute(argument, known) for argument in tree.args[1:])))
    if tree.op == "mean" or any(argument.op != "number" for argument in tree.args):
        return tree
    try:
        return number_node(as_function(tree)(None))
    except Undefined:
        return tree
