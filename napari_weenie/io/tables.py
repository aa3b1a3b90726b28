"""Tables are read as spreadsheets save them, and written so that those open them safely."""

from __future__ import annotations

import codecs
import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import compress
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import write_text
from napari_weenie.names import printable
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
    if isinstance(value, str):
        value = printable(value)
    if isinstance(value, str) and value.lstrip().startswith(FORMULA):
        return f"'{value}"  # or it would be run as a formula
    return value


def decoded(content: bytes, path: Path) -> str:
    """Return the text in the `content` of the table `path`, in any encoding that Excel saves."""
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


class UnclosedQuote(csv.Error):
    """A quote in a table is not closed, and so swallows the rows after it."""


def split_rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """List the rows of `text` that are not empty, each with the number of its last line."""
    lines = io.StringIO(text.rstrip("\x1a\0"), newline="").readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, row) for row in reader]
    width = max((len(row) for _, row in rows), default=0)
    for first, (last, row) in zip([0, *(line for line, _ in rows)], rows, strict=False):
        if last - first > 1 and _swallows_rows(lines[first:last], row, delimiter, width):
            raise UnclosedQuote(f"the quote in line {first + 1} is not closed")
    return [(line, cells) for line, row in rows if any(cells := list(map(_trimmed, row)))]


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b")


def _swallows_rows(lines: list[str], row: list[str], delimiter: str, width: int) -> bool:
    """Tell a quote that was left open from a cell of several lines."""
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    further = (line for cell in row for line in cell.splitlines()[1:])
    return width > 2 and any(line.count(delimiter) >= width - 1 for line in further)


def split_lines(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """List rows as `split_rows` does, but take each line for one row, whatever its quotes."""
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            (row,) = csv.reader([line], delimiter=delimiter, strict=True)
        except csv.Error:
            row = line.split(delimiter)
        rows.append((number, list(map(_trimmed, row))))
    return [(number, row) for number, row in rows if any(row)]


def read_columns(
    path: Path, score: Callable[[list[str]], int]
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Read a table in any usual encoding and delimiter, and under any title rows.

    Args:
        path: The table.
        score: Rates a row in lower case as a header. 0 says that it is none.

    Returns:
        The header in lower case, which is empty if there is none, and the numbered rows under it.
    """
    try:
        text = decoded(path.read_bytes(), path)
        found = find_header(text, score)
        if found is None:
            return [], []
        delimiter, line, header = found
        rows = [(number, row) for number, row in split_rows(text, delimiter) if number > line]
    except OSError as error:
        raise WeenieError(f"{path} cannot be read ({error.strerror}). Check its name.") from error
    except UnclosedQuote as error:
        raise WeenieError(f"In {path}, {error}. Close it, or remove it.") from error
    except (csv.Error, UnicodeError) as error:
        raise WeenieError(
            f"{path} is no readable table ({error}). Save it as CSV UTF-8."
        ) from error
    header = [cell.casefold() for cell in header]
    for number, row in rows:
        if any(row[len(header) :]):
            raise WeenieError(
                f"{path}, line {number}, has more cells than the header. Quote any with commas."
            )
    is_data = [
        [cell.casefold() for cell in row] != header
        and not (row[0].startswith("#") and not any(row[1:]))
        for _, row in rows
    ]
    return header, list(compress(rows, is_data))


def find_header(text: str, score: Callable[[list[str]], int]) -> tuple[str, int, list[str]] | None:
    """Find the delimiter, the line and the cells of the first row with the best `score`."""
    start = "".join(text.splitlines(keepends=True)[:50])
    candidates = [
        (score([cell.casefold() for cell in row]), delimiter, line, row)
        for delimiter in DELIMITERS
        for line, row in _first_rows(start, delimiter)
    ]
    best = max(candidates, key=lambda candidate: candidate[0], default=None)
    return best[1:] if best and best[0] else None


def _first_rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    try:
        return split_rows(text, delimiter)
    except UnclosedQuote:
        return split_lines(text, delimiter)


def refuse_repeats(header: Sequence[str], ours: Iterable[str], path: Path) -> None:
    """Refuse a `header` that has one of `ours` twice, since one column would hide the other."""
    if repeated := [column for column in ours if header.count(column) > 1]:
        raise WeenieError(f"{path} has two columns named {repeated[0]}. Rename one.")


def unquoted(cell: str) -> str:
    """Return the text that `write_csv` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(FORMULA) else cell
