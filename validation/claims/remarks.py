"""What the text around a table says about its rows: a title, a caption, a block of parameters or a note."""

import itertools
import re
from collections import defaultdict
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
    values: dict[str, list[tuple[Cell, int]]] = defaultdict(list)
    unclear, unknown, examples = [], [], set()
    for line, below in itertools.zip_longest(lines, lines[1:]):
        text = " ".join(line.distinct)[:5000]
        settings = list(settings_in(text, subject))
        given: list[tuple[str, Cell]] = [(role, value) for role, value, place in settings if _stands_alone(place)]
        given += dict(_pairs(line, below, subject)).items()
        for role, value in given:
            values[role].append((value, line.number))
        if re.search(r"(?<![\w.])\d", re.sub(r"(?i)(table|example|section|figure)\s*[\d.]+", "", text)):
            named = {role_of(word, subject) for word in re.findall(r"[^\W\d][\w.]*\w", text)} | {s[0] for s in settings}
            unclear += [(line.number, r) for r in sorted(named - dict(given).keys()) if subject.is_parameter(r)]
        starts = {place.start() for *_, place in settings}
        others = (match[0].rstrip(".,") for match in _ANY_SETTING.finditer(text) if match.start() not in starts)
        unknown += [(line.number, words) for words in others if not role_of(words.partition("=")[0], subject)]
        examples |= set(_EXAMPLE.findall(text))
    clear = {role: said[0] for role, said in values.items() if len({str(value) for value, _ in said}) == 1}
    unclear += [(said[-1][1], role) for role, said in values.items() if role not in clear]
    return Remarks(clear, unclear, unknown, f"example{examples.pop()}" if len(examples) == 1 else "")


def _stands_alone(setting: re.Match[str]) -> bool:
    """Unlike the `c1 = 7` in `c1 = 7, 9` or in `c3-c1 = 7`."""
    before, after = setting.string[: setting.start()].rstrip(), setting.string[setting.end() :]
    return not (_SAYS_MORE.match(after) or re.search(r"(?:[=+/Δ∆*]|\w[-−])$", before))


def _pairs(line: Line, below: Line | None, subject: Subject) -> Iterator[tuple[str, Cell]]:
    """A name in one cell, with its value in the next cell or in the one below."""
    filled = [(n, cell) for n, cell in enumerate(line.cells) if str(cell).strip(" =:")]
    for (n, cell), following in itertools.zip_longest(filled, filled[1:]):
        if type(cell) is not str or "=" in cell.strip(" ="):
            continue
        meaning = meaning_of([cell.strip(" =:")], subject)
        is_plain = len(meaning.roles) == 1 and meaning.is_sure and not (meaning.doubt or meaning.part)
        if not is_plain or not subject.is_input(role := meaning.role) or meaning.unit == "%":
            continue
        under = below.cell(n) if below and not line.has_numbers else ""
        for value in (following[1] if following else "", under):
            is_word = subject.takes_words(role) and str(value).strip() and not role_of(str(value), subject)
            if looks_numeric(value) or isinstance(value, Unreadable) or is_word:
                yield role, value
                break
