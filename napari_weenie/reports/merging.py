"""A run's rows are merged into the report, so that a reader's work stays with each result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_weenie.reports.table import COLUMNS, FAILED, LEFT_OUT, SEPARATOR, Row, file_of

READERS = ("verdict", "note")
# A run always knows these better than the table, which a spreadsheet or a move may have changed.
CURRENT = (
    "subject",
    "source",
    "others",
    "target",
    "folder",
    "result",
    "error_map",
    "result_id",
    "status",
    "model",
    "contrast",
)


@dataclass(frozen=True)
class NewRow:
    """A run gives this `row`. It has a `picture` if its result was described anew."""

    row: Row
    picture: bytes = b""
    is_remade: bool = False


def merged(
    old: Sequence[Row], entries: Sequence[NewRow], folder: Path
) -> tuple[list[Row], list[Row]]:
    """Merge `entries` into the `old` rows of the report in `folder`.

    Returns:
        The rows of the new table, and those old ones whose reader's cells it lacks.
    """
    entries = list({_identity(entry.row, folder): entry for entry in entries}.values())
    partners: dict[int, Row] = {}
    free = list(old)
    for key in _keys(folder):
        offered: dict[object, list[Row]] = {}
        for row in free:
            offered.setdefault(key(row), []).append(row)
        for number, entry in enumerate(entries):
            if number not in partners and key(entry.row) and offered.get(key(entry.row)):
                partners[number] = offered[key(entry.row)].pop(0)
        taken = set(map(id, partners.values()))
        free = [row for row in free if id(row) not in taken]
    # If the columns that name a result are gone, a subject and a contrast must do.
    nameless = {
        (_name(row), row["contrast"]): row
        for row in free
        if not (row["result"] or row["result_id"]) and _is_result(row)
    }
    for number, entry in enumerate(entries):
        if number not in partners and _is_result(entry.row):
            subject = _name(entry.row)
            if found := nameless.pop((subject, entry.row["contrast"]), None) or nameless.pop(
                (subject, ""), None
            ):
                partners[number] = found
                free.remove(found)
    rows = [_with_old(entry, partners.get(number)) for number, entry in enumerate(entries)]
    lost = [row for number, row in partners.items() if _loses(row, rows[number])]
    is_outdated = _outdating(rows, folder)
    lost += [row for row in free if is_outdated(row) and _loses(row, {})]
    return [*(row for row in free if not is_outdated(row)), *rows], lost


def _name(row: Row) -> str:
    """Return the subject as it is after a spreadsheet has dropped its zeros."""
    return row["subject"].lstrip("0").casefold()


def _file(row: Row, column: str, folder: Path) -> str:
    return file_of(row, row[column], folder) if row[column] else ""


def _is_result(row: Row) -> bool:
    return row["status"] not in (FAILED, LEFT_OUT) and not row["error"]


def _identity(row: Row, folder: Path) -> tuple[object, ...]:
    work = (
        (row["result"], row["result_id"])
        if _is_result(row)
        else (_file(row, "source", folder), row["model"])
    )
    return _name(row), _is_result(row), *work, _file(row, "target", folder)


def _keys(folder: Path) -> list[Callable[[Row], object]]:
    """List the ways to know an old row again, the surest first. A reader may delete any column."""

    def of_result(key: Callable[[Row], object]) -> Callable[[Row], object]:
        return lambda row: _is_result(row) and key(row)

    return [
        lambda row: _identity(row, folder),
        of_result(
            lambda row: (
                row["result_id"] and (row["result_id"], _name(row), Path(row["target"]).name)
            )
        ),
        of_result(lambda row: row["result"] and (row["result"], _name(row))),
        of_result(lambda row: row["result"]),
        of_result(lambda row: row["result_id"] and (row["result_id"], Path(row["target"]).name)),
    ]


def _with_old(entry: NewRow, old: Row | None) -> Row:
    row = entry.row
    if old is None:
        return row
    own = {column: cell for column, cell in old.items() if column not in COLUMNS}
    is_same = old["result_id"] == row["result_id"] or not (old["result_id"] or entry.is_remade)
    if not is_same:
        return row | own
    if entry.picture or not _is_result(row):
        return row | own | {column: old[column] for column in READERS}
    return old | {column: row[column] for column in CURRENT}


def _loses(old: Row, new: Row) -> bool:
    written = (column for column in old if column in READERS or column not in COLUMNS)
    return any(old[column] and old[column] != new.get(column) for column in written)


def _outdating(new: Sequence[Row], folder: Path) -> Callable[[Row], bool]:
    """Return a function that tells whether the `new` rows outdate an old one."""
    made = {row["result"]: row["result_id"] for row in new if row["result"]}
    tried = {(_file(row, "source", folder), row["model"]) for row in new}
    for row in (row for row in new if row["status"] != LEFT_OUT):
        names = (row["source"], row["target"], *row["others"].split(SEPARATOR))
        tried |= {(file_of(row, name, folder), "") for name in names if name}
    # A table without the columns that name a result cannot tell two of them apart.
    subjects = {_name(row) for row in new if _is_result(row)}

    def is_outdated(row: Row) -> bool:
        if not _is_result(row):
            return (_file(row, "source", folder), row["model"]) in tried
        if row["result"] or row["result_id"]:
            return made.get(row["result"], row["result_id"]) != row["result_id"]
        return _name(row) in subjects

    return is_outdated
