"""A cohort's entries, from a table, a BIDS folder or a folder of DICOM studies."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.io import bids
from napari_weenie.io.cohort import Entry, read_table
from napari_weenie.io.reading import list_series, series_in
from napari_weenie.names import guess_contrast, stem
from napari_weenie.progress import silent, warn
from napari_weenie.workflows.pairing import ScanInfo, choose_partner


def read_cohort(path: Path, contrasts: tuple[str, str], *, self_pairs: bool = False) -> list[Entry]:
    """List a cohort. Each choice among several partners is given as a warning.

    Args:
        path: A table, a BIDS folder or a DICOM folder.
        contrasts: Those of the source and the target. They pick the scans of a folder.
        self_pairs: Where both are the same, each scan is its own target, to be downsampled.

    Returns:
        One entry for each source, and for each target of a session that has no source.
    """
    if not path.is_dir():
        return read_table(path)
    is_bids = bids.is_bids(path)
    sources, targets = (
        (_bids_scans(path, c) for c in contrasts) if is_bids else _dicom(path, contrasts)
    )
    if not (sources or targets):
        raise WeenieError(
            f"{path} holds no {contrasts[0]} or {contrasts[1]} scan, as sub-*/anat/*_"
            f"{bids.suffix(contrasts[0])}.nii.gz or as DICOM series. Give a BIDS or DICOM folder, "
            "and name its contrasts with --contrasts."
        )
    same = contrasts[0].casefold() == contrasts[1].casefold()

    def entry(scan: ScanInfo, source: str | None, target: str | None) -> Entry:
        if not is_bids:
            return Entry(scan.patient, source, target)
        place = Path(scan.name).parent.relative_to(path)
        return Entry(stem(scan.name).rpartition("_")[0], source, target, place)

    def partner(source: ScanInfo) -> str | None:
        if same and self_pairs:
            return source.name
        choice = choose_partner(source, [t for t in targets if not same or _is_sharper(t, source)])
        if choice.note:
            warn(choice.note)
        return choice.partner.name if choice.partner else None

    sessions = {(scan.patient, scan.session) for scan in sources}
    return [
        *(entry(scan, scan.name, partner(scan)) for scan in sources),
        *(entry(t, None, t.name) for t in targets if (t.patient, t.session) not in sessions),
    ]


def _is_sharper(scan: ScanInfo, other: ScanInfo) -> bool:
    if not (scan.grid and other.grid):
        return False
    return bool(np.prod(scan.grid.spacing) < 0.9 * np.prod(other.grid.spacing))


def _bids_scans(root: Path, contrast: str) -> list[ScanInfo]:
    def described(file: Path) -> ScanInfo:
        try:
            with silent():
                grid = list_series(file)[0].header
        except WeenieError:  # It is named when its turn comes.
            grid = None
        return replace(ScanInfo.of(file.name, grid), name=str(file))

    return list(map(described, bids.find_scans(root, contrast)))


def _dicom(root: Path, contrasts: tuple[str, str]) -> list[list[ScanInfo]]:
    scans = [
        ScanInfo.of(name, each.header) for name, each in series_in(root).items() if each.header
    ]
    return [
        [scan for scan in scans if scan.contrast == (guess_contrast(c) or c)] for c in contrasts
    ]
