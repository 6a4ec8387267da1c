"""`export` and `init`."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
from reference import dense_chain, reference_cases

import remansim

CASES = [
    (system.replace(work_in_process=rule), policy, profit)
    for rule in ("shared", "reserved")
    for system, policy, profit in reference_cases(f"profit_{rule}")
    if system.symbols.r != 1e-6  # too stiff for Storm's default solver
]


@pytest.mark.slow
@pytest.mark.parametrize(("system", "policy", "profit"), CASES)
def test_storm_gets_our_profit_from_the_prism_export(system, policy, profit, tmp_path):
    stormpy = pytest.importorskip("stormpy", reason="Storm is not installed")
    remansim.export(system, policy, out=tmp_path)
    program = stormpy.parse_prism_program(str(tmp_path / "plant.sm"), prism_compatibility=True)
    queries = stormpy.parse_properties((tmp_path / "plant.props").read_text(), program)
    model = stormpy.build_model(program, queries)
    income, cost = (stormpy.model_checking(model, query).get_value(model.initial_states[0]) for query in queries)
    assert income - cost == pytest.approx(profit, abs=1e-5 * (income + cost))


def test_the_matrices_and_the_state_table_match(cli, tmp_path, example1):
    assert len(cli("export example1 --policy 2,4,3,40,50 --json").json["files"]) == 5
    states, rates, cash = dense_chain(example1, remansim.Policy(2, 4, 3, 40, 50))
    generator, folder = rates - np.diag(rates.sum(axis=1)), tmp_path / "chain"
    table, matlab = pd.read_csv(folder / "stationary.csv"), scipy.io.loadmat(folder / "chain.mat")
    assert scipy.io.mmread(folder / "generator.mtx").toarray() == pytest.approx(generator)
    assert matlab["Q"].toarray() == pytest.approx(generator)
    assert np.array_equal(matlab["states"][:, :3], states)
    assert np.array_equal(table[["returns", "stock_1", "stock_2"]], states)
    assert list(table.reward) == pytest.approx(list(cash))
    assert table.probability.to_numpy() @ generator == pytest.approx(0, abs=1e-12)


def test_init_writes_a_working_scenario_and_never_overwrites_unasked(cli, tmp_path, example1):
    assert cli("init").code == 0
    path = tmp_path / "scenario.toml"
    assert remansim.load_scenario(path).system == example1
    assert "468.03" in cli("optimize scenario.toml").out
    path.write_text(mine := re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    assert cli("simulate scenario.toml --engine fast").code == 0
    assert (cli("init --example example2").code, path.read_text()) == (2, mine)
    assert cli("init --example example2 --force").code == 0
    assert remansim.load_scenario(path).system == remansim.load_scenario("example2").system
