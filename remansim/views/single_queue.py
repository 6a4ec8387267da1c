"""The measures of a single queue under their usual symbols, and the distribution of the number in the system."""

from functools import partial

import numpy as np

from remansim.output import style
from remansim.output.numbers import amount, defined
from remansim.output.page import Block, Plot, Table, Text
from remansim.output.style import Figure
from remansim.views.shapes import EstimateData, SingleQueueData, error_bars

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
    rows = [[*_MEASURES[name], _text(own)] for name, own in values.items() if defined(own.value)]
    shares = np.array([own.value for own in queue.in_system])
    last = int(np.searchsorted(np.cumsum(shares), 1 - _SHOWN_TAIL))
    first = int(np.convolve(shares, np.ones(min(_LISTED, len(shares))), "valid").argmax())
    listed = range(first, min(first + _LISTED, last + 1))
    chances = ["P(n)", *(f"{shares[n]:.4f}" for n in listed)]
    reach = [queue.in_system[n].ci_high - shares[n] for n in listed]
    chances_rows = [chances, ["±", *(f"{own:.4f}" for own in reach)]][: 1 + all(map(defined, reach))]
    caption = "The share of time with each number in the system."
    hint = "These arrivals are not Poisson, or are not all let in. For the share who must wait, give --waits."
    return [
        Table("", ["Symbol", "Measure", "Value"], rows, "llr"),
        *[Text(hint)] * (not defined(queue.p_wait.value)),
        Table("", ["Likeliest n in the system", *map(str, listed)], chances_rows, "l" + "r" * len(listed), "terminal"),
        Plot("in_system", caption, partial(_paint, queue.in_system[: last + 1]), (8, 3.2)),
    ]


def _text(own: EstimateData) -> str:
    return own.text() if defined(own.ci_low) else amount(own.value, 4)


def _paint(estimates: list[EstimateData], figure: Figure) -> None:
    axes, shares = figure.subplots(), [own.value for own in estimates]
    if len(shares) <= 60:
        axes.bar(range(len(shares)), shares, yerr=error_bars(estimates), color=style.BLUE, capsize=1.5)
    else:
        axes.fill_between(range(len(shares)), shares, step="mid", color=style.BLUE, lw=0)
    axes.set(xlabel="Number in the system, waiting or in service", ylabel="Share of time", ylim=0)
    style.whole_ticks(axes.xaxis, 15)
