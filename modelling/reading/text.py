"""Text as people save and type it: encodings, names and numbers."""

import codecs
import importlib
import io
import os
import re
import sys
import unicodedata
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from modelling.errors import FieldError, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {"gzip": rb"\x1f\x8b\x08", "bz2": rb"BZh\d1AY&SY", "lzma": rb"\xfd7zXZ\0"}  # how such files begin
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None})
_GREEK = str.maketrans({"μ": "mu", "α": "alpha", "β": "beta"})
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")


def user_path(given: str | os.PathLike[str]) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in os.fspath(given):
        raise InputError(f"{str(given)[:60]!r} is not the name of a file or a folder.")
    return Path(os.path.expanduser(given))  # noqa: PTH111, since Path.expanduser raises on an unknown user


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            return _unpacked(file.read(max_bytes + 1), max_bytes)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


def read_input(max_bytes: int) -> bytes:
    """All of standard input."""
    if sys.stdin is None:
        raise InputError("there is none to read. Give a file.")
    stream = getattr(sys.stdin, "buffer", None)
    return _unpacked(stream.read(max_bytes + 1) if stream else sys.stdin.read(max_bytes + 1).encode(), max_bytes)


def _unpacked(data: bytes, max_bytes: int) -> bytes:
    """What a .gz, .bz2 or .xz file holds. Any other is returned as it is, unless it is too large."""
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes:,} bytes.")
    module = next((module for module, start in _PACKED.items() if re.match(start, data)), None)
    if module is None:
        return data
    try:
        with importlib.import_module(module).open(io.BytesIO(data)) as file:
            data = bytes(file.read(max_bytes + 1))
    except Exception:  # each of these modules has errors of its own
        raise InputError("is a compressed file that cannot be unpacked. It may be damaged or cut short.") from None
    if len(data) > max_bytes:
        raise InputError(f"unpacks to more than the limit of {max_bytes:,} bytes.")
    return data


def decode_text(data: bytes, encoding: str | None = None, *, lenient: bool = False) -> str:
    """A file's text, whatever its line ends. With no `encoding`, it is UTF-8, UTF-16 or else Windows-1252.

    If `lenient`, a byte that Windows-1252 lacks is no error, since the digits are the same in most encodings.
    """
    try:
        text = data.decode(encoding) if encoding else _decode(data, "replace" if lenient else "strict")
    except LookupError:
        cause = f"'{encoding}' is not known. Examples are cp1250, cp1251, gbk and shift_jis."
        raise FieldError("encoding", cause) from None
    except ValueError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"is not a text file in {encoding or 'UTF-8, UTF-16 or Windows-1252'}.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return (re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")).replace("\r", "\n")


def encoding_doubt(data: bytes, used: str | None = None) -> tuple[str, ...]:
    """A warning if a file was read as Windows-1252, and its words do not look like those of Western Europe.

    The warning quotes a word. If only some of the text is `used`, only that is looked at.
    """
    if data.isascii() or data.startswith(tuple(dict(_MARKS))) or b"\0" in data[:2]:
        return ()
    with suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return ()
    odd = re.search(
        r"\w*(?:[À-ÿ]{3}|[\ufffd¢-¯³¶-¾ŒŸ][^\W\d]|[^\W\d][\ufffd¢-¨¬¯³¹¼-¿]\w|\ufffd|[ƒ‚„ˆ‰])\w*",
        _decode(data[:1_000_000], "replace") if used is None else used,
    )
    if not odd:
        return ()
    advice = "If that is garbled, give the file's own, such as --encoding cp1251."
    return (f"The file is not UTF-8, so it was read as Windows-1252, which gives '{odd[0][:30]}'. {advice}",)


def _decode(data: bytes, errors: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors)


@lru_cache(maxsize=4096)
def fold_name(name: str) -> str:
    """One spelling for `μ1`, `mu_1` and `Mu 1`, or for `Unit cost` and `unit_cost`."""
    plain = unicodedata.normalize("NFKC", name).translate(_PLAIN).lower().translate(_GREEK)
    return re.sub(r"[\s_-]", "", plain)


def bare_number(text: str) -> str:
    """Remove a number's currency, and write a plain minus for `−3` or for an accountant's `(3)` or `3-`."""
    # A raised ² is a footnote mark, and must not become a digit.
    plain = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    plain = plain.translate(_PLAIN)
    plain = re.sub(r"\b(USD|EUR|GBP|CHF|JPY)\b|\b(US|R|A|C)(?=\$)", "", plain)
    plain = "".join(" " if c.isspace() else "$" if unicodedata.category(c) == "Sc" else c for c in plain)
    if not re.search(r"\d\$+\d", plain):  # 2€50 is not 250
        plain = plain.replace("$", "").strip().lstrip("'")
    plain = re.sub(r"^([\d.,' ]+)-$", r"-\1", plain)
    return re.sub(r"^([+-]) +", r"\1", re.sub(r"^\( *([\d.,][^()]*?) *\)$", r"-\1", plain))


def plain_number(text: str, decimal: str | None) -> str:
    """Rewrite a number as Python writes it. `decimal` is the decimal mark, which settles what `1,500` means."""
    if decimal == "." and _PLAIN_NUMBER.fullmatch(text):
        return text
    plain = bare_number(text[:400])
    if either_way := re.fullmatch(r"([+-]?[1-9]\d{0,2})([.,])(\d{3})", plain):
        whole, mark, rest = either_way.groups()
        if decimal is None:
            raise InputError(f"'{text}' could mean {whole}{rest} or {whole}.{rest}0. Write one of those.")
        return f"{whole}.{rest}" if mark == decimal else whole + rest
    for separator, mark in ((",", r"\."), (r"\.", ","), ("[ ']", "[.,]")):
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+({mark}\d*)?", plain):
            plain = re.sub(separator, "", plain)
            break
    plain = plain.replace(",", ".")
    if not re.fullmatch(r"[+-]?((\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d{1,4})?|inf|infinity|nan)", plain, re.IGNORECASE):
        raise InputError(f"must be a number, not '{text[:40]}'.")
    return plain


def parse_number(text: str) -> float:
    """Read one number by itself: `1.5`, `1,5`, `1 500,25`, `€5` or `−3`. A lone point is a decimal point."""
    return float(plain_number(text, None if "," in text else "."))
