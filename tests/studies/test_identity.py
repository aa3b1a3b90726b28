"""Two scans are one visit only if their paths and headers agree."""

import os
from dataclasses import replace
from pathlib import Path

import pytest
from dicom_files import slices, write
from helpers import marked, small_head, write_bids
from pydicom import uid

from napari_weenie import WeenieError, save_volume
from napari_weenie.studies.cohorts import read_visits
from napari_weenie.studies.visits import Labels


def grouped(folder, *labels):
    return sorted(
        sorted(str(s.info.contrast) for s in v.scans)
        for v in read_visits(folder, *labels)
        if v.subject
    )


@pytest.mark.parametrize(
    ("names", "visits"),
    [
        (("pa/T1_brain", "pb/T2_brain"), [["T1"], ["T2"]]),
        (("pa/T1_brain", "pa/T2_brain"), [["T1", "T2"]]),
        (("T1/anna", "T2/anna", "T1/bert"), [["T1"], ["T1", "T2"]]),
        (("p1_T1", "p1_T2", "p11_T2"), [["T1", "T2"], ["T2"]]),
        (("pa/2021/T1", "pa/2023/T2"), [["T1"], ["T2"]]),
    ],
)
def test_files_join_by_their_paths(tmp_path, names, visits):
    for number, name in enumerate(names):
        save_volume(replace(marked(), data=marked().data + number), tmp_path / f"{name}.nii")
    assert grouped(tmp_path) == visits


@pytest.mark.parametrize(
    ("second", "visits"),
    [
        ({}, [["T1", "T2"]]),
        ({"StudyDate": "20250101", "FrameOfReferenceUID": "1.2.3"}, [["T1"], ["T2"]]),
        ({"PatientID": "P-18"}, [["T1"], ["T2"]]),
    ],
)
def test_one_sitting_may_have_two_study_uids(tmp_path, second, visits):
    for name, tags in (("t1_se", {}), ("t2_tse", {"SeriesNumber": 5, **second})):
        uids = {key: uid.generate_uid() for key in ("StudyInstanceUID", "SeriesInstanceUID")}
        tags = {"StudyDate": "20240311", "StudyTime": "101500", **uids, **tags}
        write(tmp_path / name, slices(marked(), SeriesDescription=name, **tags))
    assert grouped(tmp_path) == visits


@pytest.mark.skipif(os.name == "nt", reason="Links need privileges there.")
def test_a_file_that_is_not_fetched_is_never_replaced_by_a_guess(weenie):
    write_bids("bids", s01_T1w=small_head(1, "T1"))
    Path("bids/sub-01/anat/sub-01_T2w.nii.gz").symlink_to("../../.git/annex/objects/aa/T2w.nii.gz")
    _, said = weenie("complete", "bids", "--to", "T2", "--output", "out")
    assert "sub-01_T2w.nii.gz" in said
    assert not list(Path().glob("out/**/*.nii.gz"))


def test_labels_choose_visits_and_an_unknown_one_is_refused(tmp_path):
    write_bids(tmp_path, s01_T1w=marked(), s02_T2w=marked())
    assert grouped(tmp_path, Labels(["02"])) == [["T2"]]
    with pytest.raises(WeenieError, match="no participant 03"):
        read_visits(tmp_path, Labels(["03"]))
