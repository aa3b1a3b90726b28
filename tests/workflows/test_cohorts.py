"""Every scan of a cohort is accounted for, and stays its patient's."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pydicom
import pytest
from dicom_files import slices, write
from helpers import csv_rows, pair, pair_with_lesions, thick, write_bids
from pydicom import uid

from napari_weenie import load_volume, save_volume
from napari_weenie.imaging.phantom import phantom
from napari_weenie.io.scans import reading
from napari_weenie.volume import crop


def series(folder, patient, subject, number=1, **tags):
    ids = {
        name: uid.generate_uid(entropy_srcs=[patient, name, folder][: 2 + (name[1] == "e")])
        for name in ("StudyInstanceUID", "SeriesInstanceUID")
    }
    tags = {
        "SeriesDescription": "t1_se",
        "PatientID": patient,
        "SeriesNumber": number,
        **ids,
        **tags,
    }
    Path("study").mkdir(exist_ok=True)
    write(Path("study", folder), slices(pair(subject)[0], **tags))


def bids(**scans):
    write_bids("bids", **scans)


def report():
    return csv_rows("out/report.csv")


def test_results_stay_their_patients_as_the_tree_grows(weenie, model_file, monkeypatch):
    words = (
        "synthesize",
        "--cohort",
        "study",
        "--model",
        model_file,
        "--output",
        "study/results",
        "--format",
        "dicom",
    )
    series("a", "PatA", 1, 5001)
    series("b", "PatB", 2, 15001)
    assert weenie(*words)[0] == 0
    series("0", "PatC", 3)
    code, said = weenie(*words)
    assert (code, said.count("Done before")) == (0, 2)
    results = sorted(
        path for path in Path("study/results").iterdir() if path.name.startswith("Pat")
    )
    assert [pydicom.dcmread(min(path.iterdir())).PatientID for path in results] == [
        "PatA",
        "PatB",
        "PatC",
    ]
    assert len({load_volume(path).metadata["synthesis"]["input_hash"] for path in results}) == 3

    monkeypatch.setattr(reading.ScanFile, "__call__", lambda _: pytest.fail("A rerun read voxels."))
    assert weenie(*words)[1].count("Done before") == 3


def test_what_is_left_out_is_named_with_its_reason(weenie, model_file):
    series("a", "PatA", 1)
    series("b", "PatB", 2)
    series(
        "c",
        "PatA",
        1,
        2,
        SeriesDescription="ep2d_diff",
        ImageType=["DERIVED", "PRIMARY", "DIFFUSION"],
    )
    files = sorted(
        Path("study/b").iterdir(), key=lambda f: pydicom.dcmread(f).ImagePositionPatient[2]
    )
    files[5].unlink()
    code, said = weenie(
        "synthesize", "--cohort", "study", "--model", model_file, "--output", "out", "--report"
    )
    assert code == 1
    assert {(row["subject"][:4], row["status"]) for row in report()} == {
        ("PatA", "done"),
        ("PatA", "left out"),
        ("PatB", "failed"),
    }
    assert "PatB" in said
    assert "diffusion" in said


def test_complete_fills_the_gaps_of_a_bids_folder_and_resumes(weenie):
    t1, t2, flair = (
        crop(phantom(1, c, (64, 72, 24), 1.0), np.s_[0:64, 0:72, 8:14])
        for c in ("T1", "T2", "FLAIR")
    )
    bids(s01_T1w=t1, s01_T2w=t2, s02_FLAIR=flair)
    code, table = weenie("complete", "bids", "--dry-run", "--output", "out")
    assert (code, Path("out").exists()) == (0, False)
    assert (table.count("present"), table.count("to be made")) == (3, 3)
    assert table.splitlines()[1] in weenie("info", "bids")[1]
    assert weenie("complete", "bids", "--report", "--output", "out")[0] == 0
    made = {str(path) for path in Path("out").rglob("*desc-synth_*.nii.gz")}
    gaps = ((1, "FLAIR"), (2, "T1w"), (2, "T2w"))
    assert made == {f"out/sub-0{n}/anat/sub-0{n}_desc-synth_{suffix}.nii.gz" for n, suffix in gaps}
    assert (
        json.loads(Path("out/dataset_description.json").read_text())["DatasetType"] == "derivative"
    )
    assert weenie("complete", "bids", "--report", "--output", "out")[1].count("Done before") == 3
    assert [0 < float(row["quality"]) < 1 for row in report()] == [True] * 3


def test_a_flawed_input_comes_first_and_a_failed_run_loses_no_row(weenie, model_file):
    scan = pair(1)[0]
    bids(s01_T1w=scan, s02_T1w=replace(scan, data=scan.data * np.resize([1, 0.8], 20)))
    weenie("synthesize", "--cohort", "bids", "--model", model_file, "--output", "out", "--report")
    assert [row["subject"] for row in report()] == ["sub-02", "sub-01"]
    weenie(
        "synthesize",
        "--cohort",
        "bids",
        "--model",
        "t2-and-t1-to-flair",
        "--output",
        "out",
        "--report",
    )
    assert sum(row["status"] == "done" for row in report()) == 2


def test_an_error_map_never_outlives_its_result(weenie, model_file):
    save_volume(pair(1)[0], "t1.nii")
    weenie("synthesize", "t1.nii", "--model", model_file, "--output", "out", "--error-map")
    weenie(
        "synthesize",
        "t1.nii",
        "--model",
        model_file,
        "--output",
        "out",
        "--overwrite",
        "--detail",
        2,
    )
    assert {
        load_volume(f).metadata["synthesis"]["detail"] for f in Path("out").glob("*.nii.gz")
    } == {2}


def test_a_result_of_the_second_release_counts_as_done(weenie):
    folder = Path(__file__).parent.parent / "data/format-2"
    shutil.copy(folder / "back-projection_synth.nii.gz", ".")
    said = weenie(
        "synthesize",
        folder / "back-projection.nii.gz",
        "--model",
        folder / "back-projection.weenie",
        "--output",
        ".",
    )[1]
    assert "Done before" in said


def test_an_inherited_sidecar_tells_the_thickness_of_its_own_suffix_alone(weenie):
    bids(s01_T2w=thick(pair(1)[1]), s01_T2starw=thick(pair(1)[1]))
    Path("bids/T2w.json").write_text('{"SliceThickness": 3}')
    found = [
        load_volume(f"bids/sub-01/anat/sub-01_{suffix}.nii.gz").slice_thickness
        for suffix in ("T2w", "T2starw")
    ]
    assert found == [3, None]


def test_evaluate_counts_lesions(weenie, model_file):
    scan, truth, mask = pair_with_lesions(3)
    for name, volume in {"t1": scan, "t2": truth, "mask": replace(truth, data=mask)}.items():
        save_volume(volume, f"{name}.nii")
    said = weenie(
        "evaluate", "--pair", "t1.nii", "t2.nii", "--lesions", "mask.nii", "--model", model_file
    )[1]
    assert sum(map(int, re.search(r"(\d) kept, (\d) faded, (\d) lost", said).groups())) == 5
