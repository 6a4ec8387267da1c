"""Any result as text, as figures, or as a folder of files."""

import html
from pathlib import Path
from typing import TYPE_CHECKING

from hybrid_system.errors import FieldError
from hybrid_system.result import Result
from remansim.api.arguments import Folder
from remansim.output.page import Page
from remansim.output.terminal import as_text
from remansim.views import Data, page_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _data(result: Result) -> Data:
    if not isinstance(result, Result):
        raise FieldError("result", f"must come from a remansim function, and is a {type(result).__name__}.")
    return result.to_dict()


def _page(result: Result) -> Page:
    data = _data(result)
    return page_for(result.command, data)


def present(result: Result, form: str) -> str:
    """What `print` and a notebook show. A notebook gets the command's summary, and the first plot."""
    if not getattr(result, "finished", True):
        return repr(result) if form == "text" else html.escape(repr(result))
    page = _page(result)
    if form == "text":
        return as_text(page)
    from remansim.output.documents import as_fragment

    return as_fragment(page)


def plot(result: Result) -> dict[str, "Figure"]:
    """The report's Matplotlib figures, by name. They need no display."""
    from remansim.output.style import draw

    return {figure.name: draw(figure) for figure in _page(result).plots}


def report(result: Result, out: Folder) -> Path:
    """Write the HTML report, the plots, the tables and `result.json` to a folder. Return the report's path."""
    from experiments.store import FILE_NAME
    from remansim.api.records import environment
    from remansim.output.files import writable_folder
    from remansim.output.folder import report_files, write_files

    data, folder = _data(result), writable_folder(out)
    if (folder / FILE_NAME).exists() and not folder.samefile(getattr(result, "folder", folder.parent)):
        raise FieldError("out", f"{folder} holds a saved study. Choose another folder.")
    write_files(report_files(result.command, data, getattr(result, "record", None) or environment()), folder)
    return folder / "report.html"
