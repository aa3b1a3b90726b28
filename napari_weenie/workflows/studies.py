"""What a folder holds, from its headers alone, and what each scan is called for a reader."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from napari_weenie.errors import WeenieError
from napari_weenie.io import bids
from napari_weenie.io.provenance import ERROR_MAP, mark
from napari_weenie.io.reading import list_series, read_series, scans_under
from napari_weenie.io.series import Series
from napari_weenie.names import stem, without_contrast
from napari_weenie.progress import warn
from napari_weenie.volume import Volume
from napari_weenie.workflows.pairing import ScanInfo


@dataclass(frozen=True, eq=False)
class ListedScan:
    """A scan of a folder. Its voxels are read when it is called."""

    location: str
    series: Series
    info: ScanInfo

    def __call__(self) -> Volume:
        return titled(read_series(self.series, self.location))


def list_folder(folder: Path) -> list[ListedScan]:
    """List the scans under a folder. A file that cannot be read is left out, with a warning.

    Args:
        folder: DICOM studies, a BIDS data set, or scan files.

    Returns:
        At least one scan. Maps of expected error are left out.
    """
    root = Path(os.path.abspath(folder))
    locations: Sequence[str] = [*map(str, bids.anatomical_scans(root))] or scans_under(str(root))
    found = []
    for location in locations:
        try:
            series = list_series(location)
        except WeenieError as error:
            if len(locations) == 1:
                raise
            warn(f"{error} It is left out.")
            continue
        for number, each in enumerate(series, 1):
            name = f"{location}::{number}" if len(series) > 1 else location
            title = each.description if each.files and not each.header else None
            info = ScanInfo.of(title or scan_title(name, each.header), each.header)
            if not (each.header and _is_error_map(each.header)):
                found.append(ListedScan(name, each, info))
    if not found:
        raise WeenieError(f"{folder} holds no scan that can be read. Choose another folder.")
    return found


def _is_error_map(volume: Volume) -> bool:
    return bool(volume.metadata.get("synthesis", {}).get("contrast") == ERROR_MAP)


def titled(volume: Volume) -> Volume:
    """A `volume` that was just read, under its `scan_title`."""
    return replace(volume, name=scan_title(volume.name, volume))


def scan_title(location: str, volume: Volume | None) -> str:
    """A short name that says whose scan it is, and starts with the `mark` if it is a result.

    Args:
        location: The name that opens it.
        volume: The scan or its header, if that can be read.

    Returns:
        For DICOM, the patient's ID and the series' description. Otherwise the file's stem, with
        its folder if the stem is a contrast and no more.
    """
    metadata, title = volume.metadata if volume else {}, stem(location)
    tags, record = metadata.get("dicom", {}), metadata.get("synthesis")
    if "series" in metadata:
        patient = tags.get("PatientID") or tags.get("PatientName") or title
        title = patient if record else f"{patient} {metadata['series']}"
        title = re.sub(r"[/\\]", "-", title)  # or it would pass for a path
    elif not without_contrast(title) and (folder := PurePath(location).parent.name):
        title = f"{folder}_{title}"
    if not record or title.startswith(mark(record)):
        return str(title)
    if volume and _is_error_map(volume):
        return f"{mark(record)} {title}, {ERROR_MAP}"
    return f"{mark(record)} {record.get('contrast', 'scan')} of {title}"


def study_title(scan: ScanInfo) -> str:
    """The heading of `scan` in a list: its patient and study, as far as they are known."""
    if not scan.identified:
        return ""
    tags = scan.grid.metadata.get("dicom") if scan.grid else None
    if not tags:
        return scan.patient + f", ses-{scan.session}" * bool(scan.session)
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", tags.get("StudyDate", ""))
    return ", ".join(filter(None, [scan.patient, date, tags.get("StudyDescription")]))
