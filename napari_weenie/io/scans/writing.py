"""Saving scans."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from napari_weenie import names
from napari_weenie.errors import Cancelled, WeenieError
from napari_weenie.imaging.intensity import real_valued
from napari_weenie.io.files import PathLike, creating
from napari_weenie.io.scans import nibabel_formats
from napari_weenie.io.scans.reading import read_volume
from napari_weenie.io.scans.sidecar import read_sidecar
from napari_weenie.progress import silent
from napari_weenie.volume import Volume


def save_volume(volume: Volume, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a scan, under exactly the given name.

    Args:
        volume: The scan.
        path: Ends in .nii.gz, .nii or .nrrd for float32; in .dcm or nothing for a DICOM folder.
        overwrite: Replace what is there, unless it is the file that the scan came from.
    """
    path = Path(path).expanduser()
    kind = output_format(path)
    source = volume.metadata.get("path")
    volume = real_valued(volume)
    with creating(path, overwrite=overwrite, inputs=[source] if source else []) as scratch:
        if kind == "nifti":
            nibabel_formats.write_nifti(volume, scratch, compressed=path.suffix.lower() == ".gz")
        elif kind == "nrrd":
            from napari_weenie.io.scans import itk_formats

            itk_formats.write_nrrd(volume, scratch)
        else:
            from napari_weenie.io.scans.dicom import writing

            if path.is_dir() and not writing.is_our_series(path):
                raise WeenieError(
                    f"{path} holds other files, which would be lost. Name a new folder."
                )
            writing.write_series(volume, scratch)


def output_format(path: Path) -> str:
    """Return 'nifti', 'nrrd' or 'dicom', by the ending of `path`."""
    ending = names.suffix(path.name)
    if ending in (".nii", ".nii.gz"):
        return "nifti"
    if ending == ".nrrd":
        return "nrrd"
    if ending == ".dcm" or not path.suffix:
        return "dicom"
    raise WeenieError(
        f"{path} names no format that can be written. End it in .nii.gz, .nii, .nrrd or .dcm."
    )


def stored_record(path: Path) -> Any:
    """Tell how the result at `path` says that it was made; None for anything else."""
    try:
        kind = output_format(path)
        if kind == "nifti":
            return nibabel_formats.stored_metadata(path).get("synthesis")
        if kind == "nrrd":
            from napari_weenie.io.scans import itk_formats

            return itk_formats.stored_metadata(path).get("synthesis")
        from napari_weenie.io.scans.dicom import writing

        return writing.stored_metadata(path).get("synthesis")
    except Exception:  # whatever cannot be read is no finished result
        return None


def remove_result(path: Path) -> None:
    """Delete the result at `path`, and its sidecar. A DICOM folder that holds more is left."""
    from napari_weenie.io.scans.dicom.writing import is_our_series

    if not path.is_dir():
        path.unlink()
    elif is_our_series(path):
        shutil.rmtree(path)
    if "Weenie" in read_sidecar(path):
        path.with_name(f"{names.stem(path.name)}.json").unlink(missing_ok=True)


def is_whole(path: Path) -> bool:
    """Tell whether the result at `path` has all its voxels, and was not cut short."""
    try:
        kind = output_format(path)
        if kind == "nifti":
            return nibabel_formats.is_whole(path)
        if kind == "nrrd":
            with silent():
                return read_volume(path).data.size > 0
        from napari_weenie.io.scans.dicom import writing

        return writing.is_whole(path)
    except Cancelled:
        raise
    except Exception:  # The libraries raise all manner of errors on a damaged file.
        return False
