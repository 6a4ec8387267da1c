"""The files that `--out` writes for people to read: the report, its plots, its tables and the JSON."""

from typing import Any

from modelling.errors import RunError
from remansim.output.documents import as_html, as_latex
from remansim.output.formats import as_csv, as_json
from remansim.output.style import as_png
from remansim.views import load, page_of
from remansim.views.methods import RecordData, methods

# The tables and pages that a command writes whatever its result, so that a clash is found before the work.
_ALWAYS = {
    "evaluate": ("metrics.csv", "distributions.csv"),
    "simulate": ("metrics.csv", "distributions.csv", "replications.csv"),
    "validate": ("metrics.csv", "distributions.csv", "replications.csv"),
    "optimize": ("policy.csv", "metrics.csv", "distributions.csv"),
    "compare": ("differences.csv", "alternatives.csv"),
    "sweep": ("sweep.csv",),
    "sensitivity": ("claims.csv", "points.csv"),
    "tune": ("trials.csv", "effects.csv"),
    "control": ("decisions.csv", "switching_curves.csv", "metrics.csv", "distributions.csv"),
    "transient": ("transient.csv",),
    "check": ("checked.csv", "checked.xlsx", "tables.tex"),
    "fit": ("fits.csv",),
    "trace": ("trace.csv", "replay.html"),
    "reproduce": ("tables.csv", "tables.tex"),
}


def certain_names(command: str) -> tuple[str, ...]:
    return ("result.json", "report.html", *_ALWAYS.get(command, ()))


def report_files(command: str, data: dict[str, Any], record: dict[str, Any]) -> dict[str, str | bytes]:
    """Each file's name and content, from a result's JSON and the record of where and when it was made."""
    result = load(command, data)
    page = page_of(command, result)
    page.blocks += methods(command, result, page.methods, RecordData.model_validate(record))
    pictures = {plot.name: as_png(plot) for plot in page.plots}
    files: dict[str, str | bytes] = {"result.json": as_json(data) + "\n"}
    files |= {f"{name}.csv": as_csv(rows) for name, rows in page.sheets.items()}
    files |= {f"{name}.png": picture for name, picture in pictures.items()}
    files |= {name: make() for name, make in page.documents.items()}
    if page.workbook:
        from remansim.output.workbook import as_workbook

        try:
            files[f"{page.workbook}.xlsx"] = as_workbook(page.sheets[page.workbook])
        except OSError as error:  # a long table goes through a temporary file
            raise RunError(f"Cannot make {page.workbook}.xlsx: {error.strerror}.") from None
    if page.latex:
        files["tables.tex"] = as_latex(page)
    return files | {"report.html": as_html(page, pictures)}
