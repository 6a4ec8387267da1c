"""`export` of model files, read back by Storm, SciPy and pandas."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
from random_models import random_model

import remansim

NO_SINGLE_CHAIN = ("reorder_point", "clinic", "scheduling", "daily_rota", "bank_day", "project", "standby")
EXACT = [name for name in remansim.models() if not name.startswith("example") and name not in NO_SINGLE_CHAIN]
FORKED = {
    "stocks": {"μ": {"start": 1}, "init": {"capacity": 3, "holding_cost": -2}, "reward": {"holding_cost": 3e10}},
    "arrivals": {"a": {"rate": "1e-3 * (init > 0)", "gives": {"init": 1}, "cash": "2 - init"}},
    "rules": {
        "r": {
            "takes": {"μ": 1},
            "outcomes": [{"name": "x", "chance": 0.3, "gives": {"init": 1}}, {"name": "y", "gives": {"reward": 1}}],
        }
    },
}
PHASED = remansim.load_scenario("example1", **{"refurbishing.distribution": "erlang(2)"})


def from_storm(folder):
    stormpy = pytest.importorskip("stormpy", reason="Storm is not installed")
    text = (folder / "model.props").read_text()
    program = stormpy.parse_prism_program(str(folder / "model.sm"), prism_compatibility=True)
    queries = stormpy.parse_properties(text, program)
    model = stormpy.build_model(program, queries)
    values = (stormpy.model_checking(model, query).get_value(model.initial_states[0]) for query in queries)
    return dict(zip(re.findall(r'R\{"(\w+)"', text), values, strict=True)), model.nr_states


@pytest.mark.slow
@pytest.mark.parametrize("model", [*EXACT, *(random_model(seed, exact=True) for seed in range(5)), FORKED])
def test_storm_gets_our_values(model, tmp_path):
    remansim.export(model, out=tmp_path)
    (found, states), exact = from_storm(tmp_path), remansim.evaluate(model).metrics
    income, cost = found.pop("income"), found.pop("cost")
    assert income - cost == pytest.approx(exact["profit"], abs=1e-5 * (income + cost))
    named = {name.replace(".", "_").replace("μ", "u3bc"): value for name, value in exact.items()}
    assert found == pytest.approx({name: named[name] for name in found}, rel=1e-4, abs=1e-6)
    assert states - len(pd.read_csv(tmp_path / "stationary.csv")) in (0, 1)


@pytest.mark.slow
def test_the_plant_with_phases(tmp_path):
    remansim.export(PHASED, (3, 2, 2, 40, 50), out=tmp_path)
    found, _ = from_storm(tmp_path)
    assert found["income"] - found["cost"] == pytest.approx(
        remansim.evaluate(PHASED, (3, 2, 2, 40, 50)).profit, abs=0.02
    )


def test_the_matrices_of_a_closed_system(cli, tmp_path):
    assert len(cli("export machine_repair --json").json["files"]) == 5
    table, matlab = pd.read_csv(tmp_path / "chain/stationary.csv"), scipy.io.loadmat(tmp_path / "chain/chain.mat")
    down = (table["broken"] + table["repair.busy"]).to_numpy()
    step = down[None, :] - down[:, None]
    rates = (step == 1) * 0.1 * (5 - down[:, None]) + (step == -1) * 0.25 * np.minimum(down[:, None], 2)
    for generator in (matlab["Q"], scipy.io.mmread(tmp_path / "chain/generator.mtx")):
        assert generator.toarray() == pytest.approx(rates - np.diag(rates.sum(axis=1)))
    assert table["reward"].tolist() == pytest.approx(-30 - 60 * down)
    assert table["reward"] @ table["probability"] == pytest.approx(-129.654531)


def test_a_cut_and_a_missing_chain_are_named(cli):
    assert "cuts line off at" in cli("export queue").err
    assert "delivery.distribution is deterministic" in cli("export reorder_point").err
