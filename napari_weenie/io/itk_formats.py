"""NRRD and MetaImage."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.itk import itk_affine, sitk, to_itk
from napari_weenie.io.series import Series
from napari_weenie.progress import warn
from napari_weenie.volume import Volume, check_size

RECORD_KEY = "napari_weenie"


def list_series(path: Path) -> list[Series]:
    """The volumes in the file at `path`, from its header."""
    reader = _open(path)
    size, components = reader.GetSize(), reader.GetNumberOfComponents()
    if _is_complex(reader):
        components = 1
    check_size((*size, components) if components > 1 else size, str(path))
    if components in (3, 4) and reader.GetPixelID() == sitk.sitkVectorUInt8:
        raise WeenieError(f"{path} holds RGB colours. Give a grey-level scan.")
    count = components * int(np.prod(size[3:]))
    return [Series(f"volume {n + 1}", partial(_read, path, n)) for n in range(count)]


def _open(path: Path) -> Any:
    reader = sitk.ImageFileReader()
    reader.SetImageIO("NrrdImageIO" if _is_nrrd(path) else "MetaImageIO")
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
    except RuntimeError as error:
        raise ValueError("its header cannot be read") from error
    return reader


def _is_nrrd(path: Path) -> bool:
    return path.suffix.lower() in (".nrrd", ".nhdr")


def _is_complex(reader: Any) -> bool:
    return reader.GetPixelID() in (sitk.sitkComplexFloat32, sitk.sitkComplexFloat64)


def _read(path: Path, number: int) -> Volume:
    reader = _open(path)
    try:
        image = reader.Execute()
    except RuntimeError as error:
        raise ValueError("its voxels cannot be read") from error
    if _is_nrrd(path) and not reader.HasMetaDataKey("NRRD_space"):
        warn(f"{path} names no anatomical space: left and right are unknown.")
    data = sitk.GetArrayFromImage(image)
    if not _is_complex(reader) and reader.GetNumberOfComponents() > 1:
        data = np.moveaxis(data, -1, 0)
    volumes = data.reshape(-1, *(*reader.GetSize(), 1)[2::-1])
    return Volume(volumes[number].T, itk_affine(image), name=str(path), metadata=_metadata(reader))


def _metadata(reader: Any) -> dict[str, Any]:
    if not reader.HasMetaDataKey(RECORD_KEY):
        return {}
    return {"synthesis": json.loads(reader.GetMetaData(RECORD_KEY))}


def stored_metadata(path: Path) -> dict[str, Any]:
    """Our record in the file at `path`, if it has one."""
    return _metadata(_open(path))


def write_nrrd(volume: Volume, path: Path) -> None:
    """Write `volume` to `path`, with its record."""
    image = to_itk(volume)
    if record := volume.metadata.get("synthesis"):
        image.SetMetaData(RECORD_KEY, json.dumps(record))
    named = path.with_suffix(".nrrd")  # ITK insists on the ending
    try:
        sitk.WriteImage(image, str(named), useCompression=True, compressionLevel=1)
        sitk.ReadImage(str(named))  # ITK does not always notice a full disk
    except RuntimeError as error:
        raise OSError("ITK could not write it") from error
    named.replace(path)
