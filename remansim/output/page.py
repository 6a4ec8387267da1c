"""A page: the headings, text, tables and plots that show one result.

The same page is written to a terminal, a notebook or an HTML report. Its text is plain, and each writer escapes it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Where = Literal["everywhere", "terminal", "report"]
Tone = Literal["", "good", "bad", "unsure"]


def tone_of(verdict: str) -> Tone:
    """How to show a verdict, from its first words."""
    if (words := verdict.lower()).startswith(("inconclusive", "too few", "may ", "holds in part")):
        return "unsure"
    if words.startswith(("agrees", "reproduced", "holds", "confirmed", "fits", "close", "binds")):
        return "good"
    return "bad" if words.startswith(("differs", "not ", "does not", "invalid", "rejected", "is broken")) else ""


def split_message(message: str) -> tuple[str, str]:
    """A message's words, and any lines for a model file with which it ends. Those begin with a [heading]."""
    words, found, lines = message.partition("\n[")
    return words, found[1:] + lines


@dataclass(frozen=True)
class Heading:
    text: str
    where: Where = "report"


@dataclass(frozen=True)
class Text:
    """A `strong` text is a finding. Its `tone` says whether that is good news."""

    text: str
    where: Where = "everywhere"
    strong: bool = False
    tone: Tone = ""


@dataclass(frozen=True)
class Code:
    """Lines to copy, which are never wrapped."""

    text: str
    where: Where = "everywhere"


@dataclass(frozen=True)
class Table:
    """`align` has a letter for each column: l(eft), r(ight) or w(rapped prose).

    `spans` are headings over runs of columns. Rows whose first cell is empty continue the row above.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    where: Where = "everywhere"
    spans: Sequence[tuple[str, int]] = ()


@dataclass(frozen=True)
class Plot:
    """`paint` draws on an empty figure, and is called only if the plot is shown. `size` is in inches."""

    name: str
    caption: str
    paint: Callable[["Figure"], None]
    size: tuple[float, float] = (8, 4)
    where: Where = "report"


@dataclass(frozen=True)
class Drawing:
    """`html` gives a picture whose text is already escaped, and is called only if that is shown."""

    caption: str
    html: Callable[[], str]
    where: Where = "report"


Block = Heading | Text | Code | Table | Plot | Drawing


@dataclass
class Page:
    """Everything that is shown or written for one result.

    Attributes:
        sheets: The rows of each CSV file, at full precision, by the file's name.
        latex: The tables for `tables.tex`.
        methods: Text that replaces the usual "initialisation", "run length" or "estimation" in the report's methods
            section. Under "sampler", the name of anything other than the simulation that draws random numbers.
    """

    title: str
    blocks: list[Block]
    sheets: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    latex: list[Table] = field(default_factory=list)
    methods: dict[str, str] = field(default_factory=dict)
    documents: dict[str, Callable[[], str]] = field(default_factory=dict)  # further files, by name
    workbook: str | None = None  # the sheet to write as a workbook too

    @property
    def plots(self) -> list[Plot]:
        return [block for block in self.blocks if isinstance(block, Plot)]

    def shown(self, medium: Where) -> list[Block]:
        return [block for block in self.blocks if block.where in ("everywhere", medium)]
