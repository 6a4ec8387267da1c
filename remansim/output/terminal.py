"""A page as plain text."""

import codecs
import re
import textwrap
import unicodedata

from remansim.output.page import Code, Drawing, Page, Plot, Table, split_message

_WIDTH = 100
_IN_ASCII = {"≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "±": "+/-", "−": "-", "–": "-", "×": "x", "…": "...", "’": "'"}
_IN_ASCII |= {"α": "alpha", "β": "beta", "λ": "lambda", "μ": "mu", "ρ": "rho", "€": "EUR"}

# A value for `errors=`, which spells out the characters that an encoding lacks.
SPELL_OUT = "remansim.spell_out"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    unaccented = unicodedata.normalize("NFD", character).encode("ascii", "ignore").decode()
    spelling = _IN_ASCII.get(character) or (unaccented if unaccented.isalpha() else ascii(character)[1:-1])
    return spelling, error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


def printable(message: str) -> str:
    """A warning or an error on one line, but for any lines of a model file at its end. Those are indented below it."""
    words, lines = split_message(message)
    return f"{_one_line(words)}\n{_indented(lines)}" if lines else _one_line(words)


def _indented(lines: str) -> str:
    return "\n".join(f"    {_one_line(line)}" for line in lines.split("\n"))


def _one_line(text: str) -> str:
    """The text with a space for each control character, so that a user's text cannot give commands to a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def as_text(page: Page) -> str:
    parts = [_wrapped(page.title)]
    for block in page.shown("terminal"):
        if isinstance(block, Table):
            parts.append(_table(block))
        elif isinstance(block, Code):
            parts.append(_indented(block.text))
        elif not isinstance(block, Plot | Drawing):
            parts.append(_wrapped(block.text))
    return "\n\n".join(parts)


def _wrapped(text: str) -> str:
    return textwrap.fill(_one_line(text), _WIDTH, break_long_words=False, break_on_hyphens=False)


def _table(table: Table) -> str:
    rows = [[_one_line(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if table.align.endswith("w"):
        widths[-1] = min(widths[-1], max(_WIDTH - sum(widths[:-1]) - 2 * len(widths[:-1]), 36))
    rows.insert(1, ["-" * width for width in widths])
    lines = [_wrapped(table.caption)] if table.caption else []
    for *cells, last in rows:
        first, *more = (textwrap.wrap(last, widths[-1]) if table.align.endswith("w") else [last]) or [""]
        for line in ([*cells, first], *([""] * len(cells) + [rest] for rest in more)):
            padded = (c.rjust(w) if a == "r" else c.ljust(w) for c, w, a in zip(line, widths, table.align, strict=True))
            lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)
