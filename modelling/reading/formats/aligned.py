"""Text with only spaces between its cells, as copied from a PDF or a console."""

import re
from collections.abc import Callable, Iterator

from modelling.reading.cells import Cell, Line, looks_numeric

_PIECE = r"""(?:"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|\S)"""
# What stays with a number: its ±, and its sign or unit.
_TAIL = r" *(?:±|\+/-|\+-) *\d\S*| [%€$£](?!\S| \d)|(?<=\d) (?:[AaPp][Mm]|min|sec|hrs)(?!\S)"
_WORD = re.compile(rf"(?:[$€£] (?=[\d(])|\d+[-/.]\d+[-/.]\d+ (?=\d+:))?{_PIECE}+(?:{_TAIL})*")
_PHRASE = re.compile(rf"{_WORD.pattern}(?: {_WORD.pattern})*")
_BORDERS = str.maketrans("│┃║", "   ")


def lines_of(text: str, *, wide: bool) -> Iterator[Line]:
    """If `wide`, two or more spaces part the cells. Otherwise any space does, except within brackets and quotes."""
    for number, line in enumerate(re.finditer(r"(?m)^.*", text), start=1):
        yield Line(number, [_unquoted(found[0]) for found in _matches(line[0], wide=wide)])


def _matches(line: str, *, wide: bool) -> list[re.Match[str]]:
    return list((_PHRASE if wide else _WORD).finditer(line[:20_000].expandtabs().translate(_BORDERS)))


def _unquoted(text: str) -> str:
    return re.sub(r"""^\{?(["'])(.*)\1\}?$""", r"\2", text)  # MATLAB prints {'text'}


def width_of(line: Line) -> int:
    """Its number of cells, if any words before its first number make one label."""
    return len(line.cells) - max(next((n for n, cell in enumerate(line.cells) if looks_numeric(cell)), 0) - 1, 0)


def joined_header(words: list[str], wanted: int, is_name: Callable[[str], bool]) -> list[str]:
    """Join the words of a header into `wanted` names, as far as they make names that are known."""
    found, spare, at = [], len(words) - wanted, 0
    while at < len(words):
        ends = range(min(at + spare + 1, len(words)), at + 1, -1)
        end = next((n for n in ends if is_name(" ".join(words[at:n]))), at + 1)
        end += end < len(words) and end - at <= spare and words[end].startswith(("(", "[")) and not is_name(words[end])
        found.append(" ".join(words[at:end]))
        spare, at = spare - (end - at - 1), end
    return found


def fitted(line: Line, text: str, header_text: str, wanted: int) -> Line:
    """The row with `wanted` cells, if that can be done without guessing. `text` is the row as it was written."""
    cells, extra = line.cells, len(line.cells) - wanted
    if not extra:
        return line
    if extra > 0 and not any(map(looks_numeric, cells[: extra + 1])):  # a label of several words
        return Line(line.number, [" ".join(map(str, cells[: extra + 1])), *cells[extra + 1 :]])
    own = _matches(text, wide=True)
    if len(columns := _matches(header_text, wide=True)) != wanted or len(own) < 2:
        return line
    if len(own) == wanted:
        return Line(line.number, [_unquoted(found[0]) for found in own])
    under = [[n for n, top in enumerate(columns) if top.start() < c.end() and c.start() < top.end()] for c in own]
    if extra > 0 or any(len(places) != 1 for places in under) or len({places[0] for places in under}) < len(own):
        return line
    placed: list[Cell] = [""] * wanted
    for (place,), found in zip(under, own, strict=True):
        placed[place] = _unquoted(found[0])
    return Line(line.number, placed)
