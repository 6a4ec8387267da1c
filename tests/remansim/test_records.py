"""What a study records of its software, and what the methods section says."""

import platform
import shutil
import warnings

import pytest
from reference import DATA, SMALL

import remansim
from experiments.execution.machines import this_machine
from remansim.api.records import environment
from remansim.views import load, page_for
from remansim.views.methods import RecordData, methods


def released(command, folder):
    shutil.copy(DATA / "format1" / f"{command}.sqlite", folder / "study.sqlite")
    return remansim.load_study(folder)


def test_rerun_names_the_libraries_that_have_changed(tmp_path, monkeypatch):
    remansim.evaluate("example1", SMALL, out=tmp_path)
    study, then = remansim.load_study(tmp_path), this_machine()["versions"]["numpy"]
    with warnings.catch_warnings(action="error"):
        study.rerun()
    monkeypatch.setitem(this_machine()["versions"], "numpy", "99")
    for out in (None, tmp_path):
        with pytest.warns(remansim.RemansimWarning, match=rf"with numpy {then} \(here 99\)\.") as told:
            study.rerun(out=out)
        assert len(told) == 1


def test_rerun_names_another_remansim(tmp_path):
    with pytest.warns(remansim.RemansimWarning, match=r"was run with remansim 0\.1\.0"):
        released("evaluate", tmp_path).rerun()


@pytest.mark.parametrize(
    ("command", "item", "words"),
    [
        ("simulate", "4.1", "is non-terminating"),
        ("reproduce", "4.1", "is non-terminating"),
        ("transient", "4.1", "is terminating"),
        ("trace", "4.1", "is terminating"),
        ("evaluate", "4.1", "Not applicable"),
        ("evaluate", "5.1", platform.platform()),
        ("optimize", "5.2", "(ABC) uses NumPy's default generator, PCG64."),
        ("tune", "5.2", "(ABC) uses NumPy's default generator, PCG64."),
        ("reproduce", "5.2", "(ABC) included, uses NumPy's default generator, PCG64."),
        ("reproduce", "5.2", "PCG64DXSM"),
    ],
)
def test_the_methods_section_follows_stress_des(command, item, words, tmp_path):
    data = released(command, tmp_path).to_dict()
    rows = methods(command, load(command, data), page_for(command, data).methods, RecordData(**environment()))[-1].rows
    assert words in next(text for name, text in rows if name.startswith(item))
