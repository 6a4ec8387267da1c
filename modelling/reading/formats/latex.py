"""The tables of a LaTeX file. The rows and cells are found here, and pylatexenc turns each cell into text."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

from modelling.errors import InputError
from modelling.reading.cells import MAX_COLUMNS, Cell, Grid, Line, Unreadable

_TABLES = r"(?:tabular[*xy]?|longtable|xltabular|supertabular|tabu|array|(?:long)?tblr|NiceTabular)"
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
_OPTION = r"(?:\s*\[[^\]]*\])"
_OPENING = re.compile(
    rf"\\begin\{{(?:(?:tabular[*xy]|xltabular)\}}{_OPTION}?\s*{_GROUP}|{_TABLES}\}}){_OPTION}?\s*{_GROUP}"
)
_ROW_END = r"\\\\\*?(?:\[[-\d. ]+[a-z]{2}\])?|\\tabularnewline"
_TOKEN = re.compile(rf"({_ROW_END})|\\begin\{{{_TABLES}\}}|\\end\{{{_TABLES}\}}|\\.|[{{}}&]", re.DOTALL)
_UNSEEN = re.compile(
    rf"\\(?:cmidrule{_OPTION}?(?:\([^)]*\))?|cline|hhline|noalign|label|[hv]?phantom|[hv]space\*?|cite[pt]?|color"
    rf"|(?:row|cell)color{_OPTION}?|textcolor{_OPTION}?|rotatebox{_OPTION}?|parbox{_OPTION}?|(?:special)?rule{_GROUP}(?:{_GROUP})?)\s*{_GROUP}"
    rf"|\\(?:hline|(?:top|mid|bottom)rule|addlinespace|end(?:first|last)?(?:head|foot)|hdashline|makecell|thead|shortstack)(?![a-zA-Z]){_OPTION}?"
    rf"|{_OPENING.pattern}|\\end\{{{_TABLES}\}}|\\(?:left|right|[bB]igg?[lr]?|centering|small|footnotesize|bf(?:series)?|boldmath)(?![a-zA-Z])"
)
_CAPTION = re.compile(rf"\\caption\*?{_OPTION}?\s*({_GROUP})")
_TITLE = re.compile(
    rf"\\(?:tbl|TABLE|tablecaption|subcaption(?:box)?|captionof\{{table\}}){_OPTION}?\s*({_GROUP})"
    r"|\\sub(?:float|table|figure)\s*\[([^\]]*)\]"
)
_SPAN = re.compile(rf"\\multicolumn\s*\{{\s*(\d+)\s*\}}\s*{_GROUP}")
_ROWS = re.compile(rf"\\multirow{_OPTION}?\s*\{{\s*(-?\d+)[\d.]*\s*\}}{_OPTION}?\s*(?:{_GROUP}|\*){_OPTION}?")
_MARK = re.compile(rf"\\(?:tnote|footnote|textsuperscript)\s*{_GROUP}|\\footnotemark{_OPTION}?")
_POWER = re.compile(r"(?<=\d)\s*\\(?:times|cdot)\s*10\^\{?([-+]?\d+)\}?")
_MACRO = re.compile(r"\\(?:(?:re)?newcommand\*?\s*\{?|def\s*)(\\[a-zA-Z]+)\}?\s*" + f"({_GROUP})")


def is_latex(text: str) -> bool:
    return bool(_OPENING.search(text) or len(re.findall(r"(?m)&.*\\\\\s*(?:\\[a-z]+\s*)?$", text[:20_000])) > 1)


def grids_of(text: str) -> list[Grid]:
    """A grid for each table, named by its number, and by its label if it has one."""
    text = re.sub(r"(?<!\\)((?:\\\\)*)%.*", r"\1", text)
    text = re.sub(r"(?s)\\begin\{comment\}.*?\\end\{comment\}", lambda found: "\n" * found[0].count("\n"), text)
    macros = {name: body.replace("\n", " ") for name, body in _MACRO.findall(text) if len(body) < 200}
    text = re.sub(r"\\[a-zA-Z]+", lambda found: macros.get(found[0], found[0]), text) if macros else text
    if not _OPENING.search(text):
        return [Grid("1", _rows(text + r"\end{tabular}", 0)[0])]
    grids, at = list[Grid](), 0
    while opening := _OPENING.search(text, at):
        lines, end = _rows(text, opening.end())
        first = text.rfind(r"\begin{table", at, opening.start())
        last = text.find(r"\end{table", end) if first >= 0 else end
        around = text[first if first >= 0 else opening.start() : max(last, end)]
        number, label = text.count("\n", 0, opening.start()) + 1, re.search(r"\\label\{([^{}]+)\}", around)
        caption = tuple(Line(number, [_text(found)]) for found in _CAPTION.findall(around))
        in_float = text.rfind(r"\begin{table", 0, opening.start()) > text.rfind(r"\end{table}", 0, opening.start())
        before = text[max(first, at) : opening.start()] if in_float else ""
        caption += tuple(Line(number, [_text(one or other)]) for one, other in _TITLE.findall(before))
        if not _OPENING.search(below := text[end : max(last, end)]):
            notes = re.split(r"\\item\b|\\par\b|\n\n", re.sub(r"\\(?:begin|end)\{\w+\}", "", _CAPTION.sub("", below)))
            lines += [Line(text.count("\n", 0, end) + 2, [_text(note.strip("{} \n"))]) for note in notes if "=" in note]
        grids.append(Grid(f"{len(grids) + 1} ({label[1]})" if label else str(len(grids) + 1), lines, "", caption))
        at = end
    return grids


def _rows(text: str, at: int) -> tuple[list[Line], int]:
    """The rows of the table whose body starts here, and where it ends."""
    lines, spans = list[Line](), list[tuple[int, int, int]]()
    number, counted = text.count("\n", 0, at) + 1, at
    for row, end in _split(text, at):
        # A row's number is that of the line with its first separator, since rules may stand before it.
        here = max(counted, at + len(row[0]) - (len(row) == 1))
        number, counted, at = number + text.count("\n", counted, here), here, end
        cells: list[Cell] = []
        for raw in row:
            across, down = (_SPAN.search(raw), _ROWS.search(raw)) if "\\multi" in raw else (None, None)
            for _ in range(min(int(across[1]), MAX_COLUMNS) if across else 1):
                spans += [(len(lines), len(cells), int(down[1]))] if down else []
                cells.append(_text(_ROWS.sub("", _SPAN.sub("", raw)) if across or down else raw))
        lines.append(Line(number, cells))
    for top, column, count in spans:
        for line in lines[top : top + count] if count > 0 else lines[max(top + count + 1, 0) : top]:
            if line.cells[column : column + 1] == [""]:
                line.cells[column] = lines[top].cells[column]
    return lines, at


def _split(text: str, at: int) -> Iterator[tuple[list[str], int]]:
    """Each row's cells as they were written, and where the row ends."""
    depth, row, began = 0, list[str](), at
    for token in _TOKEN.finditer(text, at):
        word = token[0]
        is_last = depth == 0 and word.startswith(r"\end{")
        if is_last or (depth == 0 and (word == "&" or token[1])):
            row.append(text[at : token.start()])
            at = token.end()
            if word != "&":
                yield row, at
                row = []
            if is_last:
                return
        depth += (word == "{" or word.startswith(r"\begin{")) - (word == "}" or word.startswith(r"\end{"))
    number = text.count("\n", 0, began) + 1
    raise InputError(f"line {number}: this table never ends. Is a brace opened and not closed?")


@cache
def _converter() -> Any:
    from pylatexenc.latex2text import LatexNodes2Text

    return LatexNodes2Text()


def _text(raw: str) -> Cell:
    return _converted(raw[:2000]) if re.search(r"[\\${}~^]|--", raw) else " ".join(raw.split())


@lru_cache(maxsize=4096)
def _converted(raw: str) -> Cell:
    seen = _POWER.sub(r"e\1", _MARK.sub("†", _UNSEEN.sub("", _CAPTION.sub("", raw))))
    seen = re.sub(r"\\(?:SI|qty)(?![a-zA-Z])", "", re.sub(_ROW_END, " ", seen)).replace(r"\euro", "€")
    seen = re.sub(r"\^\s*(?:\{\s*(?:\*+|\\ast|\\star)\s*\}|\*|\\ast|\\star)", "*", seen)
    for name, mark in {"textbar": "|", "textless": "<", "textgreater": ">", "textasciicircum": "^"}.items():
        seen = seen.replace(f"\\{name}", mark)
    try:
        text = " ".join(_converter().latex_to_text(seen).split())
    except Exception:  # pylatexenc raises many kinds of error on a macro that lacks its arguments
        text = ""
    if not text and (macro := re.search(r"\\(?!text|math|emph|quad|qquad|bm)[a-zA-Z]+", seen)):
        return Unreadable(f"the LaTeX command {macro[0]}, whose value is not known")
    return text
