"""Commands about one policy: solve it, simulate it, or find the best."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Group, Parameter

import remansim
from remansim.cli.options import (
    OUTPUT,
    SEEDED,
    By,
    Confidence,
    EngineName,
    EstimationFlags,
    FormulaName,
    LengthFlags,
    Maxima,
    OutputFlags,
    PolicyText,
    SeededFlags,
    Sets,
    SimulationFlags,
    Source,
    Start,
    Waits,
    given,
    option,
    scenario_of,
)


def evaluate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    start: Start = None,
    formula: FormulaName = None,
    waits: Waits = None,
    by: By = None,
    output: OutputFlags = OUTPUT,
) -> None:
    """Find the exact values of one policy, from its Markov chain."""
    options = given(start=start, formula=formula, waits=waits, by=by) | output.arguments()
    output.show(remansim.evaluate(scenario_of(scenario, sets), policy, **options))


def simulate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    table: Annotated[
        str | None, option("DIR", "In place of a policy, the decision table that control saved here.")
    ] = None,
    waits: Waits = None,
    by: By = None,
    input_uncertainty: Annotated[bool, Parameter(help="Widen the intervals for having few observed times.")] = False,
    runs: EstimationFlags | None = None,
    flags: SeededFlags = SEEDED,
) -> None:
    """Simulate one policy, with an interval for every metric."""
    options = given(runs, table=table, waits=waits, by=by, input_uncertainty=input_uncertainty) | flags.arguments()
    flags.show(remansim.simulate(scenario_of(scenario, sets), policy, **options))


def validate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    formula: FormulaName = None,
    waits: Waits = None,
    by: By = None,
    tolerance: Annotated[
        str | None, option("SHARE", "The largest error that agrees, as a share of the metric's scale. Default 1%.")
    ] = None,
    runs: EstimationFlags | None = None,
    flags: SeededFlags = SEEDED,
) -> int:
    """Compare simulation with the exact values. The exit code is 1 if they differ."""
    options = given(runs, formula=formula, tolerance=tolerance, waits=waits, by=by) | flags.arguments()
    return flags.show(remansim.validate(scenario_of(scenario, sets), policy, **options))


@Parameter(name="*", group=Group("Search", sort_key=0))
@dataclass(frozen=True, kw_only=True)
class SearchFlags:
    method: Annotated[
        str | None,
        option(
            "NAME", "auto (default, a quick local search), complete (try all), abc (bee colony), simulation or random."
        ),
    ] = None
    price_search: Annotated[str | None, option("NAME", "auto, complete: newton (default) or hooke-jeeves.")] = None
    runs: Annotated[str | None, option("N", "abc: independent runs. Default 10.")] = None
    sources: Annotated[str | None, option("N", "abc: food sources. Default 50.")] = None
    cycles: Annotated[str | None, option("N", "abc: cycles. Default 100.")] = None
    limit: Annotated[str | None, option("N", "abc: failures before a source is abandoned. Default 40.")] = None
    draws: Annotated[str | None, option("N", "random: policies to try. Default 250.")] = None
    max_events: Annotated[str | None, option("N", "simulation: the most events to simulate. Default 2e9.")] = None


def optimize(
    scenario: Source,
    /,
    *,
    max_levels: Maxima = None,
    choose: Annotated[
        list[str] | None, option("NAME=LOW:HIGH", "Choose this parameter of a model file too. Repeatable.")
    ] = None,
    minimize: Annotated[str | None, option("EXPRESSION", "Minimise this, in place of the file's objective.")] = None,
    maximize: Annotated[str | None, option("EXPRESSION", "Maximise this, in place of the file's objective.")] = None,
    constraint: Annotated[
        list[str] | None, option("COMPARISON", "Keep to this too, such as 'line.wait_p90 <= 0.1'. Repeatable.")
    ] = None,
    sets: Sets = None,
    search: SearchFlags | None = None,
    length: LengthFlags | None = None,
    flags: SeededFlags = SEEDED,
) -> None:
    """Find the best policy within the bounds and constraints."""
    options = given(search, length, choose=choose, minimize=minimize, maximize=maximize, constraints=constraint)
    flags.show(remansim.optimize(scenario_of(scenario, sets), max_levels, **options, **flags.arguments()))


def transient(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    start: Start = None,
    horizon: Annotated[str | None, option("T", "How far to look. Default: 10 in the examples.")] = None,
    points: Annotated[str | None, option("N", "Even steps in the horizon. Default 50.")] = None,
    replications: Annotated[str | None, option("N", "Independent runs. Default 400.")] = None,
    engine: EngineName = None,
    confidence: Confidence = None,
    flags: SeededFlags = SEEDED,
) -> None:
    """Follow stocks and profit over time from a given start."""
    options = given(
        start=start, horizon=horizon, points=points, replications=replications, engine=engine, confidence=confidence
    )
    flags.show(remansim.transient(scenario_of(scenario, sets), policy, **options, **flags.arguments()))


def control(
    scenario: Source,
    /,
    *,
    decide: Annotated[
        list[str] | None,
        option("NAME,...", "A model file's arrivals that may be refused, and shared stations to idle."),
    ] = None,
    max_levels: Annotated[
        str | None,
        option("LEVELS", "The whole decisions that bound the best rule, such as R,S1,S2. Default: the file's."),
    ] = None,
    policy: Annotated[
        str | None, option("VALUES", "A model file's own rule. The plant uses only its prices, by default the best.")
    ] = None,
    state_prices: Annotated[bool, Parameter(help="Let the plant's prices depend on the state too.")] = False,
    sets: Sets = None,
    runs: SimulationFlags | None = None,
    flags: SeededFlags = SEEDED,
) -> int:
    """Find the best possible rule, and its gain over base stocks or the file's own rule.

    Simulation confirms its profit. Exit 1 if the two differ.
    """
    options = given(runs, decide=decide, policy=policy, state_prices=state_prices) | flags.arguments()
    return flags.show(remansim.control(scenario_of(scenario, sets), max_levels, **options))
