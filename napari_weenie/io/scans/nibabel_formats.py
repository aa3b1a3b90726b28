"""NIfTI, Analyze, MGZ, MINC and PAR/REC."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import json
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from napari_weenie import names
from napari_weenie.errors import WeenieError
from napari_weenie.io.records import bare_record, checked_record, mark
from napari_weenie.io.scans.labels import stored_voxels
from napari_weenie.io.scans.nifti_geometry import form_codes, nifti_affine, set_geometry
from napari_weenie.io.scans.series import Series
from napari_weenie.io.scans.sniffing import file_format, is_gzipped
from napari_weenie.progress import checkpoint, warn
from napari_weenie.volume import Array, Volume, blank, check_size, is_usable

MILLIMETRES_PER_UNIT = {1: 1000.0, 3: 0.001}  # NIfTI's codes for the metre and the micron
BEST_GZIP_RATIO = 1032
RECORD_KEY = "napari-weenie"


def list_series(path: Path, form: str | None = None) -> list[Series]:
    """Return the volumes in the file at `path`, from its header. `form` chooses sform or qform."""
    image = _open(path)
    if min(image.shape) < 1 or len(image.shape) < 2:
        raise WeenieError(f"{path} holds no image: its shape is {image.shape}. Export it again.")
    check_size(image.shape[:3], str(path))
    _check_length(image, path)
    count = int(np.prod(image.shape[3:]))
    if count > 10_000:
        raise WeenieError(f"{path} claims {count:,} volumes. Check its header.")
    usable = is_usable(image.affine)
    grid = blank((*image.shape, 1)[:3], image.affine) if usable else None
    header = grid and replace(grid, metadata=_stored_metadata(image))
    readers = (partial(_read, image, path, n, form) for n in range(count))
    return [Series(f"volume {n}", read, header=header) for n, read in enumerate(readers, 1)]


def _open(path: Path) -> Any:
    ending = names.suffix(path.name)
    if ending in (".par", ".rec"):
        return nib.load(path, mmap=False, strict_sort=True)
    if file_format(path) != "nifti":
        return nib.load(path, mmap=False)
    with _opened(path) as file:
        start = file.read(540)
        for kind in (nib.Nifti1Image, nib.Nifti2Image):
            if kind.header_class.may_contain_header(start):
                return kind.from_file_map({"image": nib.FileHolder(str(path), file)}, mmap=False)
    raise WeenieError(f"{path} has no NIfTI header. Copy or export it again.")


def _opened(path: Path) -> Any:
    """Open a file by content: nibabel's own look-up fails on names in mixed case, and on misnamed
    files.
    """
    if path.suffix.lower() == ".bz2":
        return bz2.open(path)
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def _check_length(image: Any, path: Path) -> None:
    """Refuse a file too short for what its header claims, before allocating that."""
    stored = Path(image.file_map["image"].filename)
    claimed = np.prod(image.shape, dtype=float) * image.get_data_dtype().itemsize
    if stored.suffix.lower() in (".bz2", ".mnc"):
        return
    ratio = BEST_GZIP_RATIO if is_gzipped(stored) else 1
    if claimed > stored.stat().st_size * ratio:
        raise WeenieError(
            f"{path} is cut short: its header claims {claimed:,.0f} bytes. Copy or export it again."
        )


def _read(image: Any, path: Path, number: int, form: str | None) -> Volume:
    if isinstance(image, nib.Minc1Image) and len(image.shape) > 3:
        raise WeenieError(f"{path} is a 4D MINC file. Extract one volume from it first.")
    which = np.unravel_index(number, image.shape[3:], order="F") if image.shape[3:] else ()
    if file_format(path) == "nifti":  # `_open` has closed it again
        with _opened(path) as file:
            proxy = image.from_file_map({"image": nib.FileHolder(str(path), file)}, mmap=False)
            data = np.asarray(proxy.dataobj[(..., *map(int, which))])
    else:
        data = np.asarray(image.dataobj[(..., *map(int, which))])
    codes = form_codes(image.header) if isinstance(image, nib.Nifti1Pair) else None
    return Volume(
        data.reshape(*data.shape, *[1] * (3 - data.ndim)),
        _affine(image, path, form),
        name=str(path),
        metadata=_stored_metadata(image) | ({"form_codes": codes} if codes else {}),
    )


def _affine(image: Any, path: Path, form: str | None) -> Array:
    if isinstance(image, nib.Nifti1Pair):
        scale = MILLIMETRES_PER_UNIT.get(int(image.header["xyzt_units"]) % 8, 1.0)
        return np.asarray(
            np.diag([scale, scale, scale, 1]) @ nifti_affine(image.header, path, form)
        )
    if isinstance(image, nib.AnalyzeImage) and not path.with_suffix(".mat").exists():
        warn(f"{path} is Analyze, which stores no orientation: left and right are unknown.")
    return np.asarray(image.affine)


def _stored_metadata(image: Any) -> dict[str, Any]:
    for extension in getattr(image.header, "extensions", ()):
        with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
            return {
                "synthesis": checked_record(json.loads(extension.content.rstrip(b"\0"))[RECORD_KEY])
            }
    if isinstance(image, nib.Nifti1Pair):  # Many programs drop extensions, but keep this field.
        word, _, rest = bytes(image.header["descrip"]).decode("latin-1").partition(", by ")
        if rest.startswith(RECORD_KEY):
            return {"synthesis": bare_record(word)}
    return {}


def stored_metadata(path: Path) -> dict[str, Any]:
    """Our record in the file at `path`, if it has one."""
    return _stored_metadata(_open(path))


def write_nifti(volume: Volume, path: Path, *, compressed: bool) -> None:
    """Write `volume` to `path` with its record, and gzip it if it is to be `compressed`."""
    image: Any = nib.Nifti1Image(stored_voxels(volume), None)
    image.header.set_xyzt_units("mm")
    set_geometry(image.header, volume)
    if record := volume.metadata.get("synthesis"):
        image.header["descrip"] = (
            f"{mark(record).upper()}, by {RECORD_KEY}. For research, not diagnosis."
        )
        text = json.dumps({RECORD_KEY: record}).encode()
        image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", text))
    with path.open("wb") as file:
        packer = _CancellableGzip("", "wb", 1, file, mtime=0) if compressed else file
        with packer:
            image.to_stream(packer)


class _CancellableGzip(gzip.GzipFile):
    def write(self, data: Any) -> int:
        checkpoint()
        return super().write(data)


def is_whole(path: Path) -> bool:
    """Tell without unpacking it whether the NIfTI file at `path` has all that its header claims."""
    image = _open(path)
    size = image.dataobj.offset + int(np.prod(image.shape)) * image.get_data_dtype().itemsize
    if not is_gzipped(path):
        return bool(path.stat().st_size >= size)
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)  # gzip ends with the length of what it holds
        return bool(int.from_bytes(file.read(), "little") == size % 2**32)
