"""The replay: a page that plays one run on the model's diagram."""

import math
from typing import Any, NamedTuple

from modelling.metrics import Labels
from modelling.network.file.source import Place, Source
from modelling.network.scope import Scope
from remansim.output.numbers import amount, defined, metric_name
from remansim.views.customers import events_of_customers, metrics_of_runs
from remansim.views.diagram import diagram, key_of
from remansim.views.shapes import Number, Shape, SystemData


class CoursesData(Shape):
    """Each metric's value from time zero up to each time, and its exact value in the long run or over whole runs."""

    times: list[float]
    values: dict[str, list[Number]]
    exact: dict[str, Number]
    residual: float | None
    why_not_exact: str

    def has_course(self, name: str) -> bool:
        """Some metrics, such as the length of a run, have a value only once it has ended."""
        return any(map(defined, self.values[name][:-1]))


class Run(NamedTuple):
    """Each list has an entry for the moment just after each event.

    Attributes:
        happened: The event and all that followed it at once, by the names that the diagram's arrows have.
        state: `STOCK.level`, `STATION.busy`, `STATION.blocked` and `SCHEDULE.value`.
        limits: Each stock's capacity and each station's servers.
        words: What to call an event, if not by its name.
        ending: The name of the ending that stopped the run, if any did.
    """

    time: list[float]
    happened: list[list[str]]
    state: dict[str, list[int]]
    cash: list[float]
    profit: list[float]
    limits: dict[str, int | None]
    courses: CoursesData
    words: dict[str, str]
    ending: str | None = None


def whole_run(run: Run, labels: Labels) -> list[list[str]]:
    """If runs end, a row for each metric of a whole run: its name, its value in this run, and its exact value."""
    if not labels.run:
        return []
    values, exact = run.courses.values, run.courses.exact
    at_the_end = (name for name in labels.of_kind("measure") if not run.courses.has_course(name))
    rows = [(name, values[name][-1], exact.get(name)) for name in (*metrics_of_runs(labels), *at_the_end)]
    if labels.of_kind("profit"):
        mean = exact.get("profit", math.nan) * exact.get(f"{labels.run}.time", math.nan)
        rows.insert(0, ("profit per run", run.profit[-1], mean))
    return [[name, amount(value if run.ending else None), amount(mean)] for name, value, mean in rows]


def shifts(system: SystemData) -> dict[str, str]:
    """The stations whose servers are a schedule, with its name."""
    servers = {name: own.get("servers") for name, own in system.get("stations", {}).items()}
    return {name: own for name, own in servers.items() if own in system.get("schedules", ())}


def _schedules(system: SystemData) -> dict[str, list[float | None]]:
    """When each step of each schedule ends, from the start of a cycle. None stands for never."""
    if not system.get("schedules"):
        return {}
    decisions = {name: own["value"] for name, own in system.get("decisions", {}).items()}
    schedules = Scope(system, decisions, Place(Source())).schedules
    return {own.name: [end if end < math.inf else None for end in own.ends] for own in schedules}


def _short(values: list[float], digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if defined(value) else None for value in values]


def _in_words(event: str, labels: Labels) -> str:
    name, _, end = event.partition(".")
    if end == "flow":
        return f"{name} finishes a job" if f"{name}.busy" in labels.metrics else name
    return f"{name} ({end})" if end and " becomes " not in name else event


def replay(title: str, run: Run, system: SystemData, labels: Labels, seed: int | None, main: str) -> str:
    """`main` is the metric to follow at first."""
    from remansim.output.documents import templates

    kinds = {kind: n for n, kind in enumerate(dict.fromkeys(map(tuple, run.happened)))}
    courses = {
        name: {
            "label": metric_name(name, labels),
            "values": _short(values, 6),
            "exact": _short([run.courses.exact.get(name, math.nan)], 9)[0],
        }
        for name, values in run.courses.values.items()
        if run.courses.has_course(name)
    }
    events = events_of_customers(system)
    words = {event: _in_words(event, labels) for kind in kinds for event in kind}
    data: dict[str, Any] = {
        "time": _short(run.time, 9),
        "kinds": list(kinds),
        "kind": [kinds[tuple(own)] for own in run.happened],
        "words": words | {event: own.words for event, own in events.items()} | run.words,
        "interruptions": {own.activity: event for event, own in events.items() if own.kind == "interrupted"},
        "state": {name: own for name, own in run.state.items() if any(own)},
        "limits": run.limits,
        "cash": _short(run.cash, 7) if labels.of_kind("profit") else None,
        "profit": _short(run.profit, 9) if labels.of_kind("profit") else None,
        "courseTimes": _short(run.courses.times, 9),
        "courses": courses,
        "schedules": _schedules(system),
        "shifts": shifts(system),
        "ends": bool(labels.run),
        "ending": run.ending,
    }
    parts = {"diagram": diagram(system, labels, (860, 560), live=True), "key": key_of(system, labels)}
    parts |= {"note": run.courses.why_not_exact, "title": title, "main": main}
    return templates().get_template("replay.html").render(run=data, seed=seed, whole=whole_run(run, labels), **parts)
