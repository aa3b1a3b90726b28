"""What a scan's name says about it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath

NIBABEL_SUFFIXES = (
    *(".nii.gz", ".nii.bz2", ".nii", ".hdr.gz", ".hdr", ".img.gz", ".img"),
    *(".mgz", ".mgh", ".mnc.gz", ".mnc", ".par", ".rec"),
)
ITK_SUFFIXES = (".nrrd", ".nhdr", ".mha", ".mhd")
DICOM_SUFFIXES = (".dcm", ".ima", ".dicom")

_CONTRAST = re.compile(r"(?<![a-z])(flair|mprage|t1|t2|pd)(?:w|-?weighted)?(?![a-z0-9*])", re.I)


def split_choice(name: str) -> tuple[str, int | None]:
    """'folder::2' as ('folder', 2)."""
    path, mark, number = name.rpartition("::")
    return (path, int(number)) if mark and number.isdecimal() else (name, None)


def suffix(name: str) -> str:
    """The scan format's ending, in lower case, or ''."""
    known = (*NIBABEL_SUFFIXES, *ITK_SUFFIXES, *DICOM_SUFFIXES)
    return next((ending for ending in known if name.lower().endswith(ending)), "")


def stem(name: str) -> str:
    """'data/sub.01.nii.gz' gives 'sub.01', and 'data/visit::2' gives 'visit_2'."""
    path, choice = split_choice(name)
    file = PurePath(path)
    last = file.parent.name if file.name.upper() == "DICOMDIR" and file.parent.name else file.name
    return last[: len(last) - len(suffix(last))] + (f"_{choice}" if choice else "")


def guess_contrast(name: str) -> str | None:
    found = [word.upper() for word in _CONTRAST.findall(PurePath(name).name)]
    if not found:
        return None
    return "FLAIR" if "FLAIR" in found else found[-1].replace("MPRAGE", "T1")


def commonest_contrast(names: Iterable[str]) -> str | None:
    """The contrast that most of `names` tell; None if none tells one."""
    votes = Counter(filter(None, map(guess_contrast, names)))
    return votes.most_common(1)[0][0] if votes else None


def without_contrast(name: str) -> str:
    """What two scans of one subject have in common: 'sub-01_T1w' gives 'sub 01'."""
    return " ".join(re.findall(r"[^\W_]+", _CONTRAST.sub(" ", name).casefold()))


def counted(number: int, noun: str) -> str:
    """`number` with its `noun`: '1 pair', '2 pairs'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
