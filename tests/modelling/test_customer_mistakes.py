"""Mistakes in items, orders, interruptions and timeouts: each is refused, or warned of, with its line and cause."""

import pytest

import remansim
from remansim import InputError, load_scenario

WARD = """\
[stocks]
urgent = { capacity = 2 }
line = { capacity = 3 }
doctor = { start = 1 }

[items]
emergency = ["urgent"]
patient = ["line"]

[arrivals]
ambulance = { rate = 0.2, gives = { urgent = 1 } }
door = { rate = 0.4, gives = { line = 1 } }

[stations.rescue]
rate = 2
takes = { urgent = 1, doctor = 1 }
gives = { doctor = 1 }
interrupts = ["treat"]

[stations.treat]
rate = 1
takes = { line = 1, doctor = 1 }
gives = { doctor = 1 }

[timeouts.quit]
mean_time = 5
takes = { line = 1 }

[measures]
level = "within(line, 2)"
"""


def after(old, added):
    return {old: old + added}


def listing(kinds):
    return {'["line"]': kinds}


def line(keys):
    return after("capacity = 3", f", {keys}")


def treat(keys):
    return after("[stations.treat]\n", f"{keys}\n")


def interrupts(stations):
    return {'["treat"]': stations}


def quit_takes(counts):
    return {"takes = { line = 1 }": f"takes = {counts}"}


def level(text):
    return {"within(line, 2)": text}


def part(text):
    return {"[timeouts.quit]": f"{text}\n[timeouts.quit]"}


SHORTEST, SHARED = line('order = "shortest"'), 'work_in_process = "shared"'
SERVES, NO_INTERRUPTS = after("start = 1", ', serves = "first_come"'), interrupts("[]")
NURSE = "[stations.nurse]\nrate = 1\ntakes = { line = 1 }\n"


@pytest.fixture
def edited(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(changes):
        text = WARD
        for old, new in changes.items():
            assert text.count(old) == 1
            text = text.replace(old, new)
        (tmp_path / "m.toml").write_text(text, encoding="utf-8")
        return "m.toml"

    return write


@pytest.mark.parametrize(
    ("changes", "place", "cause"),
    [
        (listing('["line", "line"]'), "8: items.patient", "lists 'line', which already holds patient"),
        (listing('["line", "urgent"]'), "8: items.patient", "lists 'urgent', which already holds emergency"),
        (listing('["lane"]'), "8: items.patient", "'lane' is not a stock. Did you mean 'line'?"),
        (listing('["line", "treat"]'), "8: items.patient", "'treat' is a station"),
        (listing("[]"), "8: items.patient", "needs the stocks that hold it"),
        (listing("{ line = 1 }"), "8: items.patient", "must be a list"),
        ({"patient =": "line ="}, "8: items.line", "the name 'line' is used twice"),
        (line('order = "lastcom"'), "3: stocks.line.order", "Did you mean 'last_come'?"),
        (line("order = 2"), "3: stocks.line.order", "Choose from first_come, last_come, random, shortest."),
        (line('ordre = "random"'), "3: stocks.line.ordre", "Did you mean 'order'?"),
        (SHORTEST | part(NURSE), "3: stocks.line.order", "The stations that do so: treat and nurse."),
        (SHORTEST | NO_INTERRUPTS | treat(SHARED), "3: stocks.line.order", "exactly one reserved station"),
        (after("doctor = { start = 1 }\n", 'x = { order = "shortest" }'), "5: stocks.x.order", "do so: none."),
        (SHORTEST | {"line = 1, doctor": "line = 2, doctor"}, "22: stations.treat.takes", "must take one item"),
        (after("start = 1", ', serves = "random"'), "4: stocks.doctor.serves", "Choose from file_order, first_come."),
        (SERVES | NO_INTERRUPTS | treat(SHARED), "4: stocks.doctor.serves", "treat (shared)"),
        (interrupts('["traet"]'), "18: stations.rescue.interrupts", "'traet' is not a station. Did you mean 'treat'?"),
        (interrupts('["door"]'), "18: stations.rescue.interrupts", "'door' is not a station"),
        (interrupts('["treat", "treat"]'), "18: stations.rescue.interrupts", "lists 'treat' twice"),
        (interrupts("true"), "18: stations.rescue.interrupts", "must be a list"),
        (interrupts('["rescue"]'), "18: stations.rescue.interrupts", "would stop its own jobs again and again"),
        (line('order = "random"') | treat('interrupts = ["treat"]'), "21: stations.treat.interrupts", "for ever"),
        (treat('interrupts = ["rescue"]'), "18: stations.rescue.interrupts", "could stop each other for ever"),
        (
            treat('interrupts = ["nurse"]') | part(NURSE + 'interrupts = ["rescue"]'),
            "18: stations.rescue.interrupts",
            "rescue interrupts treat, which interrupts nurse, which interrupts rescue",
        ),
        (
            line('order = "last_come"') | treat('interrupts = ["treat"]') | {"line = 1, doctor": "line = 2, doctor"},
            "23: stations.treat.takes",
            "must be one item",
        ),
        (treat(SHARED), "18: stations.rescue.interrupts", "treat is shared"),
        (after("rate = 2\n", SHARED + "\n"), "19: stations.rescue.interrupts", "rescue is shared"),
        (treat('interrupted = "restar"'), "21: stations.treat.interrupted", "Did you mean 'restart'?"),
        (quit_takes("{ line = 2 }"), "27: timeouts.quit.takes", "This takes 2."),
        (quit_takes("{ line = 1, urgent = 1 }"), "27: timeouts.quit.takes", "This takes 2."),
        (quit_takes("{ line = 0 }"), "27: timeouts.quit.takes", "This takes 0."),
        ({"takes = { line = 1 }": ""}, "25: timeouts.quit", "Give it takes = { STOCK = 1 }."),
        (quit_takes("{ lane = 1 }"), "27: timeouts.quit.takes.lane", "Did you mean 'line'?"),
        ({"mean_time = 5": ""}, "25: timeouts.quit", "needs either a rate or a mean_time"),
        ({"mean_time = 5": "mean_time = -5"}, "26: timeouts.quit.mean_time", "negative"),
        (after("mean_time = 5", "\nservers = 2"), "27: timeouts.quit.servers", "is not a known key"),
        ({"timeouts.quit": "timeouts.treat"}, "25: timeouts.treat", "the name 'treat' is used twice"),
        ({"rate = 2": 'rate = "patient"'}, "15: stations.rescue.rate", "'patient' is a kind of item"),
        ({"rate = 2": 'rate = "within(line, 2)"'}, "15: stations.rescue.rate", "is a metric"),
        (level("within(lane, 2)"), "30: measures.level", "'lane' is neither"),
        (level("within(treat, 2)"), "30: measures.level", "needs a stock or a kind of item"),
        (level("within(line)"), "30: measures.level", "and then a time"),
        (level("within(line, 1, 2)"), "30: measures.level", "has an unexpected ','"),
        (level("within(2, line)"), "30: measures.level", "and then a time"),
        (level("within(line, -2)"), "30: measures.level", "is negative"),
        (level("within(line, soon)"), "30: measures.level", "'soon' is not a known name"),
        (level("within(line, urgent)"), "30: measures.level", "'urgent' changes with the state"),
        (level("within(line, line.wait)"), "30: measures.level", "'line.wait' is a metric"),
        (level("mean(within(line, 2))"), "30: measures.level", "is a metric"),
        (level("line.wait_p80"), "30: measures.level", "or use within(line, TIME)"),
        (level("patient.wait_p90"), "30: measures.level", "patient.time_p90"),
        (level("line.time_p90"), "30: measures.level", "line.wait_p90"),
    ],
)
def test_a_mistake_in_the_file(edited, changes, place, cause):
    with pytest.raises(InputError) as error:
        load_scenario(edited(changes))
    assert str(error.value).startswith(f"m.toml, line {place}")
    assert cause in str(error.value)


def test_a_kind_that_is_listed_twice(edited):
    with pytest.raises(InputError, match=r"^m\.toml: .*line 8, 'emergency = .*the key is given twice"):
        load_scenario(edited({"patient =": "emergency ="}))


@pytest.mark.parametrize("engine", ["simpy", "fast"])
def test_a_timeouts_rate_that_is_wrong_only_in_some_state(edited, engine):
    model = edited({"mean_time = 5": 'rate = "0.25 - line / 10"'})
    with pytest.raises(
        InputError, match=r"line 26: timeouts\.quit\.rate: is negative, -0\.05, in the state .*line = 3"
    ):
        remansim.simulate(model, engine=engine, seed=1, workers=1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (SHORTEST, "line.order is shortest"),
        (SERVES, "doctor.serves is first_come"),
        (after("mean_time = 5", '\ndistribution = "erlang(shape=2)"'), "the timeout quit is erlang, not exponential"),
        (treat('distribution = "erlang(shape=2)"'), "treat is interrupted, and its jobs are erlang"),
    ],
)
def test_what_can_only_be_simulated_says_why(edited, cli, changes, cause):
    done = cli("evaluate", edited(changes))
    assert done.code == 2
    assert cause in done.err


DOUBTS = ("has no effect", "seems to hold workers", "That key belongs", "does not list")
OWN_NURSE = {"line = 1, doctor = 1 }\ngives = { doctor = 1 }": "line = 1 }"}
ROOM = SERVES | after("[stocks]\n", "room = { start = 1 }\n")
HOME = after("[stocks]\n", "home = { capacity = 2 }\n") | quit_takes("{ line = 1 }\ngives = { home = 1 }")
BACK = "back]\nrate = 1\ntakes = { home = 1 }\n"


def in_a_room(takes):
    return ROOM | {"line = 1, doctor = 1 }\ngives = { doctor = 1": f"{takes} }}\ngives = {{ room = 1, doctor = 1"}


def doubts(model):
    warnings = remansim.simulate(model, engine="fast", horizon=100, warmup=0, seed=1, workers=1).warnings
    return [warning for warning in warnings if any(words in warning for words in DOUBTS)]


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (OWN_NURSE, "line 18: stations.rescue.interrupts: has no effect on treat, whose jobs hold nothing"),
        (NO_INTERRUPTS | treat('interrupted = "restart"'), "line 21: stations.treat.interrupted: has no effect"),
        (line('serves = "first_come"'), "line 22: stations.treat.takes: line has serves, but treat does not give it"),
        (
            in_a_room("room = 1, line = 1, doctor = 1"),
            "line 23: stations.treat.takes: doctor goes by who came first to room",
        ),
        (HOME | part(f"[stations.{BACK}gives = {{ line = 1 }}"), "patient does not list home"),
    ],
)
def test_a_likely_mistake_is_warned_of_once(edited, changes, warning):
    assert [warning in found for found in doubts(edited(changes))] == [True]


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="as is"),
        pytest.param(treat('interrupted = "restart"'), id="a restart that can happen"),
        pytest.param(OWN_NURSE | after("rate = 2\n", 'when = "treat.busy == 0"\n'), id="held up by a condition"),
        pytest.param(line('order = "last_come"') | treat('interrupts = ["treat"]'), id="it interrupts itself"),
        pytest.param(SERVES, id="serves on the workers"),
        pytest.param(SERVES | {"line = 1, doctor = 1": "doctor = 1, line = 1"}, id="the worker is written first"),
        pytest.param(in_a_room("line = 1, room = 1, doctor = 1"), id="the item is written before the room"),
        pytest.param(HOME | part(f"[stations.{BACK}"), id="they never come back"),
        pytest.param(
            HOME | part(f"[stations.{BACK}gives = {{ line = 1 }}") | listing('["line", "home"]'), id="home is listed"
        ),
        pytest.param(HOME | part(f"[arrivals.{BACK}gives = {{ line = 1 }}"), id="they come back as arrivals"),
    ],
)
def test_a_sound_file_gets_no_such_warning(edited, changes):
    assert doubts(edited(changes)) == []


@pytest.mark.parametrize("name", ["call_centre", "clinic", "scheduling", "retrial"])
def test_the_built_in_models_get_no_such_warning(name):
    assert doubts(name) == []


def test_an_exact_solution_warns_too(edited):
    assert "has no effect on treat" in " ".join(remansim.evaluate(edited(OWN_NURSE)).warnings)
