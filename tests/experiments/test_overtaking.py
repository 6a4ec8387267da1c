"""Percentiles are found first in, first out. Wherever items can overtake, the result says so."""

import pytest
from reference import DATA, SMALL

import remansim
from modelling.loading import overtaking_warnings

FAULTS = DATA / "faults"


def queue(others=None, **station):
    return {
        "stocks": {"line": {}},
        "arrivals": {"new": {"rate": 0.5, "gives": {"line": 1}}, **(others or {})},
        "stations": {"desk": {"rate": 1, "takes": {"line": 1}} | station},
    }


def counted(**station):
    """The stock `system` holds a token for each job, from its arrival until it leaves."""
    model = queue(**{"gives": {"out": 1}} | station)
    model["stocks"] |= {"system": {}, "out": {}}
    model["arrivals"]["new"]["gives"]["system"] = 1
    return model | {"rules": {"leave": {"takes": {"out": 1, "system": 1}}}}


def two_desks():
    model = queue(work_in_process="shared")
    model["stations"]["other"] = model["stations"]["desk"]
    return model


def by_free_places():
    model = queue(rate="10 - free", work_in_process="shared", gives={"free": 1})
    model["stocks"]["free"], model["arrivals"]["new"]["takes"] = {"start": 10}, {"free": 1}
    return model


def giving_up_by_a_rule():
    model = queue({"tire": {"rate": "0.1 * line", "gives": {"tired": 1}}})
    model["stocks"]["tired"] = {}
    return model | {"rules": {"leave": {"takes": {"tired": 1, "line": 1}}}}


def warnings_of(model, stock):
    system = remansim.load_scenario(model).system if isinstance(model, str) else remansim.Network(model)
    return overtaking_warnings(system, system.policy, system.start_of(system.policy), [stock])


REWORK = [{"name": "again", "chance": 0.2, "gives": {"line": 1}}, {"name": "done", "gives": {"out": 1}}]
OVERTAKING = {
    "several shared servers": (queue(servers=3, work_in_process="shared"), "line", "whichever job finishes"),
    "unlimited shared servers": (queue(servers="unlimited", work_in_process="shared"), "line", "whichever job"),
    "servers written as a rate": (queue(rate="min(line, 3)", work_in_process="shared"), "line", "rises with line"),
    "perishing": (queue({"spoil": {"mean_time": "4 / max(line, 1)", "takes": {"line": 1}}}), "line", "of spoil rises"),
    "a rate by the free places": (by_free_places(), "line", "rises as free falls"),
    "giving up, through a rule": (giving_up_by_a_rule(), "line", "of tire rises"),
    "two shared stations": (two_desks(), "line", "side by side"),
    "a count, past several servers": (counted(servers=2), "system", "desk has several servers"),
    "a count, past rework": (counted(gives={}, outcomes=REWORK), "system", "the outcomes of desk"),
}
IN_ORDER = {
    "the line before several servers": (queue(servers=3), "line"),
    "one shared server": (queue(work_in_process="shared"), "line"),
    "a speed chosen as each job starts": (queue(rate="1 + line"), "line"),
    "equal times": (queue(servers=3, work_in_process="shared", distribution="deterministic"), "line"),
    "a count, past one server": (counted(), "system"),
    "after a fork": ("kanban", "work2"),
    "cards": ("kanban", "card2"),
    "a buffer": ("flow_line", "buffer3"),
}


@pytest.mark.parametrize("name", OVERTAKING)
def test_the_cause_of_overtaking_is_named(name):
    model, stock, cause = OVERTAKING[name]
    assert cause in " ".join(warnings_of(model, stock))


@pytest.mark.parametrize("name", IN_ORDER)
def test_items_that_keep_their_order_get_no_warning(name):
    assert warnings_of(*IN_ORDER[name]) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "stock"), [("retrial_waits", "orbit"), ("erlangA_waits", "line"), ("overtaking", "system")]
)
def test_every_study_of_percentiles_warns_once(file, stock):
    path, runs = FAULTS / f"{file}.toml", {"engine": "fast", "replications": 4, "horizon": 500, "seed": 1}
    for result in (
        remansim.evaluate(path, waits=stock),
        remansim.simulate(path, waits=stock, **runs),
        remansim.validate(path, waits=stock, **runs),
    ):
        assert sum("assume first in, first out" in warning for warning in result.to_dict()["warnings"]) == 1
    assert remansim.evaluate(path).warnings == []


@pytest.mark.slow
def test_the_plant_warns_of_the_returns_that_both_its_stations_work_on():
    (warning,) = remansim.evaluate("example1", SMALL, waits="returns,stock_1").to_dict()["warnings"]
    assert "items in returns can overtake" in warning
