"""What a study keeps of a log, the clocks that name one, and the files that the explorer may read."""

import base64
import gzip
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import remansim
from modelling.distributions import Distribution
from modelling.reading.tables import Source
from remansim.output import folder

FAULTS = DATA / "faults"
DESK = pd.read_csv(FAULTS / "desk.csv", parse_dates=["arrived"])
GAP_IN_HOURS = DESK["arrived"].diff().mean() / pd.Timedelta(hours=1)
SERVICE_IN_HOURS = DESK["service (min)"].mean() / 60


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    """Drawing takes most of the time, and no plot has any text from a log."""
    monkeypatch.setattr(folder, "as_png", lambda plot: b"")


def everything_in(path):
    content = remansim.load_study(path).record["inputs"]["file"]["content"]
    return b"".join([base64.b64decode(content), *(file.read_bytes() for file in path.iterdir())]).decode("latin-1")


def test_a_saved_fit_keeps_no_other_column(tmp_path):
    rows = [f"Secret{n} Иванов,{n // 2},{'ab'[n % 2]},{2 + n * 7 % 11}.5" for n in range(12)]
    rows += [rows[3], "Secret, Smith,7,a,4", "Secret,8,b,soon", "Total,,,99"]
    log = tmp_path / "log.csv.gz"
    log.write_bytes(gzip.compress("\n".join(["customer,no,kind,minutes", *rows]).encode("cp1251")))
    first = remansim.fit(log, column="minutes", where="kind=b", drop_duplicates=True, out=tmp_path / "a")
    kept = everything_in(tmp_path / "a")
    assert [word for word in ("Secret", "Smith", "customer", "Èâàíîâ".encode().decode("latin-1")) if word in kept] == []
    log.unlink()
    again = remansim.load_study(tmp_path / "a").rerun(out=tmp_path / "a")
    assert first.mean == pytest.approx(np.mean([2.5 + n * 7 % 11 for n in range(1, 12, 2)]))
    assert json.dumps(again.to_dict()) == json.dumps(first.to_dict())


def test_a_row_with_too_many_cells_is_not_shown():
    text = base64.b64encode(b"name,minutes\nAnn,3\nBo,3\nSmith, Al,4\nCy,3").decode()
    warnings = remansim.fit({"name": "log.csv", "content": text, "scenarios": {}}).warnings
    assert warnings[0].endswith("See line 4: it has 3 cells, and the header has 2.")


def test_a_record_with_its_whole_log_runs_to_the_same_numbers_and_is_never_refused():
    """Release 0.2.0 saved the file in this way."""
    for file, column, doubt in (("calls300.csv", "ser_time (s)", "zero"), ("daily_demand.csv", None, "quantities")):
        result = remansim.fit(Source.read(FAULTS / file).to_dict(), column=column)
        assert result.mean == pytest.approx(pd.read_csv(FAULTS / file).iloc[:, -1].mean())
        assert doubt in result.warnings[0]


@pytest.mark.parametrize(
    ("file", "options", "doubt"),
    [
        ("censored.csv", {"column": "hours", "unfinished": "status=0"}, "an exponential one has the mean 24,410"),
        ("zero_stamp.csv", {"arrivals": "q_start"}, 'give zeros = "drop"'),
    ],
)
def test_a_clock_has_the_warnings_of_fit(file, options, doubt):
    doubts = Distribution.read({"file": FAULTS / file, **options}).doubts
    of_fit = [text for text in remansim.fit(FAULTS / file, **options).warnings if "No family fits" not in text]
    assert [text.split("--")[0] in mine for text, mine in zip(of_fit, doubts, strict=False)] == [True] * len(of_fit)
    assert doubt in " ".join(doubts)


def test_a_clock_warns_where_fit_refuses_and_names_its_keys():
    given = {"file": FAULTS / "case_events.csv"}
    assert (
        'give case = "case_id". To use one kind of row, give where = "activity=VALUE"'
        in Distribution.read(given).doubts[0]
    )
    assert Distribution.read(given | {"case": "case_id"}).doubts is None
    given = {"file": FAULTS / "batches.csv"}
    assert 'batch_gap = "0". The sizes' in Distribution.read(given).doubts[0]
    assert "as_is = true" in Distribution.read(given | {"as_is": False}).doubts[0]
    assert Distribution.read(given | {"batch_gap": 0}).observed_mean == pytest.approx(14 * 24)


def test_clocks_are_converted_to_the_unit_of_the_first():
    model = remansim.load_scenario(FAULTS / "units.toml")
    assert model.mean_times(model.policy) == pytest.approx({"calls": GAP_IN_HOURS, "desk": SERVICE_IN_HOURS})
    assert "converted to hours, the unit of calls" in " ".join(model.doubts_of_observed(model.policy))
    assert remansim.Network(model.to_dict()) == model
    in_seconds = {"file": FAULTS / "desk.csv", "arrivals": "arrived", "unit": "seconds"}
    changed = model.replace(**{"calls.distribution": in_seconds})
    assert changed.mean_times(model.policy)["desk"] == pytest.approx(3600 * SERVICE_IN_HOURS)


def test_a_clock_with_a_rate_does_not_set_the_unit():
    minutes = {"file": FAULTS / "desk.csv", "column": "service (min)"}
    stations = {"a": {"rate": 5, "distribution": minutes}, "b": {"distribution": minutes | {"unit": "hours"}}}
    model = remansim.Network({"stocks": {}, "stations": stations})
    assert model.mean_times(model.policy) == pytest.approx({"a": 0.2, "b": SERVICE_IN_HOURS})


def test_saved_clocks_in_different_units_keep_their_numbers_and_warn():
    shapes = {
        unit: {"name": "empirical", "times": [1, 3], "source": f"log.csv, took, in {unit}"}
        for unit in ("hours", "days")
    }
    model = remansim.Network(
        {"stocks": {}, "stations": {f"in_{unit}": {"distribution": shapes[unit]} for unit in shapes}}
    )
    assert model.mean_times(model.policy) == {"in_hours": 2, "in_days": 2}
    assert "different units" in model.doubts_of_observed(model.policy)[0]


def test_a_unit_that_is_not_converted_is_warned_of():
    tables = remansim.load_scenario(FAULTS / "units.toml").to_dict()
    tables["arrivals"]["calls"]["mean_time"] = GAP_IN_HOURS
    tables["stations"]["desk"]["distribution"] = {"file": FAULTS / "desk.csv", "column": "service (min)"}
    model = remansim.Network(tables)
    assert "calls in hours and desk in minutes" in model.clock_warnings(model.policy)[0]


def test_the_plants_clocks_are_converted_too(example1):
    tables, file = example1.to_dict(), str(FAULTS / "desk.csv")
    del tables["returns"]["rate"], tables["manufacturing"]["rate"]
    tables["returns"]["distribution"] = {"file": file, "arrivals": "arrived"}
    tables["manufacturing"]["distribution"] = {"file": file, "column": "service (min)"}
    system = remansim.System(**tables)
    assert (system.returns.rate, system.manufacturing.rate) == pytest.approx((1 / GAP_IN_HOURS, 1 / SERVICE_IN_HOURS))
    assert "converted to hours, the unit of returns" in system.manufacturing.distribution.doubts[0]
    assert remansim.System(**system.to_dict()) == system
    changed = system.replace(
        **{"refurbishing.distribution": tables["manufacturing"]["distribution"], "mu1": "observed"}
    )
    assert changed.refurbishing.rate == pytest.approx(1 / SERVICE_IN_HOURS)


MODEL = "[stocks]\n[stations.desk]\ndistribution = {{ file = {}, column = 'service (min)' }}"


@pytest.fixture
def inside(tmp_path, monkeypatch):
    """The present folder, with a log in it and another beside it."""
    (tmp_path / "inside" / "logs").mkdir(parents=True)
    for name in ("inside/logs/desk.csv", "outside.csv"):
        shutil.copy(FAULTS / "desk.csv", tmp_path / name)
    monkeypatch.chdir(tmp_path / "inside")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    return tmp_path / "inside"


@pytest.mark.parametrize("written", ["logs/desk.csv", "../outside.csv", "~/outside.csv"])
def test_a_file_may_name_any_log_and_shows_it_as_written(written, inside):
    (inside / "model.toml").write_text(MODEL.format(json.dumps(written)))
    model = remansim.load_scenario("model.toml")
    assert model.observed_keys(model.policy)["observed_clocks"]["desk"]["source"].startswith(f"{written}, service")


@pytest.fixture
def ask(inside):
    pytest.importorskip("plotly", reason="the extra 'explore' is not installed")
    from remansim.explorer.app import build

    client = build(remansim.load_scenario("queue")).test_client()

    def asked(question, text, name="model.toml"):
        more = {"metric": "desk.busy", "ranges": {}}
        return client.post(f"/ask/{question}", json={"name": name, "text": text, **more}).json

    return asked


@pytest.mark.parametrize("question", ["open", "values", "chart", "simulate", "optimize", "save"])
def test_the_explorer_reads_nothing_outside_its_folder(question, ask, inside):
    for form in ("../{}", "logs/../../{}", "~/{}", f"{inside.parent}/{{}}"):
        there, missing = (
            ask(question, MODEL.format(json.dumps(form.format(n)))) for n in ("outside.csv", "absent.csv")
        )
        assert "outside the folder" in there["error"]
        assert there["error"].replace("outside.csv", "absent.csv") == missing["error"]


def test_the_explorer_reads_within_its_folder_but_follows_no_link_out(ask, inside):
    assert ask("open", MODEL.format("'logs/desk.csv'"))["clocks"] == {"desk": "200 observed times"}
    for name in ("../model.toml", "..", str(inside.parent / "model.toml")):
        assert "there is no file" in ask("open", MODEL.format("'outside.csv'"), name)["error"]
    plant = '[returns]\ndistribution = { file = "../outside.csv" }'
    assert "outside the folder" in ask("open", plant)["error"]
    try:
        for link, target in (("up", ""), ("near.csv", "outside.csv"), ("broken.csv", "absent.csv")):
            (inside / link).symlink_to(inside.parent / target)
    except OSError:
        pytest.skip("this user may not make symbolic links")
    for written in ("up/outside.csv", "up/absent.csv", "near.csv", "broken.csv"):
        assert "outside the folder" in ask("open", MODEL.format(json.dumps(written)))["error"]
