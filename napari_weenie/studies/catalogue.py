"""Every scan of a folder, listed once from its headers, under a name that lasts."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path, PurePath
from typing import Any

from napari_weenie.errors import WeenieError
from napari_weenie.io.records import ERROR_MAP, mark
from napari_weenie.io.scans.reading import ScanFile, choose_series, list_series, scans_under
from napari_weenie.io.scans.series import Series
from napari_weenie.names import UNREADABLE, Location, stem, without_contrast
from napari_weenie.progress import Monitor, silent, track
from napari_weenie.studies import bids
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import Volume

# By the BIDS folder that a scan lies in. Anything else outside anat/ is just no anatomy.
BIDS_KINDS = {"dwi": "diffusion", "fmap": "field map", "func": "perfusion", "perf": "perfusion"}


@dataclass(frozen=True, eq=False)
class ListedScan:
    """A scan of a folder. Its voxels are read when it is called.

    Attributes:
        file: Reads it. Its name opens the same scan whatever joins the folder.
        info: Its patient, visit, kind and contrast.
        label: Names its results: for DICOM the patient's ID and the series, and otherwise ''.
        bids_folder: Where it lies in a BIDS data set, such as sub-01/anat.
        problem: Why it cannot be read, if its headers show that.
        number: Of a DICOM series: its place in the folder now, as in FOLDER::2.
    """

    file: ScanFile
    info: ScanInfo
    label: str = ""
    bids_folder: Path | None = None
    problem: str = ""
    number: int = 0

    @property
    def location(self) -> str:
        """The name that opens it."""
        return self.file.name

    def __call__(self) -> Volume:
        return replace(self.file(), name=self.info.name)


def list_folder(folder: Path) -> list[ListedScan]:
    """List the scans under a folder, broken ones too. Maps of expected error are left out.

    Args:
        folder: DICOM studies, a BIDS data set with our derivatives of it, or scan files.

    Returns:
        At least one scan.
    """
    root = Path(os.path.abspath(folder.expanduser()))
    if files := bids.scans_in(root):
        files += [file for derived in bids.our_derivatives(root) for file in bids.scans_in(derived)]
        found = [_bids_scan(file, root) for file in track(files, "Reading headers", len(files))]
    else:
        locations = scans_under(str(root))
        found = [
            scan
            for location in locations
            for scan in list_location(location, alone=len(locations) == 1)
        ]
    found = [scan for scan in found if not (scan.info.grid and is_error_map(scan.info.grid))]
    if not found:
        raise WeenieError(f"{folder} holds no scan that can be read. Choose another folder.")
    return found


def list_location(location: str, *, alone: bool = False) -> list[ListedScan]:
    """The volumes of one file or DICOM folder. If it is not `alone`, a broken one is listed too."""
    asked = Location.parse(location)
    try:
        with Monitor() if os.path.isdir(asked.path) else silent():  # Reading a file warns again.
            found = list_series(asked.path, asked.form)
        if asked.number or asked.identity:
            found = [choose_series(found, asked)]
    except WeenieError as error:
        if alone:
            raise
        info = ScanInfo.of(scan_title(location, {}), metadata={"path": location})
        return [ListedScan(ScanFile(location), replace(info, kind=UNREADABLE), problem=str(error))]
    names = [f"{location}::{n}" for n in range(1, len(found) + 1)] if len(found) > 1 else [location]
    return [
        replace(_dicom_scan(series), number=number)
        if os.path.isdir(asked.path) and not asked.voxel_size
        else _file_scan(series, name)
        for number, (series, name) in enumerate(zip(found, names, strict=True), 1)
    ]


def _file_scan(series: Series, location: str) -> ListedScan:
    metadata = {**(series.header.metadata if series.header else {}), "path": location}
    return ListedScan(
        ScanFile(location), ScanInfo.of(scan_title(location, metadata), series.header, metadata)
    )


def _dicom_scan(series: Series) -> ListedScan:
    folder = os.path.commonpath({os.path.dirname(file) for file in series.files})
    location = f"{folder}::id-{series.identity}"
    tags = series.metadata["dicom"]
    info = ScanInfo.of(scan_title(folder, series.metadata), series.header, series.metadata)
    problem = f"{info.name}, in {folder}: {series.problem}" if series.problem else ""
    if problem and info.is_anatomy:
        info = replace(info, kind=UNREADABLE)
    patient = info.patient if info.identified else Path(folder).name
    words = [patient, tags.get("StudyDate"), tags.get("SeriesNumber"), series.metadata["series"]]
    label = "_".join(re.sub(r"[^\w+-]+", "-", word).strip("-")[:40] for word in words if word)
    file = ScanFile(location, replace(series, header=None), info.name)
    return ListedScan(file, info, f"{label}_{series.identity[:4]}", problem=problem)


def _bids_scan(file: Path, root: Path) -> ListedScan:
    place = file.parent.relative_to(root)
    datatype = file.parent.name
    if datatype == "anat":
        first, *further = list_location(str(file))
        if not further:
            return replace(first, bids_folder=place)
        datatype = "series of volumes"
    info = ScanInfo.of(stem(file.name), metadata={"path": str(file)})
    return ListedScan(
        ScanFile(str(file)),
        replace(info, kind=BIDS_KINDS.get(datatype, datatype)),
        bids_folder=place,
    )


def is_error_map(volume: Volume) -> bool:
    """Whether `volume`, which may be a header, is our map of a result's expected error."""
    return bool(volume.metadata.get("synthesis", {}).get("contrast") == ERROR_MAP)


def titled(volume: Volume) -> Volume:
    """A `volume` that was just read, under its `scan_title`."""
    return replace(volume, name=scan_title(volume.name, volume.metadata))


def scan_title(location: str, metadata: Mapping[str, Any]) -> str:
    """A short name that says whose scan it is, and starts with the `mark` if it is a result.

    Args:
        location: The name that opens it.
        metadata: The scan's.

    Returns:
        For DICOM, the patient's ID and the series' description. Otherwise the file's stem, with
        its folder if the stem is a contrast and no more.
    """
    title = stem(location)
    tags = metadata.get("dicom", {})
    record = metadata.get("synthesis")
    if "series" in metadata:
        patient = tags.get("PatientID") or tags.get("PatientName") or title
        title = patient if record else f"{patient} {metadata['series']}"
        title = re.sub(r"[/\\]", "-", title)  # or it would pass for a path
    elif not without_contrast(title) and (folder := PurePath(location).parent.name):
        title = f"{folder}_{title}"
    if not record or title.startswith(mark(record)):
        return str(title)
    if record.get("contrast") == ERROR_MAP:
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


def error_map_beside(location: str, record: Mapping[str, Any]) -> ListedScan | None:
    """The map of expected error of the result at `location`, which has this `record`."""
    path = Path(Location.parse(location).path)
    wanted = {**record, "contrast": ERROR_MAP}
    files = (each for each in path.parent.glob("*[eE]rror*") if each.suffix != ".json")
    nearest = sorted(files, key=lambda each: -SequenceMatcher(None, each.name, path.name).ratio())
    for scan in (scan for each in nearest[:8] for scan in list_location(str(each))):
        if scan.info.grid and scan.info.grid.metadata.get("synthesis") == wanted:
            return scan
    return None
