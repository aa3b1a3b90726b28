"""The results that a reader has accepted are exported alone, as a data set for other tools."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import replacing
from napari_weenie.io.records import result_id
from napari_weenie.io.scans.writing import is_whole, stored_record
from napari_weenie.io.tables import write_csv
from napari_weenie.names import bids_root, stem
from napari_weenie.progress import track
from napari_weenie.reports.table import ACCEPTED, COLUMNS, TABLE, read_rows
from napari_weenie.studies import bids

LIST = "accepted.csv"
KEPT_COLUMNS = ("subject", "contrast", "result", "model", "quality", "warnings", "note")


def export_accepted(folder: Path, target: Path) -> int:
    """Copy the accepted results of the report in `folder` into the new folder `target`.

    They keep their names and sidecars, so BIDS derivatives stay valid. A table lists them.

    Returns:
        The number of results.
    """
    rows = [
        row
        for row in read_rows(folder / TABLE) or ()
        if row["verdict"].strip().casefold() == ACCEPTED
    ]
    rows = list({row["result"]: row for row in rows if row["result"]}.values())
    if not rows:
        raise WeenieError(f"No result in {folder} is accepted yet. Judge them in the Review tab.")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise WeenieError(f"{target} is not empty. Choose a new folder.")
    files = [Path(os.path.abspath(folder / row["result"])) for row in rows]
    top = Path(os.path.commonpath([bids_root(file) or file.parent for file in files]))
    for row, file in zip(rows, files, strict=True):
        is_same = row["result_id"] in ("", result_id(stored_record(file) or {}))
        if not (is_same and is_whole(file)):
            raise WeenieError(
                f"{file} has changed since it was accepted. Run the job again with --report, "
                "and judge it anew."
            )
    own = [
        column for column in dict.fromkeys(c for row in rows for c in row) if column not in COLUMNS
    ]
    with replacing(target) as scratch:
        for file in track(files, "Copying the results", len(files)):
            copy = scratch / file.relative_to(top)
            copy.parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if file.is_dir() else shutil.copy2)(file, copy)
            if (sidecar := file.with_name(f"{stem(file.name)}.json")).is_file():
                shutil.copy2(sidecar, copy.parent)
        if (top / bids.DESCRIPTION).is_file():
            bids.describe_derivatives(scratch, Path(bids.raw_root(top)), seen_from=target)
        named = (
            {**row, "result": file.relative_to(top).as_posix()}
            for row, file in zip(rows, files, strict=True)
        )
        columns = [*KEPT_COLUMNS, *own]
        write_csv(scratch / LIST, [columns, *([row.get(c, "") for c in columns] for row in named)])
    return len(rows)
