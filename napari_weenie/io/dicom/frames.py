"""Every 2D frame under a path, classic or enhanced, from the headers alone."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset

from napari_weenie.errors import WeenieError
from napari_weenie.io.dicom.contrast import stated_contrast
from napari_weenie.progress import track, warn
from napari_weenie.volume import Array

MOST_FILES = 100_000  # many studies' worth; more is likely a whole disk, chosen by mistake

# pydicom comments on each vendor's small departures from the standard, which change no voxel.
warnings.filterwarnings("ignore", category=UserWarning, module=r"pydicom\.")


@dataclass(frozen=True, eq=False)
class Frame:
    """Positions are in LPS mm. `directions` holds the way along a row, then down a column.

    `order` is the temporal index and identifier, the acquisition, the instance and the frame.
    """

    path: Path
    index: int
    identity: tuple[str, int]
    series: tuple[int, str]
    description: str
    contrast: str | None
    echo_time: float
    flavour: str
    order: tuple[float, ...]
    shape: tuple[int, int]
    position: Array
    directions: Array
    pixel_spacing: Array
    slice_spacing: float
    thickness: float | None
    slope: float
    intercept: float


def find_frames(path: Path) -> list[Frame]:
    """A DICOMDIR stands for its folder. Copies of one image count once."""
    root = path.parent if path.name.upper() == "DICOMDIR" and path.is_file() else path
    files = list(islice(_files(root), MOST_FILES + 1))
    if len(files) > MOST_FILES:
        raise WeenieError(f"{root} holds over {MOST_FILES:,} files. Choose one study's folder.")
    frames: dict[object, Frame] = {}
    for file in track(files, "Reading headers", len(files)):
        try:
            for frame in _frames(file):
                copy = (frame.identity, frame.series, frame.order, frame.echo_time, *frame.position)
                frames.setdefault(copy, frame)
        except Exception as error:
            if file == root:
                raise
            warn(f"{file} is left out: it cannot be read ({type(error).__name__}).")
    return list(frames.values())


def _files(root: Path) -> Iterator[Path]:
    if root.is_file():
        yield root
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        paths = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from filter(Path.is_file, paths)


def _frames(file: Path) -> Iterator[Frame]:
    with file.open("rb") as stream:
        start = stream.read(132)
    # Old exports have no preamble, and start with a tag of group 2 or 8.
    if start[128:] != b"DICM" and start[:2] not in (b"\x02\x00", b"\x08\x00"):
        return
    header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    if "Rows" not in header:
        kind = header.file_meta.get("MediaStorageSOPClassUID")
        if kind and "Image Storage" in kind.name:
            raise EOFError("its header ends early")
        return
    shared = header.get("SharedFunctionalGroupsSequence") or []
    for index, own in enumerate(header.get("PerFrameFunctionalGroupsSequence") or [Dataset()]):
        tags = _Tags(header, [own, *shared])
        position, directions = tags.get("ImagePositionPatient"), tags.get("ImageOrientationPatient")
        if position is not None and directions is not None and tags.get("PixelSpacing"):
            yield _frame(file, index, header, tags)


class _Tags:
    """Finds an attribute in a frame's functional groups, then in the shared ones, then on top."""

    def __init__(self, header: Dataset, groups: list[Dataset]) -> None:
        macros = (element for group in groups for element in group if not element.is_private)
        self._places = [*(m.value[0] for m in macros if m.VR == "SQ" and m.value), header]

    def get(self, *keywords: str, default: Any = None) -> Any:
        values = (place.get(keyword) for keyword in keywords for place in self._places)
        return next((value for value in values if value is not None and value != ""), default)


def _frame(file: Path, index: int, header: Dataset, tags: _Tags) -> Frame:
    kinds = np.atleast_1d(tags.get("FrameType", "ImageType", default=[])).tolist()
    flavour = [*kinds[2:4], tags.get("ComplexImageComponent", default="")]
    ordering = ("TemporalPositionIndex", "TemporalPositionIdentifier", "AcquisitionNumber")
    spacing = tags.get("SpacingBetweenSlices", "SliceThickness", default=1)
    description = " ".join(str(tags.get("SeriesDescription", "ProtocolName", default="")).split())
    return Frame(
        path=file,
        index=index,
        identity=(str(header.get("SOPInstanceUID", file)), index),
        series=(int(header.get("SeriesNumber") or 0), str(header.get("SeriesInstanceUID", ""))),
        description=description,
        contrast=stated_contrast(header, description),
        echo_time=round(float(tags.get("EffectiveEchoTime", "EchoTime", default=0)), 2),
        flavour=" ".join(word for word in flavour if word),
        order=(*(float(tags.get(k, default=0)) for k in (*ordering, "InstanceNumber")), index),
        shape=(int(header.Rows), int(header.Columns)),
        position=np.array(tags.get("ImagePositionPatient"), float),
        directions=np.array(tags.get("ImageOrientationPatient"), float).reshape(2, 3),
        pixel_spacing=np.array(tags.get("PixelSpacing"), float),
        slice_spacing=abs(float(spacing)) or 1.0,
        thickness=abs(float(tags.get("SliceThickness", default=0))) or None,
        slope=float(tags.get("RescaleSlope", default=1)) or 1.0,
        intercept=float(tags.get("RescaleIntercept", default=0)),
    )
