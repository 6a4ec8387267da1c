"""The chain as other tools read it. Every file lists the states in one order, with stock 2 changing fastest."""

import io
from typing import Any, cast

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

from analytic.long_run import long_run
from analytic.plant.chain import chain_of, clock_rates
from analytic.plant.objective import reward_rates
from experiments.execution.tasks import one_thread
from modelling.compiling.decorators import slices
from modelling.plant.metrics import STOCKS
from modelling.plant.policy import Policy
from modelling.plant.system import System
from remansim.output.plant.prism import PROPERTIES, as_prism

_MOST_COMPRESSED = 300_000  # states: compression cannot be interrupted, and takes a second for these


def chain_files(system: System, policy: Policy) -> dict[str, str | bytes]:
    system.require_markov("So there is no chain to export.")
    system = policy.apply_to(system)
    chain, rates = chain_of(system, policy.levels), clock_rates(system, *policy.prices)
    names = [*STOCKS, "refurbishing_busy", "remanufacturing_busy", "manufacturing_busy"]
    states = np.column_stack([chain.stocks, chain.enabled[:, 3:]])
    order = np.lexsort(states.T[::-1])
    generator = chain.generator(rates).to_sparse()[order][:, order]
    with one_thread():
        solved = long_run(chain.generator(rates), None if chain.is_irreducible(rates) else chain.index((0, 0, 0)))
    table = pd.DataFrame(states[order], columns=names, index=pd.RangeIndex(1, len(chain) + 1, name="state"))
    table["reward"] = reward_rates(system, chain, rates, policy.prices)[order]
    table["probability"] = solved.probabilities[order]

    matlab = cast(Any, io.BytesIO())
    variables = {
        "Q": generator.tocsc(),
        "states": states[order].astype(float),
        "state_names": np.array(names, dtype=object),
    }
    variables |= {name: table[name].to_numpy() for name in ("reward", "probability")} | {"residual": solved.residual}
    scipy.io.savemat(matlab, variables, do_compression=len(chain) <= _MOST_COMPRESSED, oned_as="column")
    return {
        "plant.sm": as_prism(system, policy),
        "plant.props": PROPERTIES,
        "generator.mtx": _matrix_market(generator),
        "chain.mat": matlab.getvalue(),
        "stationary.csv": table.to_csv(),
    }


def _matrix_market(generator: Any) -> bytes:
    """Written in parts, between which Ctrl-C is noticed."""
    entries, states = generator.tocoo(), generator.shape[0]
    about = "The generator Q: row s holds the rates out of state s of stationary.csv."
    parts = [f"%%MatrixMarket matrix coordinate real general\n% {about}\n{states} {states} {entries.nnz}\n".encode()]
    for part in slices(entries.nnz, 500):
        rates, rows, columns = (values[part.start : part.stop] for values in (entries.data, entries.row, entries.col))
        some = scipy.sparse.coo_array((rates, (rows, columns)), shape=entries.shape)
        scipy.io.mmwrite(file := io.BytesIO(), some, comment=about, precision=17, symmetry="general")
        parts.append(file.getvalue().split(b"\n", 3)[3])  # without its own three lines of header
    return b"".join(parts)
