"""Walks through text that is nearly TOML, to write it as strict TOML and to find the line of each key."""

import json
import re
import tomllib
from typing import NoReturn

from modelling.errors import InputError

Path = tuple[str, ...]

_LOOKALIKES = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u00a0": " ", "\u202f": " ", "\u200b": " "}
)
_STRING = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*"{3,5}|' r"'''.*?'{3,5}|" r'"(?:[^"\\\n]|\\.)*"|' r"'[^'\n]*'", re.DOTALL
)
_SPACE, _BLANK = re.compile(r"[^\S\n]*"), re.compile(r"(?:\s+|#.*)*")
_HEADING = re.compile(r"(\[\[?)([^\[\]#\n]+)\]\]?")
_KEY = re.compile(r"""((?:"[^"\n]*"|'[^'\n]*'|[^=#\[\]{},\n"'])+)=""")
_KEY_PART = re.compile(r"""\s*"([^"]*)"\s*|\s*'([^']*)'\s*|([^.]+)""")
_TO_LINE_END = re.compile(r"[^#\n]*")
_PLAIN_NUMBER = re.compile(r"[+-]?[\d._]+([eE][+-]?\d+)?")
_MARK = re.compile(r"[(),\]}#\n]|$")


def is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


class LooseToml:
    """Allows spaces and any letters in keys, curly quotes, bare words and expressions, and tables over several lines.

    Attributes:
        lines: The line of each key and item. Items of a list are counted from 1.
    """

    def __init__(self, text: str) -> None:
        self._typed, self._text = text, text.translate(_LOOKALIKES)  # of equal length
        self._at, self._counted, self._line = 0, 0, 1
        self.lines: dict[Path, int] = {}

    def strict(self) -> str:
        """The text as TOML, with each statement on the line where it began."""
        pieces: list[str] = []
        section: Path = ()
        listed: dict[Path, int] = {}
        while True:
            pieces.append("\n" * self._match(_BLANK).count("\n"))
            if (began := self._at) == len(self._text):
                return "".join(pieces) + "\n"
            if self._text.startswith("```", began):  # pasted from a page
                self._match(_TO_LINE_END)
                continue
            if heading := _HEADING.match(self._text, began):
                names, self._at = _parts(heading[2]), heading.end()
                written, section = heading[1] + _dotted(names) + "]" * len(heading[1]), names[:1]
                for name in names[1:]:  # a heading under [[...]] belongs to its latest item
                    section = (*section, str(listed[section]), name) if section in listed else (*section, name)
                if heading[1] == "[[":
                    listed[section] = listed.get(section, 0) + 1
                    section = (*section, str(listed[section]))
                self._note(section)
            else:
                written = self._setting(section, nested=False)
            if self._match(_TO_LINE_END).strip():
                self._fail(
                    "something follows the value. Put each key on its own line, and an expression in one pair of quotes"
                )
            typed = self._typed[began : self._at]
            pieces.append(typed if is_toml(typed) else written + "\n" * (typed.count("\n") - written.count("\n")))

    def _match(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._text, self._at)
        self._at = found.end() if found else self._at
        return found[0] if found else ""

    def _take(self, mark: str) -> bool:
        self._at += (found := self._text.startswith(mark, self._at))
        return found

    @property
    def line(self) -> int:
        self._line, self._counted = self._line + self._text.count("\n", self._counted, self._at), self._at
        return self._line

    def _note(self, path: Path) -> None:
        for length in range(1, len(path) + 1):
            self.lines.setdefault(path[:length], self.line)

    def _fail(self, cause: str, line: int | None = None) -> NoReturn:
        shown = self._typed.split("\n")[(line := line or self.line) - 1].strip()
        raise InputError(f"is not valid TOML: line {line}, '{shown[:60]}': {cause}.")

    def _setting(self, within: Path, *, nested: bool) -> str:
        if not (key := _parts(self._match(_KEY)[:-1])):
            is_decimal = nested and self._text[self._at : self._at + 1].isdigit()
            self._fail("within { }, the decimal mark must be a point" if is_decimal else "expected KEY = VALUE")
        self._note(path := (*within, *key))
        self._match(_SPACE)
        return f"{_dotted(key)} = {self._value(path, nested=nested)}"

    def _value(self, path: Path, *, nested: bool) -> str:
        for opening, closing in ("[]", "{}"):
            if self._take(opening):
                return opening + ", ".join(self._items(path, closing)) + closing
        if typed := _STRING.match(self._typed, self._at):  # curly quotes within straight ones are text
            self._at = typed.end()
            return typed[0]
        if string := self._match(_STRING):
            return string
        if self._text.startswith(("'", '"'), self._at):
            self._fail("a quote is not closed")
        if not (bare := (self._bare_item() if nested else self._match(_TO_LINE_END)).strip()):
            self._fail("a value is missing")
        if nested and re.fullmatch(r"[\d.]+(\s+[\d.]+)+", bare):
            self._fail("put a comma between the numbers")
        if nested and self._splits_a_number(bare):
            self._fail("within brackets, a comma cannot be part of a number. Write it like 0.5 or 1500")
        if bare in ("True", "False", "TRUE", "FALSE"):
            return bare.lower()
        return bare if is_toml(f"x = {bare}") else json.dumps(bare, ensure_ascii=False)

    def _splits_a_number(self, bare: str) -> bool:
        """Whether the item just read may be half of `€1,500` or `0,5%`. Plain numbers, as in `[1,2]`, are clear."""
        began = self._text.rfind(bare, 0, self._at)
        sides = self._text[max(began - 2, 0) : began + 1], self._text[self._at - 1 : self._at + 2]
        return any(re.fullmatch(r"\d,\d", side) for side in sides) and not _PLAIN_NUMBER.fullmatch(bare)

    def _bare_item(self) -> str:
        """Up to the next comma that is not within round brackets."""
        began, depth = self._at, 0
        while (mark := _MARK.search(self._text, self._at)) and (mark[0] in ("(", ")") or (depth and mark[0] == ",")):
            depth, self._at = depth + (mark[0] == "(") - (mark[0] == ")"), mark.end()
        self._at = mark.start() if mark else self._at
        return self._text[began : self._at]

    def _items(self, path: Path, closing: str) -> list[str]:
        items: list[str] = []
        opened, is_separated = self.line, True
        while True:
            skipped = self._match(_BLANK)
            if self._take(closing):
                return items
            if not is_separated and self._take(","):
                is_separated = True
                continue
            # A new line can stand for a comma, but not before what looks like the rest of the file.
            goes_on = closing == "]" and "\n" in skipped and self._text.startswith(("{", '"'), self._at)
            if self._at == len(self._text) or not (is_separated or goes_on):
                self._fail(f"a comma or the closing {closing} is missing", opened if closing == "}" else None)
            if closing == "}":
                items.append(self._setting(path, nested=True))
            else:
                self._note(item := (*path, str(len(items) + 1)))
                items.append(self._value(item, nested=True))
            is_separated = False


def _parts(key: str) -> Path:
    return tuple(part for found in _KEY_PART.findall(key) if (part := "".join(found).strip()))


def _dotted(path: Path) -> str:
    return ".".join(json.dumps(part, ensure_ascii=False) for part in path)
