"""One look for every plot. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from remansim.output.page import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, INK = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
    "#222222",
)
GREY = "#8A8A8A"
MARKERS = "osD^vPX*"
PROFIT = "Profit per unit of time"

_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2.5,
    "image.cmap": "viridis",
    "text.parse_math": False,  # a user's `$x_` is a name, not a formula
    "text.usetex": False,
}


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib
    from cycler import cycler

    with (
        matplotlib.rc_context(_SETTINGS | {"axes.prop_cycle": cycler(color=COLOURS)}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw(plot: Plot) -> "Figure":
    """Made without pyplot, so no display is needed and none opens."""
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure(figsize=plot.size, layout="constrained")
        plot.paint(figure)
    return figure


def as_png(plot: Plot) -> bytes:
    picture = io.BytesIO()
    with _styled():
        draw(plot).savefig(picture, format="png", dpi=160, metadata={"Software": None})
    return picture.getvalue()


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
