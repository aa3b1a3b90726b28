import csv

import pytest
from helpers import marked
from hypothesis import given
from hypothesis import strategies as st

from napari_weenie import WeenieError
from napari_weenie.io.scans.writing import save_volume
from napari_weenie.io.tables import write_csv
from napari_weenie.studies.cohort_table import Entry, read_table
from napari_weenie.studies.cohorts import read_cohort


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    delimiter=st.sampled_from(",;\t"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from([[], [["My study; 2026"], []], [["sep=;"]]]),
    case=st.sampled_from([str.lower, str.upper, " {} ".format]),
    slash=st.sampled_from("/\\"),
)
def test_excels_tables_read_as_a_clean_one(
    tmp_path_factory, encoding, delimiter, newline, above, case, slash
):
    folder = tmp_path_factory.mktemp("cohort")
    rows = [
        *above,
        [*map(case, ("subject", "target", "source")), "age"],
        ["Žiga, 1", f"a{slash}t2.nii", f"a{slash}t1.nii", "40"],
        ["", "", "", ""],
        ["", "n/a", "b.nii"],
        ["007", "dual::2", "", ""],
    ]
    with open(folder / "table.csv", "w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator=newline).writerows(rows)
    assert read_table(folder / "table.csv") == [
        Entry("Žiga, 1", str(folder / "a/t1.nii"), str(folder / "a/t2.nii")),
        Entry("b", str(folder / "b.nii")),
        Entry("007", None, str(folder / "dual::2")),
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no column"),
        (b"t1,t2\na,b", "no column"),
        (b"source,target\n", "no scans"),
        (b"source,source\na,b", "two columns"),
        (b"source,target\na,b,c", "line 2"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_bad_tables_are_refused(tmp_path, content, words):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(WeenieError, match=words):
        read_table(tmp_path / "t.csv")


def test_bids_pairs_scans_of_one_session(tmp_path):
    for name in (
        "sub-1/ses-a/anat/sub-1_ses-a_T1w.nii.gz",
        "sub-1/ses-a/anat/sub-1_ses-a_T1w.json",
        "sub-1/ses-a/anat/sub-1_ses-a_part-phase_T1w.nii.gz",
        "sub-1/ses-a/anat/sub-1_ses-a_acq-x_T2w.nii",
        "sub-1/ses-b/anat/sub-1_ses-b_T1w.nii.gz",
        "sub-2/anat/sub-2_T2w.nii.gz",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("{}") if name.endswith("json") else save_volume(
            marked(), tmp_path / name
        )
    found = [
        (e.subject, bool(e.source), bool(e.target))
        for e in read_cohort(tmp_path, ("T1", "T2")).cases
    ]
    assert found == [
        ("sub-1_ses-a", True, True),
        ("sub-1_ses-b", True, False),
        ("sub-2", False, True),
    ]


def test_text_stays_text_in_a_csv(tmp_path):
    write_csv(tmp_path / "a.csv", [["=1+1", "@a", -1.5, "plain"]])
    assert (tmp_path / "a.csv").read_text("utf-8-sig").strip() == "'=1+1,'@a,-1.5,plain"
