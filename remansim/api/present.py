"""What `print` and a notebook show of a result."""

import html
import sys
from typing import Any

from modelling.errors import FieldError
from modelling.result import Result
from remansim.output.page import Page
from remansim.output.terminal import SPELL_OUT, as_text
from remansim.views import page_for


def data_of(result: Result) -> dict[str, Any]:
    if not isinstance(result, Result):
        raise FieldError("result", f"must come from a remansim function, and is a {type(result).__name__}.")
    return result.to_dict()


def page_of(result: Result) -> Page:
    data = data_of(result)
    return page_for(result.command, data)


def present(result: Result, form: str) -> str:
    """What `print` and a notebook show. A notebook gets the command's summary, and the first plot."""
    if not getattr(result, "finished", True):
        return repr(result) if form == "text" else html.escape(repr(result))
    page = page_of(result)
    if form == "text":
        # On Windows, output that goes to a file or a pipe has a legacy encoding, and `print` would fail on ≥.
        encoding = getattr(sys.stdout, "encoding", None)
        encoding = encoding if isinstance(encoding, str) else "utf-8"
        return as_text(page).encode(encoding, SPELL_OUT).decode(encoding)
    from remansim.output.documents import as_fragment

    return as_fragment(page)
