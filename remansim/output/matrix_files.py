"""Any chain as Matrix Market, MATLAB and CSV files. They all list the states in one order."""

import io
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import slices

NAMES = ("generator.mtx", "chain.mat", "stationary.csv")
_MOST_COMPRESSED = 300_000  # states: compression cannot be interrupted, and takes a second for these


def matrix_files(
    generator: Any, names: Sequence[str], states: Ints, reward: Floats, probability: Floats, residual: float
) -> dict[str, str | bytes]:
    """`names` are those of the columns of `states`. `reward` is the profit per unit of time in each state."""
    own = ("state", "reward", "probability")
    table = pd.DataFrame(states, columns=[f"{name}.level" if name in own else name for name in names])
    table = table.assign(reward=reward, probability=probability).set_axis(
        pd.RangeIndex(1, len(states) + 1, name="state")
    )
    variables = {"Q": generator.tocsc(), "states": states.astype(float), "state_names": np.array(names, dtype=object)}
    variables |= {"reward": reward, "probability": probability, "residual": residual}
    matlab = cast(Any, io.BytesIO())
    scipy.io.savemat(matlab, variables, do_compression=len(states) <= _MOST_COMPRESSED, oned_as="column")
    return dict(zip(NAMES, (_matrix_market(generator), matlab.getvalue(), table.to_csv()), strict=True))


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
