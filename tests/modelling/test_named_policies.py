"""Policies, maxima and starts as rows with named columns, and a policy's own purchase price."""

import sqlite3
import warnings
from collections import namedtuple
from contextlib import closing
from dataclasses import make_dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from reference import BEST, SMALL

import remansim
from modelling.plant.policy import DECISIONS, MaxLevels, starting_state
from remansim import InputError, Policy, RemansimWarning

# Out of order, among other columns. The column r is the return rate, as in the table of a sweep.
TABLE = pd.DataFrame([BEST, SMALL], columns=DECISIONS).assign(r=15, profit=1.0)[
    ["r", "S2", "S1", "R", "p2", "p1", "profit"]
]
ROW = TABLE.iloc[0].to_dict()
MARKET = {"r": 5, "returns.slope": 2, "p3_min": 0, "p3_max": 15}


def database_row():
    with closing(sqlite3.connect(":memory:")) as database:
        database.row_factory = sqlite3.Row
        return database.execute("select 4 as S2, 6 as S1, 16 as R, 52.14 as p2, 35.34 as p1, null as p3").fetchone()


ROWS = {
    "itertuples": next(TABLE.itertuples()),
    "itertuples with no index": next(TABLE.itertuples(index=False)),
    "pandas row": TABLE.iloc[0],
    "lower case": TABLE.drop(columns="r").rename(columns=str.lower).iloc[0],
    "NaN p3": TABLE.assign(p3=np.nan).iloc[0],
    "NA p3": next(TABLE.assign(p3=pd.NA).itertuples()),
    "mapping with NaN p3": dict(zip([*DECISIONS, "p3"], [*BEST, np.nan], strict=True)),
    "NumPy record": TABLE.to_records()[0],
    "dataclass": make_dataclass("Row", ROW)(**ROW),
    "namespace": SimpleNamespace(**ROW),
    "database": database_row(),
}


@pytest.mark.parametrize("kind", ROWS)
def test_a_row_is_read_by_name(kind):
    assert Policy.read(ROWS[kind], "policy") == Policy(*BEST)
    if "mapping" not in kind:  # there a key that is not known is a mistake
        assert MaxLevels.read(ROWS[kind], "max_levels").levels == BEST[:3]


def test_a_start_is_read_by_name():
    for names in ("stock_2 stock_1 returns", "k j i"):
        assert starting_state(namedtuple("Start", names)(3, 2, 1), Policy(*BEST)) == (1, 2, 3)


def test_a_row_that_lacks_a_name_is_never_misread_in_silence():
    for row in (next(TABLE.drop(columns="R").itertuples()), TABLE.drop(columns="R").iloc[0]):
        with pytest.raises(InputError, match=r"policy\.R: is missing"):
            Policy.read(row, "policy")
    for row in (namedtuple("Own", "R S1 S2 low high")(*BEST), next(pd.DataFrame([BEST]).itertuples())):
        with pytest.warns(RemansimWarning, match="taken for R, S1, S2, p1, p2"):
            assert Policy.read(row, "policy") == Policy(*BEST)


def test_compare_takes_rows_and_tables_of_them(example1):
    def compared(scenario, policies):
        result = remansim.compare(scenario, policies, replications=2, horizon=1, warmup=0, seed=1, workers=1)
        return [alternative["policy"] for alternative in result.to_dict()["alternatives"]]

    both = [Policy(*BEST).to_dict(), Policy(*SMALL).to_dict()]
    for several in (TABLE, TABLE.itertuples(), TABLE.to_records(), namedtuple("Two", "old new")(BEST, SMALL)):
        assert compared(example1, several) == both
    for one in (BEST, *ROWS.values()):
        assert compared([example1, example1.replace(c1=9)], one) == both[:1] * 2


def notices(scenario, policy):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        remansim.evaluate(scenario, policy)
    return sum("purchase price" in str(warning.message) for warning in caught)


def test_a_policy_that_overrides_the_purchase_price_gets_a_notice(cli, tmp_path):
    market = remansim.load_scenario("example1", **MARKET)
    assert notices("example1", (*BEST, 3)) == notices(market.replace(p3=7).replace(c1=4), (*BEST, 3)) == 1
    assert notices("example1", (*BEST, 5)) == notices(market, (*BEST, 3)) == notices(market.replace(p3=7), BEST) == 0
    sets = " ".join(f"--set {name}={value}" for name, value in (MARKET | {"p3": 7}).items())
    assert "p3 = 3 is used" in cli(f"evaluate example1 --policy 16,6,4,35.34,52.14,3 {sets}").err
    (tmp_path / "t.csv").write_text('policy,profit\n"16,6,4,35.34,52.14,3",400')
    assert "own p3 is used" in cli(f"check t.csv --scenario example1 {sets}").err


def test_an_optimisers_own_policy_gets_no_notice_until_the_price_is_changed():
    market = remansim.load_scenario("example1", p3=7, **MARKET)
    policy = remansim.optimize(market, (2, 2, 2)).policy
    assert (policy, hash(policy)) == (plain := Policy(**policy.to_dict()), hash(plain))
    assert notices(market, policy) == notices(market.system, policy) == 0
    assert notices(market.replace(p3=9), policy) == notices(market.system.replace(p3=9), policy) == 1
