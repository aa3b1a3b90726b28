"""What we write, judged by other people's programs."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK
from dicom_files import slices, write
from helpers import heard_warnings, marked, pair, rigid, stored_as
from pydicom.pixels import apply_modality_lut, apply_windowing

from napari_weenie import load_volume, save_volume, synthesize, synthesize_with_error
from napari_weenie.cli import main


def program(name):
    found = shutil.which(
        name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    if not found:
        # GitHub sets CI on every system, but only on Linux are all these programs installed.
        is_needed = os.environ.get("CI") and sys.platform == "linux"
        (pytest.fail if is_needed else pytest.skip)(f"{name} is not installed")
    return found


def exported(volume, folder):
    save_volume(volume, folder)
    return pydicom.dcmread(sorted(folder.iterdir())[10])


@pytest.mark.parametrize("from_dicom", [False, True])
def test_dciodvfy_finds_no_error_in_a_result_and_its_error_map(tmp_path, model, from_dicom):
    scan = load_volume(write(tmp_path / "in", slices(pair(3)[0]))) if from_dicom else pair(3)[0]
    made = synthesize_with_error(scan, model)
    first, second = (exported(volume, tmp_path / str(n)) for n, volume in enumerate(made))
    for keyword in ("PatientID", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert first.get(keyword) == second.get(keyword) != ""
    assert first.SeriesNumber != second.SeriesNumber
    for dataset in (first, second):
        said = subprocess.run([program("dciodvfy"), dataset.filename], capture_output=True).stderr
        assert b"MRImage" in said
        assert b"Error" not in said


def test_subjects_from_nifti_each_get_their_own_id(tmp_path, model):
    one, other = (exported(synthesize(pair(n)[0], model), tmp_path / str(n)) for n in (1, 2))
    assert one.PatientID != other.PatientID
    assert one.StudyInstanceUID != other.StudyInstanceUID


@pytest.mark.parametrize("scale", [0.004, 1, 10, 10_000])
@pytest.mark.parametrize("heeds_slope", [False, True])
def test_the_window_suits_the_values(tmp_path, scale, heeds_slope):
    scan = pair(1)[1]
    dataset = exported(replace(scan, data=scan.data * scale), tmp_path / "out")
    values = (
        apply_modality_lut(dataset.pixel_array, dataset) if heeds_slope else dataset.pixel_array
    )
    # Values beyond 16 bits need a slope over 1, and then no one window suits both kinds of viewer.
    shown = apply_windowing(values, dataset, index=int(heeds_slope and scale == 10_000))
    assert 0.3 < np.median(shown[shown > 0.05 * shown.max()]) / shown.max() < 0.8


@pytest.mark.parametrize("codes", ["RAS", "PSL", "LIA"])
def test_dcm2niix_reads_an_export_back(tmp_path, codes):
    scan = marked(affine=rigid((0.2, -0.1, 0.1), (4, 5, 6)) @ marked().affine)
    save_volume(stored_as(scan, codes), tmp_path / "out")
    command = [program("dcm2niix"), "-z", "n", "-f", "back", "-o", tmp_path, tmp_path / "out"]
    subprocess.run(command, check=True, capture_output=True)
    back = nib.as_closest_canonical(nib.load(tmp_path / "back.nii"))
    np.testing.assert_allclose(back.affine, scan.affine, atol=1e-3)
    np.testing.assert_allclose(back.get_fdata(), scan.data, atol=0.51)


@pytest.mark.parametrize("codes", [(4, 0), (4, 4), (2, 1), (0, 1), (0, 0)])
def test_a_result_keeps_the_form_codes_of_its_input(tmp_path, model, codes):
    image = nib.Nifti1Image(pair(3)[0].data, None)
    image.header.set_sform(pair(3)[0].affine, codes[0])
    image.header.set_qform(pair(3)[0].affine, codes[1])
    nib.save(image, tmp_path / "in.nii")
    with heard_warnings():
        result = synthesize(load_volume(tmp_path / "in.nii"), model)
    save_volume(result, tmp_path / "out.nii")
    saved = nib.load(tmp_path / "out.nii")
    assert (saved.header["sform_code"], saved.header["qform_code"]) == codes
    np.testing.assert_allclose(saved.affine, result.affine, atol=1e-4)


def test_a_tilted_stack_warns_and_opens_in_itk_as_nrrd(tmp_path):
    shear = np.eye(4)
    shear[1, 2] = 0.4
    scan = marked(affine=marked().affine @ shear)
    with heard_warnings() as heard:
        save_volume(scan, tmp_path / "a.nii")
    assert "ITK" in heard[0]
    np.testing.assert_allclose(nib.load(tmp_path / "a.nii").affine, scan.affine, atol=1e-5)
    save_volume(scan, tmp_path / "a.nrrd")
    corner = SimpleITK.ReadImage(tmp_path / "a.nrrd").TransformIndexToPhysicalPoint((1, 2, 3))
    np.testing.assert_allclose(np.multiply(corner, [-1, -1, 1]), (scan.affine @ [1, 2, 3, 1])[:3])


def test_bids_derivatives_validate(scans, model_file):
    for subject, entities in ((1, ""), (2, "_res-low"), (3, "_run-2_space-ACPC_desc-preproc")):
        (folder := scans / f"study/sub-0{subject}/anat").mkdir(parents=True)
        shutil.copy(f"sub-0{subject}_T1w.nii.gz", folder / f"sub-0{subject}{entities}_T1w.nii.gz")
    words = ["--cohort", "study", "--model", str(model_file), "--report", "--error-map"]
    assert not main(["synthesize", *words, "--output", "out"])
    command = [program("bids-validator-deno"), "--json", "out"]
    found = json.loads(subprocess.run(command, capture_output=True).stdout)
    assert len(found["summary"]["subjects"]) == 3
    assert [issue for issue in found["issues"]["issues"] if issue["severity"] == "error"] == []
