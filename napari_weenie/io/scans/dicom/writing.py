"""A volume as a derived MR series, which a PACS files under the source's study."""

from __future__ import annotations

import contextlib
import json
import uuid
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.multival import MultiValue
from pydicom.valuerep import format_number_as_ds

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import display_range
from napari_weenie.io.records import ERROR_MAP, bare_record, checked_record, input_hash, mark
from napari_weenie.progress import checkpoint
from napari_weenie.version import __version__
from napari_weenie.volume import RAS_TO_LPS, Array, Volume, orientation, reorient

MAKER = "napari-weenie"
LEAST_LEVELS = 200
SERIES_BLOCKS = ("T2", "T1", "FLAIR", "PD", "T1GD")  # each has its own numbers

# The standard wants these present, if empty.
_REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientPosition"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    "PositionReferenceIndicator",
)
_INHERITED = (
    *_REQUIRED,
    *("StudyInstanceUID", "FrameOfReferenceUID", "SeriesNumber", "StudyDescription"),
    *("IssuerOfPatientID", "BodyPartExamined", "Modality", "SeriesInstanceUID", "Laterality"),
    *("LossyImageCompression", "PatientIdentityRemoved", "DeidentificationMethod"),
    "ContrastBolusAgent",
)
UNPAIRED_PARTS = ("BRAIN", "HEAD", "SKULL", "HEADNECK", "NECK", "CSPINE")  # They have no side.
# A synthetic contrast was never acquired, so it has no timing.
_UNKNOWN = ("ScanOptions", "MRAcquisitionType", "RepetitionTime", "EchoTime", "EchoTrainLength")


def inherited_metadata(dataset: Dataset) -> dict[str, Any]:
    """Return what a derived series takes from this one, and our own record if we wrote it."""
    values = {word: value for word in _INHERITED if (value := dataset.get(word))}
    tags = {
        word: "\\".join(v) if isinstance(v, MultiValue) else str(v) for word, v in values.items()
    }
    metadata: dict[str, Any] = {"dicom": tags}
    if dataset.get("Manufacturer") == MAKER:
        for word in {"SYNTHETIC", "SHARPENED", "REGISTERED"} & set(dataset.get("ImageType", ())):
            metadata["synthesis"] = bare_record(word)  # Anonymisers delete the comments.
        with contextlib.suppress(ValueError, RecursionError):
            metadata["synthesis"] = checked_record(json.loads(dataset.get("ImageComments", "")))
    return metadata


def stored_metadata(folder: Path) -> dict[str, Any]:
    """Return the metadata of the series that we wrote to `folder`."""
    return inherited_metadata(pydicom.dcmread(min(folder.glob("*.dcm")), stop_before_pixels=True))


def is_whole(folder: Path) -> bool:
    """Tell whether the series that we wrote to `folder` has all its slices, each in full."""
    files = sorted(folder.glob("*.dcm"))
    first = pydicom.dcmread(files[0])
    # Earlier releases did not store the count, but numbered the files.
    count = int(first.get("ImagesInAcquisition") or files[-1].stem)
    least = files[0].stat().st_size - 200  # Headers differ by a few digits.
    is_full = len(first.PixelData) >= 2 * first.Rows * first.Columns
    return is_full and len(files) == count and all(file.stat().st_size >= least for file in files)


def is_our_series(folder: Path) -> bool:
    """Tell whether replacing this folder could lose nothing but an earlier export."""
    try:
        headers = (pydicom.dcmread(file, stop_before_pixels=True) for file in folder.iterdir())
        return all(header.get("Manufacturer") == MAKER for header in headers)
    except (OSError, pydicom.errors.InvalidDicomError):
        return False


def write_series(volume: Volume, folder: Path) -> None:
    """Write `volume` to the new `folder`, one file for each slice."""
    volume = _as_viewers_expect(volume)
    affine = RAS_TO_LPS @ volume.affine
    directions = (affine[:3, :2] / volume.spacing[:2]).T
    if abs(directions[0] @ directions[1]) > 1e-3:
        raise WeenieError(f"{volume.name} has sheared slices, which DICOM cannot hold. Use NIfTI.")
    low, slope = _rescaling(volume)
    across = abs(float(affine[:3, 2] @ np.cross(*directions)))

    dataset = _series_header(volume)
    dataset.Columns, dataset.Rows = volume.data.shape[:2]
    dataset.ImageOrientationPatient = _decimals(directions.ravel())
    dataset.PixelSpacing = _decimals(volume.spacing[1::-1])
    dataset.SliceThickness = dataset.SpacingBetweenSlices = format_number_as_ds(across)
    dataset.RescaleIntercept, dataset.RescaleSlope = _decimals(np.array([low, slope]))
    dataset.RescaleType = "US"
    # An MR image's window is of its stored values. Viewers that rescale them get a second one.
    width = max((display_range(volume.data)[1] - low) / slope, 2)
    windows = {"STORED": (width / 2, width)}
    if (low, slope) != (0, 1):
        windows["RESCALED"] = (low + slope * width / 2, max(slope * width, 1))
    dataset.WindowCenter, dataset.WindowWidth = map(_decimals, np.array([*windows.values()]).T)
    dataset.WindowCenterWidthExplanation = list(windows)
    dataset.ImagesInAcquisition = volume.data.shape[2]
    folder.mkdir()
    for index, values in enumerate(volume.data.T):
        checkpoint()
        dataset.SOPInstanceUID = uid.generate_uid(None)
        dataset.InstanceNumber = index + 1
        dataset.ImagePositionPatient = _decimals(affine[:3, 3] + index * affine[:3, 2])
        stored = np.clip(np.rint((values.astype(float) - low) / slope), 0, 65535)
        dataset.PixelData = stored.astype("<u2").tobytes()
        dataset.save_as(folder / f"{index + 1:04}.dcm", enforce_file_format=True)


def _rescaling(volume: Volume) -> tuple[float, float]:
    """Return the intercept and the slope that fit the values into 16 bits."""
    low = min(float(volume.data.min()), 0.0)
    high = float(volume.data.max())
    # A result's own error is far above its rounding, and whole numbers suit every viewer.
    is_coarse = "synthesis" in volume.metadata and display_range(volume.data)[1] >= LEAST_LEVELS
    if low == 0 and high <= 65535 and (is_coarse or not (volume.data % 1).any()):
        return 0, 1
    low = float(format_number_as_ds(low))
    return low, float(format_number_as_ds((high - low) / 65535 or 1.0))


def _new_study(volume: Volume) -> dict[str, str]:
    """Make up a patient and a study for a scan that is no DICOM, the same for all its results."""
    record = volume.metadata.get("synthesis", {})
    digest = record.get("scan_hash") or record.get("input_hash") or input_hash([volume])
    return {
        **dict.fromkeys(("PatientID", "PatientName"), f"WEENIE-{digest[:12]}"),
        **{
            word: f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, f'{MAKER} {word} {digest}').int}"
            for word in ("StudyInstanceUID", "FrameOfReferenceUID")
        },
    }


def _as_viewers_expect(volume: Volume) -> Volume:
    """Return the same slices, with rows and columns as a scanner stores them, and right-handed."""
    across = int(orientation(volume.affine)[2, 0])
    return reorient(volume, ("PIR", "LIP", "LPS")[across])


def _series_header(volume: Volume) -> Dataset:
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    record = volume.metadata.get("synthesis", {})
    now = datetime.now().astimezone()
    inherited = volume.metadata.get("dicom", {})
    label = f"{mark(record).upper()} {record.get('contrast', '')}" if record else "DERIVED"
    label += " with grain" if record.get("grain") else ""
    tags: dict[str, Any] = {
        "SpecificCharacterSet": "ISO_IR 192",
        **dict.fromkeys((*_REQUIRED, *_UNKNOWN)),
        **_new_study(volume),
        # A DICOM patient keeps what identified them, even if that was nothing.
        **dict.fromkeys(("PatientID", "PatientName") if inherited else ()),
        "BodyPartExamined": "BRAIN",
        **inherited,
        "SOPClassUID": uid.MRImageStorage,
        "Modality": "MR",
        "ImageType": ["DERIVED", "SECONDARY", "OTHER", *([mark(record).upper()] if record else [])],
        "SeriesInstanceUID": uid.generate_uid(None),
        "SeriesNumber": _series_number(int(inherited.get("SeriesNumber", 0)), record),
        "SeriesDescription": label.replace("\\", " ")[:40].strip() + " not for diagnosis",
        "DerivationDescription": f"{label}, by {MAKER}. For research, not diagnosis.",
        "ImageComments": json.dumps(record) if record else "",
        **dict.fromkeys(("SeriesDate", "ContentDate"), f"{now:%Y%m%d}"),
        **dict.fromkeys(("SeriesTime", "ContentTime"), f"{now:%H%M%S}"),
        "Manufacturer": MAKER,
        "SoftwareVersions": __version__,
        "ScanningSequence": "RM",
        "SequenceVariant": "NONE",
        "SamplesPerPixel": 1,
        "PhotometricInterpretation": "MONOCHROME2",
        "BitsAllocated": 16,
        "BitsStored": 16,
        "HighBit": 15,
        "PixelRepresentation": 0,
    }
    if record.get("contrast") == "T1GD":
        tags.setdefault("ContrastBolusAgent", "As in the source series")
    elif record and (not record.get("sharpened") or "aligned" in record):
        tags.pop("ContrastBolusAgent", None)
    if "Laterality" not in tags and tags["BodyPartExamined"] not in UNPAIRED_PARTS:
        tags["Laterality"] = None
    if tags.get("PatientIdentityRemoved") == "YES":
        tags.setdefault("DeidentificationMethod", "As in the source series")
    if {"StudyInstanceUID", "SeriesInstanceUID"} <= inherited.keys():
        source = Dataset()
        source.StudyInstanceUID = inherited["StudyInstanceUID"]
        source.SeriesInstanceUID = inherited["SeriesInstanceUID"]
        source.PurposeOfReferenceCodeSequence = []
        tags["RelatedSeriesSequence"] = [source]
    for keyword, value in tags.items():
        setattr(dataset, keyword, value)
    return dataset


def _series_number(source: int, record: Mapping[str, Any]) -> int:
    """Number a result so that it differs from all others that are made of the series `source`."""
    made = record.get("made", record.get("contrast"))
    block = SERIES_BLOCKS.index(made) if made in SERIES_BLOCKS else len(SERIES_BLOCKS)
    if record.get("sharpened"):
        block += len(SERIES_BLOCKS) + 1
    is_error_map = record.get("contrast") == ERROR_MAP
    return 100_000 * (block if record else 0) + source % 10_000 + (19_000 if is_error_map else 9000)


def _decimals(values: Array) -> list[str]:
    return [format_number_as_ds(float(value)) for value in values]
