"""A cohort's report. Its rows accumulate over runs, and readers' verdicts stay with them."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.metrics import mean_score
from napari_weenie.io.files import PathLike, check_output, replacing, write_text
from napari_weenie.io.records import result_id
from napari_weenie.names import counted
from napari_weenie.reports.page import HEAD, page
from napari_weenie.reports.table import (
    COLUMNS,
    DONE,
    FAILED,
    LEFT_OUT,
    OUTDATED,
    SEPARATOR,
    TABLE,
    Row,
    editing,
    read_rows,
    worst_first,
)
from napari_weenie.studies.visits import LeftOut
from napari_weenie.workflows.batch import ScanResult

PAGE = "report.html"
PARTS = ".report"  # a folder of the pictures and cards that the page is made of


def check_report(
    folder: Path, *, overwrite: bool, inputs: Sequence[PathLike]
) -> set[tuple[str, str, str]]:
    """Refuse to replace a file that is no report of ours. Returns `Options.reported`."""
    rows = read_rows(folder / TABLE)
    check_output(folder / TABLE, overwrite=overwrite or rows is not None, inputs=inputs)
    try:
        ours = (folder / PAGE).is_file() and HEAD[:110].encode() in (folder / PAGE).read_bytes()[
            :200
        ]
    except OSError as error:
        raise WeenieError(f"{folder / PAGE} may not be read. Choose another folder.") from error
    check_output(folder / PAGE, overwrite=overwrite or ours, inputs=inputs)
    described = (row for row in rows or () if _picture(folder, row).is_file())
    return {(row["subject"], row["result_id"], row["target"]) for row in described}


def summary(outcomes: Sequence[ScanResult], left_out: Sequence[LeftOut] = ()) -> str:
    """`outcomes`, and how many scans were `left_out`, in one line."""
    counts = {
        "done before": sum(each.done_before and not each.failure for each in outcomes),
        "outdated": sum(each.outdated for each in outcomes),
        "with warnings": sum(bool(each.warnings) for each in outcomes),
        "failed": sum(bool(each.failure) for each in outcomes) + sum(e.broken for e in left_out),
        "left out": sum(not each.broken for each in left_out),
    }
    parts = [counted(len(outcomes), "scan"), *(f"{n} {word}" for word, n in counts.items() if n)]
    text = ", ".join(parts) + "."
    ours, plain = ([s for o in outcomes if (s := o.score(p))] for p in ("", "interpolation_"))
    return text + (
        f" Mean: {mean_score(ours)} (interpolation: {mean_score(plain)})." if ours else ""
    )


def update_report(
    folder: Path, outcomes: Sequence[ScanResult], left_out: Sequence[LeftOut]
) -> None:
    """Add `outcomes` and the scans `left_out` to the table and the page in `folder`."""
    with editing(folder / TABLE) as rows:
        new = [_row(outcome, folder) for outcome in outcomes]
        before = {_key(row): row for row in rows}
        verdicts = {(row["subject"], row["result_id"]): row for row in rows if row["result_id"]}
        for outcome, row in zip(outcomes, new, strict=True):
            old = before.get(_key(row), {})
            if outcome.picture:
                _write(_picture(folder, row), outcome.picture)
            # Columns of the user's own stay, and so does all that was not measured again.
            kept = (
                old
                if not (outcome.picture or outcome.failure)
                else {k: v for k, v in old.items() if k not in COLUMNS}
            )
            row |= {key: value for key, value in kept.items() if key != "status"}
            if (outcome.done_before or outcome.outdated) and (
                judged := verdicts.get((row["subject"], row["result_id"]))
            ):
                row |= {key: judged[key] for key in ("verdict", "note")}
        new += map(_left_out_row, left_out)
        rows[:] = worst_first([*_surviving(rows, new), *{_key(row): row for row in new}.values()])
    for model in {id(o.item.job): o.item.job.model for o in outcomes}.values():
        if model:
            _write(_card(folder, model.name), str(model).encode())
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


def _row(outcome: ScanResult, folder: Path) -> Row:
    item = outcome.item
    record = outcome.record
    failed = bool(outcome.failure)
    notes = [f"The input {note}" for note in (record.get("checks") or [{}])[0].get("notes", ())]
    paths = {"result": item.result, "error_map": item.error_map}
    return {
        **dict.fromkeys(COLUMNS, ""),
        **{
            column: f"{value:.6g}"
            for column, value in outcome.figures.items()
            if math.isfinite(value)
        },
        **{
            column: _relative(path, folder)
            for column, path in paths.items()
            if path and not failed and path.exists()
        },
        "subject": item.subject,
        "source": item.scans[0].name,
        "others": SEPARATOR.join(scan.name for scan in item.scans[1:]),
        "target": item.truth.name if item.truth else "",
        "warnings": " ".join(dict.fromkeys(outcome.warnings)),
        "findings": " ".join(notes),
        "error": outcome.failure,
        "model": str((record if outcome.outdated else item.job.record).get("model", "")),
        "contrast": str(item.job.contrast or record.get("contrast", "")),
        "status": FAILED if failed else OUTDATED if outcome.outdated else DONE,
        "invented_at": "; ".join(
            "({:.0f}, {:.0f}, {:.0f})".format(*spot.centre) for spot in outcome.invented[:10]
        ),
        "folder": os.getcwd(),
        "result_id": "" if failed else result_id(record),
    }


def _left_out_row(scan: LeftOut) -> Row:
    told = (
        {"error": scan.reason, "status": FAILED}
        if scan.broken
        else {"warnings": scan.reason, "status": LEFT_OUT}
    )
    return dict.fromkeys(COLUMNS, "") | {"subject": scan.subject, "source": scan.scan} | told


def _relative(path: Path, folder: Path) -> str:
    with suppress(ValueError):  # On Windows, they may be on two drives.
        return Path(os.path.relpath(path, folder)).as_posix()
    return str(path.absolute())


def _picture(folder: Path, row: Row) -> Path:
    return folder / PARTS / f"{_digest(row['result_id'], row['target'])}.png"


def _card(folder: Path, model: str) -> Path:
    return folder / PARTS / f"{_digest(model)}.txt"


def _digest(*words: str) -> str:
    return hashlib.sha256(repr(words).encode()).hexdigest()[:16]


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
