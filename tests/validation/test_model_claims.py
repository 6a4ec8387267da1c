"""`check` and `check_function` on model files."""

import math

import pytest
from reference import DATA

import remansim


@pytest.fixture
def check(tmp_path):
    def call(text, scenario, **options):
        (path := tmp_path / "claims.csv").write_text(text, encoding="utf-8")
        return remansim.check(path, scenario, workers=1, seed=1, **options)

    return call


def verdicts(result):
    return [row["verdict"] for row in result.rows]


def erlang_c(arriving, time, c):
    """The mean number that wait in an M/M/c queue."""
    load = arriving * time
    last = load**c / math.factorial(c) / (1 - load / c)
    return last / (sum(load**n / math.factorial(n) for n in range(c)) + last) * load / (c - load)


def repair_cost(repairers, machines=5, breaking=0.1, mending=0.25):
    shares = [1.0]
    for down in range(machines):
        shares.append(shares[-1] * breaking * (machines - down) / (mending * min(down + 1, repairers)))
    return 15 * repairers + 60 * sum(n * share for n, share in enumerate(shares)) / sum(shares)


def test_parameters_keys_and_measures(check):
    text = (
        "c,Arrival rate,desk.servers,four_or_more (%),Mean level of "
        "line\n1,0.5,,58.62,6.125\n,0.5,3,1.9,\n2,0.5,,9,\n1,2,,1,"
    )
    result = check(text, "queue")
    assert verdicts(result) == ["agrees", "agrees", "differs", "invalid"]
    assert "unstable" in result.rows[3]["reason"]
    assert result.columns["Arrival rate"] == "the parameter arrival_rate"


@pytest.mark.parametrize(
    ("model", "header", "claim", "slip"),
    [
        ("queue", "line.mean", erlang_c(0.5, 1 / 1.75, 2), "a mean time, or the reverse: desk"),
        ("queue", "line.wait", erlang_c(0.5, 1.75, 2) / 0.5 + 1.75, "with the items in service"),
        ("machine_repair", "profit", -repair_cost(3), "a decision off by one: repairers = 3"),
        ("machine_repair", "profit", repair_cost(2), "sign changed"),
        ("paper", "profit", 468.031399 + 5 * 9.0, None),
    ],
)
def test_slips(check, model, header, claim, slip):
    (row,) = check(f"{header}\n{claim:.6f}", model).rows
    assert row["verdict"] == "differs"
    assert any(slip in found for found in row["explanations"]) if slip else row["explanations"] == []


LOSS = {
    "stocks": {"line": {"capacity": 3, "holding_cost": 2}},
    "arrivals": {"jobs": {"rate": 1, "gives": {"line": 1}, "cash": 10, "lost_cost": 5}},
    "stations": {"desk": {"rate": 1, "takes": {"line": 1}, "work_in_process": "shared"}},
}


@pytest.mark.parametrize(
    ("profit", "slip"),
    [(7.5 - 3, "jobs.lost_cost"), (7.5 - 1.25, "line.cost"), (8 - 1 - 4, "line = 4"), (8 - 1 - 2.4, "rule, reserved")],
)
def test_slips_in_a_loss_system(check, profit, slip):
    assert slip in check(f"profit\n{profit:.5f}", LOSS).rows[0]["reason"]


@pytest.mark.slow
def test_with_no_exact_value_simulation_judges_and_says_so(check):
    result = check("s,Q,profit\n3,5,-107.92\n8,12,-242.53\n3,5,-111", "reorder_point")
    assert verdicts(result) == ["agrees", "agrees", "differs"]
    assert (result.rows[0]["exact"], result.rows[0]["judged_by"]) == (None, "simulation")
    assert "judged against a simulated" in result.warnings[0]


def test_the_plant_with_other_times(check):
    text = "refurbishing.distribution,R,S1,S2,p1,p2,profit\n{},0,0,0,40,50,-1305.0\n"
    assert [check(text.format(own), "example1").rows[0].get("judged_by") for own in ("erlang(2)", "deterministic")] == [
        None,
        "simulation",
    ]


@pytest.mark.slow
def test_rounded_decisions_and_the_optimum(check):
    text = 'policy,profit\n"(3, 10, 0.57, 0.84)",0.0576\n"(2, 10, 0.57, 0.84)",0.057\n'
    assert [row["optimum"]["confirmed"] for row in check(text, "changing_market", max_levels=(4, 11)).rows] == [
        True,
        False,
    ]
    rows = check("repairers,profit\n2,-129.65\n3,-132.42\n6,-175.71", "machine_repair", optimum=True).rows
    assert [row["verdict"] for row in rows] == ["agrees", "differs", "differs"]
    assert "not optimal" in rows[1]["reason"]
    assert "repairers <= 5" in rows[2]["reason"]


def test_rows_name_their_model_files_and_the_check_is_saved(cli, tmp_path):
    (tmp_path / "in").mkdir()
    remansim.init(tmp_path / "in" / "mine.toml", source="queue")
    (tmp_path / "in" / "t.csv").write_text(
        "model,c,repairers,line.mean,profit\nmine,1,,6.125,\nmachine_repair,,1,,-175.46"
    )
    first = cli("check in/t.csv --out a")
    assert (first.code, cli("check a/checked.csv").code) == (0, 0)
    (tmp_path / "in" / "mine.toml").unlink()
    assert cli("rerun a").out == first.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("sweep queue --vary c=1:3", "sweep.csv"),
        ("optimize machine_repair", "policy.csv"),
        ("evaluate two_grades", "metrics.csv"),
    ],
)
def test_our_other_tables_agree(cli, command, file):
    cli(f"{command} --out a")
    assert cli(f"check a/{file} --scenario {command.split()[1]}").code == 0


@pytest.mark.slow
def test_a_function_of_a_model():
    def right(model, _):
        return erlang_c(*model.parameters.values())

    def for_one_server(model, _):
        arriving, time, c = model.parameters.values()
        return erlang_c(arriving, time / c, 1)

    assert remansim.check_function(right, "queue", metric="line.mean", cases=15).verdict == "agrees"
    result = remansim.check_function(for_one_server, "queue", metric="line.mean", cases=15, edge_cases=False)
    assert result.counterexample.system.parameters["c"] == 2
    assert "M/M/c" in str(result)


@pytest.mark.slow
def test_a_function_with_a_slip_and_one_with_no_exact_value():
    result = remansim.check_function(
        lambda _, policy: -repair_cost(policy.repairers, mending=4), "machine_repair", cases=9
    )
    assert result.counterexample.explanations == ("a rate taken for a mean time, or the reverse: repair",)
    result = remansim.check_function(lambda *_: 1.5, "reorder_point", metric="fill.flow", cases=1, edge_cases=False)
    assert (result.verdict, "simulated" in result.warnings[0]) == ("differs", True)


def test_a_header_in_capitals():
    result = remansim.check(DATA / "faults" / "claims_header_case.csv", "machine_repair", workers=1)
    assert (set(verdicts(result)), result.warnings) == ({"agrees"}, [])
    assert result.columns["REPAIR.RATE"] == "the parameter repair.rate"


@pytest.mark.parametrize("header", ["Repair.Rate", "STATIONS.REPAIR.RATE", "REPAIR.RATE (per hour)"])
def test_a_dotted_key_in_any_letter_case(header, check):
    result = check(f"{header},PROFIT\n0.5,{-repair_cost(2, mending=0.5):.3f}", "machine_repair")
    assert verdicts(result) == ["agrees"]


@pytest.mark.parametrize("header", ["Repair rate", "RATE OF REPAIR", "REPAIR.RAET", "repiar.rate"])
@pytest.mark.parametrize("rest", ["profit\n0.5,-1", "metric,value\n0.5,profit,-1"], ids=["wide", "long"])
def test_a_column_that_looks_like_a_setting_is_asked_about(header, rest, check):
    (warning,) = check(f"{header},{rest}", "machine_repair").warnings
    assert f"The column '{header}' was not used." in warning
    assert "If it is repair.rate, give --column" in warning


def test_other_columns_are_left_out_without_a_warning(check):
    result = check("Author,cpu.time,Comment,profit\nLee,0.5,fine,-1", "machine_repair")
    assert (result.ignored_columns, result.warnings) == (["Author", "cpu.time", "Comment"], [])


def test_the_exact_case_wins_and_any_other_is_asked_about(check):
    model = {"stocks": {}, "arrivals": {"Sale": {"rate": 1, "cash": 1}, "sale": {"rate": 1, "cash": 10}}}
    assert verdicts(check("Sale.RATE,sale.Rate,profit\n2,3,32.0", model)) == ["agrees"]
    (warning,) = check("SALE.RATE,profit\n2,12.0", model).warnings
    assert "The column 'SALE.RATE' was not used. If it is sale.rate" in warning


@pytest.mark.parametrize(("header", "name"), [("C", "c"), ("Servers", "desk.servers")])
def test_a_letter_in_another_case_or_a_key_with_no_part_is_asked_about(header, name, check):
    (warning,) = check(f"{header},ARRIVAL_RATE,LINE.MEAN\n3,0.5,1", "queue").warnings
    assert f"If it is {name}, give --column {name}={header}" in warning
