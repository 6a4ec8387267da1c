"""No command replaces a file that it did not write, or that has changed since. A failed one changes nothing."""

import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import pytest
from reference import DATA, SMALL

import remansim
from remansim.output.folder import certain_names, report_files
from remansim.output.ownership import LIST_NAME, OutputFolder

PLANT = "example1 --policy 2,2,4,46.82,53.45"
STUDY = f"simulate {PLANT} --horizon 20 --engine fast --seed 1"
WRITERS = pytest.mark.parametrize(
    ("line", "name"),
    [
        (f"export {PLANT} --out here", "stationary.csv"),
        (f"{STUDY} --out here", "metrics.csv"),
        (f"{STUDY} --out here", "distributions.png"),
        ("report saved --out here", "report.html"),
        ("rerun saved --out here", "metrics.csv"),
    ],
)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """An empty folder, beside a study that release 0.1.0 saved. Plots are left blank, to save time."""
    monkeypatch.setattr("remansim.output.folder.as_png", lambda plot: plot.name.encode())
    for name in ("here", "saved"):
        (tmp_path / name).mkdir()
    shutil.copy(DATA / "format1" / "evaluate.sqlite", tmp_path / "saved" / "study.sqlite")
    return tmp_path / "here"


def files_in(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir() if path.suffix != ".sqlite"}


@WRITERS
@pytest.mark.parametrize("edited", [False, True])
def test_a_users_file_or_edit_is_replaced_only_by_force(line, name, edited, cli, here):
    if edited:
        assert [cli(line).code, cli(line).code] == [0, 0]
    (here / name).write_text("mine")
    before, refused = files_in(here), cli(line)
    assert (refused.code, files_in(here)) == (2, before)
    assert all(words in refused.err for words in (name, "has changed" if edited else "not listed", "--force"))
    assert [cli(f"{line} --force").code, cli(line).code] == [0, 0]
    assert (here / name).read_bytes() != b"mine"


@pytest.mark.parametrize("target_exists", [True, False])
def test_a_link_is_never_written_through(target_exists, cli, here, tmp_path):
    if target_exists:
        (tmp_path / "mine").write_text("mine")
    (here / "plant.sm").symlink_to(tmp_path / "mine")
    before = files_in(tmp_path)
    assert [cli(f"export {PLANT} --out here {force}").code for force in ("", "--force")] == [2, 0]
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("name", ["chain.mat", LIST_NAME])
def test_not_even_force_replaces_a_folder(name, cli, here):
    (here / name / "mine").mkdir(parents=True)
    assert cli(f"export {PLANT} --out here --force").code == 2
    assert (here / name / "mine").exists()


def test_the_refusal_comes_before_the_work(cli, here, monkeypatch):
    cli(f"{STUDY} --out finished")
    for path in (here / "plant.sm", here / "replications.csv", here.parent / "finished" / "distributions.png"):
        path.write_text("mine")
    for work in ("remansim.output.plant.chain_files.chain_files", "experiments.studies.simulate.simulate"):
        monkeypatch.setattr(work, lambda *_: pytest.fail("the work began"))
    lines = (f"export {PLANT} --out here", f"{STUDY} --out here", f"{STUDY} --out finished")
    assert [cli(line).code for line in lines] == [2, 2, 2]
    assert not (here / "study.sqlite").exists()


@pytest.mark.parametrize("saved", sorted((DATA / "format1").glob("*.sqlite")), ids=lambda path: path.stem)
def test_the_names_that_are_checked_first_are_all_written(saved, here):
    shutil.copy(saved, here / "study.sqlite")
    study = remansim.load_study(here)
    assert {"result.json", "report.html"} < set(certain_names(study.command))
    assert set(certain_names(study.command)) <= set(report_files(study.command, study.to_dict(), study.record))


def test_a_saved_study_takes_no_other_results_report(here, monkeypatch):
    monkeypatch.chdir(here)
    own = remansim.evaluate("example1", SMALL, out=".")
    before = files_in(here)
    with pytest.raises(remansim.InputError, match="holds a saved study"):
        remansim.report(remansim.evaluate("example2", SMALL), ".", force=True)
    remansim.report(own, ".")
    assert files_in(here) == before


def test_a_command_clears_only_its_own_unchanged_leftovers(here):
    OutputFolder(here, "sweep", force=False).write({"sweep.csv": "a"})
    OutputFolder(here, "simulate", force=False).write({"welch.png": "b", "edited.png": "c", "metrics.csv": "d"})
    (here / "edited.png").write_text("mine")
    OutputFolder(here, "simulate", force=True).write({"metrics.csv": "e"})
    assert set(files_in(here)) == {"sweep.csv", "edited.png", "metrics.csv", LIST_NAME}


def test_a_study_that_was_copied_without_its_list_can_be_repeated(cli, here):
    cli(f"{STUDY} --out here")
    (here / LIST_NAME).unlink()
    assert cli(f"{STUDY} --out here").code == 0


@pytest.mark.parametrize("text", ["", "[]", '{"plant.sm": 1}'])
def test_a_damaged_list_claims_nothing(text, cli, here):
    cli(f"export {PLANT} --out here")
    (here / LIST_NAME).write_text(text)
    assert [cli(f"export {PLANT} --out here {force}").code for force in ("", "--force")] == [2, 0]


def test_a_list_claims_nothing_outside_its_folder(here, tmp_path):
    OutputFolder(tmp_path, "export", force=False).write({"a": "a"})
    (here / LIST_NAME).write_text(json.dumps({"../a": json.loads((tmp_path / LIST_NAME).read_text())["a"]}))
    OutputFolder(here, "export", force=False).write({})
    assert (tmp_path / "a").exists()


@pytest.mark.parametrize(
    ("line", "folder", "signed", "other"),
    [
        (f"export {PLANT} --out here", "here", "plant.sm", "stationary.csv"),
        ("report saved --out here", "here", "report.html", "metrics.csv"),
        ("report saved", "saved", None, "metrics.csv"),
        ("rerun saved --out saved", "saved", None, "metrics.csv"),
    ],
)
def test_files_from_the_first_release_are_kept_since_they_have_no_list(line, folder, signed, other, cli):
    old = {other: b"perhaps edited"} | ({signed: b"Made by remansim 0.1.0."} if signed else {})
    for name, content in old.items():
        Path(folder, name).write_bytes(content)
    done = cli(line)
    assert (done.code, files_in(Path(folder, "earlier_files"))) == (0, old)
    assert "earlier_files" in done.err
    again = cli(line)
    assert (again.code, "earlier_files" in again.err) == (0, False)


def test_a_later_edit_to_a_file_from_the_first_release_is_refused(cli, here):
    (here / "plant.sm").write_text("Made by remansim 0.1.0.")
    os.utime(here / "plant.sm", (1e9, 1e9))
    (here / "plant.props").write_text("mine")
    assert "plant.props has changed" in cli(f"export {PLANT} --out here").err


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()], ids=["disk", "ctrl-c"])
@pytest.mark.parametrize("step", [(os, "fsync"), (Path, "rename")], ids=["writing", "moving"])
def test_a_failure_at_any_step_leaves_the_old_files(step, error, here, monkeypatch):
    OutputFolder(here, "export", force=False).write({"a": "old", "stale": "old"})
    (here / "plant.sm").write_text("Made by remansim 0.1.0.")
    before, real = files_in(here), getattr(*step)
    for fails_at in itertools.count():
        calls = itertools.count(-fails_at)

        def failing(*arguments, calls=calls):
            if next(calls) == 0:
                raise error
            return real(*arguments)

        monkeypatch.setattr(*step, failing)
        try:
            OutputFolder(here, "export", force=False).write({"a": "new", "b": "new", "plant.sm": "new"})
            break
        except (remansim.RunError, KeyboardInterrupt):
            assert files_in(here) == before
    assert fails_at >= 4
    assert set(files_in(here)) == {"a", "b", "plant.sm", "earlier_files", LIST_NAME}


@pytest.mark.parametrize("line", [f"export {PLANT} --out new", "report saved --out new", "init new/plant.toml"])
def test_a_failed_write_exits_1_and_leaves_no_folder(line, cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert cli(line) == (1, "", "Error: Cannot write new: No space left on device.\n")
    assert not Path("new").exists()
