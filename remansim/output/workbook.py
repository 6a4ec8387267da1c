"""Rows as an Excel workbook, in which text is never a formula."""

import datetime
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

from xlsxwriter import Workbook


def as_workbook(rows: Sequence[Mapping[str, Any]]) -> bytes:
    columns = {name: n for n, name in enumerate(dict.fromkeys(name for row in rows for name in row))}
    with Workbook(file := io.BytesIO(), {"constant_memory": len(rows) > 5000, "in_memory": len(rows) <= 5000}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # so that the same rows make the same file
        sheet = book.add_worksheet("results")
        sheet.freeze_panes(1, 0)
        for number, row in enumerate([{name: name for name in columns}, *rows]):
            for name, value in row.items():
                if isinstance(value, bool):
                    sheet.write_boolean(number, columns[name], value)
                elif isinstance(value, int | float):
                    if math.isfinite(value):
                        sheet.write_number(number, columns[name], value)
                elif value:
                    # The library would take text that looks like <r>…</r> for its own markup.
                    text = f" {value}" if str(value).startswith("<r>") else str(value)
                    sheet.write_string(number, columns[name], text)
    return file.getvalue()
