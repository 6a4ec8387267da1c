"""What the explorer does when a slider moves or a button is pressed."""

from typing import Any

import tomli_w
from dash import Dash, Input, Output, State, ctx, dcc, no_update

from analytic.evaluation import evaluate
from experiments.execution.seeds import choose_seed
from experiments.execution.tasks import one_thread
from experiments.execution.workers import HERE
from experiments.runs.plans import usual_plan
from experiments.studies.optimize import optimize
from experiments.studies.searches import SearchSettings
from experiments.studies.simulate import simulate
from modelling.errors import InputError, SolverError
from modelling.plant.metrics import STOCKS
from modelling.plant.policy import DECISIONS, MaxLevels, Policy
from modelling.plant.scenario import Scenario
from remansim.explorer import figures
from remansim.explorer.layout import HEADLINES, layout
from remansim.explorer.sliders import LABELS, Values, case_at, sliders_for
from remansim.output.numbers import MISSING, amount, defined, policy_text
from remansim.views.metrics import run_text
from remansim.views.shapes import EstimateData, EvaluationData, SimulationData

_CHARTS = ("breakdown", *STOCKS)
_CHOSEN = (*DECISIONS, "p3")


def build(scenario: Scenario, policy: Policy) -> Dash:
    sliders = sliders_for(scenario, policy)
    app = Dash(__name__, title="remansim explorer", update_title="", serve_locally=True)
    app.layout = layout(scenario.name, sliders)
    moved = {name: Input(f"set-{name}", "value") for name in LABELS}
    current = {name: State(f"set-{name}", "value") for name in LABELS}
    texts = ["message", "evidence", *HEADLINES, *(f"{name}-simulated" for name in HEADLINES)]
    shown = {name: Output(name, "children") for name in texts} | {name: Output(name, "figure") for name in _CHARTS}

    @app.callback(output=shown, inputs={"values": moved, "_": Input("simulate", "n_clicks")})
    def show(values: Values, _: int) -> dict[str, Any]:
        nothing = dict.fromkeys(texts, "") | dict.fromkeys(HEADLINES, MISSING) | dict.fromkeys(_CHARTS, figures.blank())
        try:
            return nothing | _results(case_at(scenario, values), simulating=ctx.triggered_id == "simulate")
        except (InputError, SolverError) as error:
            return nothing | {"message": str(error)}

    @app.callback(
        output=[Output("map", "figure"), Output("map-message", "children")],
        inputs={"values": moved, "x": Input("map-x", "value"), "y": Input("map-y", "value")},
    )
    def show_map(values: Values, x: str, y: str) -> list[Any]:
        try:
            return [figures.profit_map(case_at(scenario, values), sliders, values, x, y), ""]
        except InputError as error:
            return [figures.blank(), str(error) if x == y else "There is no map for this setting."]

    @app.callback(
        output=[Output("search", "children"), *(Output(f"set-{name}", "value") for name in _CHOSEN)],
        inputs={"_": Input("optimize", "n_clicks")},
        state={"values": current},
        running=[(Output("optimize", "disabled"), True, False)],
        prevent_initial_call=True,
    )
    def find_optimum(_: int, values: Values) -> list[Any]:
        maxima = MaxLevels(*(sliders[name].high for name in DECISIONS[:3]))
        try:
            # Prices of zero, so that the search still runs when the sliders' own are impossible.
            system = case_at(scenario, {**values, "p1": 0, "p2": 0}).system
            found = optimize(system, maxima, SearchSettings(seed=choose_seed(None), max_events=1e8), HERE)
        except (InputError, SolverError) as error:
            return [str(error), *[no_update] * len(_CHOSEN)]
        best = {name: float(f"{value:.6g}") for name, value in found.policy.to_dict().items()}
        report = f"Last search: {policy_text(found.policy.to_dict(), system.labels)}, by the method {found.method}."
        return [report, *(best.get(name, no_update) for name in _CHOSEN)]

    @app.callback(
        output=Output("file", "data"),
        inputs={"_": Input("download", "n_clicks")},
        state={"values": current},
        prevent_initial_call=True,
    )
    def download(_: int, values: Values) -> Any:
        try:
            return dcc.send_string(tomli_w.dumps(case_at(scenario, values).to_dict()), "scenario.toml")
        except InputError:
            return no_update  # the page already says what is wrong

    return app


def _results(case: Scenario, *, simulating: bool) -> dict[str, Any]:
    system, policy = case.system, case.policy
    assert policy is not None
    found: dict[str, Any] = {}
    exact = simulated = None
    evidence = []
    if system.beyond_markov:
        found["message"] = f"No exact values: {system.beyond_markov}. Press Simulate."
    else:
        with one_thread():
            exact = EvaluationData.model_validate(evaluate(system, policy).to_dict())
        found |= {name: _headline(name, exact.metrics[name].value) for name in HEADLINES}
        evidence.append(f"Exact values from {exact.states:,} states, with residual {exact.residual:.1e}.")
    if simulating:
        runs = simulate(system, policy, usual_plan(system, 100), choose_seed(None), HERE)
        simulated = SimulationData.model_validate(runs.to_dict())
        found |= {f"{name}-simulated": f"sim. {_interval(name, simulated.metrics[name])}" for name in HEADLINES}
        found["message"] = " ".join(simulated.warnings)
        evidence.append(f"Circles and 95% intervals: {run_text(simulated)}")
    if exact or simulated:
        found["breakdown"] = figures.breakdown(exact, simulated)
        found |= {stock: figures.distribution(stock, exact, simulated) for stock in STOCKS}
    return found | {"evidence": " ".join(evidence)}


def _headline(name: str, value: float) -> str:
    return amount(value) if name == "profit" or not defined(value) else f"{100 * value:.2f}%"


def _interval(name: str, estimate: EstimateData) -> str:
    if name == "profit" or not defined(estimate.value):
        return estimate.text()
    reach = max(estimate.ci_high - estimate.value, estimate.value - estimate.ci_low)
    return f"{100 * estimate.value:.2f} ± {100 * reach:.2f}"
