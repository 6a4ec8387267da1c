import os
import shutil
import signal
import sqlite3
import sys

import psutil
import pytest
from processes import result_of, start, wait_for_saved_work, wait_until
from reference import DATA, SMALL

import remansim

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

LONG = "simulate example1 --policy 2,2,4,46.82,53.45 --replications 200 --horizon 450 --warmup 10 --workers 2"
LONG += " --engine simpy"
QUICK = "simulate example1 --policy 2,2,4,46.82,53.45 --horizon 20 --engine fast"


@pytest.fixture(scope="module")
def unbroken():
    return result_of(start(f"{LONG} --seed 7"))


def resume(folder):
    """The result, and the number of tasks that had been saved."""
    assert not remansim.load_study(folder).finished
    with sqlite3.connect(folder / "study.sqlite") as db:
        (saved,) = db.execute("SELECT count(*) FROM tasks").fetchone()
    db.close()
    return result_of(start(f"{LONG} --out {folder}")), saved


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_the_same_command_resumes(how, unbroken, tmp_path):
    process = start(f"{LONG} --seed 7 --out {tmp_path}")
    wait_for_saved_work(tmp_path, 33_000)
    workers = psutil.Process(process.pid).children()
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.kill()
    _, err = process.communicate(timeout=60)
    if how == "ctrl-c":
        assert (process.returncode, err) == (
            130,
            "Interrupted. The same command resumes from the work that was saved.\n",
        )
    wait_until(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))
    result, saved = resume(tmp_path)
    assert result == unbroken
    assert saved > 0


@pytest.mark.slow
def test_a_dead_worker_costs_nothing(unbroken, tmp_path):
    process = start(f"{LONG} --seed 7 --out {tmp_path}")
    wait_for_saved_work(tmp_path)
    next(child for child in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(child.cmdline())).kill()
    assert result_of(process) == unbroken


@pytest.mark.slow
def test_a_full_disk_loses_nothing(unbroken, tmp_path):
    import resource

    process = start(
        f"{LONG} --seed 7 --out {tmp_path}", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000,) * 2)
    )
    _, err = process.communicate(timeout=120)
    assert (process.returncode, err.count("\n")) == (1, 1)
    assert "the same command resumes" in err
    result, saved = resume(tmp_path)
    assert result == unbroken
    assert saved > 0


@pytest.mark.slow
def test_reproduce_resumes(tmp_path):
    def without_times(data):
        return [{name: value for name, value in row.items() if "seconds" not in name} for row in data["rows"]]

    line = "reproduce --problems 1-1 --seed 1 --workers 1"
    process = start(f"{line} --out {tmp_path / 'a'}")
    wait_for_saved_work(tmp_path / "a")
    process.kill()
    process.communicate()
    assert not remansim.load_study(tmp_path / "a").finished
    resumed, whole = (start(f"{line} --out {tmp_path / name}") for name in "ab")
    assert without_times(result_of(resumed)) == without_times(result_of(whole))


@pytest.mark.slow
def test_a_folder_in_use_is_refused(unbroken, tmp_path, cli):
    process = start(f"{LONG} --seed 7 --out {tmp_path / 'busy'}")
    wait_for_saved_work(tmp_path / "busy")
    process.send_signal(signal.SIGSTOP)
    before = snapshot(tmp_path / "busy")
    refused = cli(f"{LONG} --seed 7 --out busy")
    after = snapshot(tmp_path / "busy")
    process.send_signal(signal.SIGCONT)
    assert (refused.code, refused.err, after) == (2, "Error: busy is being written by another process.\n", before)
    assert result_of(process) == unbroken


def snapshot(folder):
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (f"{QUICK} --seed 2", "its seed is 1, not 2"),
        (f"{QUICK} --set r=14", "its scenario.returns.rate is 15.0, not 14.0"),
        (f"{QUICK} --precision 5%", "its precision is unset, not 5%"),
        ("evaluate example1 --policy 2,2,4,46.82,53.45", "its command is simulate, not evaluate"),
    ],
)
def test_a_different_study_is_refused_and_left_untouched(other, words, cli, tmp_path):
    cli(f"{QUICK} --seed 1 --out here")
    before = snapshot(tmp_path / "here")
    refused = cli(f"{other} --out here")
    assert (refused.code, snapshot(tmp_path / "here")) == (2, before)
    assert words in refused.err


@pytest.mark.parametrize("name", ["study.sqlite", "report.html"])
def test_someone_elses_file_is_left_alone(name, cli, tmp_path):
    (tmp_path / name).write_text("my own notes, " * 100)
    before = snapshot(tmp_path)
    assert (cli(f"{QUICK} --out .").code, snapshot(tmp_path)) == (2, before)


def test_a_users_file_with_a_tables_name_is_not_overwritten(cli, tmp_path):
    (mine := tmp_path / "metrics.csv").write_text("mine")
    assert [cli(f"{QUICK} --out .").code for _ in range(2)] == [2, 2]
    assert mine.read_text() == "mine"
    mine.unlink()
    assert cli(f"{QUICK} --out .").code == 0


def test_an_interrupted_study_keeps_its_folder_and_rerun_resumes_it(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sim.simulator.Simulator.observe", lambda *_: signal.raise_signal(signal.SIGINT))
        assert cli(f"{QUICK} --out a").code == 130
    assert cli(f"{QUICK} --set r=1 --out a").code == 2
    assert cli("rerun a").code == 0
    assert remansim.load_study(tmp_path / "a").finished


def test_a_refused_command_does_not_claim_the_folder(cli):
    assert cli(f"{QUICK.replace('20', '1e14')} --out here").code == 2
    assert cli(f"{QUICK} --out here").code == 0


@pytest.mark.slow
def test_the_record_is_enough_to_run_again(tmp_path, monkeypatch):
    first = remansim.simulate(remansim.load_scenario("example2", r=9), SMALL, horizon=20, out=tmp_path / "a")
    (tmp_path / "b").mkdir()
    shutil.copy(tmp_path / "a" / "study.sqlite", tmp_path / "b")
    study = remansim.load_study(tmp_path / "b")
    assert (study.seed, study.record["generator"], study.record["inputs"]["warmup"]) == (first.seed, "PCG64DXSM", 100)
    assert {"remansim", "python", "simpy", "numpy"} <= set(study.record["versions"])
    assert study.to_frame().value[0] == first.profit.value
    assert study.rerun().to_dict() == first.to_dict()
    monkeypatch.setattr("sim.simulator.Simulator.observe", lambda *_: pytest.fail("saved work was done again"))
    assert study.rerun(out=study.folder, workers=1).profit == first.profit


@pytest.mark.slow
@pytest.mark.parametrize("saved", sorted((DATA / "format1").glob("*.sqlite")), ids=lambda path: path.stem)
def test_studies_in_format_1_still_open(saved, tmp_path):
    """These files stand for those that users have saved. Never make them again."""
    shutil.copy(saved, tmp_path / "study.sqlite")
    study = remansim.load_study(tmp_path)
    assert study.command == saved.stem
    assert len(study.to_frame())
    assert remansim.report(study, tmp_path).stat().st_size > 5000


def test_a_scenario_in_format_1_still_opens(example1):
    scenario = remansim.load_scenario(DATA / "format1" / "scenario.toml")
    assert (scenario.system, scenario.policy.levels, scenario.max_levels.R) == (example1, (10, 5, 4), 20)


def test_a_later_format_is_named(cli, tmp_path):
    cli(f"{QUICK} --out here")
    db = sqlite3.connect(tmp_path / "here" / "study.sqlite")
    db.execute("PRAGMA user_version = 99")
    db.close()
    assert "has format 99" in cli("report here").err
