"""What a scan is follows from its sequence before its name."""

import json
import os

import pytest
from dicom_files import slices, write
from helpers import marked, write_bids
from hypothesis import given
from hypothesis import strategies as st

from napari_weenie.io.scans.sidecar import read_sidecar
from napari_weenie.studies.catalogue import list_folder
from napari_weenie.studies.words import named_contrast, named_kind, names_agent

# Description, ScanningSequence, TR, TE, TI, flip angle, further tags, and what it is.
SERIES = [
    ("t1_mprage_sag", "GR\\IR", 2300, 2.9, 900, 9, {}, "T1"),
    ("Ax FLAIR", "IR", 2100, 11, 860, 150, {}, "T1"),
    ("t2_tirm_tra", "SE\\IR", 9000, 90, 2500, 150, {}, "FLAIR"),
    ("pd+t2_tse", "SE", 3000, 12, 0, 150, {}, "PD"),
    ("Series 7", "SE", 4500, 100, 0, 90, {}, "T2"),
    ("Ax T1", "SE", 500, 12, 0, 90, {"ContrastBolusAgent": "Dotarem"}, "T1GD"),
    ("Ax T1 pre", "SE", 500, 12, 0, 90, {"ContrastBolusAgent": "Dotarem"}, "T1"),
    ("t1_mp2rage", "GR\\IR", 5000, 3, 700, 4, {}, "MP2RAGE inversion"),
    ("t2_fl2d_tra", "GR", 700, 20, 0, 20, {}, "T2*"),
    ("t2_tra", "EP", 4000, 90, 0, 90, {}, "EPI"),
    ("t2_tirm_cor", "SE\\IR", 4000, 45, 170, 150, {}, "STIR"),
    ("3D T1 TOF", "GR", 22, 3.6, 0, 18, {}, "angiogram"),
    ("T2W_TSE", "SE", 4000, 100, 0, 90, {"ImageType": ["ORIGINAL", "PRIMARY", "P"]}, "phase"),
]


@pytest.mark.parametrize(("name", "sequence", "tr", "te", "ti", "flip", "tags", "told"), SERIES)
def test_the_sequence_outranks_the_description(
    tmp_path, name, sequence, tr, te, ti, flip, tags, told
):
    timing = {"RepetitionTime": tr, "EchoTime": te, "InversionTime": ti or None, "FlipAngle": flip}
    write(
        tmp_path,
        slices(marked(), SeriesDescription=name, ScanningSequence=sequence, **timing, **tags),
    )
    (scan,) = list_folder(tmp_path)
    assert (scan.info.contrast or scan.info.kind) == told


@pytest.mark.parametrize(
    ("name", "sidecar", "told"),
    [
        ("T2w", {"RepetitionTime": 3.0, "EchoTime": 0.011, "ScanningSequence": "SE"}, "PD"),
        ("part-phase_T1w", {}, "phase"),
        ("inv-1_MP2RAGE", {}, "MP2RAGE inversion"),
        ("UNIT1", {}, "T1"),
        ("acq-swi_T2w", {}, "T2"),
        ("ce-gad_T1w", {}, "T1GD"),
    ],
)
def test_in_bids_the_suffix_and_the_sidecar_tell(tmp_path, name, sidecar, told):
    write_bids(tmp_path, **{f"sDWI_{name}": marked()})
    (tmp_path / f"sub-DWI/anat/sub-DWI_{name}.json").write_text(json.dumps(sidecar))
    (scan,) = list_folder(tmp_path)
    assert (scan.info.contrast or scan.info.kind) == told


@given(st.lists(st.sampled_from(" _-."), min_size=2, max_size=2), st.booleans())
def test_separators_and_case_change_no_meaning(marks, upper):
    def spelled(*words):
        text = words[0] + marks[0] + words[1] + marks[1] + words[2]
        return text.upper() if upper else text

    assert named_contrast(spelled("ax", "t1", "flair")) == "T1"
    assert named_contrast(spelled("sag", "t1", "gd")) == "T1GD"
    assert names_agent(spelled("t1", "ohne", "km")) is False
    assert named_kind(spelled("t2", "swi", "tra")) == "SWI"


def test_a_sidecar_that_is_added_to_a_listed_root_is_inherited(tmp_path):
    scan = tmp_path / "sub-01/anat/sub-01_T1w.nii"
    scan.parent.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    os.utime(tmp_path, (1000, 1000))
    assert read_sidecar(scan) == {}
    (tmp_path / "T1w.json").write_text('{"EchoTime": 0.003}')
    os.utime(tmp_path, (2000, 2000))
    assert read_sidecar(scan) == {"EchoTime": 0.003}
