"""Who is in a study, from a table as Excel saves it."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.names import path_of, stem
from napari_weenie.progress import warn

COLUMNS = ("source", "target", "subject")
FURTHER_SOURCE = re.compile(r"source[2-9]")
NO_FILE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Entry:
    """With both files, a pair; with one, an unpaired scan. `bids_folder` is like sub-01/anat.

    `others` are further sources, or guides.
    """

    subject: str
    source: str | None
    target: str | None = None
    bids_folder: Path | None = None
    others: tuple[str, ...] = ()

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
        entries = _entries(_decoded(content, path), path)
    except (csv.Error, UnicodeError) as error:
        raise WeenieError(
            f"{path} is no readable table ({error}). Save it as CSV UTF-8."
        ) from error
    if not entries:
        raise WeenieError(f"{path} lists no scans. Add a row for each subject.")
    return entries


def _decoded(content: bytes, path: Path) -> str:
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


def _entries(text: str, path: Path) -> list[Entry]:
    header, rows = _split_at_header(text.rstrip("\x1a\0"), path)
    entries, further = [], sorted(filter(FURTHER_SOURCE.fullmatch, header))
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
        if scan := source or target:
            others = filter(
                None, (_located(cells.get(column, ""), path.parent) for column in further)
            )
            subject = cells.get("subject") or stem(scan)
            entries.append(Entry(subject, source, target, others=tuple(others) if source else ()))
    return entries


def _split_at_header(text: str, path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header is the first row that names most of our columns, under any usual delimiter."""
    best: tuple[int, list[str], list[tuple[int, list[str]]]] = (0, [], [])
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        rows = [(reader.line_num, [c.strip().strip("\ufeff\u200b") for c in row]) for row in reader]
        rows = [(line, row) for line, row in rows if any(row)]
        for number, (_, row) in enumerate(rows[:50]):
            header = [cell.casefold() for cell in row]
            named = sum(column in header for column in COLUMNS)
            if named > best[0] and {"source", "target"} & set(header):
                best = (named, header, rows[number + 1 :])
    _, header, rows = best
    if not header:
        raise WeenieError(f"{path} has no column named source or target. Add that header row.")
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
