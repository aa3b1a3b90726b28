"""Who is in a study, from a table as Excel saves it."""

from __future__ import annotations

import csv
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.tables import DELIMITERS, decoded, split_rows
from napari_weenie.names import path_of, stem

COLUMNS = ("source", "target", "subject")
BY_CONTRAST = {"t1": "T1", "t1gd": "T1GD", "t2": "T2", "flair": "FLAIR", "pd": "PD"}
FURTHER_SOURCE = re.compile(r"source[2-9]")
NO_FILE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Entry:
    """A row. With both files, a pair; with one, an unpaired scan.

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
        """All its files: the sources, then the target."""
        return [scan for scan in (self.source, *self.others, self.target) if scan]


def read_table(path: Path) -> list[Entry]:
    """Relative paths start at the table's folder."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise WeenieError(f"{path} cannot be read ({error.strerror}). Check its name.") from error
    try:
        entries = _entries(decoded(content, path), path)
    except (csv.Error, UnicodeError) as error:
        raise WeenieError(
            f"{path} is no readable table ({error}). Save it as CSV UTF-8."
        ) from error
    if not any(entry.scans or entry.named for entry in entries):
        raise WeenieError(f"{path} lists no scans. Add a row for each subject.")
    return entries


def _entries(text: str, path: Path) -> list[Entry]:
    header, rows = _split_at_header(text, path)
    entries = []
    further = sorted(filter(FURTHER_SOURCE.fullmatch, header))
    # Beside source or target, such a column may hold anything, as it always could.
    by_contrast = {} if {"source", "target"} & set(header) else BY_CONTRAST
    for line, row in rows:
        if any(row[len(header) :]):
            raise WeenieError(
                f"{path}, line {line}, has more cells than the header. Quote any with commas."
            )
        cells = dict(zip(header, row, strict=False))
        is_comment = row[0].startswith("#") and not any(row[1:])
        if is_comment or [cell.casefold() for cell in row] == header:
            continue
        source, target = (_located(cells.get(side, ""), path.parent) for side in COLUMNS[:2])
        files = {
            c: _located(cells.get(column, ""), path.parent) for column, c in by_contrast.items()
        }
        named = tuple((contrast, file) for contrast, file in files.items() if file)
        lesions = (
            _located(cells.get("lesions", ""), path.parent)
            if re.search(r"\.[a-z]", cells.get("lesions", ""), re.I)
            else None
        )
        if scan := source or target or next((file for _, file in named), None):
            others = filter(
                None, (_located(cells.get(column, ""), path.parent) for column in further)
            )
            subject = cells.get("subject") or stem(scan)
            entries.append(
                Entry(subject, source, target, tuple(others) if source else (), lesions, named)
            )
        elif cells.get("subject"):
            entries.append(Entry(cells["subject"], None))
    return entries


def _split_at_header(text: str, path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header is the first row that names most of our columns, under any usual delimiter."""
    best: tuple[int, list[str], list[tuple[int, list[str]]]] = (0, [], [])
    for delimiter in DELIMITERS:
        rows = split_rows(text, delimiter)
        for number, (_, row) in enumerate(rows[:50]):
            header = [cell.casefold() for cell in row]
            named = sum(column in header for column in COLUMNS)
            is_by_contrast = "subject" in header and BY_CONTRAST.keys() & set(header)
            if named > best[0] and (is_by_contrast or {"source", "target"} & set(header)):
                best = (named, header, rows[number + 1 :])
    _, header, rows = best
    if not header:
        raise WeenieError(
            f"{path} has no column named source or target, nor subject beside T1, T2 or FLAIR. "
            "Add that header row."
        )
    ours = (*COLUMNS, *filter(FURTHER_SOURCE.fullmatch, header))
    if repeated := [column for column in ours if header.count(column) > 1]:
        raise WeenieError(f"{path} has two columns named {repeated[0]}. Rename one.")
    return header, rows


def _located(cell: str, folder: Path) -> str | None:
    if cell.casefold() in NO_FILE:
        return None
    name = os.path.expanduser(cell.strip('"').replace("\\", "/"))
    # macOS and Windows compose accented letters differently.
    spellings = [str(folder / unicodedata.normalize(form, name)) for form in ("NFC", "NFD")]
    spellings.insert(0, str(folder / name))
    return next((s for s in spellings if os.path.exists(path_of(s))), spellings[0])
