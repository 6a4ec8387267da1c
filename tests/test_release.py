"""The two promises: a released program keeps working, and a saved study runs again to the same numbers.

The files in `data/format1` and `data/release_0_1_0` were written by release 0.1.0. Never make them again.
"""

import json
import shutil

import pytest
import release
from declared import undeclared
from numpy.random import SeedSequence
from reference import DATA

import remansim
from remansim.views import load

RELEASED = DATA / "release_0_1_0"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
RESULTS = {row["call"]: row for row in map(json.loads, (RELEASED / "results.jsonl").read_text().splitlines())}

# These keys must stay, but their values are times, words or rounding errors.
FREE = ("seconds", "warnings", "note", "reason", "residual", "labels.execution")


def differences(old, new, path=""):
    """Where `new` lacks a key of `old`, or has another value for it."""
    if path.endswith(FREE):
        return []
    if isinstance(old, dict) and isinstance(new, dict):
        if new.get("seldom_seen"):  # release 0.1.0 gave these too narrow an interval
            old = {"value": old["value"]}
        missing = [f"{path}.{key} is missing" for key in old if key not in new]
        return missing + [d for key in old if key in new for d in differences(old[key], new[key], f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [d for n, pair in enumerate(zip(old, new, strict=True)) for d in differences(*pair, f"{path}[{n}]")]
    # Another processor rounds an exact profit differently. That moves the last digits of an optimiser's prices, and
    # decides which of two equal sources a converged bee colony keeps, and so how many distinct points it tries.
    share = 0.01 if path.endswith(".evaluations") else 1e-7
    same = new == (pytest.approx(old, rel=share, abs=1e-9) if isinstance(old, float) else old)
    return [] if same else [f"{path} was {str(old)[:40]}, and is {str(new)[:40]}"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "saved", sorted(DATA.glob("format?/*.sqlite")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_saved_study_runs_again_to_its_stored_numbers(saved, tmp_path):
    shutil.copy(saved, tmp_path / "study.sqlite")
    study = remansim.load_study(tmp_path)
    again = release.as_saved(study.rerun())
    assert differences(study.to_dict(), again) == []
    assert undeclared(again, load(study.command, again)) == set()
    assert '"seldom_seen": true' not in json.dumps(again)


@pytest.mark.parametrize("call", RESULTS)
def test_a_released_call_gives_the_same_keys_attributes_and_numbers(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = release.outcome(call)
    assert differences(RESULTS[call]["json"], now["json"]) == []
    assert undeclared(now["json"], load(call.split()[0], now["json"])) == set()
    assert set(RESULTS[call]["attributes"]) <= set(now["attributes"])


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_a_released_function_takes_the_same_arguments(name):
    then, now = INTERFACE["functions"][name], release.arguments_of(getattr(remansim, name))
    assert then.items() <= now.items()
    in_order = [argument for argument, kind in then.items() if kind.startswith("POSITIONAL")]
    assert list(now)[: len(in_order)] == in_order


@pytest.mark.parametrize("name", INTERFACE["classes"])
def test_a_released_class_keeps_its_attributes(name):
    assert set(INTERFACE["classes"][name]) <= set(dir(getattr(remansim, name)))


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_released_command_keeps_its_flags(command):
    assert set(INTERFACE["commands"][command]) <= set(release.flags_of(command))


def test_the_pin_notices_renumbered_streams(monkeypatch):
    monkeypatch.setattr(
        "numpy.random.SeedSequence", lambda seed, spawn_key: SeedSequence(seed, spawn_key=spawn_key[::-1])
    )
    assert differences(RESULTS["simulate"]["json"], release.outcome("simulate")["json"])
