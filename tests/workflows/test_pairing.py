import numpy as np
import pytest
from dicom_files import slices, write
from helpers import heard_warnings, marked, pair

from napari_weenie import load_volume, save_volume
from napari_weenie.studies.cohorts import read_cohort
from napari_weenie.studies.pairing import choose_partner
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.studies.words import named_contrast
from napari_weenie.volume import crop

WHOLE = pair(1)[1]
SLAB = crop(WHOLE, np.s_[0:48, 24:32, 0:20])


@pytest.mark.parametrize(
    ("name", "contrast"),
    [
        ("BraTS-GLI-00001-000-t1n.nii.gz", "T1"),
        ("BraTS-GLI-00001-000-t1c.nii.gz", "T1GD"),
        ("BraTS-GLI-00001-000-t2f.nii.gz", "FLAIR"),
        ("BraTS-GLI-00001-000-t2w.nii.gz", "T2"),
        ("BraTS20_001_t1ce", "T1GD"),
        ("sub-1_ce-gad_T1w.nii", "T1GD"),
        ("sub-1_acq-t1_FLAIR.nii", "FLAIR"),
        ("sub-1_acq-flair_T1w.nii", "T1"),
        ("t2_tse_dark-fluid", "FLAIR"),
        ("t1_tirm_dark-fluid", "T1"),
        ("Ax T1 FLAIR", "T1"),
        ("Ax T1 +C", "T1GD"),
        ("MPRAGE", "T1"),
        ("T2*", None),
        ("patient12", None),
    ],
)
def test_contrasts_as_the_field_names_them(name, contrast):
    assert named_contrast(name) == contrast


@pytest.mark.parametrize(
    ("source", "targets", "chosen", "said"),
    [
        ("sub-1_T1w", {"sub-2_T2w": WHOLE, "sub-1_T2w": WHOLE}, "sub-1_T2w", ""),
        ("sub-1_T1w", {"sub-1_T2w": SLAB, "sub-1_acq-x_T2w": WHOLE}, "sub-1_acq-x_T2w", "not with"),
        ("sub-1_T1w", {"sub-1_acq-hippo_T2w": SLAB}, None, "covers only"),
        (
            "sub-1_run-2_T1w",
            dict.fromkeys(("sub-1_run-1_T2w", "sub-1_acq-x_run-2_T2w"), WHOLE),
            "sub-1_acq-x_run-2_T2w",
            "not with",
        ),
        ("sub-1_run-2_T1w", {"sub-1_run-1_T2w": WHOLE}, "sub-1_run-1_T2w", "another run"),
        ("sub-1_T1w", {"sub-1_space-MNI_T2w": WHOLE}, None, ""),
        ("sub-1_ses-a_T1w", {"sub-1_ses-b_T2w": WHOLE}, None, ""),
        ("BraTS-01-t1n", {"BraTS-02-t2f": WHOLE, "BraTS-01-t2f": WHOLE}, "BraTS-01-t2f", ""),
    ],
)
def test_the_partner_goes_by_patient_session_entities_and_coverage(source, targets, chosen, said):
    choice = choose_partner(ScanInfo.of(source, WHOLE), [ScanInfo.of(*t) for t in targets.items()])
    assert (choice.partner and choice.partner.name) == chosen
    assert said in choice.note
    assert bool(said) == bool(choice.note)


def test_in_bids_a_scan_is_not_its_own_truth_and_enhanced_t1_is_not_t1(tmp_path):
    for name in ("T1w", "ce-gad_T1w"):
        save_volume(WHOLE, tmp_path / f"sub-1/anat/sub-1_{name}.nii")
    (case,) = read_cohort(tmp_path, ("T1", "T1")).cases
    assert (case.source.name, case.target) == (str(tmp_path / "sub-1/anat/sub-1_T1w.nii"), None)
    assert read_cohort(tmp_path, ("T1", "T1"), self_pairs=True).cases[0].target == case.source
    assert "ce-gad" in read_cohort(tmp_path, ("T1", "T1GD")).cases[0].target.name


def test_dicom_studies_pair_within_a_patient(tmp_path):
    series = [("A", "t1_mprage"), ("B", "t2_tse"), ("A", "t2_tse"), ("C", "t1_se")]
    for number, (patient, description) in enumerate(series, 1):
        tags = {"PatientID": patient, "SeriesDescription": description, "SeriesNumber": number}
        write(tmp_path, slices(marked(), **tags))
    with heard_warnings():
        cases = read_cohort(tmp_path, ("T1", "T2")).cases

    def number(scan):
        return scan and int(load_volume(scan.name).metadata["dicom"]["SeriesNumber"])

    found = [(case.subject, number(case.source), number(case.target)) for case in cases]
    assert found == [("A", 1, 3), ("B", None, 2), ("C", 4, None)]
