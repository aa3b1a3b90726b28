"""A rerun keeps what a reader wrote, and remakes what is damaged."""

import csv
from pathlib import Path

import pydicom
import pytest
from dicom_files import slices, write
from helpers import csv_rows, psnr, small_head, write_bids

from napari_weenie import load_volume

RUN = ("complete", "study", "--to", "T2", "--report", "--output", "study/derivatives/weenie")
TABLE = Path("study/derivatives/weenie/report.csv")
RESULT = TABLE.parent / "sub-01/anat/sub-01_desc-synth_T2w.nii.gz"


@pytest.fixture
def judged(weenie):
    write_bids("study", s01_T1w=small_head(1, "T1"), s02_T1w=small_head(2, "T1"))
    assert weenie(*RUN)[0] == 0
    rows = sorted(csv_rows(TABLE), key=lambda row: row["subject"])
    rows[0] |= {"verdict": "accepted", "note": "für Anna; ok", "My score": "4"}
    with TABLE.open("w", encoding="cp1252", newline="") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=";")
        writer.writeheader()
        writer.writerows(rows)


def test_verdicts_survive_a_spreadsheet_a_move_and_another_option(weenie, judged, monkeypatch):
    Path("elsewhere").mkdir()
    Path("study").rename("elsewhere/study")
    monkeypatch.chdir("elsewhere")
    assert weenie(*RUN, "--error-map")[1].count("Done before") == 2
    cells = sorted(
        (row["subject"], row["verdict"], row["note"], row["My score"]) for row in csv_rows(TABLE)
    )
    assert cells == [("sub-01", "accepted", "für Anna; ok", "4"), ("sub-02", "", "", "")]
    assert "left out" not in weenie("complete", "study", "--to", "T2", "--dry-run")[1].lower()

    assert weenie("export", "study", "--output", "accepted")[0] == 0
    assert [path.name for path in Path("accepted").rglob("*.nii.gz")] == [RESULT.name]
    (row,) = csv_rows("accepted/accepted.csv")
    assert (Path("accepted", row["result"]).read_bytes(), row["My score"]) == (
        RESULT.read_bytes(),
        "4",
    )


def test_a_result_that_was_cut_short_is_remade(weenie, judged):
    whole = load_volume(RESULT)
    RESULT.write_bytes(RESULT.read_bytes()[:-2000])
    assert weenie(*RUN)[1].count("Done before") == 1
    assert psnr(load_volume(RESULT), whole) > 80


def test_each_dicom_result_of_a_visit_has_its_own_series_number(weenie):
    write(Path("study"), slices(small_head(1, "T1"), SeriesDescription="t1_se"))
    assert weenie("complete", "study", "--format", "dicom", "--output", "out")[0] == 0
    folders = Path("out").glob("[!.]*/")
    assert len({pydicom.dcmread(min(folder.iterdir())).SeriesNumber for folder in folders}) == 2
