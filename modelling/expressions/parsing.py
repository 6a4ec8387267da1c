"""Reads an expression into a tree, by precedence climbing. Nothing here is ever given to Python to run."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from modelling.errors import InputError, did_you_mean
from modelling.network.file.limits import MAX_CHARACTERS, MAX_DEPTH, MAX_TERMS

# The fewest and the most arguments.
FUNCTIONS = {"min": (2, MAX_TERMS), "max": (2, MAX_TERMS)} | dict.fromkeys(
    ("abs", "floor", "ceil", "exp", "log", "sqrt", "mean"), (1, 1)
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
KEYWORDS = ("and", "or", "not", "if", "else", "true", "false")
NAME = r"[^\W\d]\w*"

_SYMBOLS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "\u200b": None}
)
_TOKEN = re.compile(
    rf"(?P<number>([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)|(?P<name>{NAME}(\.{NAME})*)"
    r"|\*\*|//|[<>=!]=|&&|\|\||\S"
)
_SPACED_SIGN = re.compile(r" ?([^\w .]) ?")
_INSTEAD = {
    "=": "Write == to compare.",
    "&&": "Write 'and'.",
    "&": "Write 'and'.",
    "||": "Write 'or'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "?": "Write 'a if condition else b'.",
    "if": "Write 'a if condition else b'.",
    ",": "Within an expression, the decimal mark is a point.",
}
_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN = range(8)


class Node(NamedTuple):
    """One operation with its arguments.

    A leaf is a "number" with its `value`, or a "name" whose `key` says where to look its value up. The operations "+",
    "and", "or", "min" and "max" take any number of arguments. A difference is a sum with a "neg" term. The arguments
    of "if" are the condition and the two results.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: float = 0.0
    key: str | int = ""


def number_node(value: float) -> Node:
    return Node("number", value=float(value))


def name_node(key: str | int) -> Node:
    return Node("name", key=key)


def keys_in(tree: Node) -> Iterator[str | int]:
    """Every name in the tree, from left to right."""
    if tree.op == "name":
        yield tree.key
    for argument in tree.args:
        yield from keys_in(argument)


def nodes_of(tree: Node) -> Iterator[Node]:
    yield tree
    for argument in tree.args:
        yield from nodes_of(argument)


def plain_name(text: str) -> str:
    """One spelling for letters that look the same, such as the micro sign and the Greek μ."""
    return unicodedata.normalize("NFKC", text).replace("\u200b", "").strip()


def parse(text: str) -> Node:
    """Raises `InputError`, with the cause, for anything but an expression within the limits."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"has {len(text):,} characters, and an expression may have {MAX_CHARACTERS:,}.")
    if raised := re.search("[²³¹⁰-⁹]", text):  # it would become part of a name or a number
        raise InputError(f"has a raised '{raised[0]}'. Write a power as x ** 2.")
    if percent := re.search(r"(?<![\w.])([\d.]+)%\s*([-+*/),<>=]|$|(if|else|and|or)\b)", text):
        raise InputError(f"has {percent[1]}%, but within an expression % gives a remainder. Write {percent[1]} / 100.")
    parser = _Parser(plain_name(text.translate(_SYMBOLS)))
    tree = parser.whole()
    _check_size(tree)
    return tree


def _check_size(tree: Node) -> None:
    """Count level by level, since the middle of `a < b < c` stands in the tree twice and can double at each level."""
    level, terms = [tree], 0
    for _ in range(MAX_DEPTH):
        if (terms := terms + len(level)) > MAX_TERMS:
            raise InputError(f"has more than {MAX_TERMS:,} terms. Move some of it into parameters.")
        level = [argument for node in level for argument in node.args]
    if level:
        raise InputError(_TOO_DEEP)


_TOO_DEEP = f"is nested more than {MAX_DEPTH} deep. Move some of it into parameters."


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, list(_TOKEN.finditer(text))
        self._at = self._depth = 0

    def whole(self) -> Node:
        if not self._tokens:
            raise InputError("is empty.")
        tree = self._expression(_IF)
        if self._next:
            self._unexpected()
        return tree

    @property
    def _next(self) -> str:
        return self._tokens[self._at][0] if self._at < len(self._tokens) else ""

    def _take(self, *wanted: str) -> str:
        """The next token if it is one of these, and otherwise an empty string."""
        if (token := self._next) not in wanted:
            return ""
        self._at += 1
        return token

    def _expect(self, wanted: str) -> None:
        if self._take(wanted):
            return
        if not self._next:
            raise InputError(f"'{self._text[-60:]}' lacks its '{wanted}'.")
        self._unexpected()

    def _unexpected(self) -> NoReturn:
        if not (word := self._next):
            raise InputError(f"'{self._text[-60:]}' ends too soon.")
        token = self._tokens[self._at]
        advice = _INSTEAD.get(word, "")
        if word.lower() in KEYWORDS and word not in KEYWORDS:
            advice = f"Write '{word.lower()}' in lower case."
        elif self._at and word not in KEYWORDS and (token["name"] or token["number"] or word == "("):
            advice = "An operator such as * is missing before it."
        before = self._text[: token.start()].strip()[-40:]
        where = f"after '{before}'" if before else "at its start"
        raise InputError(f"has an unexpected {word[:40]!r} {where}. {advice}".strip())

    def _expression(self, level: int) -> Node:
        """Read as far as the operators bind at least as tightly as `level`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        tree = Node("not", (self._expression(_NOT),)) if level <= _NOT and self._take("not") else self._signed()
        while level <= _PRODUCT and (op := self._take("*", "/", "//", "%")):
            tree = Node(op, (tree, self._expression(_SIGN)))
        terms = [tree]
        while level <= _SUM and (op := self._take("+", "-")):
            term = self._expression(_PRODUCT)
            terms.append(term if op == "+" else Node("neg", (term,)))
        tree, tests = _joined("+", terms), []
        while level <= _COMPARE and (op := self._take(*COMPARISONS)):
            tests.append(Node(op, (tree, tree := self._expression(_SUM))))
        tree = _joined("and", tests or [tree])
        for word, own in (("and", _AND), ("or", _OR)):
            terms = [tree]
            while level <= own and self._take(word):
                terms.append(self._expression(own + 1))
            tree = _joined(word, terms)
        if level == _IF and self._take("if"):
            condition = self._expression(_OR)
            self._expect("else")
            tree = Node("if", (condition, tree, self._expression(_IF)))
        self._depth -= 1
        return tree

    def _signed(self) -> Node:
        if sign := self._take("-", "+"):
            tree = self._expression(_SIGN)
            return tree if sign == "+" else Node("neg", (tree,))
        tree = self._atom()
        return Node("**", (tree, self._expression(_SIGN))) if self._take("**", "^") else tree

    def _atom(self) -> Node:
        if self._take("("):
            tree = self._expression(_IF)
            self._expect(")")
            return tree
        if truth := self._take("true", "false"):
            return number_node(truth == "true")
        if not (word := self._next) or word in KEYWORDS or not (token := self._tokens[self._at]).lastgroup:
            self._unexpected()
        self._at += 1
        if token["number"]:
            if float(word) > 1e100:
                raise InputError(f"has a number that is too large, {word[:40]}.")
            return number_node(float(word))
        if not self._take("("):
            return name_node(word)
        return self._within() if word == "within" else self._call(word)

    def _within(self) -> Node:
        """`within(X, T)` is the name of a metric. It gets one spelling, whatever spaces were typed."""
        subject, has_time = self._expression(_IF), self._take(",") and self._next
        if subject.op != "name" or not has_time:
            raise InputError("within takes a stock or a kind of item, and then a time, as in within(line, 2).")
        first = self._tokens[self._at].start()
        self._expression(_IF)
        time = " ".join(self._text[first : self._tokens[self._at - 1].end()].split())
        self._expect(")")
        return name_node(f"within({subject.key}, {_SPACED_SIGN.sub(lambda sign: sign[1], time)})")

    def _call(self, function: str) -> Node:
        if function not in FUNCTIONS:
            advice = (
                "The natural logarithm is log." if function == "ln" else did_you_mean(function, [*FUNCTIONS, "within"])
            )
            raise InputError(f"'{function[:40]}' is not a function. {advice}")
        arguments = [self._expression(_IF)]
        while self._take(","):
            arguments.append(self._expression(_IF))
        self._expect(")")
        fewest, most = FUNCTIONS[function]
        if not fewest <= len(arguments) <= most:
            raise InputError(f"{function} takes {'one value' if most == 1 else 'two values or more'}.")
        return Node(function, tuple(arguments))


def _joined(op: str, terms: list[Node]) -> Node:
    return Node(op, tuple(terms)) if len(terms) > 1 else terms[0]
