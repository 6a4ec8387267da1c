"""A page for each kind of result. A view reads only the result's JSON form, so it can show a saved one too."""

from importlib import import_module
from typing import Any

from remansim.output.files import strict
from remansim.output.page import Page

Data = dict[str, Any]

_MODULES = {
    "evaluate": "metrics",
    "simulate": "metrics",
    "validate": "agreement",
    "optimize": "optimum",
    "reproduce": "reproduction",
}


def page_for(command: str, data: Data) -> Page:
    page: Page = import_module(f"remansim.views.{_MODULES[command]}").page(strict(data))
    return page
