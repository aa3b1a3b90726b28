"""validation.csv tells how the bundled and the learned model scored on a cohort's held-out
visits.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import replacing
from napari_weenie.io.tables import read_columns, unquoted, write_csv

VALIDATION = "validation.csv"
SCORES = ("bundled_psnr", "bundled_ssim", "learned_psnr", "learned_ssim")
HEADER = ("contrast", "sources", "subject", *SCORES, "used", "subjects", "note")
MEAN = "mean"  # stands as the subject in the row that sums up a contrast


def read_validation(folder: Path) -> list[dict[str, str]]:
    """Read the rows of the validation in `folder`; none if it has none that can be read."""
    try:
        header, rows = read_columns(folder / VALIDATION, lambda row: int({*HEADER[:3]} <= {*row}))
    except WeenieError:
        return []
    return [
        dict.fromkeys(HEADER, "") | dict(zip(header, map(unquoted, row), strict=False))
        for _, row in rows
    ]


def write_validation(
    folder: Path, contrast: str, rows: Sequence[Mapping[str, object]], pictures: Sequence[bytes]
) -> None:
    """Replace the `rows` of one `contrast` in `folder`. The first of them have `pictures`."""
    for row, picture in zip(rows, pictures, strict=False):
        with replacing(picture_of(row, folder)) as scratch:
            scratch.write_bytes(picture)
    kept = [row for row in read_validation(folder) if row["contrast"] != contrast]
    cells = ([row.get(column, "") for column in HEADER] for row in (*kept, *rows))
    write_csv(folder / VALIDATION, [HEADER, *cells])


def picture_of(row: Mapping[str, object], folder: Path) -> Path:
    """Return the file of the picture of one `row`, which may not exist."""
    digest = hashlib.sha256(ascii([row[column] for column in HEADER[:3]]).encode()).hexdigest()
    return folder / ".validation" / f"{digest[:16]}.png"
