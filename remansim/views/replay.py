"""The replay: a page that plays one run on the model's diagram."""

import math
from typing import Any, NamedTuple

from modelling.metrics import Labels
from remansim.output.numbers import defined, metric_name
from remansim.views.customers import events_of_customers
from remansim.views.diagram import diagram, key_of
from remansim.views.shapes import Number, Shape, SystemData


class CoursesData(Shape):
    """Each metric's value from time zero up to each time, and its exact value in the long run."""

    times: list[float]
    values: dict[str, list[Number]]
    exact: dict[str, Number]
    residual: float | None
    why_not_exact: str


class Run(NamedTuple):
    """Each list has an entry for the moment just after each event.

    Attributes:
        happened: The event and all that followed it at once, by the names that the diagram's arrows have.
        state: `STOCK.level`, `STATION.busy`, `STATION.blocked` and `SCHEDULE.value`.
        limits: Each stock's capacity and each station's servers.
        words: What to call an event, if not by its name.
    """

    time: list[float]
    happened: list[list[str]]
    state: dict[str, list[int]]
    cash: list[float]
    profit: list[float]
    limits: dict[str, int | None]
    courses: CoursesData
    words: dict[str, str]


def _short(values: list[float], digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if defined(value) else None for value in values]


def _in_words(event: str, labels: Labels) -> str:
    name, _, end = event.partition(".")
    if end == "flow":
        return f"{name} finishes a job" if f"{name}.busy" in labels.metrics else name
    return f"{name} ({end})" if end else event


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
        if any(map(defined, values))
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
    }
    parts = {"diagram": diagram(system, labels, (860, 560), live=True), "key": key_of(system, labels)}
    parts |= {"note": run.courses.why_not_exact}
    return templates().get_template("replay.html").render(title=title, run=data, main=main, seed=seed, **parts)
