from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import BEST, rows

import modelling
import remansim
from modelling.reading.text import parse_number
from remansim import InputError, Policy, System, load_scenario

CLEAN = (Path(modelling.__file__).parent / "plant" / "examples" / "example1.toml").read_text()


@pytest.mark.parametrize("row", rows("paper_examples.csv"), ids=lambda row: row["example"])
def test_examples_are_table_1(row):
    expected = {name: float(value) for name, value in row.items() if name != "example"}
    system = load_scenario(f"example{row['example']}").system
    assert system.symbols._asdict() == expected
    assert System.from_symbols(**expected) == system


def test_systems_and_policies_are_frozen_and_hashable(example1):
    with pytest.raises(ValueError, match="frozen"):
        example1.returns.rate = 1
    with pytest.raises(ValueError, match="frozen"):
        Policy(*BEST).R = 1
    changed = example1.replace(**{"returns.rate": 3, "μ1": 7})
    assert (changed.symbols.r, changed.symbols.mu1, example1.symbols.r) == (3, 7, 15)
    assert len({example1, changed, load_scenario("example1").system}) == 2


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("# coût en €\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("0.3", "0,3").encode(),
        CLEAN.replace("unit_cost = 5", "Unit Cost = €5").replace("[returns]", "[ Returns ]").encode(),
        CLEAN.replace('"shared"', "“Shared”").replace(" = ", "\u00a0=\u00a0").encode(),
        CLEAN.replace('"shared"', "shared").replace("rate = 15", 'rate = "15"').replace("0.2", ".2").encode(),
        CLEAN.replace("format = 1\n", "").encode(),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(saved, tmp_path, example1):
    (path := tmp_path / "plant.toml").write_bytes(saved)
    assert load_scenario(path).system == example1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate = 15 ", "rate = -15 ", r"line 7: returns.rate \(r\): must not be negative"),
        ("rate = 20", "rate = inf", r"line 13: refurbishing.rate \(mu1\): must be finite"),
        ("rate = 20", "rate = 20²", "must be a number"),
        ("rate = 20", "rate = 20\ndistribution = [2,5, 3,5]", "line 14: commas in a list"),
        ("rate = 20", "rate = true", "must be a number, not true"),
        ("rate = 20", "rate = [1]", "must be a number"),
        ("rate = 20", "rate = 1,500", "could mean 1500 or 1.5000"),
        ("rate = 20", "rat = 20", "line 13: refurbishing.rat: is not a known key. Did you mean 'rate'"),
        ("rate = 20", "", r"line 12: refurbishing.rate \(mu1\): is missing"),
        ("rate = 20", "rate = 20\nRate = 21", "given twice"),
        ("rate = 20", "rate = 20\nrate = 21", "line 14.*given twice"),
        ("[returns]", "[retruns]", "Did you mean 'returns'"),
        ("[returns]", "[returns", "line 6"),
        ("format = 1", "format = 99", "reads format 1"),
        ("format = 1", "mu1 = 3", "Did you mean 'refurbishing.rate'"),
        ("max_price = 66", "max_price = 0.5", "demand1.min_price.*above max_price"),
        ('"shared"', '"sharde"', "work_in_process.*Did you mean 'shared'"),
        ("format = 1", "x = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(18),
)
def test_bad_files_name_the_place_and_the_cause(old, new, message, tmp_path):
    (path := tmp_path / "plant.toml").write_text(CLEAN.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_scenario(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "no settings"), (b"PK\3\4\0\0", "not a text file"), (b"#" * 2**21, "larger")],
    ids=range(3),
)
def test_files_that_are_no_scenario(content, message, tmp_path):
    (path := tmp_path / "plant.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_scenario(path)


def test_a_scenario_can_hold_its_policy_and_maxima(tmp_path):
    own = "[policy]\nR = 2\nS1 = 2\nS2 = 4\np1 = 46.82\np2 = 53.45\n[max_levels]\nR = 2\nS1 = 2\nS2 = 5\n"
    (path := tmp_path / "plant.toml").write_text(CLEAN + own)
    assert remansim.evaluate(path).profit == pytest.approx(280.025210, abs=1e-6)
    assert remansim.optimize(path).policy.levels == (2, 2, 4)
    assert load_scenario(path, **{"policy.s1": 5}).policy.levels == (2, 5, 4)


@pytest.mark.parametrize(
    "given",
    [
        "16,6,4,35.34,52.14",
        " (16, 6, 4, 35.34, 52.14) ",
        "16 6 4 35.34 52.14",
        "16; 6; 4; 35,34; 52,14",
        "p2=52.14, R = 16,S_1=6,s2=4,P1=35.34",
        [16.0, 6, 4, 35.34, 52.14],
        {"R": 16, "S1": 6, "S2": 4, "p1": 35.34, "p2": 52.14},
    ],
)
def test_ways_to_write_a_policy(given):
    assert Policy.read(given, "policy") == Policy(*BEST)


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "\u202f,", "'.", " ."]))
def test_grouped_numbers_read_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.-", marks + "−"))
    assert parse_number(f"{text} €") == cents / 100


def test_lists_and_tables_can_be_set_as_text(example1):
    as_text = {"returns.seasons.period": "5", "returns.seasons.factors": "1,2", "demand1.distribution": "[2.1, 3]"}
    as_values = {"returns.seasons": {"period": 5, "factors": [1, 2]}, "demand1.distribution": [2.1, 3]}
    assert example1.replace(**as_text) == example1.replace(**as_values)
