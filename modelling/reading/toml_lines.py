"""Keys and values as lines of TOML."""

import json
from collections.abc import Mapping
from typing import Any


def as_lines(keys: Mapping[str, Any]) -> str:
    """A line for each key, to paste into a section."""
    return "\n".join(setting(*item) for item in keys.items())


def key_text(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def setting(key: str, value: Any) -> str:
    return f"{key_text(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(setting(*item) for item in value.items())} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML writes these as JSON does
