"""Any result as text, as figures, or as a folder of files."""

from pathlib import Path
from typing import TYPE_CHECKING

from hybrid_system.errors import FieldError
from hybrid_system.result import Result
from remansim.api.arguments import Folder
from remansim.output.page import Page
from remansim.output.terminal import as_text
from remansim.views import page_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _page(result: Result) -> Page:
    if not isinstance(result, Result):
        raise FieldError("result", f"must come from a remansim function, and is a {type(result).__name__}.")
    return page_for(result.command, result.to_dict())


def summary(result: Result) -> str:
    """The text that the command prints."""
    return as_text(_page(result))


def plot(result: Result) -> dict[str, "Figure"]:
    """The report's Matplotlib figures, by name. They need no display."""
    from remansim.output.style import draw

    return {figure.name: draw(figure) for figure in _page(result).plots}


def report(result: Result, out: Folder) -> Path:
    """Write the HTML report, the plots, the tables and `result.json` to a folder. Return the report's path."""
    from remansim.output.folder import write_folder

    return write_folder(_page(result), result.to_dict(), out)
