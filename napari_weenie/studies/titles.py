"""A scan and a study get short titles that say whose they are."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from napari_weenie.io.records import ERROR_MAP, mark
from napari_weenie.names import stem
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.studies.words import identity_words
from napari_weenie.volume import Volume


def titled(volume: Volume) -> Volume:
    """Return a `volume` that was just read under its `scan_title`."""
    return replace(volume, name=scan_title(volume.name, volume.metadata))


def scan_title(location: str, metadata: Mapping[str, Any]) -> str:
    """Make a short name that says whose scan it is, and starts with the `mark` if it is a result.

    Args:
        location: The name that opens it.
        metadata: The scan's.

    Returns:
        For DICOM, the patient's ID and the series' description. Otherwise the file's stem, with
        its folder if the stem says nothing of whose it is.
    """
    title = stem(location)
    tags = metadata.get("dicom", {})
    record = metadata.get("synthesis")
    if "series" in metadata:
        patient = tags.get("PatientID") or tags.get("PatientName") or title
        title = patient if record else f"{patient} {metadata['series']}"
        title = re.sub(r"[/\\]", "-", title)  # or it would pass for a path
    elif not any(identity_words(title)) and (folder := PurePath(location).parent.name):
        title = f"{folder}_{title}"
    if not record or title.startswith(mark(record)):
        return str(title)
    if record.get("contrast") == ERROR_MAP:
        return f"{mark(record)} {title}, {ERROR_MAP}"
    return f"{mark(record)} {record.get('contrast', 'scan')} of {title}"


def study_title(scan: ScanInfo) -> str:
    """Make the heading of `scan` in a list: its patient and study, as far as they are known."""
    if not scan.identified:
        return ""
    tags = scan.grid.metadata.get("dicom") if scan.grid else None
    if not tags:
        return f"{scan.patient}, ses-{scan.session}" if scan.session else scan.patient
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", tags.get("StudyDate", ""))
    return ", ".join(filter(None, [scan.patient, date, tags.get("StudyDescription")]))
