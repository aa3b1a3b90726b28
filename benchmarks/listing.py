"""Listing a DICOM tree: python benchmarks/listing.py DATA. It draws its own series."""

import tempfile
from pathlib import Path

import numpy as np
import pydicom
from page import main, seconds

from napari_weenie import Volume, save_volume
from napari_weenie.studies.catalogue import list_folder


def write_tree(folder, count):
    save_volume(Volume(np.random.default_rng(0).random((32, 32, 30)), np.eye(4)), folder / "one")
    images = [pydicom.dcmread(file) for file in (folder / "one").iterdir()]
    for number in range(count):
        (home := folder / f"tree/{number}").mkdir(parents=True)
        study = pydicom.uid.generate_uid()
        series = pydicom.uid.generate_uid()
        for index, image in enumerate(images):
            image.PatientID = f"P{number}"
            image.StudyInstanceUID = study
            image.SeriesInstanceUID = series
            image.SOPInstanceUID = pydicom.uid.generate_uid()
            image.save_as(home / f"{index}.dcm")
    return folder / "tree"


def listing(_):
    yield "Series of 30 slices", "Seconds", "Over pydicom reading every header"
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as scratch:
            tree = write_tree(Path(scratch), count)
            ours = seconds(lambda tree=tree: list_folder(tree), 1)
            plain = seconds(
                lambda tree=tree: [
                    pydicom.dcmread(f, stop_before_pixels=True).SeriesInstanceUID
                    for f in tree.rglob("*.dcm")
                ],
                1,
            )
        yield count, f"{ours:.1f}", f"{ours / plain:.1f}"


if __name__ == "__main__":
    main(listing)
