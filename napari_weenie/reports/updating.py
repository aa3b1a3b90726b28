"""A cohort's report accumulates rows over runs, and its page is made from its table."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import PathLike, check_output, replacing, write_text
from napari_weenie.names import counted
from napari_weenie.reports.merging import NewRow, merged
from napari_weenie.reports.page import GENERATOR, page
from napari_weenie.reports.table import (
    TABLE,
    Row,
    editing,
    keep_copy,
    read_rows,
    worst_first,
)
from napari_weenie.reports.validation import picture_of, read_validation

PAGE = "report.html"
PARTS = ".report"  # a folder of the pictures and cards that the page is made of


def check_report(
    folder: Path, *, overwrite: bool, inputs: Sequence[PathLike]
) -> set[tuple[str, str]]:
    """Refuse to replace a file that is no report of ours. Returns `Options.reported`."""
    rows = read_rows(folder / TABLE)
    check_output(folder / TABLE, overwrite=overwrite or rows is not None, inputs=inputs)
    try:
        path = folder / PAGE
        ours = path.is_file() and GENERATOR.encode() in path.read_bytes()[:200]
    except OSError as error:
        raise WeenieError(f"{folder / PAGE} may not be read. Choose another folder.") from error
    check_output(folder / PAGE, overwrite=overwrite or ours, inputs=inputs)
    described = (row for row in rows or () if row["quality"] and _picture(folder, row).is_file())
    return {
        (row["result_id"], row["scored"]) for row in described if row["psnr"] or not row["scored"]
    }


def update_report(folder: Path, entries: Sequence[NewRow], cards: Mapping[str, str]) -> None:
    """Add `entries` to the table and the page in `folder`, with the models' `cards` by name."""
    with editing(folder / TABLE) as rows:
        new, lost = merged(rows, entries, folder)
        if lost:
            keep_copy(
                folder / TABLE, f"{counted(len(lost), 'row')} with a reader's cells no longer apply"
            )
        for entry in entries:
            if entry.picture:
                _write(_picture(folder, entry.row), entry.picture)
        rows[:] = worst_first(new)
    for name, card in cards.items():
        _write(_card(folder, name), card.encode())
    write_page(folder)


def write_page(folder: Path) -> None:
    """Write the page in `folder` anew from its table."""
    rows = read_rows(folder / TABLE) or []
    cards = [_card(folder, name) for name in dict.fromkeys(row["model"] for row in rows)]
    pictures = {path for row in rows if (path := _picture(folder, row)).is_file()}
    for unused in set((folder / PARTS).glob("*.png")) - pictures:
        unused.unlink(missing_ok=True)

    def picture(row: Row) -> bytes:
        return path.read_bytes() if (path := _picture(folder, row)) in pictures else b""

    validation = [(row, picture_of(row, folder)) for row in read_validation(folder)]
    shown = [(row, path.read_bytes() if path.is_file() else b"") for row, path in validation]
    texts = [card.read_text("utf-8") for card in cards if card.is_file()]
    write_text(folder / PAGE, page(rows, picture, texts, shown))


def _picture(folder: Path, row: Row) -> Path:
    return folder / PARTS / f"{_digest(row['result_id'], row['scored'] or row['target'])}.png"


def _card(folder: Path, model: str) -> Path:
    return folder / PARTS / f"{_digest(model)}.txt"


def _digest(*words: str) -> str:
    return hashlib.sha256(repr(words).encode()).hexdigest()[:16]


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
