"""The chain as other tools read it. Every file lists the states in one order, with stock 2 changing fastest."""

import io
from typing import Any, cast

import numpy as np
import pandas as pd
import scipy.io

from analytic.chain import chain_of, clock_rates
from analytic.long_run import long_run
from analytic.objective import reward_rates
from hybrid_system.metrics import STOCKS
from hybrid_system.policy import Policy
from hybrid_system.system import System
from remansim.output.prism import PROPERTIES, as_prism


def chain_files(system: System, policy: Policy) -> dict[str, str | bytes]:
    system.require_markov("So there is no chain to export.")
    system = policy.apply_to(system)
    chain, rates = chain_of(system, policy.levels), clock_rates(system, *policy.prices)
    names = [*STOCKS, "refurbishing_busy", "remanufacturing_busy", "manufacturing_busy"]
    states = np.column_stack([chain.stocks, chain.enabled[:, 3:]])
    order = np.lexsort(states.T[::-1])
    generator, solved = chain.generator(rates).to_sparse()[order][:, order], long_run(chain, rates, (0, 0, 0))
    table = pd.DataFrame(states[order], columns=names, index=pd.RangeIndex(1, len(chain) + 1, name="state"))
    table["reward"] = reward_rates(system, chain, rates, policy.prices)[order]
    table["probability"] = solved.probabilities[order]

    market, matlab = io.BytesIO(), cast(Any, io.BytesIO())
    about = " The generator Q: row s holds the rates out of state s of stationary.csv."
    scipy.io.mmwrite(market, generator, comment=about, precision=17, symmetry="general")
    variables = {
        "Q": generator.tocsc(),
        "states": states[order].astype(float),
        "state_names": np.array(names, dtype=object),
    }
    variables |= {name: table[name].to_numpy() for name in ("reward", "probability")} | {"residual": solved.residual}
    scipy.io.savemat(matlab, variables, do_compression=True, oned_as="column")
    return {
        "plant.sm": as_prism(system, policy),
        "plant.props": PROPERTIES,
        "generator.mtx": market.getvalue(),
        "chain.mat": matlab.getvalue(),
        "stationary.csv": table.to_csv(),
    }
