"""One exact solution. Our times include building the chain and computing every metric."""

from collections.abc import Iterator
from functools import partial

import remansim
from analytic.plant import chain
from benchmarks import peers
from benchmarks.measuring import PRICES, SYSTEM, Row, duration, in_fresh_process, ratio_row, timed


def _solve_afresh(policy: remansim.Policy) -> float:
    chain.forget_chains()
    return remansim.evaluate(SYSTEM, policy).profit


def measure() -> Iterator[Row]:
    for levels, target, repeats in (((16, 6, 4), 20, 101), ((20, 20, 20), 25, 5)):
        policy = remansim.Policy(*levels, *PRICES)
        ours, profit = timed(partial(_solve_afresh, policy), 101)
        others = (
            ("Storm, solve only", peers.storm_solver(policy), target),
            ("SciPy sparse LU", partial(peers.scipy_lu, levels, PRICES), None),
        )
        for name, solve, aim in others:
            theirs, answer = timed(solve, repeats)
            beside = f"{name}, {duration(theirs)}"
            yield ratio_row(
                f"Exact solve, {levels}", duration(ours), beside, theirs / ours, aim, abs(answer - profit) < 1e-2
            )

    found = in_fresh_process(f"remansim.evaluate('example1', (100, 100, 100, *{PRICES}))")
    theirs, answer = timed(lambda: peers.scipy_bicgstab((100, 100, 100), PRICES))
    beside, agrees = f"SciPy BiCGSTAB with Jacobi, {duration(theirs)}", abs(answer - found["profit"]) < 1e-2
    yield ratio_row(
        "Exact solve, (100, 100, 100)", duration(found["seconds"]), beside, theirs / found["seconds"], 4, agrees
    )
    yield Row("… its peak memory", f"{found['megabytes']:.0f} MB", target="1 GB", met=found["megabytes"] < 1000)
    yield Row("… its residual", f"{found['residual']:.0e}", target="1e-9", met=found["residual"] <= 1e-9)
