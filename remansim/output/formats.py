"""Results as JSON and CSV. Text from a user is written so that no spreadsheet runs it as a formula."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any


def strict(value: Any) -> Any:
    """The value with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):  # most values, and quicker to test for than Mapping
        return value
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return {key: strict(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def as_json(data: Mapping[str, Any]) -> str:
    try:
        return json.dumps(data, allow_nan=False)
    except (TypeError, ValueError):  # going through every value takes longer than writing them
        return json.dumps(strict(data), allow_nan=False)


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(name)) for name in columns] for row in rows)
    # Excel reads UTF-8 only after a byte order mark. ASCII needs none, and some programs would take it for text.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return cell if type(cell) is int or cell is None else strict(cell)
