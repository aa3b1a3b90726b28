"""A scan's name gives its file, its format, and the options after '::'."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import PurePath

from napari_weenie.errors import WeenieError

NIBABEL_SUFFIXES = (
    *(".nii.gz", ".nii.bz2", ".nii", ".hdr.gz", ".hdr", ".img.gz", ".img"),
    *(".mgz", ".mgh", ".mnc.gz", ".mnc", ".par", ".rec"),
)
ITK_SUFFIXES = (".nrrd", ".nhdr", ".mha", ".mhd")
DICOM_SUFFIXES = (".dcm", ".ima", ".dicom")

_OPTION = re.compile(r"(.+)::(\d+|id-[0-9a-f]{12}|[sq]form|(?:\d*\.?\d+[x×]){2}\d*\.?\d+)", re.S)


@dataclass(frozen=True)
class Location:
    """A location is a file or folder, and what was added to its name after '::'.

    Attributes:
        path: The file or folder.
        number: '::2' chooses its second series, echo or volume.
        identity: '::id-…' chooses a DICOM series by its `Series.identity`.
        form: '::sform' or '::qform' chooses one of a NIfTI header's two geometries.
        voxel_size: '::0.9x0.9x3' replaces the header's, in mm along the array's axes.
    """

    path: str
    number: int | None = None
    identity: str | None = None
    form: str | None = None
    voxel_size: tuple[float, ...] | None = None

    @classmethod
    def parse(cls, name: str) -> Location:
        """Return the parts of `name`. A file that is called exactly that has none."""
        if os.path.exists(name) or not (match := _OPTION.fullmatch(name)):
            return cls(name)
        rest = cls.parse(match[1])
        option = match[2]
        if option.isdecimal():
            return replace(rest, number=int(option))
        if option.startswith("id-"):
            return replace(rest, identity=option[3:])
        if option.endswith("form"):
            return replace(rest, form=option)
        return replace(rest, voxel_size=tuple(map(float, re.split("[x×]", option))))


def path_of(name: str) -> str:
    """Return the file or folder in `name`: 'folder::2' gives 'folder'."""
    return Location.parse(name).path


def with_voxel_size(name: str, text: str) -> str:
    """Add to `name` the voxel size that a user typed as `text`, or refuse it."""
    sizes = re.split(r"[\s,;x×]+", text.strip().lower().removesuffix("mm").strip())
    location = Location.parse(named := f"{name}::{'x'.join(sizes)}")
    if len(sizes) != 3 or not location.voxel_size or min(location.voxel_size) <= 0:
        raise WeenieError(f"{text!r} is no voxel size. Give three numbers, such as 0.9x0.9x3.")
    return named


def suffix(name: str) -> str:
    """Return the scan format's ending, in lower case, or ''."""
    known = (*NIBABEL_SUFFIXES, *ITK_SUFFIXES, *DICOM_SUFFIXES)
    return next((ending for ending in known if name.lower().endswith(ending)), "")


def stem(name: str) -> str:
    """Drop folder and ending: 'data/sub.01.nii.gz' gives 'sub.01', and 'visit::2' 'visit_2'."""
    location = Location.parse(name)
    file = PurePath(location.path)
    choice = location.number
    last = file.parent.name if file.name.upper() == "DICOMDIR" and file.parent.name else file.name
    return last[: len(last) - len(suffix(last))] + (f"_{choice}" if choice else "")


def counted(number: int, noun: str) -> str:
    """Write `number` with its `noun`, as in '1 pair' and '2 pairs'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def bids_root(path: PurePath) -> PurePath | None:
    """Return the top of the data set, if `path` lies in a sub-… folder as BIDS lays it out."""
    for folder in path.parents[:3]:
        if folder.name.startswith("sub-") and path.name.startswith(f"{folder.name}_"):
            return folder.parent
    return None


def printable(name: str) -> str:
    """Read the bytes in a file's `name` that are no UTF-8 as Latin-1, so that it can be written."""
    return re.sub("[\udc80-\udcff]", lambda found: chr(ord(found[0]) - 0xDC00), name)
