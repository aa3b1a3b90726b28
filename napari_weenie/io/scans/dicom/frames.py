"""Every 2D frame under a path, classic or enhanced, from the headers alone."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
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
from napari_weenie.io.scans.dicom.contrast import Lookup, stated_contrast, stated_kind
from napari_weenie.names import ANATOMICAL
from napari_weenie.progress import report_progress, warn
from napari_weenie.volume import Array

MOST_FILES = 1_000_000  # a large cohort; more is likely a whole disk, chosen by mistake
_REMAINS = (
    *("StudyDate", "SeriesTime", "RepetitionTime", "InversionTime", "FlipAngle", "SequenceName"),
    "ContrastBolusAgent",
)
_SHARED = (
    *_REMAINS,
    *("SpecificCharacterSet", "PatientID", "PatientName", "SeriesNumber", "SeriesDescription"),
    *("ProtocolName", "ImageType", "ScanningSequence", "EchoTime", "EffectiveEchoTime"),
    *("AcquisitionContrast", "ComplexImageComponent", "DiffusionBValue", "Rows", "Columns"),
    *("ImageOrientationPatient", "PixelSpacing", "SpacingBetweenSlices", "SliceThickness"),
)
_OWN = (
    *("SOPInstanceUID", "SeriesInstanceUID", "ImagePositionPatient", "AcquisitionTime"),
    *("TemporalPositionIndex", "TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber"),
    *("RescaleSlope", "RescaleIntercept", "PerFrameFunctionalGroupsSequence"),
)
_TAG = {word: tag_for_keyword(word) or 0 for word in (*_SHARED, *_OWN)}

# pydicom comments on each vendor's small departures from the standard, which change no voxel.
warnings.filterwarnings("ignore", category=UserWarning, module=r"pydicom\.")


@dataclass(frozen=True)
class Shared:
    """What the frames of one stack have in common. They hold one copy of it between them.

    Directions are in LPS. `directions` holds the way along a row, then down a column, and `normal`
    is across both. `remains` tells series apart where their UIDs cannot.
    """

    number: int
    patient: str
    remains: tuple[str, ...]
    description: str
    kind: str
    contrast: str | None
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
        """The nearest of the three."""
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
    """A DICOMDIR stands for its folder. Copies of one image count once."""
    root = path.parent if path.name.upper() == "DICOMDIR" and path.is_file() else path
    files = list(islice(_files(root), MOST_FILES + 1))
    if len(files) > MOST_FILES:
        raise WeenieError(f"{root} holds over {MOST_FILES:,} files. Choose one study's folder.")
    frames: dict[object, Frame] = {}
    seen: dict[object, Shared | None] = {}
    for done, file in enumerate(files):
        if done % 64 == 0:
            report_progress("Reading headers", done, len(files))
        try:
            for frame in _frames(file, seen):
                image = (frame.instance_uid, frame.series_uid, frame.order, frame.position)
                frames.setdefault((*image, frame.shared.patient, frame.shared.echo_time), frame)
        except Exception as error:
            if root.is_file():
                raise
            warn(f"{file} is left out: it cannot be read ({type(error).__name__}).")
    report_progress("Reading headers", len(files), len(files))
    return list(frames.values())


def _files(root: Path) -> Iterator[str]:
    if root.is_file():
        yield str(root)
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        paths = (os.path.join(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from filter(os.path.isfile, paths)


def _frames(file: str, seen: dict[object, Shared | None]) -> Iterator[Frame]:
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


class _Tags:
    """This class finds an attribute in a frame's functional groups, then in the shared ones, then
    on top.
    """

    def __init__(self, header: Dataset, groups: list[Dataset]) -> None:
        macros = (element for group in groups for element in group if not element.is_private)
        self._places = [*(m.value[0] for m in macros if m.VR == "SQ" and m.value), header]

    def get(self, *keywords: str) -> Any:
        values = (place.get(keyword) for keyword in keywords for place in self._places)
        return next((value for value in values if value is not None and value != ""), None)


def _shared(get: Lookup) -> Shared | None:
    """Read what a frame shares with its stack; None for an image without geometry."""
    if not (get("ImageOrientationPatient") and get("PixelSpacing")):
        return None
    kinds = np.atleast_1d(get("FrameType", "ImageType") or []).tolist()
    description = " ".join(str(get("SeriesDescription", "ProtocolName") or "").split())
    kind = stated_kind(get, description)
    return Shared(
        number=int(get("SeriesNumber") or 0),
        patient=str(get("PatientID", "PatientName") or ""),
        remains=(description, *(str(get(word) or "") for word in _REMAINS)),
        description=description,
        kind=kind,
        contrast=stated_contrast(get, description) if kind == ANATOMICAL else None,
        echo_time=round(float(get("EffectiveEchoTime", "EchoTime") or 0), 2),
        flavour=" ".join(filter(None, [*kinds[2:4], get("ComplexImageComponent")])),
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
