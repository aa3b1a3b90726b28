"""Opening scans, whatever their format."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from napari_weenie import names
from napari_weenie.errors import Cancelled, WeenieError, first_line
from napari_weenie.imaging.intensity import real_valued
from napari_weenie.io.files import PathLike
from napari_weenie.io.scans import sequence, sidecar
from napari_weenie.io.scans.series import Series
from napari_weenie.io.scans.sniffing import file_format, has_dicom_mark
from napari_weenie.io.scans.walking import files_under, is_unfetched, not_fetched
from napari_weenie.progress import track, warn
from napari_weenie.volume import Volume

SELF_CONTAINED = (".nii", ".nii.gz", ".nii.bz2", ".mgz", ".mgh", ".mnc", ".mnc.gz", ".nrrd", ".mha")


@dataclass(frozen=True)
class ScanFile:
    """A scan that is read when it is called for, and not before.

    A DICOM `series` that was listed is read from its own files, whatever has joined its folder.
    `title` then stands for it in messages. `contrast` is what a listing, a table or a plan took it
    for, and outranks its own header and name.
    """

    name: str
    series: Series | None = field(default=None, compare=False, repr=False)
    title: str = field(default="", compare=False)
    contrast: str | None = field(default=None, compare=False)

    def __call__(self) -> Volume:
        if self.series and self.series.problem:
            raise WeenieError(f"{self}: {self.series.problem}")
        scan = read_series(self.series, self.name) if self.series else read_volume(self.name)
        told = {"contrast": self.contrast} if self.contrast else {}
        return replace(scan, name=str(self), metadata={**scan.metadata, **told})

    def __str__(self) -> str:
        return self.title or self.name

    def check(self) -> None:
        """Refuse now what the headers already show to be unreadable."""
        if not self.series:
            _chosen_series(self.name)

    def stamp(self) -> str:
        """Return the sizes and dates of its files, which change with them; empty if that is
        unknown.
        """
        location = names.Location.parse(self.name)
        path = Path(location.path).expanduser()
        if self.series:
            files = [*self.series.files]
        elif path.is_file() and names.suffix(path.name) in SELF_CONTAINED:
            files = [str(path), *map(str, sidecar.sidecars_of(path))]
        else:
            return ""
        try:
            # Archives give many files one size and date, so the file itself must be the same.
            states = [(s.st_size, s.st_mtime_ns, s.st_ino) for s in map(os.stat, files)]
        except OSError:
            return ""
        return repr(
            (
                self.series and self.series.identity,
                replace(location, path=path.name),
                states,
                self.contrast,
            )
        )


def pinned(scans: Sequence[str]) -> list[ScanFile]:
    """Return the scans with these names.

    Each DICOM folder is listed once, before anything changes.
    """
    listed = cache(list_series)

    def pin(name: str) -> ScanFile:
        asked = names.Location.parse(name)
        if os.path.isdir(asked.path):
            with suppress(WeenieError):  # Reading it will say why.
                series = choose_series(listed(asked.path), asked)
                return ScanFile(name, replace(series, header=None, problem=""))
        return ScanFile(name)

    return list(map(pin, scans))


def read_volume(path: PathLike) -> Volume:
    """Read the scan that the name `path` opens, as float32."""
    name = os.fspath(path)
    return read_series(_chosen_series(name), name)


def _chosen_series(name: str) -> Series:
    asked = names.Location.parse(name)
    return choose_series(list_series(asked.path, asked.form), asked)


def choose_series(found: Sequence[Series], asked: names.Location) -> Series:
    """Return the one of the series `found` in a file or folder that is `asked` for, or a
    refusal.
    """
    location = asked.path
    choice = asked.number
    if asked.identity:
        if series := next((each for each in found if each.identity == asked.identity), None):
            return series
        raise WeenieError(f"{location} no longer holds the series id-{asked.identity}. Restore it.")
    if choice is None and len(found) > 1:
        kinds = {series.kind for series in found}
        kind = kinds.pop() if len(kinds) == 1 else "series"
        listed = "; ".join(f"{n}: {series.description}" for n, series in enumerate(found[:8], 1))
        if len(found) > 8:
            listed += "; …"
        raise WeenieError(
            f"{location} holds {len(found)} {kind} ({listed}). "
            f"Add ::1 to ::{len(found)} to its name to choose one."
        )
    if choice is not None and not 1 <= choice <= len(found):
        raise WeenieError(f"{location} has no ::{choice}. Choose from ::1 to ::{len(found)}.")
    return found[(choice or 1) - 1]


def open_all(location: str) -> Iterator[tuple[Volume, str]]:
    """Yield each series and, if there are several, its description.

    One bad series stops no other.
    """
    if names.path_of(location) != location:
        series = _chosen_series(location)
        yield read_series(series, location), series.description if series.files else ""
        return
    found = list_series(location)
    faults = []
    if len(found) == 1:
        yield read_series(found[0], location), ""
        return
    for number, series in enumerate(found, 1):
        try:
            yield read_series(series, f"{location}::{number}"), series.description
        except WeenieError as error:
            faults.append(error)
            warn(f"{series.description} is left out: {error}")
    if len(faults) == len(found):
        raise faults[0]


def open_everything(locations: Sequence[str]) -> Iterator[tuple[Volume, str]]:
    """Yield each series of several files and folders, and of the scan files under those."""
    found = [scan for location in merge_slices(locations) for scan in scans_under(location)]
    for location in track(found, "Reading", len(found)):
        try:
            yield from open_all(location)
        except WeenieError as error:
            if len(found) == 1:
                raise
            warn(f"{error} It is left out.")


def is_scan_file(file: str) -> bool:
    """Tell whether the name of `file` is that of a whole scan, or of the header of one."""
    return file.lower().endswith((*SELF_CONTAINED, ".hdr", ".hdr.gz", ".par", *names.ITK_SUFFIXES))


def scans_under(location: str) -> list[str]:
    """List the scan files under a folder, and the folder itself for its DICOM series."""
    files = list(files_under(location)) if os.path.isdir(location) else []
    scans = [file for file in files if is_scan_file(file)]
    others = (Path(file) for file in files if not is_scan_file(file) and os.path.isfile(file))
    return [*scans, location] if not scans or any(map(has_dicom_mark, others)) else scans


def read_series(series: Series, name: str) -> Volume:
    """Return the voxels of a listed `series`, as `read_volume` gives them for this `name`."""
    with _refusing(name):
        volume = series.read()
    path = os.path.abspath(os.path.expanduser(name))
    asked = names.Location.parse(path)
    file = Path(asked.path)
    affine = volume.affine
    fields = sidecar.read_sidecar(file) if file.name else {}
    thickness = volume.slice_thickness or sidecar.slice_thickness(file, fields)
    if asked.voxel_size:
        affine = affine @ np.diag([*asked.voxel_size / volume.spacing, 1])
    metadata = {**volume.metadata, "path": path}
    if fields:
        metadata.setdefault(sequence.KEY, sequence.sequence_in_sidecar(fields))
    return real_valued(
        Volume(volume.data, affine, name=name, metadata=metadata, slice_thickness=thickness)
    )


def list_series(location: PathLike, form: str | None = None) -> list[Series]:
    """List the volumes in a file or folder, from their headers alone.

    Args:
        location: The file or folder. A file's content tells its format, where it can.
        form: Which geometry of a NIfTI header to use: "sform" or "qform".

    Returns:
        At least one series.
    """
    path = Path(location).expanduser()
    with _refusing(os.fspath(location)):
        if is_unfetched(str(path)):
            raise WeenieError(not_fetched(str(path)))
        if not path.exists():
            raise WeenieError(f"{path} does not exist. Check the name and the folder.")
        if path.is_file() and not path.stat().st_size:
            raise WeenieError(f"{path} is empty. Copy or export it again.")
        # Each reader is imported on demand: their libraries are slow to load.
        kind = file_format(path) if path.is_file() else "dicom"
        if kind in ("nifti", "nibabel"):
            from napari_weenie.io.scans import nibabel_formats

            return nibabel_formats.list_series(path, form)
        if kind in ("nrrd", "metaimage"):
            from napari_weenie.io.scans import itk_formats

            return itk_formats.list_series(path)
        from napari_weenie.io.scans.dicom import stacking

        return stacking.list_series(path)


def merge_slices(scans: Sequence[str]) -> list[str]:
    """Let one name stand for the files of a DICOM series that were named one by one.

    Args:
        scans: Names of files and folders.

    Returns:
        The same, but with the folder, or 'folder::n', in place of several files of one series.
    """
    slices = [scan for scan in scans if os.path.isfile(scan) and has_dicom_mark(Path(scan))]
    renamed: dict[str, str] = {}
    for folder, count in Counter(Path(scan).absolute().parent for scan in slices).items():
        named = {Path(scan).absolute(): scan for scan in slices}
        for name, series in series_in(folder).items() if count > 1 else ():
            if len(own := set(map(Path, series.files)) & named.keys()) > 1:
                renamed |= {named[file]: name for file in own}
                if len(own) < len(series.files):
                    warn(f"{len(own)} files of the series {name} were named. All of it is used.")
    return list(dict.fromkeys(renamed.get(scan, scan) for scan in scans))


def series_in(folder: Path) -> dict[str, Series]:
    """Return the DICOM series under `folder`, by the names that open them; empty if it has none."""
    try:
        found = list_series(folder)
    except WeenieError:
        return {}
    if len(found) == 1:
        return {str(folder): found[0]}
    return {f"{folder}::{number}": series for number, series in enumerate(found, 1)}


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    """Turn any error that a library raises on a damaged file into a refusal."""
    try:
        yield
    except (WeenieError, Cancelled, MemoryError):
        raise
    except PermissionError as error:
        raise WeenieError(f"{name} may not be read. Check its permissions.") from error
    except FileNotFoundError as error:
        raise WeenieError(
            f"{name} lacks its other half ({first_line(error)}). Keep header and data together."
        ) from error
    except Exception as error:
        raise WeenieError(
            f"{name} is damaged or cut short ({first_line(error)}). Copy or export it again."
        ) from error
