"""report.csv: a row for each result and for each scan that was left out, with readers' verdicts."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import claimed
from napari_weenie.io.tables import DELIMITERS, decoded, split_rows, unquoted, write_csv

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
)
WAIT_SECONDS = 5  # for another program's change of the table

Row: TypeAlias = dict[str, str]


def read_rows(path: Path) -> list[Row] | None:
    """The rows of the report at `path`, also after a spreadsheet has saved it; else None."""
    try:
        text = decoded(path.read_bytes(), path)
        for delimiter in DELIMITERS:
            lines = [row for _, row in split_rows(text, delimiter)]
            for number, header in enumerate(
                [cell.casefold() for cell in row] for row in lines[:50]
            ):
                if set(COLUMNS[:8]) <= set(header):
                    # A column of the user's own keeps its spelling.
                    names = [
                        n if n in COLUMNS else own
                        for n, own in zip(header, lines[number], strict=True)
                    ]
                    rows = (
                        dict(zip(names, map(unquoted, row), strict=False))
                        for row in lines[number + 1 :]
                    )
                    return [dict.fromkeys(COLUMNS, "") | row for row in rows]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise WeenieError(f"{path} may not be read. Choose another folder.") from error
    except (csv.Error, UnicodeError):
        pass
    return None


@contextmanager
def editing(path: Path) -> Iterator[list[Row]]:
    """The rows at `path`, which are written back after the block. No other run gets in between."""
    with claimed(path, WAIT_SECONDS):
        yield (rows := read_rows(path) or [])
        columns = list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row if name)]))
        cells = ([_cell(name, row.get(name, "")) for name in columns] for row in rows)
        write_csv(path, [columns, *cells])


def _cell(column: str, text: str) -> object:
    """A negative score is a number, and no formula."""
    return (
        figure({column: text}, column)
        if column.endswith(("psnr", "ssim", "detail")) and text
        else text
    )


def figure(row: Row, column: str) -> float | None:
    """The number in this `column` of `row`, with either decimal mark; None if it holds none."""
    try:
        return value if math.isfinite(value := float(row[column].replace(",", "."))) else None
    except ValueError:
        return None


def worst_first(rows: Iterable[Row]) -> list[Row]:
    """Failures, then results by their score if all have one and else by quality, then the rest."""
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
            row
            for row in rows
            if all(row[key] == judged[key] for key in ("subject", "result", "result_id"))
        ]
        if not same:
            raise WeenieError(
                f"The result of {judged['subject']} was remade meanwhile. Open the report again."
            )
        for row in same:
            row |= {"verdict": verdict, "note": note}
