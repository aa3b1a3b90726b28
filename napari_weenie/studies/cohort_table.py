"""A cohort table says who is in a study, and is read as Excel saves it."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.tables import read_columns, refuse_repeats
from napari_weenie.names import path_of, stem

COLUMNS = ("source", "target", "subject")
BY_CONTRAST = {"t1": "T1", "t1gd": "T1GD", "t2": "T2", "flair": "FLAIR", "pd": "PD"}
# Other names of the same columns, as BIDS and BraTS write them.
SYNONYMS = {"t1w": "t1", "t2w": "t2", "pdw": "pd", "t1n": "t1", "t1c": "t1gd", "t1ce": "t1gd"}
SYNONYMS |= {"t2f": "flair", "participant_id": "subject"}
FURTHER_SOURCE = re.compile(r"source[2-9]")
NO_FILE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Entry:
    """An entry is one row of a table: a pair if it has both files, and else an unpaired scan.

    `others` are further sources, or guides. `named` has the files of columns that are named for a
    contrast, each with that contrast.
    """

    subject: str
    source: str | None
    target: str | None = None
    others: tuple[str, ...] = ()
    lesions: str | None = None
    named: tuple[tuple[str, str], ...] = ()

    @property
    def scans(self) -> list[str]:
        """These are all its files: the sources, then the target."""
        return [scan for scan in (self.source, *self.others, self.target) if scan]


def read_table(path: Path) -> list[Entry]:
    """Read the rows of a cohort table. Relative paths start at the table's folder."""
    header, rows = read_columns(path, _header_score)
    if not header:
        raise WeenieError(
            f"{path} has no column named source or target, nor subject beside T1, T2 or FLAIR. "
            "Add that header row."
        )
    # Beside source or target, a contrast's column may hold anything, as it always could.
    by_contrast = {} if {"source", "target"} & set(header) else BY_CONTRAST
    if by_contrast:
        header = [SYNONYMS.get(column, column) for column in header]
    further = sorted(filter(FURTHER_SOURCE.fullmatch, header))
    refuse_repeats(header, (*COLUMNS, "lesions", *further, *by_contrast), path)
    cells = (dict(zip(header, row, strict=False)) for _, row in rows)
    entries = [_entry(each, path.parent, further, by_contrast) for each in cells]
    if not any(entry and (entry.scans or entry.named) for entry in entries):
        raise WeenieError(f"{path} lists no scans. Add a row for each subject.")
    return list(filter(None, entries))


def _header_score(row: list[str]) -> int:
    known = {SYNONYMS.get(cell, cell) for cell in row}
    is_by_contrast = "subject" in known and BY_CONTRAST.keys() & known
    return len(known & set(COLUMNS)) if is_by_contrast or {"source", "target"} & known else 0


def _entry(
    cells: Mapping[str, str], folder: Path, further: Sequence[str], by_contrast: Mapping[str, str]
) -> Entry | None:
    def file(column: str) -> str | None:
        return located(cells.get(column, ""), folder)

    source = file("source")
    target = file("target")
    named = tuple((c, found) for column, c in by_contrast.items() if (found := file(column)))
    # The column may also hold a count of lesions.
    lesions = file("lesions") if re.search(r"\.[a-z]", cells.get("lesions", ""), re.I) else None
    first = source or target or next((found for _, found in named), None)
    if first is None:
        return Entry(cells["subject"], None) if cells.get("subject") else None
    others = tuple(filter(None, map(file, further))) if source else ()
    return Entry(cells.get("subject") or stem(first), source, target, others, lesions, named)


def located(cell: str, folder: Path) -> str | None:
    """Return the scan that a `cell` names, from the table's `folder`; None if it names none."""
    if cell.casefold() in NO_FILE:
        return None
    name = os.path.expanduser(cell.strip('"').replace("\\", "/"))
    # macOS and Windows compose accented letters differently.
    spellings = [str(folder / unicodedata.normalize(form, name)) for form in ("NFC", "NFD")]
    spellings.insert(0, str(folder / name))
    return next((s for s in spellings if os.path.exists(path_of(s))), spellings[0])
