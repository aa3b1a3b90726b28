"""A volume as a derived MR series, which a PACS files under the source's study."""

from __future__ import annotations

import contextlib
import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import format_number_as_ds

from napari_weenie import __version__
from napari_weenie.errors import WeenieError
from napari_weenie.progress import checkpoint
from napari_weenie.volume import RAS_TO_LPS, Array, Volume, orientation, reorient

MAKER = "napari-weenie"

# The standard wants these present, if empty.
_REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientPosition"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    "PositionReferenceIndicator",
)
_INHERITED = (
    *_REQUIRED,
    *("StudyInstanceUID", "FrameOfReferenceUID", "SeriesNumber", "StudyDescription"),
    *("IssuerOfPatientID", "BodyPartExamined"),
)
# A synthetic contrast was never acquired, so it has no timing.
_UNKNOWN = ("ScanOptions", "MRAcquisitionType", "RepetitionTime", "EchoTime", "EchoTrainLength")


def inherited_metadata(dataset: Dataset) -> dict[str, Any]:
    """What a derived series takes from this one, and our own record if we wrote it."""
    tags = {word: str(dataset.get(word)) for word in _INHERITED if dataset.get(word)}
    metadata: dict[str, Any] = {"dicom": tags}
    if dataset.get("Manufacturer") == MAKER:
        with contextlib.suppress(ValueError):
            metadata["synthesis"] = json.loads(dataset.get("ImageComments", ""))
    return metadata


def stored_metadata(folder: Path) -> dict[str, Any]:
    """The metadata of the series that we wrote to `folder`."""
    return inherited_metadata(pydicom.dcmread(min(folder.glob("*.dcm")), stop_before_pixels=True))


def is_our_series(folder: Path) -> bool:
    """Whether replacing this folder could lose nothing but an earlier export."""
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
    low = float(format_number_as_ds(min(float(volume.data.min()), 0.0)))
    slope = float(format_number_as_ds((float(volume.data.max()) - low) / 65535 or 1.0))
    across = abs(float(affine[:3, 2] @ np.cross(*directions)))

    dataset = _series_header(volume)
    dataset.Columns, dataset.Rows = volume.data.shape[:2]
    dataset.ImageOrientationPatient = _decimals(directions.ravel())
    dataset.PixelSpacing = _decimals(volume.spacing[1::-1])
    dataset.SliceThickness = dataset.SpacingBetweenSlices = format_number_as_ds(across)
    dataset.RescaleIntercept, dataset.RescaleSlope = _decimals(np.array([low, slope]))
    dataset.RescaleType = "US"
    span = 65535 * slope
    dataset.WindowCenter, dataset.WindowWidth = _decimals(np.array([low + span / 2, max(span, 1)]))
    folder.mkdir()
    for index, values in enumerate(volume.data.T):
        checkpoint()
        dataset.SOPInstanceUID = uid.generate_uid(None)
        dataset.InstanceNumber = index + 1
        dataset.ImagePositionPatient = _decimals(affine[:3, 3] + index * affine[:3, 2])
        stored = np.clip(np.rint((values.astype(float) - low) / slope), 0, 65535)
        dataset.PixelData = stored.astype("<u2").tobytes()
        dataset.save_as(folder / f"{index + 1:04}.dcm", enforce_file_format=True)


def _as_viewers_expect(volume: Volume) -> Volume:
    """The same slices, with rows and columns as a scanner stores them, and right-handed."""
    across = int(orientation(volume.affine)[2, 0])
    return reorient(volume, ("PIR", "LIP", "LPS")[across])


def _series_header(volume: Volume) -> Dataset:
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    record, now = volume.metadata.get("synthesis"), datetime.now().astimezone()
    inherited = volume.metadata.get("dicom", {})
    label = f"SYNTHETIC {record.get('contrast', '')}" if record else "DERIVED"
    tags = {
        "SpecificCharacterSet": "ISO_IR 192",
        **dict.fromkeys((*_REQUIRED, *_UNKNOWN)),
        "StudyInstanceUID": uid.generate_uid(None),
        "FrameOfReferenceUID": uid.generate_uid(None),
        **inherited,
        "SOPClassUID": uid.MRImageStorage,
        "Modality": "MR",
        "ImageType": ["DERIVED", "SECONDARY", "OTHER", *(["SYNTHETIC"] if record else [])],
        "SeriesInstanceUID": uid.generate_uid(None),
        "SeriesNumber": int(inherited.get("SeriesNumber", 0)) % 10**6 + 9000,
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
    for keyword, value in tags.items():
        setattr(dataset, keyword, value)
    return dataset


def _decimals(values: Array) -> list[str]:
    return [format_number_as_ds(float(value)) for value in values]
