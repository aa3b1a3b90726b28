import csv
import json
import os
import shutil
import signal
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from dicom_files import slices, write
from helpers import TINY_FLAGS, pair, psnr
from PIL import Image

from napari_weenie import load_model, load_volume, save_volume, synthesize
from napari_weenie.cli import main
from napari_weenie.imaging.resampling import resample
from napari_weenie.volume import crop
from napari_weenie.workflows import demo, training

PAIR = ["--pair", "sub-01_T1w.nii.gz", "sub-01_T2w.nii.gz"]
SCAN = "sub-03_T1w.nii.gz"


@pytest.fixture
def weenie(capsys, scans):
    def run(*words, code=0):
        try:
            status = main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        assert status == code, printed.err
        assert all(line.startswith(("Error: ", "Warning: ")) for line in printed.err.splitlines())
        return printed.out + printed.err

    return run


@pytest.fixture
def apply(weenie, model_file):
    def run(*words, code=0):
        return weenie("synthesize", *words, "--model", model_file, "--output", "out", code=code)

    return run


def test_train_then_evaluate_and_describe(weenie):
    unpaired = ["--source", "sub-02_T1w.nii.gz", "--target", "sub-02_T2w.nii.gz"]
    assert "1 pair, 1 unpaired source" in weenie(
        "train", *PAIR, *unpaired, "--output", "m.weenie", *TINY_FLAGS
    )
    assert "filters=8" in weenie("info", "m.weenie")
    assert "sub-01_T1w: " in weenie("evaluate", *PAIR, "--model", "m.weenie")
    assert "24 × 28 × 20 voxels of 4×4×2 mm" in weenie("info", SCAN)
    assert "t1-to-t2" in weenie("models")


def test_the_command_gives_what_python_gives(apply, model):
    apply(SCAN, "--error-map", "--detail", "1.5")
    assert sorted(os.listdir("out")) == ["sub-03_T1w_error.nii.gz", "sub-03_T1w_synth.nii.gz"]
    expected = synthesize(load_volume(SCAN), model, detail=1.5)
    np.testing.assert_array_equal(
        nib.load("out/sub-03_T1w_synth.nii.gz").get_fdata(), expected.data
    )


@pytest.mark.parametrize("kind", ["nifti", "nrrd", "dicom"])
def test_a_rerun_does_only_what_is_missing(apply, kind):
    assert "Wrote" in apply(SCAN, "--format", kind)
    assert "Done before" in apply(SCAN, "--format", kind)
    assert "exists already" in apply(SCAN, "--format", kind, "--detail", "2", code=1)
    assert "Wrote" in apply(SCAN, "--format", kind, "--detail", "2", "--overwrite")


def test_inputs_that_share_a_stem_both_survive(apply, scans):
    for folder, source in (("a", SCAN), ("b", "sub-02_T1w.nii.gz")):
        (scans / folder).mkdir()
        shutil.copy(source, f"{folder}/t1.nii.gz")
    apply("a/t1.nii.gz", "b/t1.nii.gz", "a/t1.nii.gz")
    assert sorted(os.listdir("out")) == ["a_t1_synth.nii.gz", "b_t1_synth.nii.gz"]


@pytest.mark.parametrize("name", ["made.nii.gz", "made.nrrd"])
def test_for_one_scan_the_output_may_be_a_file(weenie, model_file, name):
    weenie("synthesize", SCAN, "--model", model_file, "--output", name, "--error-map", "--report")
    assert psnr(load_volume(name), pair(3)[1]) > 18
    assert os.path.isfile(name.replace("made", "made_error"))


def test_several_sources_in_training_and_synthesis(weenie):
    for subject in (1, 3):
        save_volume(pair(subject, "PD")[0], f"pd{subject}.nii")
    pairs = ["--pair", PAIR[1], "pd1.nii", PAIR[2], "--contrasts", "T1+PD", "T2"]
    assert "T1+PD to T2" in weenie("train", *pairs, "--output", "m.weenie", *TINY_FLAGS)
    words = ["synthesize", SCAN, "--model", "m.weenie", "--output", "out.nii"]
    assert "needs a PD" in weenie(*words, code=1)
    weenie(*words, "--with", "pd3.nii")
    assert psnr(load_volume("out.nii"), pair(3)[1]) > 18


def test_a_scan_is_never_scored_against_itself(weenie, model_file):
    shutil.copy(SCAN, "copy.nii.gz")
    printed = weenie("evaluate", "--pair", SCAN, "copy.nii.gz", "--model", model_file, code=1)
    assert "its own true scan" in printed


def test_an_input_is_never_an_output(weenie, apply, scans):
    (scans / "out").mkdir()
    os.link("sub-02_T1w.nii.gz", "out/sub-03_T1w_synth.nii.gz")
    assert "is an input" in apply(SCAN, "sub-02_T1w.nii.gz", "--overwrite", code=1)
    assert "is an input" in weenie("train", *PAIR, "--output", PAIR[1], "--overwrite", code=1)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["--output", f"{SCAN}/m.weenie"], 1, "cannot be written"),
        (["--output", SCAN], 1, "exists already"),
        (["--output", "m", "--source", "gone.nii"], 1, "gone.nii does not exist"),
        (["--output", "m", "--filters", "0"], 1, "from 1 to 1024"),
        (["--output", "m", "--downsample", "x"], 2, "--downsample"),
    ],
)
def test_training_is_refused_before_it_starts(weenie, monkeypatch, words, code, message):
    monkeypatch.setattr(training, "train", lambda *_, **__: pytest.fail("it started"))
    printed = weenie("train", *PAIR, *words, code=code)
    assert message in printed
    assert printed.count("\n") == 1


def test_a_dual_echo_series_is_a_training_pair(weenie, scans):
    first, second = pair(1, "PD", "T2", (1, 1, 1))
    write(scans / "dual", slices(first, EchoTime=12) + slices(second, EchoTime=96))
    assert "dual::2  series 4, TE 96 ms" in weenie("info", "dual")
    options = ["--downsample", "2,2,1", "--contrasts", "PD", "T2", "--method", "paper"]
    weenie("train", "--pair", "dual::1", "dual::2", "--output", "m.weenie", *options, *TINY_FLAGS)
    assert load_model("m.weenie").contrasts == ("PD", "T2")


@pytest.fixture
def table(scans):
    (scans / "bad.nii").write_bytes(b"x" * 400)
    (scans / "cohort.csv").write_text(
        "subject,source,target\n"
        "=1+1,sub-01_T1w.nii.gz,sub-01_T2w.nii.gz\n"
        "broken,bad.nii,\n"
        "<b>,sub-03_T1w.nii.gz,sub-02_T2w.nii.gz\n"
    )
    return "cohort.csv"


def test_one_bad_scan_stops_no_other_and_the_worst_come_first(apply, table, scans):
    printed = apply("--cohort", table, "--report", code=1)
    assert "bad.nii" in printed
    assert "1 failed" in printed
    assert "2 done before" in apply("--cohort", table, "--report", code=1)
    rows = list(csv.DictReader((scans / "out/report.csv").read_text("utf-8-sig").splitlines()))
    assert [row["subject"] for row in rows] == ["broken", "<b>", "'=1+1"]
    result = load_volume("out/sub-01_T1w_synth.nii.gz")
    assert float(rows[2]["psnr"]) == pytest.approx(psnr(result, pair(1)[1]), abs=0.2)
    page = (scans / "out/report.html").read_text("utf-8")
    assert "<h2>&lt;b&gt;</h2>" in page
    assert page.count("data:image/png") == 2


def test_training_leaves_a_bad_row_out(weenie, table):
    printed = weenie("train", "--cohort", table, "--output", "m.weenie", *TINY_FLAGS, code=1)
    assert "bad.nii" in printed
    assert load_model("m.weenie").variants[0].summary.pairs == 2


def test_bids_in_gives_derivatives_out(weenie, apply, scans, model_file):
    (scans / "study/sub-03/anat").mkdir(parents=True)
    (scans / "study/dataset_description.json").write_text("{}")
    shutil.copy(SCAN, "study/sub-03/anat")
    apply("--cohort", "study")
    stem = scans / "out/sub-03/anat/sub-03_desc-synth_T2w"
    assert psnr(load_volume(f"{stem}.nii.gz"), pair(3)[1]) > 18
    sidecar = json.loads(stem.with_suffix(".json").read_text())
    assert sidecar["Sources"] == [f"bids:raw:sub-03/anat/{SCAN}"]
    assert (
        json.loads((scans / "out/dataset_description.json").read_text())["DatasetType"]
        == "derivative"
    )
    into_raw = ["--cohort", "study", "--output", "study", "--model", model_file]
    assert "another BIDS data set" in weenie("synthesize", *into_raw, code=1)


@pytest.mark.parametrize(("method", "pixel"), [("default", 1), ("paper", 0.75)])
def test_the_demo_replaces_its_own_files(method, pixel, weenie, scans, monkeypatch):
    if method == "paper":  # The default's run covers the whole scan.
        slab = crop(demo.demo_scan(), np.s_[0:None, 0:None, 60:120])
        monkeypatch.setattr(demo, "demo_scan", lambda: slab)
    (scans / "shown").mkdir()
    (scans / "shown/demo.png").write_text("old")
    assert "Warning" not in weenie("demo", "--method", method, "--no-view", "--output", "shown")
    scan, result = (load_volume(f"shown/demo_T1w{end}.nii.gz") for end in ("", "_synth"))
    np.testing.assert_allclose(result.spacing, (pixel, pixel, 1), atol=0.01)
    made = resample(result, scan.affine, scan.data.shape)
    middle = slice(10, 50) if method == "paper" else slice(70, 110)
    deep = (each[30:68, 40:76, middle] for each in (scan.data, made))
    assert np.corrcoef(*map(np.ravel, deep))[0, 1] < -0.8  # fluid has turned bright
    assert np.std(Image.open("shown/demo.png")) > 30


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_cleanly(scans):
    command = [sys.executable, "-m", "napari_weenie", "--slicer-progress", "train", *PAIR]
    process = subprocess.Popen(
        [*command, "--filters", "8", "--iterations", "2", "--no-register", "--output", "m.weenie"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    next(line for line in process.stdout if "Learning the mapping" in line)
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1].startswith("Error: Stopped")
    assert process.returncode == 130
    assert not (scans / "m.weenie").exists()
