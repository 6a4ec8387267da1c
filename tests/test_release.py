"""The two promises: a released program keeps working, and a saved study runs again to the same numbers.

The files in `data/format*` and `data/release_*` were written by released code. Never make them again.
"""

import json
import shutil
from functools import partial

import pytest
import release
from declared import undeclared
from numpy.random import SeedSequence
from reference import DATA

import remansim
from remansim.views import load

RELEASES = sorted(DATA.glob("release_*"))
INTERFACES = [json.loads((folder / "interface.json").read_text()) for folder in RELEASES]
RESULTS = [json.loads(line) for folder in RELEASES for line in (folder / "results.jsonl").read_text().splitlines()]
STUDIES = sorted([*DATA.glob("format?/*.sqlite"), *DATA.glob("fit_*/*.sqlite"), *DATA.glob("release_*/*.sqlite")])

# These keys must stay, but their values are times, words, rounding errors, or which of two equal engines ran.
FREE = ("engine", "seconds", "warnings", "note", "reason", "why_not_exact", "residual", "labels.execution")
FREE_IN_PRODUCT_FORM = ("solver", "states", "cuts")


def differences(old, new, path=""):
    """Where `new` lacks a key of `old`, or has another value for it."""
    if path.endswith(FREE):
        return []
    if isinstance(old, dict) and isinstance(new, dict):
        if (
            new.get("seldom_seen") is True and "seldom_seen" not in old
        ):  # release 0.1.0 gave these too narrow an interval
            old = {"value": old["value"]}
        if str(new.get("solver")).startswith("product form"):  # it lists each distribution further into its tail
            old = old | {key: new[key] for key in FREE_IN_PRODUCT_FORM if key in old}
            listed = {stock: new["distributions"][stock][: len(own)] for stock, own in old["distributions"].items()}
            new = new | {"distributions": listed}
        missing = [f"{path}.{key} is missing" for key in old if key not in new]
        return missing + [d for key in old if key in new for d in differences(old[key], new[key], f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [d for n, pair in enumerate(zip(old, new, strict=True)) for d in differences(*pair, f"{path}[{n}]")]
    # Another processor rounds an exact profit differently. That moves the last digits of an optimiser's prices, and
    # decides which of two equal sources a converged bee colony keeps, and so how many distinct points it tries.
    share = 0.01 if path.endswith(".evaluations") else 1e-7
    same = new == (pytest.approx(old, rel=share, abs=1e-9) if isinstance(old, float) else old)
    return [] if same else [f"{path} was {str(old)[:40]}, and is {str(new)[:40]}"]


def offered(kind):
    """For each function, class or command, what each release that had it recorded."""
    names = dict.fromkeys(name for interface in INTERFACES for name in interface[kind])
    return [pytest.param(name, [i[kind][name] for i in INTERFACES if name in i[kind]], id=name) for name in names]


@pytest.mark.slow
@pytest.mark.parametrize("saved", STUDIES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_study_runs_again_to_its_stored_numbers(saved, tmp_path):
    shutil.copy(saved, tmp_path / "study.sqlite")
    study = remansim.load_study(tmp_path)
    again = release.as_saved(study.rerun())
    assert differences(study.to_dict(), again) == []
    assert undeclared(again, load(study.command, again)) == set()
    assert json.dumps(again).count('"seldom_seen": true') == json.dumps(study.to_dict()).count('"seldom_seen": true')


def change_the_pilot(monkeypatch):
    monkeypatch.setattr("experiments.runs.run_lengths._HORIZON", 100)
    monkeypatch.setattr("experiments.runs.run_lengths._AIMED_BIAS", 0.002)


@pytest.mark.slow
@pytest.mark.parametrize("call", [call for call in release.SAVED if "slow" in call and "check" not in call])
def test_a_released_study_keeps_the_lengths_that_it_shows_when_the_pilot_changes(call, tmp_path, monkeypatch):
    shutil.copy(DATA / "release_0_2_0" / f"{call.replace(' ', '_')}.sqlite", tmp_path / "study.sqlite")
    study = remansim.load_study(tmp_path)
    then = study.to_dict()
    then.pop("evaluations", None)  # it counts the searches before the last, whose lengths are not shown
    change_the_pilot(monkeypatch)
    assert differences(then, release.as_saved(study.rerun(workers=1))) == []
    assert differences(then, release.as_saved(release.SAVED[call](workers=1))) != []


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        release.SAVED["optimize a slow model"],
        partial(release.SAVED["sweep a slow model"], optimize=True),
        release.SAVED["check a slow model"],
    ],
    ids=["optimize", "sweep", "check"],
)
def test_a_new_study_records_every_length_that_it_used(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    then = release.as_saved(call(out="study", workers=1))
    change_the_pilot(monkeypatch)
    assert differences(then, release.as_saved(remansim.load_study("study").rerun(workers=1))) == []
    assert differences(then, release.as_saved(call(workers=1))) != []


@pytest.mark.parametrize(
    "call", [*release.PLANT_CALLS, *(pytest.param(call, marks=pytest.mark.slow) for call in release.MODEL_CALLS)]
)
def test_a_released_call_gives_the_same_keys_attributes_and_numbers(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now, recorded = release.outcome(call), [row for row in RESULTS if row["call"] == call]
    assert recorded
    assert undeclared(now["json"], load(call.split()[0], now["json"])) == set()
    for then in recorded:
        assert differences(then["json"], now["json"]) == []
        assert set(then["attributes"]) <= set(now["attributes"])


def test_every_recorded_call_is_still_made():
    assert {row["call"] for row in RESULTS} == set(release.CALLS)


@pytest.mark.parametrize(("name", "recorded"), offered("functions"))
def test_a_released_function_takes_the_same_arguments(name, recorded):
    now = release.arguments_of(getattr(remansim, name))
    for then in recorded:
        assert then.items() <= now.items()
        in_order = [argument for argument, kind in then.items() if kind.startswith("POSITIONAL")]
        assert list(now)[: len(in_order)] == in_order


@pytest.mark.parametrize(("name", "recorded"), offered("classes"))
def test_a_released_class_keeps_its_attributes(name, recorded):
    assert set().union(*recorded) <= set(dir(getattr(remansim, name)))


@pytest.mark.parametrize(("command", "recorded"), offered("commands"))
def test_a_released_command_keeps_its_flags(command, recorded):
    assert set().union(*recorded) <= set(release.flags_of(command))


def test_the_pin_notices_renumbered_streams(monkeypatch):
    monkeypatch.setattr(
        "numpy.random.SeedSequence", lambda seed, spawn_key: SeedSequence(seed, spawn_key=spawn_key[::-1])
    )
    then = next(row for row in RESULTS if row["call"] == "simulate")
    assert differences(then["json"], release.outcome("simulate")["json"])
