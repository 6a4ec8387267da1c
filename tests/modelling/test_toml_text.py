"""Lists and expressions with no quotes, and the line of a key in each style of TOML."""

import pytest

from modelling.reading.toml_text import line_of, parse_toml
from remansim import InputError


@pytest.mark.parametrize("items", ["€1,500, €2", "1,500 €", "0,5%", "x <= 1,5", "2, 0,5 * c"])
def test_a_comma_that_may_be_within_a_number_is_refused(items):
    with pytest.raises(InputError, match=r"line 2.*a comma cannot be part of a number"):
        parse_toml(f"a = 1\nb = [{items}]")


def test_commas_that_read_one_way():
    assert parse_toml("a = [1,2,3.5]\nb = [p1,p2, max(1,2), €3, 4]\nc = { x = S1,y = 2 }") == {
        "a": [1, 2, 3.5],
        "b": ["p1", "p2", "max(1,2)", "€3", 4],
        "c": {"x": "S1", "y": 2},
    }


@pytest.mark.parametrize("operator", [" + ", " - ", " and "])
def test_the_dots_of_an_expression_are_not_nesting(operator):
    expression = operator.join(["desk.busy"] * 30)
    assert parse_toml(f"a = {expression}") == {"a": expression}


@pytest.mark.parametrize("step", [".a", ".a-b", '."+"', ". a "])
def test_the_dots_of_a_key_are(step):
    with pytest.raises(InputError, match="line 1 is nested too deeply"):
        parse_toml(f"a{step * 30} = 1")


STYLES = '''\
constraints = [
    "a < b",  # [not.a.heading]
    "b < c",
]
name = """
r = 0
"""
Maximise = "x"
stocks.line.capacity = 3
[parameters]
r = 1
R = 2
[stations.desk]
Mean time = 1
outcomes = [
    { name = "a" },
    { name = "b",
      chance = 0.5 },
]
[[rules.sort.outcomes]]
name = "a"
[[rules.sort.outcomes]]
[rules.sort.outcomes.gives]
line = 1
'''
LINES = {
    "constraints.2": 3,
    "maximize": 8,
    "stocks.line.capacity": 9,
    "parameters.r": 11,
    "parameters.R": 12,
    "stations.desk.rate": 13,
    "stations.desk.mean_time": 14,
    "stations.desk.outcomes.1.chance": 16,
    "stations.desk.outcomes.2.chance": 18,
    "rules.sort.outcomes.1.name": 21,
    "rules.sort.outcomes.2.name": 22,
    "rules.sort.outcomes.2.gives.line": 24,
    "r": None,
}


def test_the_line_of_a_key_in_every_style():
    assert {key: line_of(STYLES, key) for key in LINES} == LINES
