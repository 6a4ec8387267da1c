import pandas as pd
import pytest
from reference import BEST, SMALL

import remansim
from sim.plant.events import EFFECTS, EVENTS


@pytest.mark.parametrize("rule", ["shared", "reserved"])
def test_a_trace_is_the_first_replication(rule):
    scenario, options = (
        remansim.load_scenario("example1", work_in_process=rule),
        {"horizon": 30, "start": (2, 0, 1), "seed": 3},
    )
    traced = remansim.trace(scenario, SMALL, **options)
    simulated = remansim.simulate(scenario, SMALL, warmup=0, replications=1, engine="fast", **options)
    table = traced.to_frame()
    assert traced.profit == pytest.approx(simulated.profit.value, abs=1e-9)
    assert table.event[1:-1].value_counts().to_dict() == simulated.counts
    changes = table[["returns", "stock_1", "stock_2"]].diff()[1:-1].to_numpy().tolist()
    assert changes == [list(EFFECTS[EVENTS.index(event)]) for event in table.event[1:-1]]
    busy = (table.remanufacturing_busy * -table.time.diff(-1)).sum() / 30
    assert busy == pytest.approx(simulated.metrics["remanufacturing_utilisation"].value)


def test_the_command_writes_a_new_folder_each_time(cli, tmp_path):
    for _ in range(2):
        assert cli("trace example1 --policy 2,2,4,46.82,53.45 --horizon 2").code == 0
    assert {"trace.csv", "trace.png", "replay.html"} <= {file.name for file in (tmp_path / "trace_2").iterdir()}
    assert pd.read_csv(tmp_path / "trace" / "trace.csv").time.iloc[-1] == 2


def test_a_long_trace_is_refused_and_leaves_nothing(cli, tmp_path):
    done = cli("trace example1 --policy 2,2,4,46.82,53.45 --horizon 1e6")
    assert (done.code, list(tmp_path.iterdir())) == (2, [])
    assert "at most 200,000" in done.err


def test_results_display_in_a_notebook_and_print_as_the_command_does(cli):
    result = remansim.evaluate("example1", BEST)
    assert str(result) + "\n" == cli("evaluate example1 --policy 16,6,4,35.34,52.14").out
    assert all(part in result._repr_html_() for part in ("468.03", "<table>", "data:image/png"))
    assert remansim.plot(result)["distributions"]._repr_png_().startswith(b"\x89PNG")


def doubts(model, **options):
    with pytest.warns(remansim.RemansimWarning):
        return " ".join(remansim.trace(model, seed=1, **options).warnings)


def test_a_trace_says_when_it_ends_in_a_deadlock():
    model = {"stocks": {"jobs": {"start": 3}}, "stations": {"desk": {"rate": 1, "takes": {"jobs": 1}}}}
    said = doubts(model)
    assert "deadlock" in said
    assert "Nothing happens after" in said


def test_a_trace_says_when_it_leaves_out_some_seasons():
    seasons = {"durations": [5000, 2000], "factors": [0.5, 1]}
    assert "cycle of the seasons" in doubts(
        remansim.load_scenario("queue", **{"customers.seasons": seasons}), horizon=99
    )


def test_a_long_line_names_only_its_first_few_causes():
    stations = {f"s{n}": {"rate": 1, "distribution": "deterministic"} for n in range(60)}
    assert len(remansim.Network({"stocks": {}, "stations": stations}).why_not_exact) < 600
