"""NIfTI, Analyze, MGZ, MINC and PAR/REC."""

from __future__ import annotations

import contextlib
import gzip
import json
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.openers import ImageOpener
from nibabel.spatialimages import HeaderDataError

from napari_weenie import names
from napari_weenie.errors import WeenieError
from napari_weenie.io.series import Series
from napari_weenie.progress import checkpoint, warn
from napari_weenie.volume import Array, Volume, check_size, is_usable, to_world

MILLIMETRES_PER_UNIT = {1: 1000.0, 3: 0.001}  # NIfTI's codes for the metre and the micron
BEST_GZIP_RATIO = 1032
RECORD_KEY = "napari-weenie"


def list_series(path: Path) -> list[Series]:
    """The volumes in the file at `path`, from its header."""
    image = _open(path)
    if min(image.shape) < 1 or len(image.shape) < 2:
        raise WeenieError(f"{path} holds no image: its shape is {image.shape}. Export it again.")
    check_size(image.shape[:3], str(path))
    _check_length(image, path)
    count = int(np.prod(image.shape[3:]))
    if count > 10_000:
        raise WeenieError(f"{path} claims {count:,} volumes. Check its header.")
    return [Series(f"volume {n + 1}", partial(_read, image, path, n)) for n in range(count)]


def _open(path: Path) -> Any:
    ending = names.suffix(path.name)
    if ending in (".par", ".rec"):
        return nib.load(path, mmap=False, strict_sort=True)
    if ending.startswith(".nii"):
        # By content: nibabel's own look-up fails on names in mixed case, and on misnamed files.
        for kind in (nib.Nifti1Image, nib.Nifti2Image):
            with ImageOpener(path) as file:
                start = file.read(540)
            if kind.header_class.may_contain_header(start):
                return kind.from_file_map({"image": nib.FileHolder(str(path))}, mmap=False)
        raise WeenieError(f"{path} has no NIfTI header. Copy or export it again.")
    return nib.load(path, mmap=False)


def _check_length(image: Any, path: Path) -> None:
    """Refuse a file too short for what its header claims, before allocating that."""
    stored = Path(image.file_map["image"].filename)
    claimed = np.prod(image.shape, dtype=float) * image.get_data_dtype().itemsize
    if stored.suffix.lower() in (".bz2", ".mnc"):
        return
    ratio = BEST_GZIP_RATIO if stored.suffix.lower() in (".gz", ".mgz") else 1
    if claimed > stored.stat().st_size * ratio:
        raise WeenieError(
            f"{path} is cut short: its header claims {claimed:,.0f} bytes. Copy or export it again."
        )


def _read(image: Any, path: Path, number: int) -> Volume:
    if isinstance(image, nib.Minc1Image) and len(image.shape) > 3:
        raise WeenieError(f"{path} is a 4D MINC file. Extract one volume from it first.")
    which = np.unravel_index(number, image.shape[3:], order="F") if image.shape[3:] else ()
    data = np.asarray(image.dataobj[(..., *map(int, which))])
    return Volume(
        data.reshape(*data.shape, *[1] * (3 - data.ndim)),
        _affine(image, path),
        name=str(path),
        metadata=_stored_metadata(image),
    )


def _affine(image: Any, path: Path) -> Array:
    if isinstance(image, nib.Nifti1Pair):
        scale = MILLIMETRES_PER_UNIT.get(int(image.header["xyzt_units"]) % 8, 1.0)
        return np.asarray(np.diag([scale, scale, scale, 1]) @ _nifti_affine(image, path))
    if isinstance(image, nib.AnalyzeImage) and not path.with_suffix(".mat").exists():
        warn(f"{path} is Analyze, which stores no orientation: left and right are unknown.")
    return np.asarray(image.affine)


def _nifti_affine(image: Any, path: Path) -> Array:
    header, forms = image.header, {}
    stated = [name for name in ("sform", "qform") if header[f"{name}_code"]]
    for name in stated:
        with contextlib.suppress(ValueError, HeaderDataError):
            if is_usable(form := getattr(header, f"get_{name}")()):
                forms[name] = form
    if not stated:
        warn(f"{path} has no qform or sform. Voxel sizes are used; left and right are unknown.")
        return np.asarray(header.get_base_affine())
    if not forms:
        raise WeenieError(f"{path} has a singular affine. Repair its header, or export it again.")
    used = next(iter(forms))
    if len(forms) < len(stated):
        warn(f"{path} has one singular affine. Its {used} is used.")
    elif len(forms) == 2:
        corners = np.array(list(np.ndindex(2, 2, 2))) * (*image.shape, 1)[:3]
        apart = np.abs(to_world(forms["sform"] - forms["qform"], corners)).max()
        if apart > 0.25 * min(header.get_zooms()[:3]):
            warn(f"{path} has a qform and an sform that disagree. The sform is used.")
    return np.asarray(forms[used])


def _stored_metadata(image: Any) -> dict[str, Any]:
    for extension in getattr(image.header, "extensions", ()):
        with contextlib.suppress(ValueError, TypeError, KeyError):
            return {"synthesis": dict(json.loads(extension.content.rstrip(b"\0"))[RECORD_KEY])}
    return {}


def stored_metadata(path: Path) -> dict[str, Any]:
    """Our record in the file at `path`, if it has one."""
    return _stored_metadata(_open(path))


def write_nifti(volume: Volume, path: Path, *, compressed: bool) -> None:
    """Write `volume` to `path` with its record, and gzip it if it is to be `compressed`."""
    image: Any = nib.Nifti1Image(np.asarray(volume.data, np.float32), volume.affine)
    image.header.set_xyzt_units("mm")
    image.set_sform(volume.affine, "scanner")
    directions = volume.affine[:3, :3] / volume.spacing
    sheared = not np.allclose(directions.T @ directions, np.eye(3), atol=1e-4)
    image.header.set_qform(volume.affine, "unknown" if sheared else "scanner")  # it holds no shear
    if record := volume.metadata.get("synthesis"):
        image.header["descrip"] = b"SYNTHETIC, by napari-weenie. For research, not diagnosis."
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
