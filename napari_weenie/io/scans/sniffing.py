"""A file's format, from its first bytes where they tell, and else from its name."""

from __future__ import annotations

import gzip
import zlib
from pathlib import Path

from napari_weenie import names

GZIP_MARK = b"\x1f\x8b"


def first_bytes(path: Path) -> bytes:
    """Enough of the file at `path` for any header's mark, unpacked if it is gzipped."""
    try:
        with (gzip.open if is_gzipped(path) else open)(path, "rb") as file:
            return bytes(file.read(540))
    except (OSError, EOFError, zlib.error):  # whoever reads it in earnest will say what is wrong
        return b""


def is_gzipped(path: Path) -> bool:
    """Tell whether the file at `path` is, whatever its name."""
    with path.open("rb") as file:
        return file.read(2) == GZIP_MARK


def has_dicom_mark(path: Path) -> bool:
    """Tell whether the file at `path` starts as DICOM files do."""
    return first_bytes(path)[128:132] == b"DICM"


def file_format(path: Path) -> str:
    """Tell the format of the file at `path`: dicom, nifti, nrrd, metaimage, nibabel (its others),
    or ''.
    """
    start = first_bytes(path)
    ending = names.suffix(path.name)
    if start[128:132] == b"DICM":
        return "dicom"
    if start[344:348] == b"n+1\0" or start[4:8] == b"n+2\0":
        return "nifti"
    if start.startswith(b"NRRD000") or ending in (".nrrd", ".nhdr"):
        return "nrrd"
    if start.startswith(b"ObjectType") or ending in (".mha", ".mhd"):
        return "metaimage"
    if ending in names.NIBABEL_SUFFIXES:
        return "nifti" if ending.startswith(".nii") else "nibabel"
    return "dicom" if ending else ""
