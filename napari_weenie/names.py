"""What a scan's name says about it."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from napari_weenie.errors import WeenieError

NIBABEL_SUFFIXES = (
    *(".nii.gz", ".nii.bz2", ".nii", ".hdr.gz", ".hdr", ".img.gz", ".img"),
    *(".mgz", ".mgh", ".mnc.gz", ".mnc", ".par", ".rec"),
)
ITK_SUFFIXES = (".nrrd", ".nhdr", ".mha", ".mhd")
DICOM_SUFFIXES = (".dcm", ".ima", ".dicom")

# What the field calls each contrast.
_WORDS = {
    "FLAIR": r"(?<!t1[ _-])flair|t2f|dark[ _-]?fluid",
    "T1GD": r"t1w?[ _-]?(?:ce|gd|gad|post)|t1c",
    "T1": r"t1n|t1|mp2?[ _-]?rage|f?spgr|bravo",
    "T2": r"t2",
    "PD": r"pd",
}
_PATTERNS = {
    contrast: re.compile(rf"(?<![a-z])(?:{words})(?:w|-?weighted)?(?![a-z0-9*])", re.I)
    for contrast, words in _WORDS.items()
}
_ENHANCED = re.compile(r"(?<![a-z])(?:ce-|(?:gd|gad|gado|post|km)(?![a-z])|\+ ?c(?![a-z]))", re.I)
_OPTION = re.compile(r"(.+)::(\d+|id-[0-9a-f]{12}|[sq]form|(?:\d*\.?\d+[x×]){2}\d*\.?\d+)", re.S)


@dataclass(frozen=True)
class Location:
    """A file or folder, and what was added to its name after '::'.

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
        """The parts of `name`. A file that is called exactly that has none."""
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
    """The file or folder in `name`: 'folder::2' gives 'folder'."""
    return Location.parse(name).path


def with_voxel_size(name: str, text: str) -> str:
    """`name`, with the voxel size that a user typed as `text`, or a refusal."""
    sizes = re.split(r"[\s,;x×]+", text.strip().lower().removesuffix("mm").strip())
    location = Location.parse(named := f"{name}::{'x'.join(sizes)}")
    if len(sizes) != 3 or not location.voxel_size or min(location.voxel_size) <= 0:
        raise WeenieError(f"{text!r} is no voxel size. Give three numbers, such as 0.9x0.9x3.")
    return named


def suffix(name: str) -> str:
    """The scan format's ending, in lower case, or ''."""
    known = (*NIBABEL_SUFFIXES, *ITK_SUFFIXES, *DICOM_SUFFIXES)
    return next((ending for ending in known if name.lower().endswith(ending)), "")


def stem(name: str) -> str:
    """'data/sub.01.nii.gz' gives 'sub.01', and 'data/visit::2' gives 'visit_2'."""
    location = Location.parse(name)
    file = PurePath(location.path)
    choice = location.number
    last = file.parent.name if file.name.upper() == "DICOMDIR" and file.parent.name else file.name
    return last[: len(last) - len(suffix(last))] + (f"_{choice}" if choice else "")


def guess_contrast(name: str) -> str | None:
    """The contrast that a file's or a series' `name` tells: T1, T1GD, T2, PD, FLAIR or None."""
    text = stem(name)
    # In BIDS the suffix decides, whatever the labels before it say.
    told = (
        text.rpartition("_")[2] if re.match(r"sub-.*_(T1w|T2w|PDw|FLAIR|T2starw)$", text) else text
    )
    last = {c: m[-1].start() for c, p in _PATTERNS.items() if (m := list(p.finditer(told)))}
    if re.search(r"(?<![a-z])t1(?![a-z0-9]).*dark", told, re.I) and "T2" not in last:
        last.pop("FLAIR", None)  # a T1-weighted inversion recovery
    special: str | None = next(
        (contrast for contrast in ("FLAIR", "T1GD") if contrast in last), None
    )
    contrast = special or max(last, key=last.__getitem__, default=None)
    return "T1GD" if contrast == "T1" and _ENHANCED.search(text) else contrast


def commonest_contrast(names: Iterable[str]) -> str | None:
    """The contrast that most of `names` tell; None if none tells one."""
    votes = Counter(filter(None, map(guess_contrast, names)))
    return votes.most_common(1)[0][0] if votes else None


def without_contrast(name: str) -> str:
    """What two scans of one subject have in common: 'sub-01_T1w' gives 'sub 01'."""
    for pattern in _PATTERNS.values():
        name = pattern.sub(" ", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def counted(number: int, noun: str) -> str:
    """`number` with its `noun`: '1 pair', '2 pairs'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


ANATOMICAL = "anatomical"
RESULT = "result"
UNREADABLE = "unreadable"
MASK = "mask"
# What the field calls the scans that show no anatomy for a reader.
_OTHER_KINDS = {
    kind: re.compile(rf"(?<![a-z0-9])(?:{words})(?![a-z])", re.I)
    for kind, words in {
        "diffusion": r"[de]?dwi|dti|[de]?adc|diff(?:usion)?|tracew?|b1000|colfa",
        "perfusion": r"perf(?:usion)?|p?c?asl|pwi|dsc|dce|r?cb[fv]|bold|fmri|sbref",
        "field map": r"field[ _-]?map(?:ping)?|fmap|b[01][ _-]?map|phasediff",
        "localizer": r"locali[sz]er|(?:aah(?:ead)?[ _]?)?scout|survey|3[ _-]?pl(?:ane)?"
        r"|calibration",
        "phase": r"part-(?:phase|real|imag)|pha_images",
        MASK: r"(?:lesions?|tumou?r|d?seg|mask|roi)$",
    }.items()
}


def guess_kind(name: str) -> str:
    """What a series' or a file's `name` says that it is: ANATOMICAL, or one of the other kinds."""
    return next((kind for kind, words in _OTHER_KINDS.items() if words.search(name)), ANATOMICAL)


def kind_of(name: str, metadata: Mapping[str, Any]) -> str:
    """The kind of the scan with this `name` and `metadata`. Its header decides, where it tells."""
    if metadata.get("synthesis"):
        return RESULT
    text = stem(name)
    if re.match(r"sub-.*_", text) and "_part-" not in text:  # In BIDS, labels are free.
        text = text.rpartition("_")[2]
    return str(metadata.get("kind") or guess_kind(text))


def bids_root(path: PurePath) -> PurePath | None:
    """The top of the data set, if `path` lies in a sub-… folder of one as BIDS lays it out."""
    subject = path.name.partition("_")[0]
    folders = (
        each for each in path.parents[:3] if each.name == subject and subject.startswith("sub-")
    )
    return next((folder.parent for folder in folders), None)


def stated_or_named(name: str, metadata: Mapping[str, Any]) -> str | None:
    """The contrast of the scan with this `name` and `metadata`, if either tells it."""
    if record := metadata.get("synthesis"):  # Its name also holds its input's contrast.
        return guess_contrast(str(record.get("contrast")))
    return metadata.get("contrast") or guess_contrast(name)


KIND_IN_WORDS = {
    "diffusion": "a diffusion scan",
    "perfusion": "a perfusion or functional scan",
    "field map": "a field map",
    "localizer": "a localizer",
    "phase": "a phase image",
    MASK: "a mask",
    RESULT: "one of our own results",
}
