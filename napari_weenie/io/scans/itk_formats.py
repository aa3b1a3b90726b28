"""NRRD and MetaImage."""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.itk import itk_affine, sitk, to_itk
from napari_weenie.io.records import checked_record
from napari_weenie.io.scans.itk_paths import ascii_folder, readable_by_itk
from napari_weenie.io.scans.labels import stored_voxels
from napari_weenie.io.scans.series import Series
from napari_weenie.io.scans.sniffing import file_format
from napari_weenie.progress import warn
from napari_weenie.volume import Array, Volume, check_size

RECORD_KEY = "napari_weenie"
MILLIMETRES_PER_UNIT = {
    **dict.fromkeys(("mm", "millimeter", "millimetre", ""), 1.0),
    **dict.fromkeys(("m", "meter", "metre"), 1000.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("um", "µm", "μm", "micron", "micrometer", "micrometre"), 0.001),
}


def list_series(path: Path) -> list[Series]:
    """Return the volumes in the file at `path`, from its header."""
    with _open(path) as reader:
        size = reader.GetSize()
        components = reader.GetNumberOfComponents()
    if _is_complex(reader):
        components = 1
    check_size((*size, components) if components > 1 else size, str(path))
    if components in (3, 4) and reader.GetPixelID() == sitk.sitkVectorUInt8:
        raise WeenieError(f"{path} holds RGB colours. Give a grey-level scan.")
    count = components * int(np.prod(size[3:]))
    return [Series(f"volume {n + 1}", partial(_read, path, n)) for n in range(count)]


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    reader = sitk.ImageFileReader()
    is_nrrd = file_format(path) == "nrrd"
    reader.SetImageIO("NrrdImageIO" if is_nrrd else "MetaImageIO")
    with readable_by_itk(path) as name:
        reader.SetFileName(str(name))
        try:
            reader.ReadImageInformation()
        except RuntimeError as error:
            raise ValueError("its header cannot be read") from error
        yield reader


def _millimetres_per_unit(path: Path) -> Array:
    """Read the unit of each axis of a NRRD file, since ITK ignores its `space units`."""
    with path.open("rb") as file:
        header = re.split(rb"\r?\n\r?\n", file.read(2**16))[0].decode(errors="replace")
    line = re.search(r"^space ?units:(.*)", header, re.M | re.I)
    units = (re.findall(r'"(.*?)"', line[1]) or line[1].split()) if line else []
    sizes = [MILLIMETRES_PER_UNIT.get(unit.strip().lower().removesuffix("s")) for unit in units[:3]]
    if None in sizes:
        warn(f"{path} has the unknown space units {' '.join(units)}. They are taken for mm.")
    return np.array([size or 1.0 for size in (*sizes, 1, 1, 1)[:3]])


def _is_complex(reader: Any) -> bool:
    return reader.GetPixelID() in (sitk.sitkComplexFloat32, sitk.sitkComplexFloat64)


def _read(path: Path, number: int) -> Volume:
    with _open(path) as reader:
        try:
            image = reader.Execute()
        except RuntimeError as error:
            raise ValueError("its voxels cannot be read") from error
    affine = itk_affine(image)
    if file_format(path) == "nrrd":
        affine = np.diag([*_millimetres_per_unit(path), 1]) @ affine
        if not reader.HasMetaDataKey("NRRD_space"):
            warn(f"{path} names no anatomical space: left and right are unknown.")
    data = sitk.GetArrayFromImage(image)
    if not _is_complex(reader) and reader.GetNumberOfComponents() > 1:
        data = np.moveaxis(data, -1, 0)
    volumes = data.reshape(-1, *(*reader.GetSize(), 1)[2::-1])
    return Volume(volumes[number].T, affine, name=str(path), metadata=_metadata(reader))


def _metadata(reader: Any) -> dict[str, Any]:
    if not reader.HasMetaDataKey(RECORD_KEY):
        return {}
    try:
        return {"synthesis": checked_record(json.loads(reader.GetMetaData(RECORD_KEY)))}
    except (ValueError, RecursionError):
        return {"synthesis": checked_record(None)}


def stored_metadata(path: Path) -> dict[str, Any]:
    """Our record in the file at `path`, if it has one."""
    with _open(path) as reader:
        return _metadata(reader)


def write_nrrd(volume: Volume, path: Path) -> None:
    """Write `volume` to `path`, with its record."""
    image = to_itk(volume, stored_voxels(volume).dtype)
    if record := volume.metadata.get("synthesis"):
        image.SetMetaData(RECORD_KEY, json.dumps(record))
    with ascii_folder(path.parent) as folder:
        named = folder / "volume.nrrd"  # ITK insists on the ending
        try:
            sitk.WriteImage(image, str(named), useCompression=True, compressionLevel=1)
            sitk.ReadImage(str(named))  # ITK does not always notice a full disk
        except RuntimeError as error:
            raise OSError("ITK could not write it") from error
        shutil.copyfile(named, path)  # Moved, it would keep the scratch folder's permissions.
