"""The measures of a single queue under their usual symbols, and the distribution of the number in the system."""

from functools import partial

import numpy as np

from remansim.output import style
from remansim.output.numbers import amount, defined
from remansim.output.page import Block, Plot, Table
from remansim.output.style import Figure
from remansim.views.shapes import SingleQueueData

_MEASURES = {
    "L": ("L", "Mean number in the system, waiting or in service"),
    "Lq": ("Lq", "Mean number waiting"),
    "W": ("W", "Mean time in the system (sojourn time)"),
    "Wq": ("Wq", "Mean wait before service"),
    "rho": ("ρ", "Utilisation of a server"),
    "P0": ("P0", "Share of time with the system empty"),
    "p_wait": ("P(wait)", "Share of those who join that must wait"),
}
_LISTED, _SHOWN_TAIL = 8, 1e-3


def blocks(queue: SingleQueueData) -> list[Block]:
    values = {name: getattr(queue, name) for name in _MEASURES}
    rows = [[*_MEASURES[name], amount(value, 4)] for name, value in values.items() if defined(value)]
    shares = np.array(queue.in_system)
    last = int(np.searchsorted(np.cumsum(shares), 1 - _SHOWN_TAIL))
    first = int(np.convolve(shares, np.ones(min(_LISTED, len(shares))), "valid").argmax())
    listed = range(first, min(first + _LISTED, last + 1))
    chances = ["P(n)", *(f"{shares[n]:.4f}" for n in listed)]
    caption = "The share of time with each number in the system."
    return [
        Table("", ["Symbol", "Measure", "Value"], rows, "llr"),
        Table("", ["Likeliest n in the system", *map(str, listed)], [chances], "l" + "r" * len(listed), "terminal"),
        Plot("in_system", caption, partial(_paint, shares[: last + 1]), (8, 3.2)),
    ]


def _paint(shares: np.ndarray, figure: Figure) -> None:
    axes = figure.subplots()
    if len(shares) <= 60:
        axes.bar(range(len(shares)), shares, color=style.BLUE)
    else:
        axes.fill_between(range(len(shares)), shares, step="mid", color=style.BLUE, lw=0)
    axes.set(xlabel="Number in the system, waiting or in service", ylabel="Share of time", ylim=0)
    style.whole_ticks(axes.xaxis, 15)
