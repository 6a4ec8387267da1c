"""The plant's chain as other tools read it, with stock 2 changing fastest."""

import numpy as np

from analytic.long_run import long_run
from analytic.plant.chain import chain_of, clock_rates
from analytic.plant.objective import reward_rates
from experiments.execution.tasks import one_thread
from modelling.plant.metrics import STOCKS
from modelling.plant.policy import Policy
from modelling.plant.system import System
from remansim.output.matrix_files import matrix_files
from remansim.output.plant.prism import PROPERTIES, as_prism


def chain_files(system: System, policy: Policy) -> dict[str, str | bytes]:
    system = policy.apply_to(system)
    chain, rates = chain_of(system, policy.levels), clock_rates(system, *policy.prices)
    names = [*STOCKS, "refurbishing_busy", "remanufacturing_busy", "manufacturing_busy"]
    states = np.column_stack([chain.stocks, chain.enabled[:, 3:]])
    order = np.lexsort(states.T[::-1])
    generator = chain.generator(rates).to_sparse()[order][:, order]
    with one_thread():
        solved = long_run(chain.generator(rates), None if chain.is_irreducible(rates) else chain.index((0, 0, 0)))
    rewards, shares = reward_rates(system, chain, rates, policy.prices)[order], solved.probabilities[order]
    files = matrix_files(generator, names, states[order], rewards, shares, solved.residual)
    return {"plant.sm": as_prism(system, policy), "plant.props": PROPERTIES, **files}
