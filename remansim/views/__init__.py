"""A page for each kind of result.

A view is a module with a function `page`. It is given the result's JSON, loaded into a declared shape, so it shows a
fresh result and a saved study alike. Names of stocks, metrics and decisions come from the result's `labels`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from remansim.output.formats import strict
from remansim.output.page import Block, Code, Page, Text, split_message

if TYPE_CHECKING:
    from remansim.views.shapes import ResultData

# For each command: the module of its view, and the class there that gives the shape of its JSON.
COMMANDS = {
    "evaluate": ("metrics", "EvaluationData"),
    "simulate": ("metrics", "SimulationData"),
    "validate": ("validate", "ValidationData"),
    "optimize": ("optimize", "OptimumData"),
    "compare": ("compare", "ComparisonData"),
    "sweep": ("sweep", "SweepData"),
    "sensitivity": ("paper.sensitivity", "SensitivityData"),
    "tune": ("paper.tune", "TuningData"),
    "control": ("control", "ControlData"),
    "transient": ("transient", "TransientData"),
    "fit": ("fit", "FitData"),
    "check": ("check", "CheckData"),
    "check_function": ("check_function", "FunctionCheckData"),
    "trace": ("trace", "TraceData"),
    "reproduce": ("paper.reproduce", "ReproductionData"),
}


def load(command: str, data: dict[str, Any]) -> "ResultData":
    """A result's JSON in its declared shape."""
    (view, name), saved = COMMANDS[command], strict(data)
    if not saved.get("labels", {}).get("title"):  # only a model file has a name
        from remansim.views.plant.results import in_general_form

        saved = in_general_form(command, saved)
    shape: type[ResultData] = getattr(import_module(f"remansim.views.{view}"), name)
    return shape.load(saved)


def page_of(command: str, result: "ResultData") -> Page:
    """The page for a loaded result, with its warnings at the top."""
    page: Page = import_module(f"remansim.views.{COMMANDS[command][0]}").page(result)
    warnings: list[Block] = []
    for words, lines in map(split_message, result.warnings):
        warnings.append(Text(f"Warning: {words}", "report", strong=True, tone="unsure"))
        warnings += [Code(lines, "report")] if lines else []
    page.blocks[:0] = warnings
    return page


def page_for(command: str, data: dict[str, Any]) -> Page:
    """The page for `result.to_dict()`, or for the JSON of a saved study."""
    return page_of(command, load(command, data))
