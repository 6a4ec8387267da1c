"""A page as self-contained HTML, and its tables as LaTeX."""

import base64
import re
import unicodedata
from collections.abc import Mapping
from functools import cache

import jinja2

from remansim import __version__
from remansim.output.page import Page
from remansim.output.style import as_png

_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {
        "±": r"$\pm$",
        "–": "--",
        "−": "$-$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "μ": r"$\mu$",
        "€": r"\texteuro{}",
        '"': "''",
    }
)


def _as_latex_text(text: str) -> str:
    """The text escaped for LaTeX. A character that pdfLaTeX cannot print is written as its code, like <U+4E2D>."""
    escaped = unicodedata.normalize("NFC", text).translate(_LATEX)
    return re.sub(
        r"[^ -~À-ÏÑ-Ýß-ïñ-ýÿ]", lambda c: " " if c[0] < "¡" else f"<U+{ord(c[0]):04X}>".translate(_LATEX), escaped
    )


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("remansim.output"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["latex"] = _as_latex_text
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.globals["version"] = __version__
    return environment


def as_html(page: Page, pictures: Mapping[str, bytes]) -> str:
    return templates().get_template("report.html").render(page=page, blocks=page.shown("report"), pictures=pictures)


def as_fragment(page: Page) -> str:
    """HTML for a notebook: what a terminal would show, and the first plot."""
    first = page.plots[:1]
    pictures = {plot.name: as_png(plot) for plot in first}
    blocks = page.shown("terminal")
    blocks[1:1] = first
    return templates().get_template("notebook.html").render(page=page, blocks=blocks, pictures=pictures)


def as_latex(page: Page) -> str:
    return templates().get_template("tables.tex").render(tables=page.latex)
