import os
import subprocess
import sys

import numpy as np
import pytest
from ctk_cli import CLIModule
from helpers import corners, pair, psnr, rigid, stored_as, thick, thin_phantom

from napari_weenie import load_model, load_volume, save_volume
from napari_weenie.cli import main
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.volume import crop


@pytest.fixture
def run(scans):
    assert not main(["slicer", "--output", "modules"])

    def run(name, **chosen):
        """With the arguments that Slicer builds from the XML, in an environment like Slicer's."""
        with open(f"modules/{name}.xml", "rb") as description:
            parameters = list(CLIModule(stream=description).parameters())
        assert set(chosen) <= {parameter.name for parameter in parameters}
        words = ["--returnparameterfile", "returned.params"]
        for parameter in parameters:
            value = chosen.get(parameter.name, parameter.default)
            if parameter.typ == "boolean":
                words += [parameter.longflag] * bool(value)
            elif value is not None and parameter.longflag:
                text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
                words += [parameter.longflag, text]
        (scans / "slicers").mkdir(exist_ok=True)
        (scans / "slicers/numpy.py").write_text("raise ImportError('not ours')")
        command = [sys.executable, "-S", f"modules/{name}.py", *words]
        environment = {**os.environ, "PYTHONPATH": str(scans / "slicers")}
        return subprocess.run(command, capture_output=True, text=True, env=environment)

    return run


@pytest.fixture
def oblique(run, model_file):
    scan = apply_transform(stored_as(pair(3)[0], "PSL"), rigid((0.2, 0, 0.1), (9, 8, 7)))
    save_volume(scan, "in.nii")
    done = run(
        "WeenieSynthesize",
        scan="in.nii",
        result="out.nii",
        error_map="e.nii",
        model_file=model_file,
    )
    assert done.returncode == 0, done.stderr
    return scan, done.stdout


def test_synthesize(oblique):
    scan, printed = oblique
    assert "<filter-progress>1.000</filter-progress>" in printed
    for name in ("out.nii", "e.nii"):
        np.testing.assert_allclose(corners(load_volume(name)), corners(scan), atol=1e-3)
    assert psnr(stored_as(load_volume("out.nii"), "RAS"), pair(3)[1]) > 18


@pytest.mark.skipif("SLICER_CORE_PYTHON" not in os.environ, reason="needs slicer-core's Python")
def test_slicers_own_reader_finds_the_result_on_its_input(oblique):
    python = os.environ["SLICER_CORE_PYTHON"]
    script = os.path.join(os.path.dirname(__file__), "read_bounds.py")
    lines = subprocess.check_output([python, script, "in.nii", "out.nii"], text=True).splitlines()
    first, second = (np.array(line.split(), float) for line in lines[-2:])
    np.testing.assert_allclose(second, first, atol=1e-3)
    np.testing.assert_allclose(second[::2], corners(oblique[0]).min(axis=0), atol=1e-3)


def test_train(run):
    scans = {"source1": "sub-01_T1w.nii.gz", "target1": "sub-01_T2w.nii.gz"}
    options = {"source2": "sub-02_T1w.nii.gz", "filters": 4, "method": "paper", "register": False}
    options |= {"source_contrast": "PD", "target_contrast": "FLAIR"}
    done = run("WeenieTrain", **scans, **options, model_file="m.weenie", effort=0.01)
    assert done.returncode == 0, done.stderr
    model = load_model("m.weenie")
    assert model.contrasts == ("PD", "FLAIR")
    assert (model.settings.register, model.variants[0].summary.sources) == (False, 1)


def test_sharpen(run):
    t2, t1 = (crop(thin_phantom(c), np.s_[8:56, 12:60, 0:60]) for c in ("T2", "T1"))
    save_volume(thick(t2), "thick.nii")
    save_volume(t1, "t1.nii")
    done = run("WeenieSharpen", scan="thick.nii", other1="t1.nii", result="out.nii", voxel=2.0)
    assert done.returncode == 0, done.stderr
    result = load_volume("out.nii")
    assert (result.data.shape, result.metadata["synthesis"]["guides"]) == (
        (48, 48, 30),
        ["sharp scan"],
    )


def test_warnings_come_back_in_an_output_parameter(run, model_file, scans):
    chosen = {"scan": "sub-03_T1w.nii.gz", "result": "out.nii", "model_file": model_file}
    assert run("WeenieSynthesize", **chosen, voxel_size="9, 9, 2").returncode == 0
    assert (scans / "returned.params").read_text("utf-8").startswith("warnings = The input has vox")
    with open("modules/WeenieSynthesize.xml", "rb") as description:
        module = CLIModule(stream=description)
    assert [output.name for output in module.classifyParameters()[2]] == ["warnings"]
    assert "Harden" in module.description


def test_errors_are_plain(run):
    done = run("WeenieSynthesize", scan="gone.nii", result="out.nii")
    assert done.returncode == 1
    assert done.stderr.startswith("Error: gone.nii does not exist")
