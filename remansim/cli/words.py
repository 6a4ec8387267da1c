"""Mends a list of values that was typed with spaces, so that the shell cut it into several words."""

import re
from collections.abc import Sequence

_LISTS = ("--policy", "--max-levels", "--start")
_VALUE = re.compile(r"[,;]|[(\[]?(?:\w+=)?[-+]?[.,]?\d[\d.,;]*(?:[eE][-+]?\d+)?[)\]]?")


def with_lists_joined(words: Sequence[str]) -> list[str]:
    """So `--policy 16 6 4 35.34 52.14` works as it does with commas."""
    groups: list[list[str]] = []
    for word in words:
        last, before = (groups[-back][0] if len(groups) >= back else "" for back in (1, 2))
        is_in_a_list = (before in _LISTS or last.partition("=")[0] in _LISTS) and _VALUE.fullmatch(
            re.sub(r"^--[\w-]+=", "", last)
        )
        if is_in_a_list and _VALUE.fullmatch(word) and words[0] != "fit":
            groups[-1].append(word)
        else:
            groups.append([word])
    return [_joined(group) if len(group) > 1 else group[0] for group in groups]


def _joined(words: list[str]) -> str:
    values = [value for word in words if (value := word.strip(",;"))]
    has_decimal_commas = all(value.count(",") <= 1 and "." not in value for value in values)
    return (";" if has_decimal_commas else ",").join(values)
