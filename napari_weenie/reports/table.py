"""report.csv has a row for each result and each scan that was left out, with readers' verdicts."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TypeAlias

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import claimed, replacing
from napari_weenie.io.tables import (
    UnclosedQuote,
    decoded,
    find_header,
    split_lines,
    split_rows,
    unquoted,
    write_csv,
)
from napari_weenie.progress import warn

TABLE = "report.csv"
ACCEPTED = "accepted"
REJECTED = "rejected"
DONE = "done"
FAILED = "failed"
LEFT_OUT = "left out"
OUTDATED = "outdated"
SEPARATOR = " | "  # between the names in one cell
# The first eight are those of the earlier releases.
COLUMNS = (
    *("subject", "source", "psnr", "ssim", "interpolation_psnr", "interpolation_ssim"),
    *("warnings", "error", "model", "contrast", "quality", "verdict", "note", "status"),
    *("unshaded_psnr", "unshaded_ssim", "detail", "kept", "faded", "lost", "invented"),
    *("fluid_ml", "true_fluid_ml", "grey_ml", "true_grey_ml", "white_ml", "true_white_ml"),
    *("invented_at", "findings", "others", "target", "folder", "result", "error_map", "result_id"),
    "scored",
)
# A reader may delete any column, so a few of these are enough to know our table.
TELLING = ("verdict", "result_id", "interpolation_psnr", "error_map", "unshaded_psnr")
SIGNED = (
    "psnr",
    "ssim",
    "interpolation_psnr",
    "interpolation_ssim",
    "unshaded_psnr",
    "unshaded_ssim",
    "detail",
)
WAIT_SECONDS = 5  # for another program's change of the table

Row: TypeAlias = dict[str, str]


def read_rows(path: Path) -> list[Row] | None:
    """Read the report at `path`, also after a spreadsheet has saved it; None if it is no report."""
    return _read(path)[0]


def _read(path: Path) -> tuple[list[Row] | None, str]:
    """Return the rows, and what of the file they do not hold, if anything."""
    try:
        text = decoded(path.read_bytes(), path)
        found = find_header(text, _header_score)
        if found is None:
            return None, "it is no report of ours"
        delimiter, line, header = found
        try:
            lines = split_rows(text, delimiter)
            loss = "it has rows above its header" if lines[0][0] < line else ""
        except UnclosedQuote as error:
            lines = split_lines(text, delimiter)
            loss = str(error)
    except FileNotFoundError:
        return [], ""
    except OSError as error:
        raise WeenieError(f"{path} may not be read. Choose another folder.") from error
    except (csv.Error, UnicodeError):
        return None, "it cannot be read"
    body = [cells for number, cells in lines if number > line]
    names = _column_names(header, max(map(len, body), default=0))
    rows = (dict(zip(names, map(unquoted, cells), strict=False)) for cells in body)
    # A column without a name is kept only if it holds something.
    unnamed = set(names) - set(header) - set(COLUMNS)
    kept = ({k: v for k, v in row.items() if v or k not in unnamed} for row in rows)
    return [dict.fromkeys(COLUMNS, "") | row for row in kept], loss


def _header_score(row: list[str]) -> int:
    known = set(COLUMNS) & set(row)
    return len(known) if len(known) >= 2 and known & set(TELLING) else 0


def _column_names(header: Sequence[str], width: int) -> list[str]:
    """Name each column once. One of the user's own keeps its spelling."""
    names: list[str] = []
    for number, own in enumerate([*header, *[""] * (width - len(header))], 1):
        name = own.casefold() if own.casefold() in COLUMNS else own
        names.append(f"{own or 'Column'} ({number})" if name in names or not name else name)
    return names


def keep_copy(path: Path, why: str) -> None:
    """Copy the table at `path` before it loses what a reader wrote, and say `why`."""
    copies = (path.with_name(f"{path.stem}-copy-{number}{path.suffix}") for number in count(1))
    copy = next(each for each in copies if not each.exists())
    with replacing(copy) as scratch:
        scratch.write_bytes(path.read_bytes())
    warn(f"{path} is kept as {copy.name}, since {why}.")


@contextmanager
def editing(path: Path) -> Iterator[list[Row]]:
    """Give the rows at `path`, and write them back after the block.

    No other run gets in between.
    """
    with claimed(path, WAIT_SECONDS):
        found, loss = _read(path)
        rows = found or []
        yield rows
        if loss:
            keep_copy(path, loss)
        columns = list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row if name)]))
        cells = ([_cell(name, row.get(name, "")) for name in columns] for row in rows)
        write_csv(path, [columns, *cells])


def _cell(column: str, text: str) -> object:
    """Keep a negative score a number, so that it is not quoted as a formula."""
    value = figure({column: text}, column) if column in SIGNED else None
    return text if value is None else value


def figure(row: Row, column: str) -> float | None:
    """Read the number in this `column` of `row`, with either decimal mark; None if it holds
    none.
    """
    try:
        return value if math.isfinite(value := float(row[column].replace(",", "."))) else None
    except ValueError:
        return None


def worst_first(rows: Iterable[Row]) -> list[Row]:
    """Sort failures first, then results by their score if all have one and else by quality,
    then the rest.
    """
    rows = list(rows)
    results = [row for row in rows if not row["error"] and row["status"] != LEFT_OUT]
    column = "psnr" if all(row["psnr"] for row in results) else "quality"

    def rank(row: Row) -> tuple[bool, bool, float]:
        value = figure(row, column)
        return (
            not row["error"],
            row["status"] == LEFT_OUT,
            (0 if row["warnings"] else math.inf) if value is None else value,
        )

    return sorted(rows, key=rank)


def set_verdict(path: Path, judged: Row, verdict: str, note: str) -> None:
    """Write a reader's `verdict` and `note` on the result of the row `judged` into the table."""
    with editing(path) as rows:
        same = [
            row for row in rows if all(row[key] == judged[key] for key in ("result", "result_id"))
        ]
        same = [row for row in same if row["subject"] == judged["subject"]] or same
        if not same:
            raise WeenieError(
                f"The result of {judged['subject']} was remade meanwhile. Open the report again."
            )
        for row in same:
            row |= {"verdict": verdict, "note": note}


def file_of(row: Row, name: str, folder: Path) -> str:
    """Return the scan that a `row` of the report in `folder` calls `name`, as an absolute name."""
    return os.path.abspath(os.path.join(folder, row["folder"], name))


def find_report(folder: Path) -> Path:
    """Return the folder with the report: `folder`, or the latest among its BIDS derivatives."""
    places = (TABLE, f"derivatives/*/{TABLE}", f"derivatives/{TABLE}")
    for place in places:
        if found := list(folder.glob(place)):
            return max(found, key=os.path.getmtime).parent
    raise WeenieError(
        f"{folder} has no {TABLE} with results. Run the job with --report, and open its output."
    )
