"""A DICOM file's stored values, whatever their compression."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.pixels.decoders.base import get_decoder

from napari_weenie.errors import WeenieError
from napari_weenie.io.scans.itk_paths import ascii_folder
from napari_weenie.volume import Array

_PIXEL_MODULE = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PixelRepresentation"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelData"),
)


def stored_values(dataset: Dataset, path: Path) -> Array:
    """Decode the pixels as (frames, rows, columns), before any rescaling."""
    if dataset.get("SamplesPerPixel", 1) > 1 or "PALETTE" in dataset.PhotometricInterpretation:
        raise WeenieError(f"{path} holds RGB colours. Choose a grey-level series.")
    if "MOSAIC" in dataset.get("ImageType", ()):
        raise WeenieError(f"{path} is a Siemens mosaic. Convert it to NIfTI with dcm2niix.")
    if dataset.get("NumberOfFrames") not in (None, "", 1) and (
        "PerFrameFunctionalGroupsSequence" not in dataset
    ):
        raise WeenieError(f"{path} has frames without positions. Export it as single slices.")
    syntax = dataset.file_meta.setdefault("TransferSyntaxUID", uid.ImplicitVRLittleEndian).value
    if not syntax.is_compressed:
        values = dataset.pixel_array
    else:
        try:
            values = get_decoder(syntax).as_array(dataset)[0]
        except (RuntimeError, NotImplementedError):  # pydicom has no codec for it
            values = _decode_with_gdcm(dataset, syntax)
    return np.reshape(values, (-1, dataset.Rows, dataset.Columns))


def padding_mask(dataset: Dataset, values: Array) -> Array:
    """Tell which of the stored `values` of `dataset` it declares to be padding, and no image."""
    if not isinstance(first := dataset.get("PixelPaddingValue"), int):
        return np.zeros(values.shape, bool)
    # Some scanners write a negative value as an unsigned one.
    ends = np.array([first, dataset.get("PixelPaddingRangeLimit", first)]).astype(values.dtype)
    return np.asarray((values >= ends.min()) & (values <= ends.max()))


def _decode_with_gdcm(dataset: Dataset, syntax: uid.UID) -> Array:
    """ITK would rescale and invert by its own rules, so it gets a file of the pixels alone."""
    from napari_weenie.imaging.itk import sitk

    bare = Dataset()
    bare.update({dataset[word].tag: dataset[word] for word in _PIXEL_MODULE if word in dataset})
    bare.PhotometricInterpretation = "MONOCHROME2"
    bare.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    bare.SOPInstanceUID = uid.generate_uid()
    bare.file_meta = FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = syntax
    with ascii_folder() as folder:
        file = folder / "pixels.dcm"
        bare.save_as(file, enforce_file_format=True)
        try:
            return np.asarray(sitk.GetArrayFromImage(sitk.ReadImage(str(file))))
        except RuntimeError as error:
            raise ValueError(f"its {syntax.name} data cannot be decoded") from error
