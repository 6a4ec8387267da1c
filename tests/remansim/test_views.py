"""The declared shapes of results, and the general pages on models that are not the paper's plant."""

import json
import re
import shutil

import pytest
from declared import undeclared
from reference import DATA, SMALL

import remansim
from modelling.metrics import Labels, Metric
from remansim.output.folder import report_files
from remansim.output.style import draw
from remansim.output.terminal import as_text
from remansim.views import COMMANDS, load, page_for

RECORD = {"machine": "a laptop", "versions": {"remansim": "1"}, "generator": "PCG64DXSM", "created": "today"}


def saved_study(command, folder):
    shutil.copy(DATA / "format1" / f"{command}.sqlite", folder / "study.sqlite")
    return remansim.load_study(folder)


def test_an_undeclared_key_is_noticed_but_does_not_stop_a_study_from_opening(tmp_path):
    data = saved_study("simulate", tmp_path).to_dict()
    data["pilot"]["novel"] = data["metrics"]["profit"]["novel"] = 1
    assert undeclared(data, load("simulate", data)) == {".pilot.novel", ".metrics.profit.novel"}


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"check_function", "fit"}))
def test_a_study_of_the_first_release_opens_whole(command, tmp_path):
    data = saved_study(command, tmp_path).to_dict()
    assert undeclared(data, loaded := load(command, data)) == set()
    assert list(loaded.labels.stocks) == ["returns", "stock_1", "stock_2"]
    assert all(page_for(command, data).sheets.values())


def test_checked_rows_load_back_into_the_same_dictionaries(tmp_path):
    policy = ",".join(map(str, SMALL))
    (tmp_path / "a.csv").write_text(f"R,S1,S2,p1,p2,profit,fill_rate_1\n{policy},280.03,0.1\nx,2,4,40,50,1,1\n")
    result = remansim.check(tmp_path / "a.csv", "example1")
    valid, invalid = result.rows
    assert ("residual" in valid, "residual" in invalid, "simulated" in valid) == (True, False, False)
    assert json.dumps([row.to_dict() for row in load("check", result.to_dict()).rows]) == json.dumps(result.rows)


def results_of_a_model(stocks):
    """Hand-made JSON for each general page. The model with one stock has no revenue and no continuous decision."""
    names = [f"bin_{letter}" for letter in "abcde"[:stocks]]
    metrics = {"profit": Metric("Profit", "profit"), "rent": Metric("Rent", "cost")}
    metrics |= {f"mean_{name}": Metric(f"Mean of {name}", "stock") for name in names}
    metrics |= {"fees": Metric("Fees", "revenue")} if stocks > 1 else {}
    maxima = {f"top_{name}": 4 for name in names}
    policy = maxima | ({"fee": 2.5} if stocks > 1 else {})
    labels = Labels(
        metrics,
        {name: f"Items in {name}" for name in names},
        {name: f"mean_{name}" for name in names},
        whole_decisions=tuple(maxima),
        continuous_decisions=("fee",) * (stocks > 1),
    )
    about = {"labels": labels.to_dict(), "system": {"arrivals": {"pace": 2}, "servers": 3}, "policy": policy}
    mean = {"value": 0.5, "ci_low": 0.4, "ci_high": 0.6, "standard_error": 0.05}
    verdict = mean | {"exact": 0.45, "error": 0.05, "percent_error": 11, "joint_half_width": 0.2, "verdict": "agrees"}
    plan = {"engine": "fast", "replications": 3, "horizon": 10, "warmup": 1, "start": [0] * stocks, "seed": 1}
    plan |= {"confidence": 0.95, "control_variates": True, "batches": None}
    series = {name: list(range(20)) for name in ("profit", *labels.mean_stocks.values())}
    pilot = {"warmup": 1, "settled": True, "length": 20, "replications": 5, "series": series}

    def measured(cell):
        return {"metrics": dict.fromkeys(metrics, cell), "distributions": {name: [cell] * 2 for name in names}}

    solved = {"residual": 1e-15, "formula": "correct"}
    exact = about | measured({"value": 0.5}) | solved | {"solver": "banded", "states": 2**stocks}
    runs = about | plan | measured(mean) | {"counts": {}, "profits": [0.4, 0.5, 0.6], "pilot": pilot}
    judged = {"verdict": "agrees", "comparisons": 9, "tolerance": 0.1, "replications_needed": None}
    search = {"method": "climb", "max_levels": maxima, "at_maximum": [], "evaluations": 7, "seconds": 1, "runs": None}
    points = [{"pace": x, "servers": y, **policy, "profit": x * y, "residual": 0.0} for x in (1, 2) for y in (1, 2)]
    swept = about | {"max_levels": None, "design": "grid", "method": "exact", "metric": "profit", "rows": points}
    compared = {
        "metric": "rent",
        "alternatives": [{"name": name, "system": about["system"], "policy": policy, **mean} for name in "AB"],
        "differences": [{"first": "A", "second": "B", **mean, "significant": True}],
        "best": "B",
        "selection": None,
    }
    moments = [{"time": t, "quantity": q, **mean, "exact": 0.5} for q in (*names, "cumulative_profit") for t in (0, 1)]
    return {
        "evaluate": exact,
        "simulate": runs,
        "validate": runs | measured(verdict) | solved | judged,
        "optimize": exact | search | {"score_seed": None},
        "optimize by simulation": runs | search | {"score_seed": 2},
        "compare": {"labels": about["labels"]} | plan | compared,
        "sweep of two": swept | {"factors": ["pace", "servers"]},
        "sweep of optima": swept | {"factors": ["pace"], "policy": None, "max_levels": maxima, "rows": points[::2]},
        "transient": about | plan | {"residual": 1e-15, "rows": moments},
    }


@pytest.mark.parametrize("stocks", [1, 5])
@pytest.mark.parametrize("call", results_of_a_model(1))
def test_a_general_page_shows_another_model_in_its_own_names(call, stocks, monkeypatch):
    command, data, figures = call.split()[0], results_of_a_model(stocks)[call], {}

    def drawn(plot):
        figures[plot.name] = draw(plot)
        return b""

    monkeypatch.setattr("remansim.output.folder.as_png", drawn)
    report = report_files(command, data, RECORD)["report.html"].partition("<body>")[2]
    axis_labels = [
        text for figure in figures.values() for axes in figure.axes for text in (axes.get_xlabel(), axes.get_ylabel())
    ]
    words = " ".join([re.sub("<.*?>", " ", report), as_text(page_for(command, data)), *axis_labels])
    assert not re.findall(r"(?i)\b(?:R|S[12]|p[123]|stock [12]|returns?|demand|price\w*|refurb\w*|19 control)\b", words)
    assert "pace = 2" in words
    if command != "compare":
        assert ("(4)" if stocks == 1 else "(4, 4, 4, 4, 4, 2.50)") in words
    panels = {"distributions": stocks, "welch": stocks + 1, "transient": stocks + 1}
    panels |= {"sweep": 2 if stocks == 1 else 3} if call == "sweep of optima" else {}
    assert all(len(figure.axes) == panels[name] for name, figure in figures.items() if name in panels)
    if command not in ("compare", "sweep"):
        assert set(data["labels"]["stocks"].values()) <= set(axis_labels)
