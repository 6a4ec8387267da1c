"""A page as self-contained HTML, and its tables as LaTeX."""

import base64
import re
import unicodedata
from collections.abc import Mapping
from functools import cache

import jinja2

from remansim import __version__
from remansim.output.page import Heading, Page, tone_of
from remansim.output.style import as_png

_PLAIN = re.compile(r"[A-Za-z0-9 .,()-]*")
_LACKING = "ĦħĸĿŀŉŦŧ"
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"±": r"$\pm$", "−": "$-$", "≥": r"$\geq$", "≤": r"$\leq$", "μ": r"$\mu$"}
    | {"–": "--", "€": r"\texteuro{}", '"': "''"}
)


def _as_latex_text(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    return re.sub(r"[^ -~]", lambda match: _as_command(match[0]), unicodedata.normalize("NFC", text).translate(_LATEX))


def _as_command(letter: str) -> str:
    """Latin and Greek letters are printed. What pdfLaTeX's usual fonts lack is written as its code, like <U+4E2D>."""
    from pylatexenc.latexencode import unicode_to_latex

    if letter < "¡":
        return " "
    command = str(unicode_to_latex(letter, unknown_char_warning=False))
    is_usual = letter < "ſ" or "Α" <= letter <= "ω" or letter in "—‘’“”…†‡"
    if is_usual and command.isascii() and letter not in _LACKING:
        return f"{{{command}}}"
    return f"<U+{ord(letter):04X}>".translate(_LATEX)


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
    environment.filters["tone"] = tone_of
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals["version"] = __version__
    return environment


def as_html(page: Page, pictures: Mapping[str, bytes]) -> str:
    blocks = page.shown("report")
    headings = {n: block.text for n, block in enumerate(blocks) if isinstance(block, Heading)}
    template = templates().get_template("report.html")
    return template.render(page=page, blocks=blocks, pictures=pictures, headings=headings)


def as_fragment(page: Page) -> str:
    """HTML for a notebook: what a terminal would show, and the first plot."""
    first = page.plots[:1]
    pictures = {plot.name: as_png(plot) for plot in first}
    blocks = page.shown("terminal")
    blocks[1:1] = first
    return templates().get_template("notebook.html").render(page=page, blocks=blocks, pictures=pictures)


def as_latex(page: Page) -> str:
    return templates().get_template("tables.tex").render(tables=page.latex)
