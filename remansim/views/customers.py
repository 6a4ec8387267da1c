"""The metrics and events of items that are told apart: they have a kind, give up, or are interrupted."""

from typing import Literal, NamedTuple

from modelling.metrics import Labels
from modelling.network.customers.names import is_interrupted, own_event
from remansim.views.diagram import Part, kind_in


class Event(NamedTuple):
    activity: str
    kind: Literal["timeout", "failed", "interrupted"]
    words: str


def metrics_of_customers(labels: Labels) -> list[str]:
    """Those of each kind, each `within`, and the time in the system by each way out."""
    times = [name for name in labels.of_kind("time") if name.endswith(".time")]
    names = (name for name, metric in labels.metrics.items() if not metric.unused)
    found = (name for name in names if name.partition(".")[0] in labels.kinds or name in times or is_within(name))
    return [name for name in found if name not in metrics_of_runs(labels)]


def metrics_of_runs(labels: Labels) -> list[str]:
    """Those that are about a whole run: its length, how it ends, and the present value."""
    of_the_length = f"{labels.run}.time", f"within({labels.run},"
    shares = (name for name in labels.of_kind("time", "share") if labels.run)
    return [
        *(name for name in shares if name.startswith(of_the_length) or name.endswith(".chance")),
        *labels.of_kind("value"),
    ]


def is_within(name: str) -> bool:
    return name.startswith("within(")


def events_of_customers(tables: Part) -> dict[str, Event]:
    """All that a timeout or an interruption can do, by the name of the metric that counts it."""
    found = {}
    for name, part in tables.get("timeouts", {}).items():
        stock = next((stock for stock, count in part["takes"].items() if count), "")
        for way in part.get("outcomes") or [{}]:
            deed = f"leaves {stock}" if way.get("gives") or part.get("gives") else "gives up"
            words = f"one {kind_in(tables, stock) or 'item'} {deed}, by {name}" + (f" ({way['name']})" if way else "")
            found[f"{name}.{way.get('name', 'flow')}"] = Event(name, "timeout", words)
        found[own_event(name, part, "failed")] = Event(name, "failed", f"{name} is not possible")
    for name, part in tables.get("stations", {}).items():
        if is_interrupted(tables, name):
            found[own_event(name, part, "interrupted")] = Event(name, "interrupted", f"{name} is interrupted")
    return found
