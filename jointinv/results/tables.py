"""CSV files."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.8g}"
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return "" if value is None else str(value)


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    """Write columns of equal length under their names; NaN is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    lists = [column.tolist() if hasattr(column, "tolist") else column for column in columns.values()]
    writer.writerows(map(_cell, row) for row in zip(*lists, strict=True))
    path.write_text(text.getvalue(), encoding="utf-8")
