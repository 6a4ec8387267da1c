"""Each mistake in a model file is named with its file, line, key and cause."""

import contextlib
import random
import re

import pytest

import remansim
from remansim import InputError, Network, load_scenario
from sim.models import simulator_for

QUEUE = """\
[parameters]
load = 0.5

[stocks]
line = { capacity = 9 }

[arrivals.customers]
rate = "load"
gives = { line = 1 }

[stations.desk]
rate = 1
takes = { line = 1 }
"""


@pytest.fixture
def edited(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(old, new):
        assert old in QUEUE
        (tmp_path / "m.toml").write_text(QUEUE.replace(old, new) if old else QUEUE + new, encoding="utf-8")
        return "m.toml"

    return write


TWO = 'outcomes = [{ name = "a", chance = %s }, { name = "b", chance = 0.6 }, { name = "c" }]'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"load"', '"laod"', "line 8: arrivals.customers.rate: 'laod' is not a known name. Did you mean 'load'?"),
        ('"load"', '"Load"', "line 8: arrivals.customers.rate: 'Load' is not a known name. Did you mean 'load'?"),
        ('"load"', '"1 if true else nope"', "'nope' is not a known name"),
        ('"load"', '"desk"', "'desk' is a station. Did you mean 'desk.busy'?"),
        ('"load"', '"line.mean"', "'line.mean' is a metric"),
        ('"load"', '"load - 1"', "line 8: arrivals.customers.rate: is negative, -0.5."),
        ('"load"', '"1 / (load - 0.5)"', "line 8: arrivals.customers.rate: divides by zero."),
        ('"load"', '"9**9**9"', "line 8: arrivals.customers.rate: is too large"),
        ('"load"', '"1,500"', "could mean 1500 or 1.5"),
        ('"load"', "[1]", "must be a number or an expression"),
        ('"load"', "nan", "must be finite"),
        (
            "takes = { line",
            "takes = { lines",
            "line 13: stations.desk.takes.lines: 'lines' is not a stock. Did you mean 'line'?",
        ),
        ("takes = { line = 1 }", 'takes = "line"', "must be a table, such as { line = 1 }"),
        ("takes = { line = 1", "takes = { line = 0.5", "must be a whole number"),
        ("takes =", "take =", "line 13: stations.desk.take: is not a known key here. Did you mean 'takes'?"),
        (
            "[stations.desk]",
            "[stations.line]",
            "line 11: stations.line: the name 'line' is used twice: it is also in stocks.",
        ),
        ("[stations.desk]", "[station.desk]", "Did you mean 'stations'?"),
        ("[stations.desk]", "[stations]", "[stations.NAME]"),
        ("[stations.desk]", "[stations.front-desk]", "front_desk"),
        ("load = 0.5", "profit = 1", "'profit' has a meaning of its own"),
        ("load = 0.5", 'load = "b"\nb = 1', "line 2: parameters.load: 'b' is used before it is defined"),
        ("capacity = 9", "capacity = 9, start = 10", "line 5: stocks.line.start: is 10, above the capacity of 9."),
        ("capacity = 9", 'capacity = "line"', "may name only parameters and decisions"),
        ("rate = 1\n", "", "line 11: stations.desk: needs either a rate or a mean_time."),
        ("rate = 1\n", "mean_time = 0\n", "is zero. For a move that takes no time, use a rule."),
        ("", "mean_time = 1", "has both"),
        ("", "running_cost = 1", "Move it to the top of the file"),
        ("", "lost_cost = 1", "It belongs to arrivals."),
        ("", TWO % 0.5, "line 14: stations.desk.outcomes.2.chance: brings the chances to 1.1."),
        ("", TWO % -0.1, "line 14: stations.desk.outcomes.1.chance: is negative"),
        ("", 'outcomes = [{ name = "a", chance = 0.5 }]', "the last outcome takes the rest"),
        ("", 'outcomes = [{ name = "a" }, { name = "b" }]', "needs a chance"),
        ("", 'outcomes = [{ name = "busy" }]', "there is a metric desk.busy already"),
        (
            "",
            'work_in_process = "shared"\nwhen = "desk.busy < 1"',
            "line 15: stations.desk.when: cannot name desk.busy",
        ),
        (
            "",
            'distribution = "erlong"',
            "line 14: stations.desk.distribution.name: 'erlong' is not known. Did you mean 'erlang'?",
        ),
        (
            "",
            '[stations.maker]\nrate = 1\nservers = "unlimited"',
            "line 16: stations.maker.servers: are unlimited and take nothing",
        ),
        ("", '[measures]\nx = "line"', "line 15: measures.x: 'line' changes with time. Write mean(line) or line.mean."),
        ("", '[measures]\nx = "mean(mean(line))"', "not within another"),
        ("", "[decisions]\nc = { value = 1.5, whole = true }", "line 15: decisions.c.value: must be a whole number"),
        ("[parameters]", 'constraints = ["load + 1"]\n[parameters]', "line 1: constraints.1: must be a comparison"),
        ("[parameters]", 'maximize = "desk.flo"\n[parameters]', "Did you mean 'desk.flow'?"),
        ("[parameters]", "format = 2\nfuture = 1\n[parameters]", "line 1: format: is 2, but this version"),
    ],
)
def test_a_mistake_in_the_file(edited, old, new, message):
    with pytest.raises(InputError, match=r"^m\.toml, line \d+: ") as error:
        load_scenario(edited(old, new))
    assert message in str(error.value)


@pytest.mark.parametrize("engine", ["simpy", "fast"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"load"',
            '"2.5 - line"',
            "line 8: arrivals.customers.rate: is negative, -0.5, in the state line = 3, desk.busy = 1.",
        ),
        (
            "rate = 1\n",
            'rate = "1 / line"\n',
            "line 12: stations.desk.rate: divides by zero in the state line = 0, desk.busy = 1.",
        ),
        ("rate = 1\n", 'mean_time = "line"\n', "line 12: stations.desk.mean_time: is zero in the state line = 0"),
        ("", TWO % '"line / 4"', "outcomes.2.chance: brings the chances to 1.1 in the state line = 2, desk.busy = 1."),
        ("", 'cash = "log(line)"', "line 14: stations.desk.cash: takes the logarithm of 0 in the state line = 0"),
        (
            "[parameters]",
            'running_cost = "1 / (line - 2)"\n[parameters]',
            "running_cost: divides by zero in the state line = 2",
        ),
    ],
)
def test_a_value_that_is_wrong_only_in_some_state(edited, old, new, message, engine, monkeypatch):
    model = load_scenario(edited(old, new))
    monkeypatch.setattr("sim.network.simulator.survey", lambda *_: None)  # so that the engine itself meets it
    with pytest.raises(InputError) as error:
        simulator_for(model, model.policy, 1, engine).observe(0, 0, [1e4])
    assert message in str(error.value)


@pytest.mark.parametrize("command", ["simulate", "evaluate"])
@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("[rules.spin]\ntakes = { line = 1 }\ngives = { line = 1 }", "line 14: rules.spin: happens again and again"),
        ('[stations.maker]\nrate = 1\nservers = "unlimited"\nwhen = "line < 5"', "line 14: stations.maker: "),
    ],
)
def test_rules_and_starts_that_never_end(edited, cli, command, new, message):
    done = cli(command, edited("", new))
    assert done.code == 2
    assert message in done.err


def test_the_simpy_model_stops_endless_moves_too(edited, monkeypatch):
    monkeypatch.setattr("sim.network.simulator.survey", lambda *_: None)
    monkeypatch.setattr("sim.network.model.MAX_INSTANT_MOVES", 100)
    model = load_scenario(edited("", "[rules.spin]\ncash = 1"))
    with pytest.raises(InputError, match=r"rules\.spin: happens again and again"):
        simulator_for(model, model.policy, 1, "simpy").observe(0, 0, [1])


@pytest.mark.parametrize("command", ["simulate --engine fast", "evaluate"])
def test_no_waiting_room_written_as_a_capacity_of_zero(edited, cli, command):
    done = cli(command, edited("capacity = 9", "capacity = 0"))
    assert "line 7: arrivals.customers: can never happen" in done.err
    assert 'when = "line + desk.busy < 1"' in done.err


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        ('when = "line > 9"', "its `when` never holds"),
        ("servers = 0", "it has no servers"),
        ("[rules.bulk]\ntakes = { line = 10 }", "it takes 10 from line, which never holds more than 9"),
        ('[arrivals.none]\nrate = "0 * line"', "its rate is zero"),
    ],
)
def test_what_can_never_happen(edited, new, cause):
    model = load_scenario(edited("", new))
    (warning,) = model.warnings_for(model.policy, (0,))
    assert f"can never happen, since {cause}" in warning


def test_too_many_parts_are_refused():
    with pytest.raises(InputError, match="stocks: has 501 parts, and may have at most 500"):
        Network({"stocks": {f"s{n}": {} for n in range(501)}})


def test_values_and_keys_as_people_write_them(edited):
    tables = load_scenario(edited("", "")).to_dict()
    typed = {
        "Name": "m",
        "Parameters": {"load": "0,5"},
        "STOCKS": {"line": {"Capacity": "0.1 × 90"}},
        "arrivals": {"customers": {"Rate": "load", "Gives": {"line": 1.0}, "Lost cost": "€0"}},
        "stations": {"desk": {"mean-time": "100%", "takes": {"line": True}, "Work in process": "Reserved"}},
    }
    assert remansim.evaluate(typed).metrics == remansim.evaluate(tables).metrics


@pytest.mark.parametrize(
    ("changes", "path", "value"),
    [
        ({"good_share": "0.5"}, "parameters.good_share", "0.5"),
        ({"R": "7"}, "decisions.R.value", 7),
        ({"policy.S1": 2}, "decisions.S1.value", 2),
        ({"R.max": 9}, "decisions.R.max", 9),
        ({"stations.refurbishing.Servers": 3}, "stations.refurbishing.servers", 3),
        ({"refurbishing.mean_time": 2}, "stations.refurbishing.mean_time", 2),
        ({"remanufacturing.distribution.shape": 3}, "stations.remanufacturing.distribution.shape", 3),
        ({"remanufacturing.outcomes.passed.chance": 0.5}, "stations.remanufacturing.outcomes.0.chance", 0.5),
        ({"demand1.takes": "{ as_new = 2 }"}, "arrivals.demand1.takes", {"as_new": 2}),
        ({"measures.twice": "2 * served"}, "measures.twice", "2 * served"),
    ],
)
def test_a_change_by_name_or_by_key(changes, path, value):
    found = load_scenario("two_grades", **changes).to_dict()
    assert Network(found).to_dict() == found
    for step in path.split("."):
        found = found[int(step) if step.isdecimal() else step]
    assert found == value


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"good_shar": 1}, "Did you mean 'good_share'?"),
        ({"r": 1}, "Did you mean 'R'?"),
        ({"refurbishing.server": 1}, "Did you mean 'servers'?"),
        ({"stations.refurbish.rate": 1}, "Did you mean 'refurbishing'?"),
        ({"good": 1}, "Name one of its keys"),
        ({"refurbishing.rate": -1}, "two_grades: stations.refurbishing.rate (as set): is negative"),
    ],
)
def test_a_wrong_change(changes, message):
    with pytest.raises(InputError) as error:
        load_scenario("two_grades", **changes)
    assert message in str(error.value)


def test_a_distributions_parameters_can_be_expressions():
    for shape in ({"name": "erlang", "shape": "c + 1"}, "erlang(shape=c)"):
        model = load_scenario("queue", **{"desk.distribution": shape, "c": 2 if isinstance(shape, dict) else 3})
        assert model.distributions["desk"].shape == 3


CLEAN = """\
name = "Bob’s “shop”"
[parameters]
"μ" = 1.5
r = 1
R = 3
[stocks]
"é" = { capacity = "R" }
[arrivals.new]
rate = "min(r, 2)"
when = "é < max(2, R)"
outcomes = [
    { name = "kept", chance = "1 / max(2, R)", gives = { "é" = 1 } },
    { name = "gone" },
]
[stations.desk]
rate = "μ"
takes = { "é" = 1 }
"""


@pytest.mark.parametrize(
    "retype",
    [
        lambda text: text[:22] + text[22:].replace('"', ""),
        lambda text: text[:22] + re.sub(r'"(.*?)"', r"“\1”", text[22:]).replace(" = ", "\u00a0= "),
        lambda text: text.replace("{ ", "{\n  ").replace(" }", ",  # so\n}"),
        lambda text: text.replace("1.5", "1,5").replace("} },", "} }"),
        lambda text: "```toml\n" + text.replace("μ", "\u00b5", 1).replace("takes", "Takes") + "```",
    ],
    ids=["no quotes", "curly quotes", "tables over lines", "commas", "pasted"],
)
def test_a_file_as_people_type_it(edited, retype):
    clean, typed = (load_scenario(edited(QUEUE, text)) for text in (CLEAN, retype(CLEAN)))
    assert (typed.name, typed.instance) == ("Bob’s “shop”", clean.instance)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("R = 3", 'R = "q"', "line 5: parameters.R: "),
        ('"gone"', '"gone", cash = "q"', "line 13: arrivals.new.outcomes.2.cash: "),
        ('"R" }', '"R", holding_cost = 1,5 }', "line 7, .*decimal mark must be a point"),
        ('"R" }', '"R"', "line 7, .*closing } is missing"),
        ('"min(r, 2)"', '"min(r, 2)', "line 9, .*quote is not closed"),
        ('"min(r, 2)"', '"r" * 2', "line 9, .*one pair of quotes"),
        ("[stations.desk]", "[arrivals.new]", r"line 15, '\[arrivals.new\]': the name is used twice"),
    ],
)
def test_the_line_of_a_mistake_in_a_nested_file(edited, old, new, message):
    with pytest.raises(InputError, match=message):
        load_scenario(edited(QUEUE, CLEAN.replace(old, new)))


@pytest.mark.slow
def test_a_damaged_file_gives_a_model_or_a_message(edited):
    rng, read = random.Random(1), 0
    for _ in range(1500):
        text = list(CLEAN)
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(
                [*"[]{}()\"'=,.#\n 0-a\\", "", "[]", "{}", "true", "1979-05-27"]
            )
        with contextlib.suppress(InputError):
            read += bool(load_scenario(edited(QUEUE, "".join(text))))
    assert read > 20
