"""What the text around a table says about its rows: a title, a caption, a block of parameters or a note."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from modelling.reading.cells import Cell, Line, Unreadable, looks_numeric
from validation.claims.header_words import meaning_of, role_of, settings_in
from validation.claims.subject import Subject

_EXAMPLE = re.compile(r"\bexample\s*(\d+)\b", re.IGNORECASE)
_SAYS_MORE = re.compile(
    r"[^\W\d]|\s*(?:[,; ]\s*[\d.]+\s*(?:[,;.)]|and|$)|to\b|and [\d.]|or [\d.]|\.\.|…|[-–+/×*]\s*\w)"
)
_ANY_SETTING = re.compile(r"(?<![\w.])[^\W\d][\w.{}]* *= *[(\[{]?[-−]?\.?\d[\d.,]*[)\]}]?")


class Remarks(NamedTuple):
    """`settings` has a value and its line for each role. `unclear` has each other line that may set a parameter.

    `unknown` has each line that gives a value to a name that the model lacks, with those words.
    """

    settings: dict[str, tuple[Cell, int]]
    unclear: list[tuple[int, str]]
    unknown: list[tuple[int, str]]
    example: str


def remarks_in(lines: Sequence[Line], subject: Subject) -> Remarks:
    """A role that is given two different values is unclear."""
    found: dict[str, list[tuple[Cell, int]]] = {}
    unclear, unknown, examples = [], [], set()
    for line, below in itertools.zip_longest(lines, lines[1:]):
        text = " ".join(line.distinct)[:5000]
        pairs, settings = dict(_pairs(line, below, subject)), list(settings_in(text, subject))
        for role, value, place in settings:
            before = text[: place.start()].rstrip()
            if not (_SAYS_MORE.match(text[place.end() :]) or re.search(r"(?:[=+/Δ∆*]|\w[-−])$", before)):
                found.setdefault(role, []).append((value, line.number))
                pairs.setdefault(role, value)
        for role, cell in pairs.items():
            found.setdefault(role, []).append((cell, line.number))
        named = {role_of(word, subject) for word in re.findall(r"[^\W\d][\w.]*\w", text)} | {s[0] for s in settings}
        if re.search(r"(?<![\w.])\d", re.sub(r"(?i)(table|example|section|figure)\s*[\d.]+", "", text)):
            unclear += [(line.number, r) for r in sorted(map(str, named - {None, *pairs})) if subject.is_parameter(r)]
        starts = {place.start() for *_, place in settings}
        others = (own[0].rstrip(".,") for own in _ANY_SETTING.finditer(text) if own.start() not in starts)
        unknown += [(line.number, own) for own in others if not role_of(own.partition("=")[0], subject)]
        examples |= set(_EXAMPLE.findall(text))
    clear = {role: own[0] for role, own in found.items() if len({str(value) for value, _ in own}) == 1}
    unclear += [(own[-1][1], role) for role, own in found.items() if role not in clear]
    return Remarks(clear, unclear, unknown, f"example{examples.pop()}" if len(examples) == 1 else "")


def _pairs(line: Line, below: Line | None, subject: Subject) -> Iterator[tuple[str, Cell]]:
    """A name in one cell, with its value in the next cell or in the one below."""
    filled = [(n, cell) for n, cell in enumerate(line.cells) if str(cell).strip(" =:")]
    for (n, cell), following in itertools.zip_longest(filled, filled[1:]):
        meaning = (
            meaning_of([cell.strip(" =:")], subject) if type(cell) is str and "=" not in cell.strip(" =") else None
        )
        if not meaning or len(meaning.roles) != 1 or meaning.doubt or meaning.part or not meaning.is_sure:
            continue
        if not (subject.is_parameter(role := meaning.roles[0]) or role in subject.decisions) or meaning.unit == "%":
            continue
        under = below.cells[n] if below and n < len(below.cells) and not line.has_numbers else ""
        for value in (following[1] if following else "", under):
            is_word = subject.takes_words(role) and str(value).strip() and not role_of(str(value), subject)
            if looks_numeric(value) or isinstance(value, Unreadable) or is_word:
                yield role, value
                break
