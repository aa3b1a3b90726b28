"""A cohort's report. Its rows accumulate over runs, and readers' verdicts stay with them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import PathLike, check_output, replacing, write_text
from napari_weenie.reports.page import GENERATOR, page
from napari_weenie.reports.table import (
    COLUMNS,
    FAILED,
    LEFT_OUT,
    SEPARATOR,
    TABLE,
    Row,
    editing,
    read_rows,
    worst_first,
)

PAGE = "report.html"
PARTS = ".report"  # a folder of the pictures and cards that the page is made of


def check_report(
    folder: Path, *, overwrite: bool, inputs: Sequence[PathLike]
) -> set[tuple[str, str, str]]:
    """Refuse to replace a file that is no report of ours. Returns `Options.reported`."""
    rows = read_rows(folder / TABLE)
    check_output(folder / TABLE, overwrite=overwrite or rows is not None, inputs=inputs)
    try:
        path = folder / PAGE
        ours = path.is_file() and GENERATOR.encode() in path.read_bytes()[:200]
    except OSError as error:
        raise WeenieError(f"{folder / PAGE} may not be read. Choose another folder.") from error
    check_output(folder / PAGE, overwrite=overwrite or ours, inputs=inputs)
    described = (row for row in rows or () if _picture(folder, row).is_file())
    return {(row["subject"], row["result_id"], row["target"]) for row in described}


@dataclass(frozen=True)
class NewRow:
    """A run gives this `row`. It has a `picture` if its result was described anew."""

    row: Row
    picture: bytes = b""


def update_report(folder: Path, entries: Sequence[NewRow], cards: Mapping[str, str]) -> None:
    """Add `entries` to the table and the page in `folder`, with the models' `cards` by name."""
    with editing(folder / TABLE) as rows:
        new = [entry.row for entry in entries]
        before = {_key(row): row for row in rows}
        verdicts = {(row["subject"], row["result_id"]): row for row in rows if row["result_id"]}
        for entry, row in zip(entries, new, strict=True):
            kept = before.get(_key(row), {})
            if entry.picture:
                _write(_picture(folder, row), entry.picture)
            if entry.picture or not row["result_id"]:
                kept = {k: v for k, v in kept.items() if k not in COLUMNS}
            row |= {key: value for key, value in kept.items() if key != "status"}
            if judged := verdicts.get((row["subject"], row["result_id"])):
                row |= {key: judged[key] for key in ("verdict", "note")}
        rows[:] = worst_first([*_surviving(rows, new), *{_key(row): row for row in new}.values()])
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

    write_text(
        folder / PAGE, page(rows, picture, [c.read_text("utf-8") for c in cards if c.is_file()])
    )


def _key(row: Row) -> tuple[str, ...]:
    """A failure has a row of its own, so that an earlier result keeps its row."""
    work = row["result"] or f"{row['source']} {row['model']}"
    return (
        row["subject"],
        work,
        row["target"],
        row["status"] if row["status"] in (FAILED, LEFT_OUT) else "",
    )


def _surviving(old: Iterable[Row], new: Sequence[Row]) -> Iterator[Row]:
    """The `old` rows that the `new` ones do not outdate."""
    keys = set(map(_key, new))
    made = {row["result"]: row["result_id"] for row in new if row["result_id"]}
    used = {
        name
        for row in new
        if row["status"] != LEFT_OUT
        for name in (row["source"], row["target"], *row["others"].split(SEPARATOR))
    }
    tried = {(row["source"], row["model"]) for row in new} | {(name, "") for name in used}
    for row in old:
        is_replaced = (
            row["result"] and made.get(row["result"], row["result_id"]) != row["result_id"]
        )
        is_retried = not row["result_id"] and (row["source"], row["model"]) in tried
        if not (_key(row) in keys or is_replaced or is_retried):
            yield row


def _picture(folder: Path, row: Row) -> Path:
    return folder / PARTS / f"{_digest(row['result_id'], row['target'])}.png"


def _card(folder: Path, model: str) -> Path:
    return folder / PARTS / f"{_digest(model)}.txt"


def _digest(*words: str) -> str:
    return hashlib.sha256(repr(words).encode()).hexdigest()[:16]


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
