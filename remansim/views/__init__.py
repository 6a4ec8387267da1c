"""A page for each kind of result. A view reads only the result's JSON form, so it can show a saved one too."""

from importlib import import_module
from typing import Any

from remansim.output.formats import strict
from remansim.output.page import Page, Text

Data = dict[str, Any]

COMMANDS = {
    "evaluate": "metrics",
    "simulate": "metrics",
    "validate": "validate",
    "optimize": "optimize",
    "compare": "compare",
    "sweep": "sweep",
    "sensitivity": "paper.sensitivity",
    "tune": "paper.tune",
    "control": "plant.control",
    "transient": "transient",
    "check": "check",
    "check_function": "check_function",
    "trace": "plant.trace",
    "reproduce": "paper.reproduce",
}


def page_for(command: str, data: Data) -> Page:
    page: Page = import_module(f"remansim.views.{COMMANDS[command]}").page(strict(data))
    page.blocks[:0] = [Text(f"Warning: {warning}", "report", strong=True) for warning in data.get("warnings", ())]
    return page
