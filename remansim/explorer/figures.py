"""The explorer's charts as Plotly specifications, in the colours of every other plot."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from analytic.plant.objective import ExactProfit
from modelling.errors import InputError, SolverError
from modelling.plant.constraints import check_demand
from modelling.plant.metrics import COSTS, METRICS, REVENUES
from modelling.plant.policy import DECISIONS, Policy
from modelling.plant.scenario import Scenario
from modelling.plant.system import System
from remansim.explorer.sliders import LABELS, Slider, Values
from remansim.output import style
from remansim.output.numbers import fixed
from remansim.views.metrics import error_bars
from remansim.views.shapes import EstimateData, MetricsData

Chart = dict[str, Any]
_MAP_SECONDS = 0.25


def _chart(traces: list[Chart], x: str, y: str, **axes: Chart) -> Chart:
    common = {"automargin": True, "fixedrange": True, "gridcolor": "#E6E6E6", "zerolinecolor": style.GREY}
    layout = {
        "xaxis": common | {"title": {"text": x, "standoff": 6}} | axes.get("xaxis", {}),
        "yaxis": common | {"title": {"text": y, "standoff": 6}} | axes.get("yaxis", {}),
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": style.INK},
        "showlegend": False,
    }
    return {"data": traces, "layout": layout}


def blank() -> Chart:
    return _chart([], "", "", xaxis={"visible": False}, yaxis={"visible": False})


def _simulated(estimates: Sequence[EstimateData], along: str, places: list[Any], signs: Any = 1) -> Chart:
    values = (np.array([estimate.value for estimate in estimates]) * signs).tolist()
    bars = np.array(error_bars(estimates) or np.zeros((2, len(values))))
    down, up = np.where(np.less(signs, 0), bars[::-1], bars).tolist()
    return {
        "name": "Simulated",
        "mode": "markers",
        along: values,
        "y" if along == "x" else "x": places,
        f"error_{along}": {"array": up, "arrayminus": down, "color": style.INK, "thickness": 1.2, "width": 3},
        "marker": {"color": "white", "size": 5, "line": {"color": style.INK, "width": 1.2}},
    }


def breakdown(exact: MetricsData | None, simulated: MetricsData | None) -> Chart:
    names = [*REVENUES, *COSTS, "profit"]
    signs, labels = [-1 if name in COSTS else 1 for name in names], [METRICS[name].label for name in names]
    traces = []
    if exact:
        values = [sign * exact.metrics[name].value for name, sign in zip(names, signs, strict=True)]
        colours = [style.BLUE] * len(REVENUES) + [style.ORANGE] * len(COSTS) + [style.GREEN]
        labels = [f"{label}  <b>{fixed(value, 1)}</b>" for label, value in zip(labels, values, strict=True)]
        traces.append(
            {"name": "Exact", "type": "bar", "orientation": "h", "x": values, "y": labels, "marker": {"color": colours}}
        )
    if simulated:
        traces.append(_simulated([simulated.metrics[name] for name in names], "x", labels, signs))
    return _chart(
        traces, "Money per unit of time", "", yaxis={"autorange": "reversed", "showgrid": False, "ticksuffix": " "}
    )


def distribution(stock: str, exact: MetricsData | None, simulated: MetricsData | None) -> Chart:
    either = exact or simulated
    assert either is not None
    traces, levels = [], list(range(len(either.distributions[stock])))
    if exact:
        shares = [share.value for share in exact.distributions[stock]]
        traces.append({"name": "Exact", "type": "bar", "x": levels, "y": shares, "marker": {"color": style.SKY}})
    if simulated:
        traces.append(_simulated(simulated.distributions[stock], "y", levels))
    return _chart(
        traces,
        either.labels.stocks[stock],
        "Share of time",
        xaxis={"dtick": math.ceil(len(levels) / 8), "showgrid": False},
    )


def profit_map(case: Scenario, sliders: Mapping[str, Slider], values: Values, x: str, y: str) -> Chart:
    """On a grid that is as fine as a quarter of a second allows. Impossible settings are left blank."""
    if x == y:
        raise InputError("Choose two different variables for the map.")
    case.system.require_markov("So there is no map.")
    states = math.prod((sliders[n].high / 2 if n in (x, y) else values[n]) + 1 for n in DECISIONS[:3])
    per_solve = (1e-4 + 1e-6 * states) * (3 if case.system.work_in_process == "reserved" else 1)
    size = min(max(int(math.sqrt(_MAP_SECONDS / per_solve)), 5), 21)
    xs, ys = (_grid(sliders[name], size) for name in (x, y))
    profits: dict[System, ExactProfit] = {}

    def profit_at(changes: dict[str, float]) -> float | None:
        with suppress(InputError, SolverError):
            others = {name: value for name, value in changes.items() if name not in DECISIONS}
            system = case.system.replace(**others) if others else case.system
            policy = Policy(*(changes.get(name, values[name]) for name in DECISIONS))
            check_demand(system, policy)
            if system not in profits:
                profits[system] = ExactProfit(system)
            return profits[system](policy.levels, policy.prices)
        return None

    heat = {
        "type": "heatmap",
        "x": xs,
        "y": ys,
        "z": [[profit_at({x: across, y: up}) for across in xs] for up in ys],
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": "Profit"}, "thickness": 12},
        "hovertemplate": f"{x} %{{x}}, {y} %{{y}}: %{{z:.2f}}<extra></extra>",
    }
    here = {"name": "Now", "x": [values[x]], "y": [values[y]], "mode": "markers"}
    look = {"marker": {"color": "white", "size": 11, "line": {"color": style.INK, "width": 2}}}
    plain = {"showgrid": False, "zeroline": False}
    return _chart([heat, here | look], LABELS[x], LABELS[y], xaxis=plain, yaxis=plain)


def _grid(slider: Slider, size: int) -> list[float]:
    points = np.linspace(slider.low, slider.high, size)
    return sorted({float(round(point)) if slider.step == 1 else float(f"{point:.4g}") for point in points})
