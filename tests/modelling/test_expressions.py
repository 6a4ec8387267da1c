"""Expressions: what they mean, that all three evaluators agree, and that no text can do harm."""

import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modelling.compiling.decorators import compiled
from modelling.errors import InputError
from modelling.expressions.arithmetic import Undefined, as_function, substitute
from modelling.expressions.parsing import name_node, parse
from modelling.expressions.programs import Programs, new_stack, value_of
from modelling.expressions.ranges import range_of

PLACES = {"a": name_node(0), "b": name_node(1)}


def value(text, **names):
    return as_function(parse(text))(names)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("10 - 3 - 2", 5),
        ("-2 ** 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("2 ** -1 * 3", 1.5),
        ("-7 // 2 + -7 % 3", -2),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 2", 0),
        ("not 1 == 2 and 0 or 5", 1),
        ("1 if 0 else 2 if 0 else 3", 3),
        ("1 / 0 if false else 4", 4),
        ("0 and 1 / 0", 0),
        ("min(3, 1, 2) + max(1,5) + abs(-1) + floor(-0.5) + ceil(0.5)", 7),
        ("sqrt(exp(log(16)))", 4),
        ("3 × 2 − 1 ≥ 5", 1),
        ("1_000 + .5 + 1e-1", 1000.6),
    ],
)
def test_the_value_of_an_expression(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    "text", ["0.3 - 0.1 * 3 == 0", "not 3 < 0.1 * 30", "floor(0.29 * 100) == 29", "0.3 // 0.1 == 3", "1e14 + 1 > 1e14"]
)
def test_what_is_true_on_paper_is_true(text):
    assert value(text) == 1


def test_any_word_is_a_name():
    assert value("lambda + yield * return / \u00b51", **{"lambda": 1, "yield": 4, "return": 3, "μ1": 2}) == 7


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = 1", "Write == to compare"),
        ("2 a", "operator such as * is missing"),
        ("2(a + 1)", "operator such as * is missing"),
        ("a && b", "Write 'and'"),
        ("a AND b", "lower case"),
        ("0,5 * a", "decimal mark is a point"),
        ("a if b", "lacks its 'else'"),
        ("(a + 1", "lacks its ')'"),
        ("a +", "ends too soon"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("min(a)", "two values or more"),
        ("a²", "Write a power"),
        (" ", "is empty"),
        ("1e999", "too large"),
        ("__import__('os').system('true')", "is not a function"),
        ("a.__class__()", "is not a function"),
        ("[a for a in b]", "unexpected '['"),
        ("(" * 2000 + "1" + ")" * 2000, "nested more than 40"),
        ("-" * 2000 + "1", "nested more than 40"),
        ("1*" * 2000 + "1", "nested more than 40"),
        ("1+" * 2000 + "1", "more than 1,000 terms"),
        ("1<(" * 12 + "1" + ")<1" * 12, "more than 1,000 terms"),
        ("1" * 6000, "6,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError) as error:
        parse(text)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    "text", ["9**9**9", "exp(1e6)", "1e99 * 1e99", "1 / 0", "1 % 0", "0 ** -1", "log(0)", "(-8) ** 0.5"]
)
def test_what_has_no_value_is_refused_at_once(text):
    with pytest.raises(Undefined):
        value(text)


WORDS = [
    *"ab0129()+-*/%^<>=,. e_",
    "**",
    "//",
    "<=",
    "==",
    "!=",
    " and ",
    " or ",
    "not ",
    " if ",
    " else ",
    "min(",
    "log(",
]


@pytest.mark.slow
@given(st.one_of(st.text(), st.lists(st.sampled_from(WORDS), max_size=25).map("".join)))
def test_any_text_gives_a_tree_or_a_message(text):
    assert_tree_or_message(text)


def test_many_jumbles_of_tokens_give_a_tree_or_a_message():
    rng = random.Random(1)
    parsed = sum(assert_tree_or_message("".join(rng.choices(WORDS, k=rng.randint(1, 8)))) for _ in range(30_000))
    assert parsed > 1000


def assert_tree_or_message(text):
    try:
        found = value(text, a=2, b=0)
    except (InputError, Undefined, KeyError):
        return False
    assert math.isfinite(found)
    return True


def random_text(rng, depth, *, for_python=False):
    """With no brackets unless chosen, so that precedence is tested too."""
    if depth == 0:
        return rng.choice(["a", "b", "0.0", "1.0", "2.0", "0.5", "3.0"])
    x, y, z = (random_text(rng, rng.randrange(depth), for_python=for_python) for _ in range(3))
    forms = [f"{x} {op} {y}" for op in ("+", "-", "*", "<", "<=", ">", ">=", "==", "!=")]
    forms += [f"-{x}", f"({x})", f"abs({x})", f"min({x}, {y})", f"max({x}, {y}, {z})", f"({x} if {y} else {z})"]
    forms += [
        f"(not {x} < {y} and {z} > 0 or {y} > 1)",
        f"{x} / 4",
        f"{x} // 2",
        f"{x} % 4",
        f"floor({x})",
        f"a ** 2 * {x}",
    ]
    others = [f"{x} {op} {y}" for op in ("/", "//", "%", "**", "and", "or")]
    return rng.choice(forms if for_python else forms + others + [f"{f}({x})" for f in ("exp", "log", "sqrt", "ceil")])


def test_precedence_is_pythons():
    """These forms are exact in floats, so Python itself is the independent evaluator."""
    rng = random.Random(2)
    for _ in range(2000):
        text, names = random_text(rng, 4, for_python=True), {"a": 3.0, "b": -2.0}
        assert value(text, **names) == eval(text, {"floor": math.floor}, names), text


@compiled
def run_program(steps, state, stack):
    return value_of(steps, 0, state, stack)


def test_compiled_programs_folded_constants_and_ranges_agree_with_plain_evaluation():
    rng, undefined = random.Random(3), 0
    for _ in range(3000):
        text, state = random_text(rng, 4), [rng.randint(0, 4), rng.randint(0, 4)]
        tree, programs = substitute(parse(text), PLACES), Programs()
        programs.add(tree)
        found = run_program(programs.steps(), np.array(state), new_stack())
        try:
            expected = value(text, a=state[0], b=state[1])
        except Undefined:
            undefined += 1
            assert math.isnan(found), text
            continue
        assert found == expected, text
        low, high = range_of(tree, [(rng.randint(0, n), n + rng.choice([0, 2, math.inf])) for n in state])
        assert low <= expected <= high, text
    assert 50 < undefined < 1000
