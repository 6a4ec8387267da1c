"""Everything that `--out` holds for people to read."""

from pathlib import Path

from remansim.output.documents import as_html, as_latex
from remansim.output.files import as_csv, as_json, strict, write_whole
from remansim.output.style import as_png
from remansim.views import Data, page_for
from remansim.views.methods import methods


def write_folder(command: str, data: Data, record: Data, folder: Path) -> Path:
    page = page_for(command, data)
    page.blocks += methods(strict(data), page.methods, record)
    write_whole(folder / "result.json", as_json(data) + "\n")
    for name, rows in page.sheets.items():
        write_whole(folder / f"{name}.csv", as_csv(rows))
    if page.workbook:
        from remansim.output.workbook import as_workbook

        write_whole(folder / f"{page.workbook}.xlsx", as_workbook(page.sheets[page.workbook]))
    for name, render in page.documents.items():
        write_whole(folder / name, render())
    if page.latex:
        write_whole(folder / "tables.tex", as_latex(page))
    pictures = {plot.name: as_png(plot) for plot in page.plots}
    for name, picture in pictures.items():
        write_whole(folder / f"{name}.png", picture)
    write_whole(folder / "report.html", as_html(page, pictures))
    return folder / "report.html"
