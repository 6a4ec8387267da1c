"""Everything that `--out` holds for people to read."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from remansim.output.documents import as_html, as_latex
from remansim.output.files import as_csv, as_json, strict, write_whole
from remansim.output.style import as_png
from remansim.views import Data, page_for
from remansim.views.methods import methods

Files = dict[str, Callable[[], str | bytes]]


def report_files(command: str, data: Data, record: Data) -> Files:
    """Each file's name, and how to make its content."""
    page = page_for(command, data)
    page.blocks += methods(strict(data), page.methods, record)
    pictures = {plot.name: cache(partial(as_png, plot)) for plot in page.plots}
    files: Files = {"result.json": lambda: as_json(data) + "\n"}
    files |= {f"{name}.csv": partial(as_csv, rows) for name, rows in page.sheets.items()}
    files |= {f"{name}.png": picture for name, picture in pictures.items()} | page.documents
    if page.workbook:
        from remansim.output.workbook import as_workbook

        files[f"{page.workbook}.xlsx"] = partial(as_workbook, page.sheets[page.workbook])
    if page.latex:
        files["tables.tex"] = partial(as_latex, page)
    return files | {"report.html": lambda: as_html(page, {name: picture() for name, picture in pictures.items()})}


def write_files(files: Files, folder: Path) -> None:
    for name, content in files.items():
        write_whole(folder / name, content())
