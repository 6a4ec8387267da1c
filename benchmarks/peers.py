"""The same model in other tools, each written as its own users would write it."""

import random
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import simpy
from scipy import sparse
from scipy.linalg import solve_banded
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


def ciw_line(
    servers: Sequence[int], room: int, means: Sequence[float], cvs: Sequence[float], horizon: float
) -> tuple[int, float]:
    """Lognormal, gamma and lognormal stations in a line. The arrivals and completions, and the throughput."""
    import ciw

    spreads = [np.log(1 + cv**2) for cv in cvs]
    times = [
        ciw.dists.Lognormal(np.log(mean) - spread / 2, spread**0.5) for mean, spread in zip(means, spreads, strict=True)
    ]
    times[1] = ciw.dists.Gamma(cvs[1] ** -2, means[1] * cvs[1] ** 2)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1), None, None],
        service_distributions=times,
        number_of_servers=list(servers),
        queue_capacities=[room] * 3,
        routing=[[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
    )
    ciw.seed(1)
    (run := ciw.Simulation(network)).simulate_until_max_time(horizon)
    served = [record.node for record in run.get_all_records(only=["service"])]
    return run.nodes[0].number_of_individuals + len(served), served.count(3) / horizon


def ciw_clinic(horizon: float) -> tuple[int, float]:
    """The built-in `clinic`. The arrivals and completions, and the mean time in the system of a patient."""
    import ciw

    rates, shapes = {"urgent": 0.1, "brief": 0.3, "long": 0.1}, ciw.dists
    times = {"urgent": shapes.Exponential(1), "brief": shapes.Deterministic(0.5), "long": shapes.Erlang(2 / 3.5, 2)}
    network = ciw.create_network(
        arrival_distributions={name: [shapes.Exponential(rate)] for name, rate in rates.items()},
        service_distributions={name: [shape] for name, shape in times.items()},
        number_of_servers=[1],
        priority_classes=({"urgent": 0, "brief": 1, "long": 1}, ["resume"]),
    )
    ciw.seed(1)
    (run := ciw.Simulation(network)).simulate_until_max_time(horizon)
    served = run.get_all_records(only=["service"])
    stays = [record.exit_date - record.arrival_date for record in served if record.customer_class != "urgent"]
    return run.nodes[0].number_of_individuals + len(served), float(np.mean(stays))


def ciw_bank_day(runs: int) -> tuple[float, float]:
    """The built-in `bank_day`. The arrivals and completions in a run, and the mean time in the system of a customer.

    It is for speed only: at a change of shift Ciw brings in a whole new staff, while the old one finishes its jobs.
    """
    import ciw

    ciw.seed(1)
    events, stays = 0, []
    for _ in range(runs):
        network = ciw.create_network(  # for each run, since `PoissonIntervals` draws its times as it is made
            arrival_distributions=[ciw.dists.PoissonIntervals([0.7, 1.2, 0.8], [180, 300, 480], 480)],
            service_distributions=[ciw.dists.Exponential(1 / 4.5)],
            number_of_servers=[ciw.Schedule([4, 6, 4], [195, 315, 10_000])],
        )
        (run := ciw.Simulation(network)).simulate_until_max_time(5_000)  # nothing happens after the last has left
        served = run.get_all_records()
        events += run.nodes[0].number_of_individuals + len(served)
        stays += [record.exit_date - record.arrival_date for record in served]
    return events / runs, float(np.mean(stays))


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


def scipy_banded(levels: Sequence[int], prices: Sequence[float]) -> float:
    """LAPACK's banded LU, with the band filled directly and the last state's weight fixed at one."""
    (R, S1, S2), (p1, p2), rates = levels, prices, np.array(clock_rates(*prices))
    i, j, k = (axis.ravel() for axis in np.indices((R + 1, S1 + 1, S2 + 1)))
    di, dj = (S1 + 1) * (S2 + 1), S2 + 1
    when = np.array([i < R, j > 0, k > 0, (i > 0) & (j < S1), (i > 0) & (k < S2), k < S2])
    band, flows = np.zeros((2 * di + 1, len(i))), when * rates[:, None]
    band[di + np.array([di, -dj, -1, dj - di, 1 - di, 1])], band[di] = flows, -flows.sum(axis=0)
    right = np.zeros(len(i) - 1)
    right[-di:] = -band[:di, -1]
    weights = np.append(solve_banded((di, di), band[:, :-1], right, check_finite=False), 1)
    paid = np.where(when.T, [-s.p3, p1, p2, -s.c1, -s.c2, -s.c3], [-s.p3 - s.cd, -s.cn1, -s.cn2, 0, 0, 0])
    return float(weights @ (paid @ rates - s.h1 * i - s.h2 * j - s.h3 * k) / weights.sum())


def scipy_bicgstab(levels: Sequence[int], prices: Sequence[float], tolerance: float) -> tuple[float, float]:
    """The profit, and the residual as we define it.

    It is Jacobi-preconditioned, from uniform. One equation gives way to Σπ = 1, the quickest of four ways tried.
    """
    balance, cash = _equations(levels, prices)
    n = len(cash)
    matrix, right = sparse.vstack([balance.tocsr()[:-1], np.ones((1, n))]).tocsr(), np.append(np.zeros(n - 1), 1)
    jacobi = sparse.diags_array(1 / matrix.diagonal())
    found, _ = linalg.bicgstab(matrix, right, np.full(n, 1 / n), M=jacobi, rtol=tolerance, maxiter=3000)
    return float(found @ cash / found.sum()), float(np.abs(balance @ found).sum() / -(balance.diagonal() @ found))


def storm_kanban(cards: int) -> float:
    """Build and solve, from a PRISM model of four cells as one would write it. It gives the flow of entering jobs."""
    lines = ["ctmc", "module kanban", *(f"{name}{n} : [0..{cards}];" for n in range(4) for name in "wrd")]
    free = [f"w{n} + r{n} + d{n} < {cards}" for n in range(4)]

    def command(guard: str, rate: float, less: str, more: str) -> str:
        changes = [
            f"({name}' = {name} {sign} 1)" for names, sign in ((less, "-"), (more, "+")) for name in names.split()
        ]
        return f"[] {' & '.join([guard, *(f'{name} > 0' for name in less.split())])} -> {rate} : {' & '.join(changes)};"

    for n, rate in enumerate((1.2, 1.4, 1.3, 1.1)):
        lines += [command("true", share * rate, f"w{n}", f"{to}{n}") for share, to in ((0.3, "r"), (0.7, "d"))]
        lines.append(command("true", 0.3, f"r{n}", f"w{n}"))
    lines += [command(free[0], 1, "", "w0"), command(f"{free[1]} & {free[2]}", 0.4, "d0", "w1 w2")]
    lines += [command(free[3], 0.5, "d1 d2", "w3"), command("true", 0.9, "d3", ""), "endmodule"]
    return _in_storm(lines, f"LRA=? [ {free[0]} ]")


def storm_time_to_failure(units: int, needed: int, failures: Sequence[float]) -> float:
    """Build and solve. Each group has its own rate of failure and one repairer, and is down with too few units."""
    groups = range(len(failures))
    lines = ["ctmc", "module plant", *(f"up{n} : [0..{units}] init {units};" for n in groups)]
    for n, rate in enumerate(failures):
        lines.append(f"[] up{n} > 0 -> {rate} * up{n} : (up{n}' = up{n} - 1);")
        lines.append(f"[] up{n} < {units} -> 1 : (up{n}' = up{n} + 1);")
    down = " | ".join(f"up{n} < {needed}" for n in groups)
    return _in_storm([*lines, "endmodule"], f"T=? [ F {down} ]")


def _in_storm(lines: Sequence[str], question: str) -> float:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.sm").write_text("\n".join(lines))
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    (query,) = stormpy.parse_properties(question, program)
    model = stormpy.build_model(program, [query])
    return float(stormpy.model_checking(model, query).get_value(model.initial_states[0]))


def mealpy_abc(max_levels: Sequence[int]) -> tuple[tuple[int, ...], float]:
    """The paper's settings, with the quicker of SciPy's direct solvers for each chain."""
    from mealpy import ABC, FloatVar

    def profit(x: np.ndarray) -> float:
        levels = [round(level) for level in x[:3]]
        is_narrow = min(levels) > 0 and (levels[1] + 1) * (levels[2] + 1) < 250
        return (scipy_banded if is_narrow else scipy_lu)(levels, (min(x[3], x[4]), x[4]))

    bounds = FloatVar(lb=[0, 0, 0, s.c1 + s.p3, s.c1 + s.p3], ub=[*max_levels, s.p1_max, s.p2_max])
    problem = {"obj_func": profit, "bounds": bounds, "minmax": "max", "log_to": None}
    best = ABC.OriginalABC(epoch=100, pop_size=50, n_limits=40).solve(problem, seed=1)
    return tuple(round(level) for level in best.solution[:3]), float(best.target.fitness)
