"""One exact solution. Our times include building the chain and computing every metric."""

from collections.abc import Iterator
from functools import partial

import remansim
from analytic.plant import chain
from analytic.solvers.stationary import MAX_RESIDUAL
from benchmarks import peers
from benchmarks.measuring import PRICES, SYSTEM, Row, duration, in_fresh_process, in_turn, ratio_row, timed


def _solve_afresh(policy: remansim.Policy) -> float:
    chain.forget_chains()
    return remansim.evaluate(SYSTEM, policy).profit


def _as_accurate(levels: tuple[int, ...]) -> float:
    """The loosest tolerance at which SciPy's BiCGSTAB reaches the residual that our solvers guarantee."""
    tolerances = (10.0**-digits for digits in range(10, 17))
    return next(own for own in tolerances if peers.scipy_bicgstab(levels, PRICES, own)[1] <= MAX_RESIDUAL)


def measure() -> Iterator[Row]:
    for levels, repeats in (((16, 6, 4), 101), ((20, 20, 20), 7)):
        policy, tolerance = remansim.Policy(*levels, *PRICES), _as_accurate(levels)
        others = {
            "`scipy.linalg.solve_banded`": partial(peers.scipy_banded, levels, PRICES),
            "SciPy BiCGSTAB at equal accuracy": lambda: peers.scipy_bicgstab(levels, PRICES, tolerance)[0],  # noqa: B023
            "SciPy sparse LU": partial(peers.scipy_lu, levels, PRICES),
            "Storm, solve only": peers.storm_solver(policy),
        }
        rows = []
        for name, solve in others.items():
            (ours, profit), (theirs, answer) = in_turn(partial(_solve_afresh, policy), solve, repeats=repeats)
            target = 3 if "BiCGSTAB" in name and levels[0] == 20 else None
            shown = f"Solve {levels}", duration(ours), f"{name}, {duration(theirs)}"
            rows.append((theirs, ratio_row(*shown, theirs / ours, target, abs(answer - profit) < 1e-2)))
        yield from (row for _, row in sorted(rows, key=lambda pair: pair[0]))

    kanban = remansim.load_scenario("kanban", cards=4)
    ((ours, result),) = in_turn(partial(remansim.evaluate, kanban), repeats=3)
    theirs, flow = timed(partial(peers.storm_kanban, 4))
    work, agrees = "Build and solve `kanban`, 4 cards", abs(flow - result.metrics["enter.flow"]) < 1e-5
    yield ratio_row(work, duration(ours), f"Storm, {duration(theirs)}", theirs / ours, 6, agrees)
    for name, call, most in (
        ("`kanban`, 5 cards, 2.5 million states", "remansim.load_scenario('kanban', cards=5)", 2000),
        ("(100, 100, 100), a million states", f"'example1', (100, 100, 100, *{PRICES})", 1000),
    ):
        found = in_fresh_process(f"remansim.evaluate({call})")
        shown = f"{duration(found['seconds'])}, {found['megabytes']:,.0f} MB", "", f"residual {found['residual']:.0e}"
        yield Row(
            f"Solve {name}", *shown, f"{most // 1000} GB", found["megabytes"] < most, found["residual"] <= MAX_RESIDUAL
        )
