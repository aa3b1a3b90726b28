"""DICOM files written straight from the standard, without the package's own writer."""

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

STUDY, FRAME_OF_REFERENCE, SERIES = (f"1.2.826.0.1.3680043.8.498.{n}" for n in (1, 2, 3))


def item(**tags):
    dataset = Dataset()
    for keyword, value in tags.items():
        setattr(dataset, keyword, value)
    return dataset


def _image(pixels, **tags):
    dataset = item(
        SOPClassUID=uid.MRImageStorage,
        SOPInstanceUID=uid.generate_uid(),
        StudyInstanceUID=STUDY,
        SeriesInstanceUID=SERIES,
        FrameOfReferenceUID=FRAME_OF_REFERENCE,
        SpecificCharacterSet="ISO_IR 192",
        PatientName="Phantom^Žiga",
        PatientID="P-17",
        Modality="MR",
        SeriesNumber=4,
    )
    dataset.update(item(**tags))
    dataset.file_meta = FileMetaDataset()
    dataset.set_pixel_data(np.rint(pixels).astype(np.uint16), "MONOCHROME2", 16)
    return dataset


def _geometry(volume, index):
    lps = np.diag([-1, -1, 1, 1]) @ volume.affine
    spacing = np.linalg.norm(lps[:3, :3], axis=0)
    return {
        "ImagePositionPatient": (lps @ [0, 0, index, 1])[:3].round(5).tolist(),
        "ImageOrientationPatient": (lps[:3, :2] / spacing[:2]).T.ravel().round(7).tolist(),
        "PixelSpacing": spacing[[1, 0]].round(6).tolist(),
    }


def slices(volume, **tags):
    """Each with a slope of its own, thinner than their spacing, and numbered out of order."""
    return [
        _image(
            (plane + 5) / (slope := 0.02 + 0.01 * (n % 3)),
            RescaleSlope=round(slope, 2),
            RescaleIntercept=-5,
            SliceThickness=1,
            InstanceNumber=n * 7 % 5,
            **_geometry(volume, n),
            **tags,
        )
        for n, plane in enumerate(volume.data.T)
    ]


def enhanced(volume):
    """One file, with its frames in reverse."""
    order, shared = list(range(volume.data.shape[2]))[::-1], _geometry(volume, 0)
    frames = [
        item(
            PlanePositionSequence=[
                item(ImagePositionPatient=_geometry(volume, n)["ImagePositionPatient"])
            ],
            PixelValueTransformationSequence=[item(RescaleSlope=(n + 1) / 32, RescaleIntercept=0)],
        )
        for n in order
    ]
    common = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=shared["ImageOrientationPatient"])],
        PixelMeasuresSequence=[item(PixelSpacing=shared["PixelSpacing"])],
    )
    return _image(
        np.array([volume.data.T[n] * 32 / (n + 1) for n in order]),
        SOPClassUID=uid.EnhancedMRImageStorage,
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=[common],
    )


def write(folder, datasets):
    """Without extensions, and in no useful order."""
    folder.mkdir(exist_ok=True)
    for number in np.random.default_rng(0).permutation(len(datasets)):
        name = f"IM{len(list(folder.iterdir()))}"
        datasets[number].save_as(folder / name, enforce_file_format=True)
    return folder
