"""The paper's plant in the form from which diagrams are drawn, with its own titles and symbols."""

from collections.abc import Mapping
from typing import Any

from modelling.plant.metrics import LABELS
from modelling.plant.names import CLOCKS


def plant_tables(system: Mapping[str, Any]) -> dict[str, Any]:
    levels = zip(LABELS.stocks.items(), LABELS.whole_decisions, strict=True)
    arrivals: dict[str, Any] = {
        "returned": {"title": "Returns arrive", "rate": "r", "gives": {"returns": 1}, "lost_title": "disposed of"}
    }
    for n in (1, 2):
        demand = {"rate": f"α{n} − β{n} p{n}", "takes": {f"stock_{n}": 1}, "lost_title": "lost sales"}
        arrivals[f"demand{n}"] = {"title": f"Customers {n}", **demand}
    stations = {
        name: {"title": name.capitalize(), "work_in_process": system["work_in_process"], "rate": f"μ{n}"}
        | {"takes": {"returns": 1} if n < 3 else {}, "gives": {f"stock_{min(n, 2)}": 1}}
        for n, name in enumerate(CLOCKS[3:], start=1)
    }
    for clock, part in zip(CLOCKS, (*arrivals.values(), *stations.values()), strict=True):
        part |= {key: system[clock][key] for key in ("distribution", "seasons") if system[clock].get(key)}
    stocks = {name: {"title": title, "capacity": level} for (name, title), level in levels}
    return {"stocks": stocks, "arrivals": arrivals, "stations": stations}
