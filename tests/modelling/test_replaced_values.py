"""A value that is replaced is never the cause of a refusal."""

import re

import pytest
from reference import DATA, SMALL

import remansim

ZERO_LEAD = DATA / "faults" / "zero_lead.toml"
AS_A_DECISION = ZERO_LEAD.read_text().replace("[parameters]", "[decisions]")


def profit_at(lead):
    """Erlang's loss system with three servers."""
    weights = [1, 2 * lead, (2 * lead) ** 2 / 2, (2 * lead) ** 3 / 6]
    sales = 2 * (1 - weights[3] / sum(weights))
    return 4 * sales - (3 - sales * lead)


@pytest.fixture
def write(tmp_path):
    def call(text):
        (path := tmp_path / "file.toml").write_text(text)
        return path

    return call


def test_a_set_value_replaces_one_that_is_refused(cli):
    assert cli("evaluate --set lead=0.5 --json", ZERO_LEAD).json["metrics"]["profit"]["value"] == pytest.approx(5.4375)
    assert "line 13: stations.ship.mean_time: is zero" in cli("evaluate", ZERO_LEAD).err
    assert "stations.ship.mean_time: is negative, -1" in cli("evaluate --set lead=-1", ZERO_LEAD).err
    assert "Did you mean 'lead'" in cli("evaluate --set laed=1", ZERO_LEAD).err
    assert "is zero" in cli("evaluate --set demand.rate=1", ZERO_LEAD).err


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("lead = 0.5", "lead = nan", {"lead": 0.5}),
        ("lead = 0.5", 'lead = "to do"', {"lead": "0.5"}),
        ("rate = 2", "RATE = -2", {"demand.rate": 2}),
        ("rate = 2", "", {"demand.mean_time": 0.5}),
        ("start = 3", "start = 3, capacity = 2", {"shelf.capacity": 3}),
        ("[parameters]", "[decisions]\nn = { value = 2.5, whole = true }\n[parameters]", {"n": 2}),
        ("cash = -1", 'cash = -1\ndistribution = "erlang(shape=0.5)"', {"ship.distribution.shape": 2}),
        ("cash = -1", 'cash = -1\ndistribution = { file = "gone.csv" }', {"ship.distribution": "exponential"}),
    ],
)
def test_any_kind_of_bad_value_can_be_replaced(old, new, changes, write):
    path = write(ZERO_LEAD.read_text().replace("lead = 0", "lead = 0.5").replace(old, new))
    with pytest.raises(remansim.InputError):
        remansim.load_scenario(path)
    assert remansim.evaluate(remansim.load_scenario(path, **changes)).profit == pytest.approx(profit_at(0.5))


def test_a_log_that_is_set_is_looked_for_where_the_user_works(tmp_path, monkeypatch):
    (tmp_path / "times.csv").write_text("duration\n1\n2\n6\n")
    monkeypatch.chdir(tmp_path)
    changes = {"ship.mean_time": "observed", "ship.distribution": {"file": "times.csv"}}
    network = remansim.load_scenario(ZERO_LEAD, **changes)
    assert network.mean_times(network.policy)["ship"] == pytest.approx(3)


@pytest.mark.parametrize("policy", ["0.5", "lead=0.5"])
def test_a_policy_replaces_a_decision_that_is_refused(policy, write, cli):
    path = write(AS_A_DECISION)
    assert remansim.evaluate(path, policy).profit == pytest.approx(profit_at(0.5))
    done = cli(f"evaluate file.toml --policy {policy} --json")
    assert (done.json["metrics"]["profit"]["value"], done.err) == (pytest.approx(profit_at(0.5)), "")


def test_a_setting_and_a_policy_may_be_valid_only_together(write, cli):
    write(AS_A_DECISION.replace("lead = 0", "lead = 0.5\nS = 5").replace("start = 3", 'start = "S"'))
    done = cli("evaluate file.toml --set shelf.capacity=3 --policy S=3 --json")
    assert done.json["metrics"]["profit"]["value"] == pytest.approx(profit_at(0.5))


@pytest.mark.parametrize(
    "vary", ["lead=0.5,1", "lead=(0.5,1)", "lead=0:1:3", {"lead": [0, 0.5, 1]}, [("lead", (0.5, 1))]]
)
def test_swept_values_replace_one_that_is_refused(vary):
    rows = remansim.sweep(ZERO_LEAD, vary, workers=1).rows
    assert [row["profit"] for row in rows[-2:]] == pytest.approx([profit_at(0.5), profit_at(1)])


def test_the_order_of_swept_values_does_not_matter():
    rows = remansim.sweep(ZERO_LEAD, "lead=0,1", workers=1).rows + remansim.sweep(ZERO_LEAD, "lead=1,0").rows
    assert [row["no value"] for row in rows] == ["invalid", "", "", "invalid"]


def test_a_check_can_set_a_value_that_is_refused(cli, tmp_path):
    (tmp_path / "claims.csv").write_text("name,profit\na,5.4375\n")
    assert cli("check claims.csv --set lead=0.5 --workers 1 --scenario", ZERO_LEAD).code == 0


def test_a_bad_value_of_the_plant_can_be_replaced(tmp_path, write):
    text = remansim.init(tmp_path / "sound.toml").read_text()
    sound = remansim.load_scenario(tmp_path / "sound.toml")
    path = write(re.sub(r"\[refurbishing\].*\nrate += ", "[Refurbishing]\nRate = -", text))
    with pytest.raises(remansim.InputError, match="must not be negative"):
        remansim.load_scenario(path, c1=3)
    assert remansim.load_scenario(path, mu1=7).system == sound.system.replace(mu1=7)
    path = write(text.replace("\nR  = ", "\nR = -", 1))
    with pytest.raises(remansim.InputError, match="must not be negative"):
        remansim.load_scenario(path)
    assert remansim.evaluate(path, SMALL).profit == remansim.evaluate(sound, SMALL).profit
