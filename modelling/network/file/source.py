"""Where a model came from, so that an error can name the file, the line and the key."""

from typing import NamedTuple

from modelling.errors import InputError
from modelling.reading.toml_text import line_of


class Source(NamedTuple):
    """A file's name and text. Both are empty for a model made in Python. `changed` lists keys that were set later."""

    name: str = ""
    text: str = ""
    changed: tuple[str, ...] = ()


class Place(NamedTuple):
    """A dotted key, such as `stations.desk.rate`. Items of a list are counted from 1."""

    source: Source
    key: str = ""

    def child(self, key: object) -> "Place":
        return Place(self.source, f"{self.key}.{key}".lstrip("."))

    def __str__(self) -> str:
        name, text, changed = self.source
        if any(f"{self.key}.".startswith(f"{key}.") for key in changed):
            return f"{name}: {self.key} (as set)".removeprefix(": ")
        line = line_of(text, self.key) if text and self.key else None
        return ": ".join(filter(None, [f"{name}, line {line}" if line else name, self.key]))

    def error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self}: {cause}".removeprefix(": "))
