"""The explorer's page."""

from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from modelling.plant.metrics import STOCKS
from remansim.explorer import figures
from remansim.explorer.sliders import GROUPS, LABELS, Slider

HEADLINES = {
    "profit": "Profit",
    "fill_rate_1": "Fill rate 1",
    "fill_rate_2": "Fill rate 2",
    "disposal_share": "Returns disposed of",
}


def _graph(name: str, height: int) -> Any:
    return dcc.Graph(
        id=name, figure=figures.blank(), config={"displayModeBar": False}, style={"height": height}, responsive=True
    )


def _slider(name: str, slider: Slider) -> Any:
    control = dcc.Slider(slider.low, slider.high, slider.step, value=slider.value, id=f"set-{name}", marks=None)
    return html.Div(
        [html.Span(LABELS[name]), control], className="slider", role="group", **{"aria-label": LABELS[name]}
    )


def _choice(axis: str, label: str, value: str) -> Any:
    options = [{"label": ": ".join(text.rsplit(", ", 1)[::-1]), "value": name} for name, text in LABELS.items()]
    return html.Label([label, dcc.Dropdown(options, value, id=f"map-{axis}", clearable=False, searchable=False)])


def layout(title: str, sliders: Mapping[str, Slider]) -> Any:
    groups = [
        html.Details([html.Summary(group), *(_slider(name, sliders[name]) for name in names)], open=group != "Costs")
        for group, names in GROUPS.items()
    ]
    buttons = [
        html.Button("Simulate", id="simulate"),
        html.Button("Find the optimum", id="optimize"),
        html.Button("Download scenario", id="download"),
        dcc.Download(id="file"),
    ]
    cards = [
        html.Div([html.Span(label), html.Strong(id=name), html.Small(id=f"{name}-simulated")])
        for name, label in HEADLINES.items()
    ]
    the_map = [
        html.H2("Profit map"),
        html.Div([_choice("x", "Across", "p1"), _choice("y", "Up", "p2")], className="choices"),
        html.P(id="map-message", role="status"),
        _graph("map", 300),
    ]
    return html.Div(
        [
            html.H1(f"remansim explorer: {title}"),
            html.Header([html.Div(cards, className="cards"), html.P(id="message", role="alert")]),
            html.Aside([html.Div(buttons, className="buttons"), html.P(id="search", role="status"), *groups]),
            html.Main(
                [
                    html.Div([html.H2("Where the money goes"), _graph("breakdown", 370)]),
                    html.Div(the_map),
                    html.Div(
                        [
                            html.H2("Time at each level"),
                            html.Div([_graph(stock, 190) for stock in STOCKS], className="stocks"),
                        ],
                        className="wide",
                    ),
                    html.P(id="evidence", className="wide"),
                ]
            ),
        ],
        className="page",
    )
