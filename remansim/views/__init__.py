"""A page for each kind of result. A view reads only the result's JSON form, so it can show a saved one too."""

from importlib import import_module
from typing import Any

from remansim.output.files import strict
from remansim.output.page import Page, Text

Data = dict[str, Any]

COMMANDS = {
    "evaluate": "metrics",
    "simulate": "metrics",
    "validate": "agreement",
    "optimize": "optimum",
    "compare": "comparison",
    "sweep": "sweep",
    "sensitivity": "sensitivity",
    "tune": "tuning",
    "control": "best_rule",
    "transient": "short_run",
    "check": "claims",
    "check_function": "function",
    "trace": "trace",
    "reproduce": "reproduction",
}


def page_for(command: str, data: Data) -> Page:
    page: Page = import_module(f"remansim.views.{COMMANDS[command]}").page(strict(data))
    page.blocks[:0] = [Text(f"Warning: {warning}", "report", strong=True) for warning in data.get("warnings", ())]
    return page
