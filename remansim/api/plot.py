"""A result's figures."""

from typing import TYPE_CHECKING

from modelling.result import Result
from remansim.api.present import page_of
from remansim.output.style import draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Result) -> dict[str, "Figure"]:
    """The report's Matplotlib figures, by name. They need no display."""
    return {figure.name: draw(figure) for figure in page_of(result).plots}
