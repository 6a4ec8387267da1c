"""Values as people give them on a command line."""

from typing import Any

from modelling.errors import FieldError, InputError
from modelling.reading.toml_text import parse_toml

_LISTS = (".factors", ".durations", ".values", ".times", ".parameters", ".chances", ".means")


def structured(key: str, value: Any) -> Any:
    """Text for a list or a table, as `--set` gives it, read as a file would read it."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if key.endswith(_LISTS) and not text.startswith("["):
        text = f"[{text}]"
    try:
        return parse_toml(f"value = {text}")["value"] if text.startswith(("[", "{")) else value
    except InputError as error:
        raise FieldError(key, str(error).replace("line 1: ", "")) from None
