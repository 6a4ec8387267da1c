"""Everything that `--out` holds for people to read."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from remansim.output.documents import as_html, as_latex
from remansim.output.files import as_csv, as_json, writable_folder, write_whole
from remansim.output.page import Page
from remansim.output.style import as_png


def write_folder(page: Page, data: Mapping[str, Any], out: str | os.PathLike[str]) -> Path:
    folder = writable_folder(out)
    write_whole(folder / "result.json", as_json(data) + "\n")
    for name, rows in page.sheets.items():
        write_whole(folder / f"{name}.csv", as_csv(rows))
    if page.latex:
        write_whole(folder / "tables.tex", as_latex(page))
    pictures = {plot.name: as_png(plot) for plot in page.plots}
    for name, picture in pictures.items():
        write_whole(folder / f"{name}.png", picture)
    write_whole(folder / "report.html", as_html(page, pictures))
    return folder / "report.html"
