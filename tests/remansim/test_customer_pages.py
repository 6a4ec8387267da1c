"""How pages show items that give up, are interrupted, or have a kind."""

import re

import pytest
from test_pages import enter, expect, explorer, live, page, plotted  # noqa: F401

import remansim
from remansim.explorer.sliders import sliders_of
from remansim.output import style
from remansim.output.page import Code, Table, Text
from remansim.output.terminal import printable
from remansim.views import page_for
from remansim.views.customers import events_of_customers
from remansim.views.diagram import diagram, key_of

pytestmark = pytest.mark.filterwarnings("ignore:.*meet the constraint")

BUILT_IN = ("call_centre", "clinic", "retrial", "scheduling")
ODD_NAMES = {
    "stocks": {"vip": {}, "line": {}, "orbit": {"capacity": 2}, "crew": {"start": 1}},
    "arrivals": {"a": {"rate": 1, "gives": {"line": 1}}, "b": {"rate": 0.4, "gives": {"vip": 1}}},
    "stations": {
        "fast": {"rate": 2, "takes": {"vip": 1, "crew": 1}, "gives": {"crew": 1}, "interrupts": ["slow"]},
        "slow": {"rate": 1, "takes": {"line": 1, "crew": 1}, "gives": {"crew": 1}, "interrupted": "restart"}
        | {"outcomes": [{"name": "interrupted", "chance": 0.1}, {"name": "fine"}]},
    },
    "timeouts": {
        "quit": {"rate": 1, "takes": {"line": 1}}
        | {"outcomes": [{"name": "failed", "chance": 0.5}, {"name": "later", "gives": {"orbit": 1}}]},
    },
}
IMPATIENT_BY_A_RATE = """
[stocks]
line = {}
[arrivals]
calls = { rate = 1, gives = { line = 1 } }
quit = { rate = "2 * line", takes = { line = 1 } }
"""


def drawn(source):
    """The wide picture, and its key."""
    system = remansim.load_scenario(source).system if isinstance(source, str) else remansim.Network(source)
    picture = diagram(system.to_dict(), system.labels, (1100, 640)).partition("</svg>")[0]
    return picture, key_of(system.to_dict(), system.labels)


def first_columns(shown):
    return {block.header[0]: [row[0] for row in block.rows] for block in shown.blocks if isinstance(block, Table)}


def finding(shown):
    return next(b.text for b in shown.blocks if isinstance(b, Text) and b.strong and not b.text.startswith("Warning"))


@pytest.mark.parametrize(
    ("source", "wanted"),
    [
        (
            "call_centre",
            ['class="box timeout" data-key="hang_up"', "hang_up to hang_up.flow", ">leaves<", "holds: caller"],
        ),
        ("retrial", ["orbit to retry", "retry to line", "retry to orbit", ">not possible<"]),
        ("clinic", ["rescue interrupts check", "rescue interrupts treat", "treat to long", "serves: first_come"]),
        ("scheduling", ["server interrupts server", "server to line", "order: shortest"]),
        (ODD_NAMES, ["restarts if interrupted", 'return" data-events="slow.interrupted_"', '"quit.failed_"']),
    ],
)
def test_the_diagram_has_timeouts_interruptions_and_notes(source, wanted):
    picture, _ = drawn(source)
    assert [text for text in wanted if text not in picture] == []


@pytest.mark.parametrize(
    ("source", "wanted"),
    [
        ("call_centre", {"timeouts"}),
        ("retrial", {"timeouts", "dashed", "thin purple"}),
        ("scheduling", {"thick purple", "thin purple"}),
        ("example1", {"dashed"}),
    ],
)
def test_the_key_names_only_what_the_diagram_has(source, wanted):
    assert set(re.findall(r"timeouts|rules|dashed|dotted|\w+ purple", drawn(source)[1])) == wanted


def test_an_outcome_keeps_its_name_in_the_words_of_events():
    assert {name: own.words for name, own in events_of_customers(ODD_NAMES).items()} == {
        "quit.failed": "one item gives up, by quit (failed)",
        "quit.later": "one item leaves line, by quit (later)",
        "quit.failed_": "quit is not possible",
        "slow.interrupted_": "slow is interrupted",
    }


@pytest.mark.parametrize(
    ("name", "event", "mark"),
    [("call_centre", "hang_up.flow", "triangle"), ("scheduling", "server.interrupted", "diamond")],
)
def test_the_trace_plot_marks_each_such_event(name, event, mark, tmp_path):
    run = remansim.trace(name, horizon=40, seed=1, out=tmp_path)
    steps, plot = run.to_frame()[:400], page_for("trace", run.to_dict()).plots[0]
    times = steps.time[(steps.event + steps.then).str.contains(event, regex=False)].tolist()
    (line,) = style.draw(plot).axes[-1].lines
    assert list(line.get_xdata()) == times != []
    assert re.findall("triangle|diamond", plot.caption) == [mark]


def test_the_metrics_of_customers_have_a_table_and_the_system_lists_their_parts():
    tables = first_columns(page_for("evaluate", remansim.evaluate("call_centre").to_dict()))
    of_callers = ["caller.mean", "caller.flow", "caller.time"]
    assert tables["Customers"] == [*of_callers, "within(line, 1/3)", "agents.time", "hang_up.time"]
    assert tables["Stocks"] == ["line.mean", "line.wait"]
    assert {"items.caller", "timeouts.hang_up"} <= set(tables["Section"])
    assert "Customers" not in first_columns(page_for("evaluate", remansim.evaluate("queue").to_dict()))


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({}, "The objective, staff, is 12. service_level is 0.6590."),
        (
            {"minimize": "wages", "measures.wages": "20 * staff"},
            "The objective, wages, is 240. service_level is 0.6590.",
        ),
        ({"constraints": ["staff <= 30"]}, "The objective, staff, is 12."),
        ({"minimize": "staff + hang_up.flow"}, "objective is 12.4007."),
    ],
)
def test_an_objective_of_decisions_alone_is_stated_with_what_constrains_it(changes, wanted):
    result = remansim.evaluate(remansim.load_scenario("call_centre", **changes))
    assert finding(page_for("evaluate", result.to_dict())) == wanted


def test_a_sweep_of_such_an_objective_also_shows_what_constrains_it():
    shown = page_for("sweep", remansim.sweep("call_centre", vary={"staff": [12, 14]}).to_dict())
    table = next(block for block in shown.blocks if isinstance(block, Table))
    assert table.header == ["staff", "objective", "service_level"]
    assert [row[2] for row in table.rows] == ["0.6590", "0.8180"]
    assert style.draw(shown.plots[0]).axes[0].get_ylabel() == "Service level"


def test_a_comparison_of_such_an_objective_names_the_metric_to_ask_for(cli):
    line = "compare call_centre --policy 12 --policy 14 --engine simpy --horizon 20 --replications 3 --seed 1"
    assert "--metric service_level" in " ".join(cli(line).out.split())
    assert "decisions alone" not in cli(f"{line} --metric service_level").out


def test_a_simulated_report_gives_the_constrained_metric_and_says_how_percentiles_were_found(tmp_path):
    result = remansim.simulate(
        "call_centre", engine="simpy", horizon=60, replications=5, waits="caller", seed=1, out=tmp_path
    )
    headline = r"The objective, staff, is 12\. service_level is 0\.\d+ .+ \(95% interval\)\."
    assert re.fullmatch(headline, finding(page_for("simulate", result.to_dict())))
    assert re.findall("Woodruff|marked item", (tmp_path / "report.html").read_text("utf-8")) == ["Woodruff"]


def test_an_exact_report_names_the_marked_item_only_if_it_needed_one(tmp_path):
    for name, wanted in (("call_centre", ["marked item"]), ("queue", [])):
        remansim.evaluate(name, out=tmp_path / name)
        assert re.findall("Woodruff|marked item", (tmp_path / name / "report.html").read_text("utf-8")) == wanted


@pytest.mark.parametrize(
    ("name", "changes", "subject", "label", "words"),
    [
        ("call_centre", {}, "caller", "Time of caller in the system", "stay in the system longer than each time."),
        ("call_centre", {}, "line", "Wait in line", "each time. Those that a timeout takes count too."),
        ("queue", {"line.order": "random"}, "line", "Wait in line", "each time. The order of line is random."),
        ("queue", {}, "line", "Wait in line", "each time, first in, first out."),
    ],
)
def test_the_plot_of_waits_says_what_it_shows(name, changes, subject, label, words):
    result = remansim.evaluate(remansim.load_scenario(name, **changes), waits=subject)
    plot = next(plot for plot in page_for("evaluate", result.to_dict()).plots if plot.name == "waits")
    assert style.draw(plot).axes[0].get_xlabel() == label
    assert words in plot.caption


def test_a_warning_keeps_its_lines_of_toml(cli, tmp_path):
    (tmp_path / "model.toml").write_text(IMPATIENT_BY_A_RATE)
    outcome = cli("evaluate model.toml --waits line --json")
    assert outcome.err.endswith('.\n    [timeouts.quit]\n    rate = "2"\n    takes = { line = 1 }\n')
    assert page_for("evaluate", outcome.json).blocks[1] == Code(
        '[timeouts.quit]\nrate = "2"\ntakes = { line = 1 }', "report"
    )


def test_a_message_loses_its_other_control_characters():
    assert printable("a\nb\x1b[2J\n[c]\nd\r\x07e") == "a b [2J\n    [c]\n    d  e"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_copy_of_a_built_in_model_is_the_same_model(name, tmp_path):
    model = remansim.load_scenario(name)
    for n, source in enumerate((name, model)):
        assert remansim.load_scenario(remansim.init(tmp_path / f"{n}.toml", source=source)).to_dict() == model.to_dict()


def test_a_timeout_with_a_plain_number_has_a_slider():
    sliders = {own.name: own for own in sliders_of(remansim.load_scenario("call_centre"))}
    assert (sliders["hang_up.mean_time"].value, sliders["hang_up.mean_time"].label) == (2, "Mean time of hang up")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "event", "words", "counter"),
    [
        ("call_centre", "hang_up.flow", "one caller gives up, by hang_up", '[data-key="hang_up.flow"]'),
        ("retrial", "retry.failed", "retry is not possible", '.return[data-events="retry.failed"]'),
        ("clinic", "check.interrupted", "check is interrupted", '.return[data-events="check.interrupted"]'),
    ],
)
def test_the_replay_shows_the_item_on_its_way(name, event, words, counter, page, tmp_path):  # noqa: F811
    remansim.trace(name, horizon=400, seed=1, out=tmp_path)
    page.goto((tmp_path / "replay.html").as_uri())
    page.evaluate(f"goToEvent(occasions['{event}'][2])")
    expect(page.locator("#event")).to_contain_text(words)
    expect(page.locator(f".wide {counter} .live")).to_have_text("3 so far")
    expect(page.locator(".wide .token.returning")).to_have_count(int(name != "call_centre"))
    expect(page.locator(".wide .interrupt.latest")).to_have_count(int(name == "clinic"))


@pytest.mark.slow
def test_the_explorer_shows_giving_up_and_interruptions(page, explorer):  # noqa: F811
    page.goto(explorer[1])
    expect(page.locator("#value")).to_have_text("280.03")
    expect(page.locator("#of-customers")).to_be_hidden()
    page.select_option("#model", "call_centre")
    expect(page.locator("#value")).to_have_text("0.6590")
    expect(live(page, "hang_up")).to_have_text("rate 0.401")
    enter(page, "hang_up.mean_time", 4)  # as long as a call, so that the number of callers is Poisson
    expect(page.locator("#customers tr", has_text="Mean number in the system: caller")).to_contain_text("12.00")
    page.select_option("#model", "scheduling")
    expect(page.locator("#customers")).to_contain_text("server is interrupted")
    expect(page.locator(".wide .return .live")).to_contain_text("rate 0.")
    page.wait_for_function("document.getElementById('chart').data?.[0].x.at(-1) === 2.1", timeout=120_000)
    assert sum(value is not None for value in plotted(page, "y")) >= 5
