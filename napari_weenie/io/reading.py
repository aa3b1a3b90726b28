"""Opening scans, whatever their format."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from napari_weenie import names
from napari_weenie.errors import Cancelled, WeenieError, first_line
from napari_weenie.imaging.intensity import real_valued
from napari_weenie.io import sidecar
from napari_weenie.io.files import PathLike
from napari_weenie.io.series import Series
from napari_weenie.progress import track, warn
from napari_weenie.volume import Volume


@dataclass(frozen=True)
class ScanFile:
    """A scan that is read when it is called for, and not before."""

    name: str

    def __call__(self) -> Volume:
        return load_volume(self.name)

    def check(self) -> None:
        """Refuse now what the headers already show to be unreadable."""
        _chosen_series(self.name)


def load_volume(path: PathLike) -> Volume:
    """Read a scan.

    Args:
        path: A file or a DICOM folder. `path::2` chooses its second series, echo or volume.

    Returns:
        The scan, as float32.
    """
    name = os.fspath(path)
    return _read(_chosen_series(name), name)


def _chosen_series(name: str) -> Series:
    location, choice = (name, None) if os.path.exists(name) else names.split_choice(name)
    found = list_series(location)
    if choice is None and len(found) > 1:
        kinds = {series.kind for series in found}
        kind = kinds.pop() if len(kinds) == 1 else "series"
        listed = "; ".join(f"{n}: {series.description}" for n, series in enumerate(found[:8], 1))
        raise WeenieError(
            f"{location} holds {len(found)} {kind} ({listed}{'; …' * (len(found) > 8)}). "
            f"Add ::1 to ::{len(found)} to its name to choose one."
        )
    if choice is not None and not 1 <= choice <= len(found):
        raise WeenieError(f"{location} has no ::{choice}. Choose from ::1 to ::{len(found)}.")
    return found[(choice or 1) - 1]


def open_all(location: str) -> Iterator[tuple[Volume, str]]:
    """Each series and, if there are several, its description. One bad series stops no other."""
    found, faults = list_series(location), []
    if len(found) == 1:
        yield _read(found[0], location), ""
        return
    for number, series in enumerate(found, 1):
        try:
            yield _read(series, f"{location}::{number}"), series.description
        except WeenieError as error:
            faults.append(error)
            warn(f"{series.description} is left out: {error}")
    if len(faults) == len(found):
        raise faults[0]


def open_everything(locations: Sequence[str]) -> Iterator[tuple[Volume, str]]:
    """As `open_all`, for several files and folders. A folder also gives the scan files under it."""
    found = [scan for location in locations for scan in _scans_under(location)]
    for location in track(found, "Reading", len(found)):
        try:
            yield from open_all(location)
        except WeenieError as error:
            if len(found) == 1:
                raise
            warn(f"{error} It is left out.")


def _scans_under(location: str) -> list[str]:
    """The scan files under a folder, and the folder itself for its DICOM series."""
    single = (".nii", ".nii.gz", ".hdr", ".mgz", ".mgh", ".mnc", ".par", *names.ITK_SUFFIXES)
    files = sorted(filter(Path.is_file, Path(location).rglob("[!.]*")))
    scans = [str(file) for file in files if names.suffix(file.name) in single]
    return [*scans, location] if not scans or any(map(has_dicom_mark, files)) else scans


def _read(series: Series, name: str) -> Volume:
    with _refusing(name):
        volume = series.read()
    metadata = {**volume.metadata, "path": os.path.abspath(os.path.expanduser(name))}
    file = Path(names.split_choice(metadata["path"])[0])
    thickness = volume.slice_thickness or (sidecar.slice_thickness(file) if file.name else None)
    return real_valued(replace(volume, name=name, metadata=metadata, slice_thickness=thickness))


def list_series(location: PathLike) -> list[Series]:
    """The volumes in a file or folder, from their headers alone."""
    path = Path(location).expanduser()
    ending = names.suffix(path.name)
    with _refusing(os.fspath(location)):
        if not path.exists():
            raise WeenieError(f"{path} does not exist. Check the name and the folder.")
        if path.is_file() and not path.stat().st_size:
            raise WeenieError(f"{path} is empty. Copy or export it again.")
        # Each reader is imported on demand: their libraries are slow to load.
        if path.is_file() and ending in names.NIBABEL_SUFFIXES and not has_dicom_mark(path):
            from napari_weenie.io import nibabel_formats

            return nibabel_formats.list_series(path)
        if path.is_file() and ending in names.ITK_SUFFIXES:
            from napari_weenie.io import itk_formats

            return itk_formats.list_series(path)
        from napari_weenie.io.dicom import stacking

        return stacking.list_series(path)


def has_dicom_mark(path: Path) -> bool:
    """Whether the file at `path` starts as DICOM files do."""
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    """The libraries raise all manner of errors on a damaged file."""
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
