"""How many decimals a spreadsheet's number format shows."""

import math
import re
from functools import lru_cache

from modelling.reading.cells import Stored

# Quoted text, a locale, colour or condition in square brackets, and a character that is escaped, skipped or repeated.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


def stored(value: float, number_format: str) -> Stored:
    decimals, percent, is_scientific = _shown(number_format, 0 if value > 0 else 1 if value < 0 else 2)
    if decimals is not None and is_scientific:
        decimals -= math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
    return Stored(value, decimals, percent)


@lru_cache(maxsize=1024)
def _shown(number_format: str, section: int) -> tuple[int | None, int, bool]:
    """A format has up to three sections: for positive numbers, for negative ones and for zero."""
    marked = _LITERAL.sub(lambda text: "‰" if "%" in text[0] and text[0][0] in '"\\' else "", number_format)
    sections = marked.split(";")
    own = sections[section] if section < len(sections) and re.search(r"[0#]", sections[section]) else sections[0]
    percent = 1 if "%" in own else 100 if "‰" in own else 0
    digits = re.search(r"(?=\.?[0#?])[0#?, ]*?(?:\.([0#?]*))?(,*)(?:([eE])[+-]|(?![0#?,. ])|(?= +[^0#?]| *$))", own)
    if not digits or "/" in own:
        return None, percent, False
    return (digits[1] or "").count("0") + 2 * own.count("%") - 3 * len(digits[2]), percent, bool(digits[3])
