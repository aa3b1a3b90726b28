"""Tables as spreadsheets save them, and as they open them safely."""

from __future__ import annotations

import codecs
import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import write_text
from napari_weenie.progress import warn

DELIMITERS = ",;\t|"
FORMULA = ("=", "+", "-", "@")


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write `rows` to `path`. Text that looks like a formula is quoted."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    write_text(path, text.getvalue(), "utf-8-sig")  # Excel needs the mark to see UTF-8


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(FORMULA):
        return f"'{value}"  # or it would be run as a formula
    return value


def decoded(content: bytes, path: Path) -> str:
    """The text in the `content` of the table `path`, in any encoding that Excel saves."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise WeenieError(f"{path} is a workbook. Save it as CSV UTF-8.")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        warn(f"{path} is read as Windows-1252. If names look wrong, save it as CSV UTF-8.")
        return content.decode("cp1252")


def split_rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """The rows of `text` that are not empty, each with its line's number."""
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a\0"), newline=""), delimiter=delimiter, skipinitialspace=True
    )
    rows = [(reader.line_num, [c.strip().strip("\ufeff\u200b") for c in row]) for row in reader]
    return [(line, row) for line, row in rows if any(row)]


def unquoted(cell: str) -> str:
    """The text that `write_csv` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(FORMULA) else cell
