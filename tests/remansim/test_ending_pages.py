"""How the diagram, the trace, the replay and the explorer show endings, schedules and a discount rate."""

import math
import re

import pytest
from test_customer_pages import drawn, finding
from test_pages import enter, expect, explorer, fits_a_phone, live, page  # noqa: F401

import remansim
from modelling.errors import InputError
from remansim.explorer import results
from remansim.explorer.setting import Setting
from remansim.output import style
from remansim.output.page import Table
from remansim.views import load, page_for

# A run lasts until the one machine fails, so for 4 on average. It earns 10 - 1 per unit of time.
MACHINE = {
    "discount_rate": 0.05,
    "stocks": {"good": {"start": 1, "holding_cost": 1}},
    "arrivals": {"work": {"rate": 2, "cash": 5}, "fail": {"rate": 0.25, "takes": {"good": 1}}},
    "endings": {"scrapped": "good < 1"},
}
ROTA = {
    "decisions": {"early": {"value": 1}},
    "schedules": {
        "staff": {"durations": ["early", 0, 3], "values": [1, 5, 3]},
        "demand": {"durations": [6, "unlimited"], "values": [0.5, 1.5]},
    },
    "stocks": {"line": {"capacity": 3}},
    "arrivals": {"door": {"rate": "demand", "gives": {"line": 1}}},
    "stations": {"desk": {"servers": "staff", "rate": 1, "takes": {"line": 1}}},
}


def traced(source, **options):
    run = remansim.trace(source if isinstance(source, str) else remansim.Network(source), seed=1, **options)
    return run, page_for("trace", run.to_dict())


def whole_run(shown):
    table = next(block for block in shown.blocks if isinstance(block, Table) and block.header[0] == "A whole run")
    return {name: cells for name, *cells in table.rows}


def test_the_diagram_has_each_ending_with_what_it_depends_on():
    picture, key = drawn("bank_day")
    assert "if demand == 0" in picture
    assert picture.count("arrow influence") == 2 + 3  # from each schedule, and to the ending
    assert "endings" in key
    assert "present value" not in key
    picture, key = drawn(MACHINE)
    assert "if good &lt; 1" in picture
    assert "r = 0.05" in key


def test_a_trace_is_set_beside_whole_runs():
    run, shown = traced(MACHINE)
    length, profit = (run.steps[name][-1] for name in ("time", "cumulative_profit"))
    assert f"“scrapped” (good < 1) at time {length:g}" in finding(shown)
    rows = {name: [float(cell) for cell in cells] for name, cells in whole_run(shown).items()}
    assert rows["run.time"] == pytest.approx([length, 4], rel=1e-3)
    assert rows["profit per run"] == pytest.approx([profit, 36], rel=1e-3)
    assert rows["present_value"][1] == pytest.approx(9 / 0.3, rel=1e-3)


def test_a_trace_that_stops_first_has_no_values_of_a_whole_run():
    _, shown = traced("project", horizon=2)
    assert finding(shown).startswith("The run had not ended by time 2,")
    assert {cells[0] for cells in whole_run(shown).values()} == {"n/a"}


@pytest.mark.parametrize("name", ["standby", "project"])
def test_a_run_that_ends_has_a_course_and_no_long_run(name):
    run, shown = traced(name)
    figure = style.draw(shown.plots[-1])
    assert all(map(math.isfinite, figure.axes[0].lines[0].get_ydata()))
    words = [str(shown.blocks), *figure.axes[0].get_legend_handles_labels()[1], load("trace", run.to_dict()).replay()]
    assert not re.search("long.run", " ".join(words))


def test_a_discounted_run_with_no_ending_follows_its_profit():
    _, shown = traced(MACHINE | {"endings": {}, "maximize": "present_value"}, horizon=20)
    assert shown.plots[-1].name == "running_profit"
    assert "The exact present_value is 196.67." in finding(shown)  # 10 / 0.05 - 1 / 0.3


def test_the_explorer_has_money_per_run_and_sliders_for_steps_and_the_discount_rate():
    setting = Setting(remansim.Network(MACHINE)).with_values(discount_rate=0.25)
    metrics = results.shown(setting, results.values_at(setting))["metrics"]
    values = [metrics[name]["value"] for name in ("profit", "profit per run", "present_value")]
    assert values == pytest.approx([9, 36, 18])
    assert "discount_rate" in setting.sliders
    setting = Setting(remansim.Network(ROTA)).with_values(**{"staff.values.1": 2, "staff.values.3": 4})
    assert setting.case().to_dict()["schedules"]["staff"]["values"] == [2, 5, 4]
    assert [setting.sliders[f"{name}.values.1"].is_whole for name in ("staff", "demand")] == [True, False]


@pytest.mark.slow
def test_the_explorer_makes_as_many_runs_as_it_says_and_refuses_very_long_ones():
    found = results.simulated(remansim.Network(MACHINE))
    runs = int(re.search(r"([\d,]+) runs, each to its ending", found.evidence)[1].replace(",", ""))
    assert found.metrics["run.time"].half_width == pytest.approx(1.96 * 4 / math.sqrt(runs), rel=0.3)
    with pytest.raises(InputError, match="may never end, or is too long"):
        results.simulated(remansim.load_scenario("standby", pumps=5))


@pytest.mark.slow
def test_the_replay_shows_the_shift(page, tmp_path):  # noqa: F811
    remansim.trace(remansim.Network(ROTA), {"early": 2}, horizon=10, seed=1, out=tmp_path)
    page.goto((tmp_path / "replay.html").as_uri())
    page.evaluate("goToTime(6)")
    expect(page.locator("#now")).to_have_text("6")
    expect(page.locator("[data-schedule] dd")).to_have_text(
        ["1 step 1 of 2 in cycle 2, from 5 to 7", "1.5 step 2 of 2, from 6 on"]
    )
    expect(page.locator("#event")).to_contain_text("demand becomes 1.5")
    page.keyboard.press("Home")
    expect(page.locator(".wide .slot.off")).to_have_count(2)


@pytest.mark.slow
def test_the_replay_lights_up_the_ending(page, tmp_path):  # noqa: F811
    length = remansim.trace("bank_day", seed=1, out=tmp_path).steps["time"][-1]
    page.goto((tmp_path / "replay.html").as_uri())
    page.keyboard.press("End")
    expect(page.locator("#event")).to_have_text(f"The run comes to the ending “closed” at time {length:.4g}.")
    expect(page.locator(".wide .reached .title")).to_have_text("closed")
    expect(page.locator("#whole tr", has_text="run.time").locator("td")).to_have_text(
        ["run.time", f"{length:.2f}", "495.49"]
    )
    assert fits_a_phone(page)
    page.click("#back")
    expect(page.locator("#ending")).to_have_text("none yet")
    expect(page.locator(".reached")).to_have_count(0)


@pytest.mark.slow
def test_the_explorer_on_a_day_at_the_bank(page, explorer):  # noqa: F811
    page.goto(explorer[1])
    expect(page.locator("#value")).to_have_text("280.03")
    page.select_option("#model", "bank_day")
    expect(page.locator("#value")).to_have_text("495.49")
    expect(live(page, "closed.chance")).to_have_text("chance 1")
    page.select_option("#metric", "door.flow")
    expect(page.locator("#total")).to_have_text("or 414.00 per run")  # 180 × 0.7 + 120 × 1.2 + 180 × 0.8
    enter(page, "demand.values.2", 0.2)
    expect(page.locator("#total")).to_have_text("or 294.00 per run")
    enter(page, "demand.values.4", 0.1)
    expect(page.locator("#message")).to_contain_text(
        re.compile("“Demand, in step 4” at 0.1 cannot work.*may never end")
    )
