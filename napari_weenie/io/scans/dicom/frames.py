"""Every 2D frame under a path, classic or enhanced, from the headers alone."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset
from pydicom.datadict import tag_for_keyword

from napari_weenie.errors import WeenieError
from napari_weenie.io.scans import sequence
from napari_weenie.io.scans.sequence import Lookup
from napari_weenie.io.scans.walking import files_under
from napari_weenie.progress import report_progress, warn
from napari_weenie.volume import Array

MOST_FILES = 1_000_000  # a large cohort; more is likely a whole disk, chosen by mistake
_REMAINS = (
    *("StudyDate", "SeriesTime", "RepetitionTime", "InversionTime", "FlipAngle", "SequenceName"),
    "ContrastBolusAgent",
)
_SHARED = (
    *_REMAINS,
    *sequence.KEYWORDS,
    *("SpecificCharacterSet", "PatientID", "PatientName", "SeriesDescription", "ProtocolName"),
    *("ImageOrientationPatient", "PixelSpacing", "SpacingBetweenSlices", "SliceThickness"),
    *("Rows", "Columns", sequence.GE_PART),
)
_OWN = (
    *("SOPInstanceUID", "SeriesInstanceUID", "ImagePositionPatient", "AcquisitionTime"),
    *("TemporalPositionIndex", "TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber"),
    *("RescaleSlope", "RescaleIntercept", "PerFrameFunctionalGroupsSequence"),
)
_TAG = {word: tag_for_keyword(word) or 0 for word in (*_SHARED, *_OWN)}
_TAG[sequence.GE_PART] = 0x0043102F

# pydicom comments on each vendor's small departures from the standard, which change no voxel.
warnings.filterwarnings("ignore", category=UserWarning, module=r"pydicom\.")


@dataclass(frozen=True)
class Shared:
    """What the frames of one stack have in common. They hold one copy of it between them.

    Directions are in LPS. `directions` holds the way along a row, then down a column, and `normal`
    is across both. `remains` tells series apart where their UIDs cannot. `sequence` is JSON.
    """

    number: int
    patient: str
    remains: tuple[str, ...]
    description: str
    sequence: str
    echo_time: float
    flavour: str
    shape: tuple[int, int]
    directions: tuple[float, ...]
    pixel_spacing: tuple[float, ...]
    slice_spacing: float
    thickness: float | None

    @cached_property
    def normal(self) -> Array:
        """This is the direction across the slices."""
        return np.cross(self.directions[:3], self.directions[3:])

    @cached_property
    def plane(self) -> str:
        """Return the nearest of the three anatomical planes."""
        return ("sagittal", "coronal", "axial")[int(np.abs(self.normal).argmax())]

    @cached_property
    def rounded_directions(self) -> tuple[float, ...]:
        """These directions lack the last digits, in which the slices of one stack may differ."""
        return tuple(round(value, 2) for value in self.directions)


@dataclass(frozen=True, eq=False, slots=True)
class Frame:
    """A frame is one 2D image: the frame `index` of the file `path`, at a `position` in LPS mm.

    `order` is the temporal index and identifier, the acquisition, the instance and the frame.
    """

    path: str
    index: int
    instance_uid: str
    series_uid: str
    shared: Shared
    order: tuple[float, ...]
    time: str
    position: tuple[float, ...]
    slope: float
    intercept: float


def find_frames(path: Path) -> list[Frame]:
    """List the frames of a file or under a folder. A DICOMDIR stands for its folder."""
    root = path.parent if path.name.upper() == "DICOMDIR" and path.is_file() else path
    if root.is_file():
        return list(_frames(str(root), {}, []))
    return frames_in(limited(files_under(str(root)), root), [])


def limited(files: Iterable[str], root: Path) -> list[str]:
    """List the `files` under `root`, or refuse a folder that has too many."""
    some = list(islice(files, MOST_FILES + 1))
    if len(some) > MOST_FILES:
        raise WeenieError(f"{root} holds over {MOST_FILES:,} files. Choose one study's folder.")
    return some


def frames_in(files: Sequence[str], others: list[str]) -> list[Frame]:
    """List the frames in `files`, with copies of one image once.

    DICOM files that hold no image with a position, such as reports, are added to `others`.
    """
    frames: dict[object, Frame] = {}
    seen: dict[object, Shared | None] = {}
    for done, file in enumerate(files):
        if done % 64 == 0:
            report_progress("Reading headers", done, len(files))
        try:
            for frame in _frames(file, seen, others) if os.path.isfile(file) else ():
                image = (frame.instance_uid, frame.series_uid, frame.order, frame.position)
                part = (frame.shared.patient, frame.shared.echo_time, frame.shared.flavour)
                frames.setdefault((*image, *part), frame)
        except Exception as error:
            warn(f"{file} is left out: it cannot be read ({type(error).__name__}).")
    report_progress("Reading headers", len(files), len(files))
    return list(frames.values())


def _frames(file: str, seen: dict[object, Shared | None], others: list[str]) -> Iterator[Frame]:
    """Yield a file's frames. `seen` keeps decoded tags, since decoding is most of the work."""
    with open(file, "rb") as stream:
        start = stream.read(132)
        # Old exports have no preamble, and start with a tag of group 2 or 8.
        if start[128:] != b"DICM" and start[:2] not in (b"\x02\x00", b"\x08\x00"):
            return
        stream.seek(0)
        header = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
    raw = {int(tag): element.value for tag, element in header.items()}
    if _TAG["Rows"] not in raw:
        kind = header.file_meta.get("MediaStorageSOPClassUID")
        if kind and "Image Storage" in kind.name:
            raise EOFError("its header ends early")
        if os.path.basename(file).upper() != "DICOMDIR":
            others.append(file)
    elif _TAG["PerFrameFunctionalGroupsSequence"] in raw:
        for index, own in enumerate(header.PerFrameFunctionalGroupsSequence):
            get = _Tags(header, [own, *header.get("SharedFunctionalGroupsSequence", ())]).get
            if (shared := _shared(get)) and get("ImagePositionPatient"):
                yield _frame(file, index, seen.setdefault(shared, shared) or shared, get)
    else:
        key = tuple(repr(raw.get(_TAG[word])) for word in _SHARED)
        if key not in seen:
            seen[key] = _shared(_Tags(header, []).get)

        def text(word: str) -> Any:
            if isinstance(value := raw.get(_TAG[word]), bytes) and word != "TemporalPositionIndex":
                return value.decode("latin-1").strip(" \0")  # All but that one are text.
            return None if value is None else header.get(word)

        if (shared := seen[key]) and text("ImagePositionPatient"):
            yield _frame(file, 0, shared, text)
        else:
            others.append(file)


class _Tags:
    """This class finds an attribute in a frame's functional groups, then in the shared ones, then
    on top.
    """

    def __init__(self, header: Dataset, groups: list[Dataset]) -> None:
        macros = (element for group in groups for element in group if not element.is_private)
        self._places = [*(m.value[0] for m in macros if m.VR == "SQ" and m.value), header]

    def get(self, *keywords: str) -> Any:
        if keywords == (sequence.GE_PART,):
            return _ge_part(self._places[-1])
        values = (place.get(keyword) for keyword in keywords for place in self._places)
        return next((value for value in values if value is not None and value != ""), None)


def _ge_part(header: Dataset) -> int | None:
    """Read GE's private number for magnitude, phase, real or imaginary part."""
    element = header.get(_TAG[sequence.GE_PART])
    if element is None or not str(header.get("Manufacturer")).upper().startswith("GE"):
        return None
    value = element.value  # Without its private creator, it stays bytes.
    return int.from_bytes(value[:2], "little") if isinstance(value, bytes) else value


def _shared(get: Lookup) -> Shared | None:
    """Read what a frame shares with its stack; None for an image without geometry."""
    if not (get("ImageOrientationPatient") and get("PixelSpacing")):
        return None
    kinds = np.atleast_1d(get("FrameType", "ImageType") or []).tolist()
    description = " ".join(str(get("SeriesDescription", "ProtocolName") or "").split())
    facts = sequence.read_sequence(get)
    ge_part = sequence.GE_PARTS.get(get(sequence.GE_PART))
    return Shared(
        number=int(get("SeriesNumber") or 0),
        patient=str(get("PatientID", "PatientName") or ""),
        remains=(description, *(str(get(word) or "") for word in _REMAINS)),
        description=description,
        sequence=json.dumps(facts),
        echo_time=round(float(get("EffectiveEchoTime", "EchoTime") or 0), 2),
        flavour=" ".join(filter(None, [*kinds[2:4], get("ComplexImageComponent"), ge_part])),
        shape=(int(get("Rows")), int(get("Columns"))),
        directions=tuple(np.array(get("ImageOrientationPatient"), float).reshape(6).tolist()),
        pixel_spacing=tuple(np.array(get("PixelSpacing"), float).reshape(2).tolist()),
        slice_spacing=abs(float(get("SpacingBetweenSlices", "SliceThickness") or 0)) or 1.0,
        thickness=abs(float(get("SliceThickness") or 0)) or None,
    )


def _frame(file: str, index: int, shared: Shared, get: Lookup) -> Frame:
    position = get("ImagePositionPatient")
    x, y, z = map(float, position.split("\\") if isinstance(position, str) else position)
    order = (
        get("TemporalPositionIndex"),
        get("TemporalPositionIdentifier"),
        get("AcquisitionNumber"),
        get("InstanceNumber"),
    )
    return Frame(
        path=file,
        index=index,
        instance_uid=str(get("SOPInstanceUID") or file),
        series_uid=sys.intern(str(get("SeriesInstanceUID") or "")),
        shared=shared,
        order=(*(float(value or 0) for value in order), index),
        time=str(get("AcquisitionTime") or ""),
        position=(x, y, z),
        slope=float(get("RescaleSlope") or 0) or 1.0,
        intercept=float(get("RescaleIntercept") or 0),
    )
