"""One look for every plot, set in `remansim/plots.mplstyle`. These are its colours by name."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from remansim.output.page import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any  # Matplotlib loads only when something is drawn

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#222222")
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, INK = COLOURS
GREY = "#8A8A8A"
MARKERS = "osD^vPX*"
PROFIT = "Profit per unit of time"


@contextmanager
def _styled() -> Iterator[None]:
    from matplotlib import style

    with style.context(["default", Path(__file__).parent.with_name("plots.mplstyle")]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw(plot: Plot) -> "Figure":
    """The plot as a Matplotlib figure. It is made without pyplot, so it needs no display and opens no window."""
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure(figsize=plot.size)
        plot.paint(figure)
    figure._repr_png_ = partial(_png, figure, 100)  # type: ignore[attr-defined]
    return figure


def _png(figure: "Figure", dpi: int) -> bytes:
    picture = io.BytesIO()
    with _styled():
        figure.savefig(picture, format="png", dpi=dpi, metadata={"Software": None})
    return picture.getvalue()


def as_png(plot: Plot) -> bytes:
    return _png(draw(plot), 160)


def panels(figure: "Figure", count: int, columns: int, shared_x: str = "") -> list["Axes"]:
    """`count` panels, in rows of at most `columns`. With a label for `shared_x`, they all have the same x axis."""
    columns = min(count, columns)
    grid = list(figure.subplots(math.ceil(count / columns), columns, sharex=bool(shared_x), squeeze=False).flat)
    for unused in grid[count:]:
        unused.remove()
    for lowest in grid[count - columns : count]:
        lowest.set_xlabel(shared_x, visible=True)
        lowest.tick_params(labelbottom=True)
    return grid[:count]


def whole_ticks(axis: Any, most: int = 7) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
