"""Any result as text, as figures, or as a folder of files."""

import html
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from modelling.errors import FieldError
from modelling.result import Result
from remansim.api.arguments import Folder, warn
from remansim.output.page import Page
from remansim.output.terminal import SPELL_OUT, as_text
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
        # On Windows, output that goes to a file or a pipe has a legacy encoding, and `print` would fail on ≥.
        encoding = getattr(sys.stdout, "encoding", None)
        encoding = encoding if isinstance(encoding, str) else "utf-8"
        return as_text(page).encode(encoding, SPELL_OUT).decode(encoding)
    from remansim.output.documents import as_fragment

    return as_fragment(page)


def plot(result: Result) -> dict[str, "Figure"]:
    """The report's Matplotlib figures, by name. They need no display."""
    from remansim.output.style import draw

    return {figure.name: draw(figure) for figure in _page(result).plots}


def report(result: Result, out: Folder, *, force: bool = False) -> Path:
    """Write the HTML report, the plots, the tables and `result.json` to a folder. Return the report's path.

    Args:
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """
    from experiments.execution.store import FILE_NAME
    from remansim.api.records import environment
    from remansim.api.saved import load_study
    from remansim.output.folder import report_files
    from remansim.output.formats import as_json
    from remansim.output.ownership import OutputFolder
    from remansim.output.writing import writable_folder

    data, record = _data(result), getattr(result, "record", None) or environment()
    with writable_folder(out) as path:
        folder = OutputFolder(path, result.command, force=force)
        if (path / FILE_NAME).exists():
            study = load_study(path)
            if not study.finished or study.to_dict() != json.loads(as_json(data)):
                raise FieldError("out", f"{path} holds a saved study with another result. Choose another folder.")
            record = study.record
            folder.holds_study(record)
        for notice in folder.write(report_files(result.command, data, record)):
            warn(notice)
    return path / "report.html"
