"""Text as people save and type it: encodings, names and numbers."""

import codecs
import re
import unicodedata
from pathlib import Path

from hybrid_system.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None})
_GREEK = str.maketrans({"μ": "mu", "α": "alpha", "β": "beta"})
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, whatever its encoding and line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes:,} bytes.")
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("is not a text file in UTF-8, UTF-16 or Windows-1252.")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def fold_name(name: str) -> str:
    """One spelling for `μ1`, `mu_1` and `Mu 1`, or for `Unit cost` and `unit_cost`."""
    plain = unicodedata.normalize("NFKC", name).translate(_PLAIN).lower().translate(_GREEK)
    return re.sub(r"[\s_-]", "", plain)


def parse_number(text: str) -> float:
    """Read `1.5`, `1,5`, `1 500,25`, `€5` or `−3`. Refuse `1,500`, which reads two ways."""
    signs_dropped = "".join(c for c in text if unicodedata.category(c) != "Sc")
    plain = re.sub(r"\s", " ", signs_dropped.translate(_PLAIN)).strip()
    if re.fullmatch(_GROUPED.format(","), plain) and plain.count(",") == 1:
        raise InputError(
            f"'{text}' could mean {plain.replace(',', '')} or {plain.replace(',', '.')}. Write one of those."
        )
    for separator, decimal in ((",", r"\."), (r"\.", ","), ("[ ']", "[.,]")):
        whole_with_one_point = separator == r"\." and plain.count(".") == 1 and "," not in plain
        if not whole_with_one_point and re.fullmatch(_GROUPED.format(separator) + rf"({decimal}\d*)?", plain):
            plain = re.sub(separator, "", plain)
            break
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise InputError(f"must be a number, not '{text[:40]}'.") from None
