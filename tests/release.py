"""What a release offers, in a form that a later release can be held to.

`python tests/release.py FOLDER` records the installed version: its interface, the results of `CALLS`, and a saved study
for each of `SAVED`. Do that once for each release, into a new folder.
"""

import contextlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
import typing
import warnings
from functools import partial
from pathlib import Path

import pydantic
from reference import DATA

import remansim
from remansim.cli import run

BEST, SMALL = (16, 6, 4, 35.34, 52.14), (2, 2, 4, 46.82, 53.45)
_FAST = {"engine": "fast", "seed": 1}
_SHORT = _FAST | {"replications": 4, "horizon": 200, "warmup": 20}
_SHAPES = {
    "returns.distribution": "gamma(cv=0.7)",
    "demand1.distribution": "weibull(1.5)",
    "demand2.distribution": {"name": "scipy", "family": "pareto", "parameters": [4, 0, 1]},
    "refurbishing.distribution": "lognormal(0.8)",
    "remanufacturing.distribution": "triangular(1, 2, 6)",
    "manufacturing.distribution": [2.1, 3.4, 1.7],
}
_MORE_SHAPES = {
    "returns.distribution": "uniform(0, 2)",
    "refurbishing.distribution": "erlang(3)",
    "manufacturing.distribution": "deterministic",
}
_SEASONS = {"demand1.seasons": {"period": 52, "factors": [1.5, 0.5]}}


def _plant(**changes):
    return remansim.load_scenario("example1", **changes)


def _claims():
    Path("claims.csv").write_text("R,S1,S2,p1,p2,profit\n2,2,4,46.82,53.45,280.03\n2,2,4,46.82,53.45,263.00\n")
    return "claims.csv"


# Most leave the run length to its default, which a saved study cannot test, since it records the length it used.
PLANT_CALLS = {
    "evaluate": lambda: remansim.evaluate("example1", SMALL),
    "simulate": lambda: remansim.simulate("example1", BEST, **_FAST),
    "simulate in SimPy": lambda: remansim.simulate("example1", SMALL, engine="simpy", replications=3, seed=2),
    "simulate example 2": lambda: remansim.simulate("example2", (4, 3, 3, 40, 55), **_FAST),
    "simulate example 3": lambda: remansim.simulate("example3", (4, 3, 3, 40, 55), **_FAST),
    "simulate reserved work": lambda: remansim.simulate(_plant(work_in_process="reserved"), BEST, **_FAST),
    "simulate shapes": lambda: remansim.simulate(_plant(**_SHAPES), SMALL, **_SHORT),
    "simulate more shapes": lambda: remansim.simulate(_plant(**_MORE_SHAPES), SMALL, **_FAST),
    "simulate seasons": lambda: remansim.simulate(_plant(**_SEASONS), SMALL, **_FAST),
    "simulate from a start": lambda: remansim.simulate("example1", SMALL, start=(2, 1, 3), **_SHORT),
    "simulate with controls": lambda: remansim.simulate("example1", BEST, control_variates=True, **_FAST),
    "simulate in batches": lambda: remansim.simulate("example1", BEST, batches=20, **_FAST),
    "simulate to a precision": lambda: remansim.simulate("example1", SMALL, precision="0.3%", **_FAST),
    "simulate with a pilot": lambda: remansim.simulate("example1", SMALL, warmup="auto", **_FAST),
    "validate": lambda: remansim.validate("example1", SMALL, **_FAST),
    "compare": lambda: remansim.compare("example1", [SMALL, BEST], indifference=1, seed=1),
    "sweep": lambda: remansim.sweep("example1", "r=10:20", policy=SMALL, design="lhs", points=3, **_FAST),
    "sweep exactly": lambda: remansim.sweep("example1", "c1=5,9", max_levels=(2, 2, 2)),
    "optimize": lambda: remansim.optimize("example1", (2, 2, 5)),
    "optimize by ABC": lambda: remansim.optimize("example1", (2, 2, 5), method="abc", runs=2, cycles=4, seed=1),
    "optimize by draws": lambda: remansim.optimize("example1", (2, 2, 5), method="random", draws=20, seed=1),
    "optimize by simulation": lambda: remansim.optimize(
        "example1", (2, 2, 5), method="simulation", max_events=1e7, seed=1
    ),
    "control": lambda: remansim.control("example1", (2, 2, 2), replications=20, seed=1),
    "transient": lambda: remansim.transient("example1", SMALL, points=3, seed=1),
    "trace": lambda: remansim.trace("example1", SMALL, horizon=0.3, seed=1),
    "check": lambda: remansim.check(_claims(), "example1", optimum=True, max_levels=(2, 2, 5), replications=4, seed=1),
    "check_function": lambda: remansim.check_function(lambda system, policy: 0.0, cases=2, edge_cases=False),
}

_BUILT_IN = (
    *("changing_market", "conwip", "flow_line", "kanban", "machine_repair", "paper", "plant_backorders"),
    *("priorities", "queue", "reorder_point", "two_echelons", "two_grades", "unreliable_machines"),
)
_EVERY_KEY = DATA / "model_format1" / "every_key.toml"
_LOG = DATA.parents[1] / "examples" / "workshop_log.csv"
_FEW = _FAST | {"replications": 10}
# It takes so long to fill that the pilot lengthens the runs.
_SLOW = {
    "name": "A buffer that fills slowly",
    "parameters": {"load": 0.98},
    "decisions": {"room": {"value": 60, "min": 58, "max": 62, "whole": True}},
    "stocks": {"line": {"capacity": "room", "holding_cost": 0.01}},
    "arrivals": {"jobs": {"rate": "load", "gives": {"line": 1}}},
    "stations": {"desk": {"rate": 1, "work_in_process": "shared", "takes": {"line": 1}, "cash": 40}},
}
_OBSERVED = {
    "stocks": {"line": {}},
    "arrivals": {"phones": {"rate": 0.8, "gives": {"line": 1}}},
    "stations": {"repair": {"distribution": {"file": _LOG.name, "column": "repair time"}, "takes": {"line": 1}}},
}


def _check(model, table, **options):
    Path("claims.csv").write_text(table)
    return remansim.check("claims.csv", model, seed=1, **options)


def _with_the_log(function, *arguments, **options):
    shutil.copy(_LOG, _LOG.name)
    return function(*arguments, **options)


# A study of each kind on a model file. Each takes `out`.
SAVED = {
    "evaluate with waits": partial(remansim.evaluate, "queue", waits="line"),
    "simulate a slow model": partial(remansim.simulate, _SLOW, **_FEW),
    "simulate a slow model with a pilot": partial(remansim.simulate, _SLOW, warmup="auto", **_FEW),
    "simulate observed times": partial(_with_the_log, remansim.simulate, _OBSERVED, input_uncertainty=True, **_FEW),
    "validate a slow model": partial(remansim.validate, _SLOW, waits="line", **_FEW),
    "compare slow models": partial(remansim.compare, _SLOW, [(58,), (62,)], **_FEW),
    "sweep a slow model": partial(remansim.sweep, _SLOW, "load=0.5,0.98", **_FEW),
    "sweep a model with searches": partial(remansim.sweep, "reorder_point", "demand.rate=1,2", optimize=True, **_FEW),
    "optimize a model": partial(remansim.optimize, "machine_repair"),
    "optimize a slow model": partial(remansim.optimize, _SLOW, method="simulation", seed=1),
    "control a slow model": partial(remansim.control, _SLOW, decide="jobs", **_FEW),
    "transient of a model": partial(remansim.transient, "machine_repair", points=3, seed=1),
    "trace a model": partial(remansim.trace, _EVERY_KEY, horizon=5, seed=1),
    "check a slow model": partial(_check, _SLOW, "load,room,profit\n0.5,60,19.99\n0.98,60,30\n", replications=10),
    "fit durations": partial(_with_the_log, remansim.fit, _LOG.name, column="repair time"),
}
MODEL_CALLS = SAVED | {
    **{f"simulate {name}": partial(remansim.simulate, name, **_FAST, replications=3) for name in _BUILT_IN},
    **{f"evaluate {name}": partial(remansim.evaluate, name) for name in ("conwip", "priorities", "two_grades")},
    "simulate every key in SimPy": partial(
        remansim.simulate, _EVERY_KEY, engine="simpy", replications=3, horizon=600, seed=1
    ),
    "simulate a model in lanes": partial(remansim.simulate, "machine_repair", engine="vector", seed=1),
    "simulate a model with controls": partial(remansim.simulate, "machine_repair", control_variates=True, **_FAST),
    "simulate a model in batches": partial(remansim.simulate, "queue", batches=20, **_FAST),
    "simulate a model to a precision": partial(remansim.simulate, "queue", precision="2%", **_FAST),
    "compare models with selection": partial(remansim.compare, "machine_repair", [(2,), (3,)], indifference=1, seed=1),
    "sweep a model exactly": partial(remansim.sweep, "queue", "c=1:3:3"),
    "optimize a model by ABC": partial(remansim.optimize, "machine_repair", method="abc", runs=2, cycles=2, seed=1),
    "optimize a model by draws": partial(remansim.optimize, "reorder_point", method="random", draws=20, seed=1),
    "check a model by simulation": partial(_check, "reorder_point", "s,Q,profit\n3,5,-107.9\n"),
    "fit arrivals": partial(_with_the_log, remansim.fit, _LOG.name, arrivals="arrived"),
}
CALLS = PLANT_CALLS | MODEL_CALLS


def public_names(value):
    return sorted(name for name in set(dir(value)) - set(dir(pydantic.BaseModel)) if not name.startswith("_"))


def arguments_of(function):
    """Each argument's kind, in order. Those that `**options` stands for count as keywords."""
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            found |= dict.fromkeys(typing.get_args(parameter.annotation)[0].__annotations__, "KEYWORD_ONLY")
        else:
            found[name] = parameter.kind.name
    return found


def flags_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        run([command, "--help"])
    return sorted(set(re.findall(r"(?m)^\W{1,8}?(--[a-z][a-z-]+)", shown.getvalue())))


def interface():
    from remansim.cli.app import app

    offered = {name: getattr(remansim, name) for name in remansim.__all__}
    return {
        "functions": {name: arguments_of(value) for name, value in offered.items() if inspect.isfunction(value)},
        "classes": {name: public_names(value) for name, value in offered.items() if inspect.isclass(value)},
        "commands": {name: flags_of(name) for name in app if not name.startswith("-")},
    }


def outcome(name):
    """A call's JSON, and the attributes of its result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", remansim.RemansimWarning)
        result = CALLS[name]()
    return {"attributes": public_names(result), "json": as_saved(result)}


def as_saved(result):
    return json.loads(json.dumps(result.to_dict()), parse_constant=lambda _: None)


def record(folder):
    with (folder / "interface.json").open("x") as file:
        json.dump(interface(), file, indent=0)
    with (folder / "results.jsonl").open("x") as file:
        file.writelines(json.dumps({"call": name, **outcome(name)}) + "\n" for name in CALLS)
    for name, call in SAVED.items():
        call(out=name)
        shutil.copy(Path(name, "study.sqlite"), folder / f"{name.replace(' ', '_')}.sqlite")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(target)
