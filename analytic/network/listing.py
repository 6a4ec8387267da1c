"""A model file's solved chain, state by state, for other tools."""

from typing import Any, NamedTuple

import numpy as np

from analytic.network.model_chain import NetworkChain
from modelling.arrays import Floats, Ints
from modelling.errors import TooLargeError

MAX_LISTED = 1_000_000


class Listing(NamedTuple):
    """The states are sorted, with the last column changing fastest.

    Attributes:
        names: Those of the columns of `states`: the model's state, and then any jobs' phases and outcomes that vary.
        rates: A sparse matrix, with nothing on its diagonal.
        terms: In each state, the rate of each event, that of its cash as `EVENT cash`, and each average's value.
    """

    names: list[str]
    states: Ints
    rates: Any
    start: Floats
    rewards: Floats
    probabilities: Floats
    residual: float
    terms: dict[str, Floats]


def listing_of(chain: NetworkChain) -> Listing:
    from scipy import sparse

    cut, solved = chain.truncation, chain.long_run()
    if len(cut) > MAX_LISTED:
        raise TooLargeError(f"The chain has {len(cut):,} states, and export takes at most {MAX_LISTED:,}.")
    jobs = cut.folded.jobs[:, np.ptp(cut.folded.jobs, axis=0) > 0]
    states, kept = np.column_stack([cut.folded.states, jobs]), np.flatnonzero(cut.kept)
    order = kept[np.lexsort(states[kept].T[::-1])]
    rates = cut.folded.rates[order][:, order]
    rates = (rates - sparse.diags_array(rates.diagonal())).tocsr()
    rates.eliminate_zeros()
    return Listing(
        [*cut.instance.state_names, *(f"job.{n + 1}" for n in range(jobs.shape[1]))],
        states[order],
        rates,
        cut.folded.start[order],
        cut.profit_rates[order],
        solved.probabilities[order],
        solved.residual,
        {name: values[order] for name, values in cut.in_each_state().items()},
    )
