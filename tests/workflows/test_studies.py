import shutil
from dataclasses import replace

import nibabel as nib
import pydicom
import pytest
from dicom_files import slices, write
from helpers import heard_warnings, marked, pair

from napari_weenie import WeenieError, load_model, load_volume, save_volume, synthesize
from napari_weenie.studies.catalogue import list_folder
from napari_weenie.studies.cohorts import read_cohort
from napari_weenie.studies.titles import study_title, titled
from napari_weenie.workflows.exporting import export_result

RESULT = replace(marked(), metadata={"synthesis": {"contrast": "T2", "sharpened": False}})


def test_a_bids_folder_lists_its_anatomy_and_survives_a_bad_file(tmp_path):
    for name in (
        "ses-a/anat/sub-01_ses-a_T1w",
        "ses-b/anat/sub-01_ses-b_FLAIR",
        "func/sub-01_bold",
    ):
        save_volume(marked(), tmp_path / f"sub-01/{name}.nii.gz")
    (tmp_path / "sub-01/ses-a/anat/sub-01_ses-a_T2w.nii").write_text("no scan")
    listed = list_folder(tmp_path)
    assert [scan.info.kind for scan in listed] == [
        "perfusion",
        "anatomical",
        "unreadable",
        "anatomical",
    ]
    found = listed[1::2]
    assert [(study_title(scan.info), scan.info.contrast) for scan in found] == [
        ("sub-01, ses-a", "T1"),
        ("sub-01, ses-b", "FLAIR"),
    ]
    assert "T2w.nii" in listed[2].problem
    assert (found[0]().data == marked().data).all()


def test_a_folder_without_scans_is_refused(tmp_path):
    with pytest.raises(WeenieError, match="holds no scan"):
        list_folder(tmp_path)


def test_a_result_filed_in_its_study_is_marked_and_never_the_truth(tmp_path):
    scan = load_volume(write(tmp_path / "t1", slices(marked(), SeriesDescription="t1/se")))
    save_volume(replace(RESULT, metadata={**scan.metadata, **RESULT.metadata}), tmp_path / "made")
    assert [each.info.name for each in list_folder(tmp_path)] == [
        "P-17 t1-se",
        "Synthetic T2 of P-17",
    ]
    assert read_cohort(tmp_path, ("T1", "T2")).cases[0].target is None


@pytest.mark.parametrize("name", ["real.nii", "real.nrrd", "real.dcm"])
def test_a_result_reopens_marked_under_any_name_even_without_its_record(tmp_path, name):
    save_volume(RESULT, path := tmp_path / name)
    assert titled(load_volume(path)).name.startswith("Synthetic T2 of ")
    if name.endswith("nii"):
        image = nib.load(path, mmap=False)
        image.header.extensions.clear()
        nib.save(image, path := tmp_path / "copy.nii")
    for file in path.glob("*.dcm"):
        dataset = pydicom.dcmread(file)
        del dataset.ImageComments
        dataset.save_as(file)
    assert titled(load_volume(shutil.move(path, tmp_path / f"x{name}"))).name.startswith(
        "Synthetic"
    )


def test_an_export_replaces_no_file_that_the_user_did_not_name(tmp_path):
    (tmp_path / "a.png").write_bytes(b"mine")
    with pytest.raises(WeenieError, match="exists already"):
        export_result(tmp_path / "a.nii", RESULT, RESULT, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


def test_sources_with_different_patient_ids_draw_a_warning():
    t1, t2 = (
        replace(scan, metadata={"dicom": {"PatientID": patient}})
        for scan, patient in zip(pair(1, factors=(1, 1, 1)), "AB", strict=True)
    )
    with heard_warnings() as heard:
        synthesize((t2, t1), load_model("t2-and-t1-to-flair"))
    assert "different patient IDs" in heard[0]
