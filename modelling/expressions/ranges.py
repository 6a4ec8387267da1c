"""Bounds on an expression over many states at once, by interval arithmetic. They are safe, but may be loose."""

import math
from collections.abc import Sequence
from functools import reduce

from modelling.expressions.arithmetic import UNARY, plus
from modelling.expressions.parsing import COMPARISONS, Node

Range = tuple[float, float]
_ANY: Range = (-math.inf, math.inf)


def may_hold(value: Range) -> bool:
    return value != (0, 0)


def must_hold(value: Range) -> bool:
    return value[0] > 0 or value[1] < 0


def range_of(tree: Node, state: Sequence[Range]) -> Range:
    """The lowest and the highest value, when each part of the state stays within its range."""
    if not tree.args:
        return state[int(tree.key)] if tree.op == "name" else (tree.value, tree.value)
    parts = [range_of(argument, state) for argument in tree.args]
    (low, high), lows, highs = parts[0], [part[0] for part in parts], [part[1] for part in parts]
    match tree.op:
        case "if":
            chosen = parts[1:2] * may_hold(parts[0]) + parts[2:] * (not must_hold(parts[0]))
            return min(part[0] for part in chosen), max(part[1] for part in chosen)
        case "and" | "or":
            combined = all if tree.op == "and" else any
            return float(combined(map(must_hold, parts))), float(combined(map(may_hold, parts)))
        case "not":
            return float(not may_hold(parts[0])), float(not must_hold(parts[0]))
        case "count":
            return max(low, 0.0), max(high, 0.0)
        case "neg":
            return -high, -low
        case "abs":
            return max(low, -high, 0.0), max(high, -low)
        case "min" | "max":
            pick = min if tree.op == "min" else max
            return pick(lows), pick(highs)
        case "+":
            return reduce(_sum, parts)
        case "*":
            return _product(*parts)
        case "/":
            return _quotient(*parts)
        case "//":
            return _rising("floor", _quotient(*parts))
        case "%":
            return min(lows[1], 0.0), max(highs[1], 0.0)
        case "**":
            return _power(*parts)
    return _compared(tree.op, *parts) if tree.op in COMPARISONS else _rising(tree.op, parts[0])


def _sum(a: Range, b: Range) -> Range:
    low, high = (plus(x, y) if math.isfinite(x) else x for x, y in zip(a, b, strict=True))
    return low, high


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _quotient(a: Range, b: Range) -> Range:
    if b[0] < 0 < b[1] or b == (0, 0):
        return _product(a, _ANY)
    if 0 in b or not all(map(math.isfinite, (*a, *b))):
        return _product(a, (1 / b[1] if b[1] else -math.inf, 1 / b[0] if b[0] else math.inf))
    corners = [x / y for x in a for y in b]
    return min(corners), max(corners)


def _power(a: Range, b: Range) -> Range:
    if a[0] < 0:
        return _ANY
    try:
        corners = [math.pow(x, y) for x in a for y in b]
    except (OverflowError, ValueError):
        return 0.0, math.inf
    return min(corners), max(corners)


def _rising(op: str, value: Range) -> Range:
    def at(x: float, otherwise: float) -> float:
        try:
            return UNARY[op](x) if math.isfinite(x) else otherwise
        except ArithmeticError:
            return otherwise

    return at(value[0], 0.0 if op in ("exp", "sqrt") else -math.inf), at(value[1], math.inf)


def _compared(op: str, a: Range, b: Range) -> Range:
    low, high = _sum(a, (-b[1], -b[0]))
    signs = ((low < 0, op in ("<", "<=", "!=")), (low <= 0 <= high, op in ("<=", ">=", "==")))
    answers = [holds for possible, holds in (*signs, (high > 0, op in (">", ">=", "!="))) if possible]
    return float(all(answers)), float(any(answers))
