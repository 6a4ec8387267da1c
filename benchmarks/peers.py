"""The same model in other tools, each written as its own users would write it."""

import random
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import simpy
from scipy import sparse
from scipy.sparse import linalg

from benchmarks.measuring import SYSTEM
from remansim import Policy
from remansim.output.plant.prism import as_prism

s = SYSTEM.symbols


def clock_rates(p1: float, p2: float) -> tuple[float, ...]:
    return s.r, s.alpha1 - s.beta1 * p1, s.alpha2 - s.beta2 * p2, s.mu1, s.mu2, s.mu3


def bare_timers(rates: Sequence[float], horizon: float) -> float:
    """Six processes that only wait. Returns the expected number of events, since counting would be work."""
    env, draw = simpy.Environment(), random.Random(1).expovariate

    def timer(rate: float) -> Iterator[simpy.Event]:
        while True:
            yield env.timeout(draw(rate))

    for rate in rates:
        env.process(timer(rate))
    env.run(horizon)
    return sum(rates) * horizon


def rebop_counts(policy: Policy, horizon: float, windows: int) -> np.ndarray:
    """The count of each of the nine events in each window. Free places in a stock are a species too."""
    import rebop

    def some(species: str) -> str:
        return f"{species} / ({species} + 0.000000000001)"

    def none(species: str) -> str:
        return f"0.000000000001 / ({species} + 0.000000000001)"

    r, demand1, demand2, mu1, mu2, mu3 = clock_rates(*policy.prices)
    reactions = [
        (f"{r} * {some('fi')}", ["fi"], ["i"]),
        (f"{r} * {none('fi')}", [], []),
        (f"{demand1} * {some('j')}", ["j"], ["fj"]),
        (f"{demand1} * {none('j')}", [], []),
        (f"{demand2} * {some('k')}", ["k"], ["fk"]),
        (f"{demand2} * {none('k')}", [], []),
        (f"{mu1} * {some('i')} * {some('fj')}", ["i", "fj"], ["fi", "j"]),
        (f"{mu2} * {some('i')} * {some('fk')}", ["i", "fk"], ["fi", "k"]),
        (f"{mu3} * {some('fk')}", ["fk"], ["k"]),
    ]
    model = rebop.Gillespie()
    for n, (rate, used, made) in enumerate(reactions):
        model.add_reaction(rate, used, [*made, f"n{n}"])
    found = model.run({"fi": policy.R, "fj": policy.S1, "fk": policy.S2}, tmax=horizon, nb_steps=windows, rng=1)
    return np.diff([found[f"n{n}"].to_numpy() for n in range(9)]).T


def storm_solver(policy: Policy) -> Callable[[], float]:
    """Build the model now, so that only the solve is timed. One signed reward spares Storm a second solve."""
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.sm"
        path.write_text(as_prism(SYSTEM, policy) + 'rewards "profit" true : income_rate - cost_rate; endrewards\n')
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    (query,) = stormpy.parse_properties('R{"profit"}=? [ LRA ]', program)
    model = stormpy.build_model(program, [query])
    return lambda: stormpy.model_checking(model, query).get_value(model.initial_states[0])


def _equations(levels: Sequence[int], prices: Sequence[float]) -> tuple[Any, np.ndarray]:
    """Qᵀ, and each state's cash per unit of time."""
    (R, S1, S2), (p1, p2), rates = levels, prices, clock_rates(*prices)
    i, j, k = (axis.ravel() for axis in np.indices((R + 1, S1 + 1, S2 + 1)))
    di, dj = (S1 + 1) * (S2 + 1), S2 + 1
    when = np.array([i < R, j > 0, k > 0, (i > 0) & (j < S1), (i > 0) & (k < S2), k < S2])
    clock, source = when.nonzero()
    target = source + np.array([di, -dj, -1, dj - di, 1 - di, 1])[clock]
    flows = sparse.csc_array((np.array(rates)[clock], (target, source)), shape=(len(i), len(i)))
    paid = np.where(when.T, [-s.p3, p1, p2, -s.c1, -s.c2, -s.c3], [-s.p3 - s.cd, -s.cn1, -s.cn2, 0, 0, 0])
    return flows - sparse.diags_array(flows.sum(axis=0)), paid @ rates - s.h1 * i - s.h2 * j - s.h3 * k


def scipy_lu(levels: Sequence[int], prices: Sequence[float]) -> float:
    """Fix the last state's weight at one, and solve for the rest."""
    matrix, cash = _equations(levels, prices)
    if levels[0] == 0:  # stock 1 then stays empty, and the last state is never reached
        matrix, cash = _equations((0, 0, levels[2]), prices)
    rest = linalg.spsolve(matrix[:-1, :-1].tocsc(), -matrix[:-1, [-1]].toarray()) if len(cash) > 1 else []
    weights = np.append(rest, 1)
    return float(weights @ cash / weights.sum())


def scipy_bicgstab(levels: Sequence[int], prices: Sequence[float]) -> float:
    """Jacobi-preconditioned, from uniform. One equation gives way to Σπ = 1, the quickest of four ways tried."""
    matrix, cash = _equations(levels, prices)
    n = len(cash)
    matrix, right = sparse.vstack([matrix.tocsr()[:-1], np.ones((1, n))]).tocsr(), np.append(np.zeros(n - 1), 1)
    jacobi = sparse.diags_array(1 / matrix.diagonal())
    found, _ = linalg.bicgstab(matrix, right, np.full(n, 1 / n), M=jacobi, rtol=1e-9, maxiter=3000)
    return float(found @ cash / found.sum())


def mealpy_abc(max_levels: Sequence[int]) -> tuple[tuple[int, ...], float]:
    """The paper's settings."""
    from mealpy import ABC, FloatVar

    def profit(x: np.ndarray) -> float:
        return scipy_lu([round(level) for level in x[:3]], (min(x[3], x[4]), x[4]))

    bounds = FloatVar(lb=[0, 0, 0, s.c1 + s.p3, s.c1 + s.p3], ub=[*max_levels, s.p1_max, s.p2_max])
    problem = {"obj_func": profit, "bounds": bounds, "minmax": "max", "log_to": None}
    best = ABC.OriginalABC(epoch=100, pop_size=50, n_limits=40).solve(problem, seed=1)
    return tuple(round(level) for level in best.solution[:3]), float(best.target.fitness)
