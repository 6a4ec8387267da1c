"""What a release offers, in a form that a later release can be held to.

`python tests/release.py FOLDER` records the installed version. Do that once for each release, into a new folder.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import typing
import warnings
from pathlib import Path

import pydantic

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
CALLS = {
    "evaluate": lambda: remansim.evaluate("example1", SMALL),
    "simulate": lambda: remansim.simulate("example1", BEST, **_FAST),
    "simulate in SimPy": lambda: remansim.simulate("example1", SMALL, replications=3, seed=2),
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


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with (folder / "interface.json").open("x") as file:
        json.dump(interface(), file, indent=0)
    with (folder / "results.jsonl").open("x") as file:
        file.writelines(json.dumps({"call": name, **outcome(name)}) + "\n" for name in CALLS)
