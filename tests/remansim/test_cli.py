import os
import re
import shlex
import subprocess
import sys

import pytest

from remansim.cli.app import app

POLICY = "--policy 2,2,4,46.82,53.45"
QUICK = f"example1 {POLICY} --engine fast --seed 1"


def test_evaluate(cli):
    assert "Profit 280.0252" in cli(f"evaluate example1 {POLICY}").out
    data = cli(f"evaluate example1 {POLICY} --json").json
    assert data["policy"] == {"R": 2, "S1": 2, "S2": 4, "p1": 46.82, "p2": 53.45}
    assert data["metrics"]["profit"]["value"] == pytest.approx(280.025210, abs=1e-6)


def test_set_takes_symbols_and_keys(cli):
    done = cli("evaluate example1 --policy 2,2,2,40,50 --json --set r=0 --set demand1.intercept=0 --set beta1=0")
    assert done.json["metrics"]["profit"]["value"] == pytest.approx(165)
    assert done.json["metrics"]["fill_rate_1"]["value"] is None


def test_simulate(cli):
    done = cli(f"simulate {QUICK} --replications 4 --horizon 100 --json")
    profit = done.json["metrics"]["profit"]
    assert profit["ci_low"] < profit["value"] < profit["ci_high"]
    assert sum(done.json["profits"]) / 4 == pytest.approx(profit["value"])
    assert done.json["events"] == sum(done.json["counts"].values()) > 10_000
    assert done.err == ""


def test_small_units_keep_their_figures(cli, example1):
    per_time = ("r", "mu1", "mu2", "mu3", "alpha1", "alpha2", "beta1", "beta2", "h1", "h2", "h3")
    sets = " ".join(f"--set {name}={getattr(example1.symbols, name) * 1e-8}" for name in per_time)
    assert "Profit is 2.800e-06 exactly" in cli(f"validate {QUICK} {sets}").out


def test_one_replication(cli):
    assert cli(f"simulate {QUICK} --replications 1 --json").json["metrics"]["profit"]["ci_low"] is None
    assert "no interval" in cli(f"simulate {QUICK} --replications 1").out


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [("", 0, "Agrees"), ("--formula printed", 1, "Differs"), ("--replications 2 --horizon 5", 0, "Too few runs")],
)
def test_validate(cli, options, code, words):
    done = cli(f"validate {QUICK} {options}")
    assert done.code == code
    assert words in done.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"evaluate example1 {POLICY}",
        "evaluate example1 --policy 0,200,0,40,100",
        f"simulate {QUICK} --replications 1",
        f"validate {QUICK}",
        f"validate {QUICK} --replications 1 --set r=0",
        "optimize example1 --max-levels 2,2,2 --method abc --cycles 5 --runs 1",
        "optimize example1 --max-levels 2,2,2 --method random --draws 5",
        f"simulate {QUICK} --warmup auto --batches 10 --horizon 500",
        f"compare example1 example2 {POLICY} --policy 1,1,1,40,50 --horizon 50 --indifference 5",
        f"compare example1 {POLICY} {POLICY} --horizon 50 --set r=0 --metric disposal_share",
        "sweep example1 --vary c1=5,6,80 --max-levels 2,2,2",
        f"sweep example1 {POLICY} --vary p1=40:70:4 --horizon 20",
        f"sweep example1 {POLICY} --vary work_in_process=shared --vary R=1:3",
        f"sweep example1 {POLICY} --vary r=5:20 --vary R=1:3 --design lhs --points 5",
        "sensitivity --parameters r --points 3 --max-levels 3,3,3",
    ],
)
def test_out_writes_a_report_and_the_json_that_is_printed(cli, tmp_path, line):
    done = cli(f"{line} --out here --json")
    assert done.code == 0
    assert (tmp_path / "here" / "result.json").read_text() == done.out
    html = (tmp_path / "here" / "report.html").read_text(encoding="utf-8")
    assert "data:image/png" in html
    assert "5.2 Random sampling" in html
    assert cli("report here --json --out there").out == done.out
    assert cli("rerun here --json").json | {"seconds": 0} == done.json | {"seconds": 0}


def test_a_price_at_zero_demand_is_valid_but_outside_the_constraints(cli):
    done = cli("evaluate example1 --policy 2,2,2,3,100 --set alpha1=0.3 --set beta1=0.1 --json")
    assert (done.code, done.json["metrics"]["sales_1"]["value"]) == (0, 0)
    assert done.err.count("Warning:") == 1
    assert "p1 ≥ c1 + p3" in done.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"evaluate example1 {POLICY} --set r=-1", "returns.rate (r): must not be negative"),
        (f"evaluate example1 {POLICY} --set mu2=nan", "mu2): must be finite"),
        (f"evaluate example1 {POLICY} --set mu4=1", "Did you mean 'mu"),
        (f"evaluate example1 {POLICY} --set R=1", "belongs to the policy"),
        (f"evaluate example1 {POLICY} --set c1", "NAME=VALUE"),
        (f"evaluate example1 {POLICY} --start 3,0,0", "start.returns: is 3, above"),
        (f"evaluate example1 {POLICY} --out {__file__}", "is a file"),
        (f"evaluate example4 {POLICY}", "no such scenario"),
        (f"evaluate . {POLICY}", "cannot be read"),
        ("evaluate example1", "policy: is missing"),
        ("evaluate example1 --policy 2.5,2,4,40,50", "policy.R: must be a whole number"),
        ("evaluate example1 --policy -2,2,4,40,50", "policy.R: must not be negative"),
        ("evaluate example1 --policy 2,2,4,70,80", "policy.p1: 70 makes demand negative"),
        ("evaluate example1 --policy 2,2,4", "needs 5 values"),
        (f"simulate {QUICK} --replications 0", "replications: must be at least 1"),
        (f"simulate {QUICK} --replications 2.5", "replications: must be a whole number"),
        (f"simulate {QUICK} --horizon 0", "horizon: must be above zero"),
        (f"simulate {QUICK} --horizon 1e14", "at most 1e+12"),
        (f"simulate {QUICK} --warmup -1", "warmup: must not be negative"),
        (f"simulate {QUICK} --workers 0", "workers: must be at least 1"),
        (f"simulate {QUICK} --confidence 95", "confidence: must be a share"),
        (f"simulate {QUICK} --control-variates --replications 10", "at least 50"),
        (f"simulate {QUICK} --precision 0", "precision: must be above zero"),
        (f"simulate {QUICK} --precision 1% --metric proft", "Did you mean 'profit'"),
        (f"simulate {QUICK} --batches 20 --replications 5", "batches: cuts up one long run"),
        (f"compare {QUICK}", "takes 2 to"),
        (f"compare {QUICK} {POLICY} --replications 1", "replications: must be at least 2"),
        (f"sweep example1 {POLICY} --vary c1", "NAME=VALUES"),
        (f"sweep example1 {POLICY} --vary c9=1:2:3", "Did you mean"),
        (f"sweep example1 {POLICY} --vary r=-1:2:3", "must not be negative"),
        (f"sweep example1 {POLICY} --vary S1=1:2:3", "S1: must be a whole number"),
        (f"sweep example1 {POLICY} --vary p1=70,80", "No point of the sweep"),
        (f"sweep example1 {POLICY} --vary r=1:2:999 --vary c1=1:2:999", "at most 200,000"),
        ("sweep example1 --max-levels 2,2,2 --vary R=1:2", "while the optimiser chooses it"),
        ("sensitivity --parameters mu3", "parameters: 'mu3' is not known"),
        ("report nowhere", "holds no saved study"),
        (f"simulate example1 {POLICY} --seed -1", "seed: must be at least 0"),
        (f"simulate example1 {POLICY} --engine fats", "Did you mean 'fast'"),
        (f"simulate example1 {POLICY} --horizn 5", "--horizon"),
        ("optimize example1", "max_levels: is missing"),
        ("optimize example1 --max-levels 200,200,200 --method complete", "use the method 'auto'"),
        ("optimize example1 --max-levels 200,200,200 --method abc", "use the method 'auto'"),
        ("optimize example1 --max-levels 2,2,2 --set c1=80", "No policy is feasible"),
        ("reproduce --problems 4-1", "'4-1' is not in the paper"),
        ("simulat", "simulate"),
    ],
)
def test_bad_input_gets_exit_2_and_one_message(cli, line, words):
    done = cli(line)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err


def python(*arguments, cwd, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.slow
def test_a_users_own_sim_py_is_named_and_does_not_stop_the_command(tmp_path):
    for name in ("sim", "validation"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('mine')")
    failed = python("-c", "from remansim import simulate", cwd=tmp_path)
    assert f"{tmp_path / 'sim.py'} hides remansim's own 'sim' package" in failed.stderr.splitlines()[-1]
    line = f"validate example1 {POLICY} --replications 6 --workers 2 --seed 1"
    done = python("-m", "remansim", *line.split(), cwd=tmp_path, PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, "")


def test_help_loads_no_heavy_library(tmp_path):
    done = python("-X", "importtime", "-m", "remansim", "--help", cwd=tmp_path)
    assert "reproduce" in done.stdout
    assert not [name for name in ("numpy", "pydantic", "numba") if f" {name}\n" in done.stderr]


@pytest.mark.parametrize(
    "policy",
    [
        "--policy 16 6 4 35.34 52.14",
        "--policy 16, 6, 4, 35.34, 52.14",
        "--policy=16 6 4 35,34 52,14",
        "--policy R=16 S1=6 S2=4 p1=35.34 p2=52.14",
    ],
)
def test_a_policy_typed_with_spaces(policy, cli):
    for line in (f"evaluate example1 {policy} --json", f"evaluate {policy} example1 --json"):
        assert cli(line).json["metrics"]["profit"]["value"] == pytest.approx(468.031399)


@pytest.mark.parametrize("example", ["example1", "example2"])
def test_a_missing_policy_gets_a_suggestion_that_works(example, cli):
    suggested = re.search(r"--policy [\d,.]+\d", cli(f"evaluate {example}").err)[0]
    done = cli(f"evaluate {example} {suggested} --json")
    assert (done.err, done.json["metrics"]["profit"]["value"] > 130) == ("", True)


def test_the_advice_for_a_rate_of_demand_works(cli):
    assert "alpha1 and set beta1=0" in cli("evaluate example1 --policy 2,2,4,40,50 --set lambda1=8").err
    found = cli("evaluate example1 --policy 2,2,4,40,50 --set alpha1=8 --set beta1=0 --json").json["metrics"]
    assert found["sales_1"]["value"] + found["lost_sales_1"]["value"] == pytest.approx(8)


@pytest.mark.parametrize("command", [name for name in app if name[0] != "-"])
def test_each_help_ends_with_its_own_example(command, cli):
    example = " ".join(cli(f"{command} --help").out.partition("Try: remansim ")[2].split())
    assert app.parse_args(shlex.split(example), exit_on_error=False)[0].__name__ == command
