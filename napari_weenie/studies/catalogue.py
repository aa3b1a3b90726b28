"""Every scan of a folder is listed once from its headers, under a name that lasts."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any, TypeAlias

from napari_weenie.errors import WeenieError
from napari_weenie.io.records import ERROR_MAP
from napari_weenie.io.scans import sequence
from napari_weenie.io.scans.reading import ScanFile, choose_series, is_scan_file, list_series
from napari_weenie.io.scans.series import Series
from napari_weenie.io.scans.sidecar import read_sidecar
from napari_weenie.io.scans.walking import files_under, is_unfetched, not_fetched
from napari_weenie.names import Location, counted, path_of, stem
from napari_weenie.progress import Monitor, silent, track
from napari_weenie.studies import bids
from napari_weenie.studies.identify import identify, other_body_part
from napari_weenie.studies.kinds import NOTE, UNREADABLE
from napari_weenie.studies.listed import ListedScan, note
from napari_weenie.studies.owners import by_path, by_sitting, file_label
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.studies.titles import scan_title
from napari_weenie.studies.words import named_contrast, named_kind
from napari_weenie.volume import Volume

# By the BIDS folder that a scan lies in.
BIDS_KINDS = {"dwi": "diffusion", "fmap": "field map", "func": "perfusion", "perf": "perfusion"}
BIDS_KINDS |= {"swi": "SWI", "pet": "not MRI", "ct": "not MRI", "mrs": "spectroscopy"}
BESIDE_RAW_DATA = ("derivatives", "sourcedata", "code", "stimuli")
NO_SCANS = (".json", ".tsv", ".csv", ".txt", ".md", ".bval", ".bvec", ".html", ".pdf", ".png")

Lister: TypeAlias = Callable[[str, str | None], list[Series]]


def list_folder(folder: Path) -> list[ListedScan]:
    """List the scans under a folder, broken ones too. Maps of expected error are left out."""
    return [scan for scan in list_study(folder) if scan.info.kind != NOTE]


def list_study(folder: Path) -> list[ListedScan]:
    """List the scans under a folder, and notes on the files that are not listed as scans.

    Args:
        folder: DICOM studies, a BIDS data set with our derivatives of it, or scan files.

    Returns:
        At least one scan.
    """
    from napari_weenie.io.scans.dicom.frames import limited  # pydicom is slow to load

    root = Path(os.path.abspath(folder.expanduser()))
    if not root.is_dir():
        return list_location(str(root), alone=True)
    found: list[ListedScan] = []

    def skips(name: str) -> bool:
        path = Path(name)
        if not _lies_beside_raw_data(path):
            return False
        ours = bids.our_derivatives(path.parent) if path.name == "derivatives" else []
        for file in (
            file for each in ours for file in files_under(str(each)) if is_scan_file(file)
        ):
            found.extend(scan for scan in list_location(file) if scan.info.is_result)
        if path.name != "code" and set(path.iterdir()) - {*ours} and path not in ours:
            found.append(note(name, f"{name} is not read: the raw data beside it is used."))
        return True

    files = limited(files_under(str(root), skips), root)
    scans = [file for file in files if is_scan_file(file)]
    rest = [file for file in files if not (is_scan_file(file) or file.lower().endswith(NO_SCANS))]
    found = [*_scan_files(scans, root), *_dicom_series(rest, root), *found]
    found = [scan for scan in found if not (scan.info.grid and is_error_map(scan.info.grid))]
    if all(scan.info.kind == NOTE for scan in found):
        raise WeenieError(f"{folder} holds no scan that can be read. Choose another folder.")
    return found


def _lies_beside_raw_data(folder: Path) -> bool:
    if folder.name not in BESIDE_RAW_DATA:
        return False
    places = (
        ("sub-*", "*/sub-*", "sourcedata/*/sub-*") if folder.name == "derivatives" else ("sub-*",)
    )
    subjects = (each for place in places for each in folder.parent.glob(place))
    return any(each.is_dir() and folder not in each.parents for each in subjects)


def _scan_files(files: Sequence[str], root: Path) -> list[ListedScan]:
    roots = {found for file in files if (found := bids.data_set_of(Path(file), root))}
    ignored = {each: bids.ignored_in(each) for each in roots}
    listed = []
    plain = []
    for file in track(files, "Reading headers", len(files)):
        path = Path(file)
        if not (top := next((each for each in path.parents if each in roots), None)):
            plain += [_by_folder_name(scan) for scan in list_location(file)]
        elif ignored[top](path):
            listed.append(note(file, f"{file} is not used: .bidsignore lists it."))
        elif path.relative_to(top).parts[0].startswith("sub-") and path.parent != top:
            listed.append(_bids_scan(path, top))
        else:
            plain += list_location(file)
    if len({scan.info.dataset for scan in listed if scan.info.is_anatomy}) > 1:
        # Their results would collide in one set of derivatives.
        listed = [replace(scan, bids_folder=None) for scan in listed]
    is_flat_bids = [
        scan.info.identified and Path(path_of(scan.location)).parent == root for scan in plain
    ]
    named = [scan for scan, flat in zip(plain, is_flat_bids, strict=True) if flat]
    others = [scan for scan, flat in zip(plain, is_flat_bids, strict=True) if not flat]
    return [*listed, *named, *_in_own_folders(others, root)]


def _in_own_folders(scans: Sequence[ListedScan], root: Path) -> list[ListedScan]:
    """Keep a BIDS name's subject apart from its namesakes in other folders, and place the rest."""
    named = []
    for scan in (scan for scan in scans if scan.info.identified):
        folder = os.path.dirname(path_of(scan.location))
        named.append(
            scan.of_patient(scan.info.patient, scan.info.session, scan.info.dataset or folder)
        )
    return [*named, *by_path([scan for scan in scans if not scan.info.identified], root)]


def _by_folder_name(scan: ListedScan) -> ListedScan:
    """Let a folder such as T1/ tell what a file is, where the file's own name does not."""
    if scan.info.evidence:
        return scan
    folder = Path(path_of(scan.location)).parent.name
    if kind := named_kind(folder):
        return replace(scan, info=replace(scan.info, kind=kind, evidence="folder"), problem="")
    contrast = named_contrast(folder)
    return scan.taken_for(contrast, "folder") if contrast else scan


def _bids_scan(file: Path, root: Path) -> ListedScan:
    subject, *folders = file.parent.relative_to(root).parts
    session = next((name[4:] for name in folders if name.startswith("ses-")), "")
    if kind := BIDS_KINDS.get(folders[-1] if folders else ""):
        info = ScanInfo.of(stem(file.name), metadata={"path": str(file)})
        scan = ListedScan(ScanFile(str(file)), replace(info, kind=kind, contrast=None))
    else:
        scan, *further = list_location(str(file))
        if further:
            info = replace(scan.info, name=stem(file.name), kind="series of volumes", contrast=None)
            scan = ListedScan(ScanFile(str(file)), info)
    named = re.match(r"sub-[A-Za-z0-9]+", file.name)
    if named and not file.name.startswith(f"{subject}_"):
        scan = replace(
            scan, objection=f"is named for {named[0]}, but lies in the folder of {subject}"
        )
    session = session or scan.info.session
    place = Path(subject, *([f"ses-{session}"] if session else []), "anat")
    dataset = bids.raw_root(root)
    info = replace(scan.info, patient=subject, session=session, dataset=dataset, identified=True)
    return replace(scan, info=info, bids_folder=place)


def _dicom_series(files: Sequence[str], root: Path) -> list[ListedScan]:
    from napari_weenie.io.scans.dicom.frames import frames_in
    from napari_weenie.io.scans.dicom.stacking import series_of

    others: list[str] = []
    frames = frames_in(files, others)
    numbered = enumerate(series_of(frames, root), 1)
    found = by_sitting([replace(_dicom_scan(series), number=n) for n, series in numbered], root)
    read = {frame.path for frame in frames}
    unfetched = {os.path.dirname(file) for file in files if file not in read and is_unfetched(file)}
    notes = [
        note(folder, f"{folder} has {counted(count, 'DICOM file')} without an image of the head.")
        for folder, count in Counter(map(os.path.dirname, others)).items()
    ]
    # The visit of an unfetched series is that of its neighbours, if they have but one.
    visits: dict[str, dict[tuple[str, ...], ScanInfo]] = {}
    for scan in found:
        own = path_of(scan.location)
        for folder in (own, os.path.dirname(own)):
            visits.setdefault(folder, {})[scan.info.visit] = scan.info
    for folder in sorted(unfetched):
        near = [*(visits.get(folder) or visits.get(os.path.dirname(folder), {})).values()]
        name = os.path.relpath(folder, root)
        owner = near[0] if len(near) == 1 else ScanInfo(name, None, name)
        kind = named_kind(os.path.basename(folder)) or UNREADABLE
        contrast = named_contrast(os.path.basename(folder))
        info = replace(owner, name=name, kind=kind, contrast=contrast, grid=None, evidence="")
        found.append(ListedScan(ScanFile(folder), info, problem=not_fetched(folder)))
    return [*found, *notes]


def list_location(
    location: str, *, alone: bool = False, lister: Lister = list_series
) -> list[ListedScan]:
    """List the volumes of one file or DICOM folder. Unless it is `alone`, a broken one is listed.

    A `lister` that remembers its answers spares a table of many series reading one folder anew.
    """
    asked = Location.parse(location)
    try:
        with Monitor() if os.path.isdir(asked.path) else silent():  # Reading a file warns again.
            found = lister(asked.path, asked.form)
        if asked.number or asked.identity:
            found = [choose_series(found, asked)]
    except WeenieError as error:
        if alone:
            raise
        info = ScanInfo.of(scan_title(location, {}), metadata={"path": location})
        kind = UNREADABLE if info.is_anatomy else info.kind
        return [ListedScan(ScanFile(location), replace(info, kind=kind), problem=str(error))]
    if os.path.isdir(asked.path) and not asked.voxel_size:
        return [replace(_dicom_scan(series), number=n) for n, series in enumerate(found, 1)]
    names = [f"{location}::{n}" for n in range(1, len(found) + 1)] if len(found) > 1 else [location]
    return [_file_scan(series, name) for series, name in zip(found, names, strict=True)]


def _file_scan(series: Series, location: str) -> ListedScan:
    metadata = {**(series.header.metadata if series.header else {}), "path": location}
    with silent():
        if fields := read_sidecar(Path(path_of(location))):
            metadata.setdefault(sequence.KEY, sequence.sequence_in_sidecar(fields))
    grid = replace(series.header, metadata=metadata) if series.header else None
    info = ScanInfo.of(scan_title(location, metadata), grid, metadata)
    if info.is_anatomy:  # The title may hold a folder's name, which is no evidence.
        own = identify(location, metadata)
        info = replace(info, kind=own.kind, contrast=own.contrast, evidence=own.evidence)
    return ListedScan(ScanFile(location), info, objection=_elsewhere(metadata))


def _elsewhere(metadata: Mapping[str, Any]) -> str:
    part = other_body_part(metadata)
    return f"is a scan of another part of the body, by its header ({part})" if part else ""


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
    label = file_label(
        *(word.replace("/", "-")[:40] for word in words if word), series.identity[:4]
    )
    file = ScanFile(location, replace(series, header=None), info.name)
    return ListedScan(file, info, label, problem=problem, objection=_elsewhere(series.metadata))


def is_error_map(volume: Volume) -> bool:
    """Tell whether `volume`, which may be a header, is our map of a result's expected error."""
    return bool(volume.metadata.get("synthesis", {}).get("contrast") == ERROR_MAP)


def error_map_beside(location: str, record: Mapping[str, Any]) -> ListedScan | None:
    """Find the map of expected error of the result at `location`, which has this `record`."""
    path = Path(Location.parse(location).path)
    wanted = {**record, "contrast": ERROR_MAP}
    files = (each for each in path.parent.glob("*[eE]rror*") if each.suffix != ".json")
    nearest = sorted(files, key=lambda each: -SequenceMatcher(None, each.name, path.name).ratio())
    for scan in (scan for each in nearest[:8] for scan in list_location(str(each))):
        if scan.info.grid and scan.info.grid.metadata.get("synthesis") == wanted:
            return scan
    return None
