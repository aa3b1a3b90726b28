"""Each script that makes a file in models/ runs for a few steps on phantoms."""

import importlib
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import heard_warnings
from scipy import ndimage

from napari_weenie import load_model, save_volume, synthesize
from napari_weenie.imaging.phantom import phantom
from napari_weenie.io.models.library import BUNDLED

SCRIPTS = Path(__file__).parent.parent / "scripts"
WEIGHTS = sorted(path for path in BUNDLED.iterdir() if path.suffix in (".npz", ".weenie"))
MANIFESTS = {path.stem: tomllib.loads(path.read_text()) for path in BUNDLED.glob("*.toml")}
CURRENT = sorted(name for name, manifest in MANIFESTS.items() if "command" in manifest)
SHAPE = (88, 96, 60)


@pytest.mark.parametrize("path", WEIGHTS, ids=lambda path: path.name)
def test_each_file_of_weights_has_a_manifest(path):
    manifest = MANIFESTS[path.stem]
    assert manifest["file"] == path.name
    if "command" in manifest:
        assert (SCRIPTS.parent / manifest["script"]).is_file()
        assert manifest["steps"] > 0 and manifest["data"] and "seed" in manifest
    else:
        assert len(manifest["commit"]) >= 7


def label_map():
    """A phantom's tissues under FreeSurfer's numbers, inside a layer of skin."""
    t1 = phantom(1, "T1", SHAPE, 1.0)
    labels = np.select([t1.data > 85, t1.data > 45, t1.data > 12], [2, 3, 24])
    labels[ndimage.binary_dilation(labels, iterations=4) & (labels == 0)] = 511
    return replace(t1, data=labels, metadata={"labels": True})


@pytest.fixture(scope="module")
def make_weights(tmp_path_factory):
    pytest.importorskip("torch")
    folder = tmp_path_factory.mktemp("weights")
    for name, skull in (("ms/patient07", False), ("ms_clinical/patient03", True)):
        for contrast in ("T1", "T2", "FLAIR"):
            scan = phantom(1, contrast, SHAPE, 1.0, skull=skull)
            save_volume(scan, folder / "data" / name / f"{contrast}.nii.gz")
    save_volume(label_map(), folder / "data/label_maps/subject01.nii.gz")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        patch.chdir(folder)
        patch.setattr(importlib.import_module("train_head"), "POOL", 6)
        patch.setattr(importlib.import_module("train_synthesis"), "BATCH", 3)
        for name, value in {"FILTERS": 4, "SOURCE_MM": 3.0, "SHARP_MM": (2.0, 1.5)}.items():
            patch.setattr(importlib.import_module("train_paper"), name, value)
        yield importlib.import_module("make_weights"), folder


@pytest.mark.parametrize("name", CURRENT)
def test_a_script_makes_weights_like_the_shipped_ones(name, make_weights, monkeypatch):
    script, folder = make_weights
    monkeypatch.chdir(folder)
    shipped = MANIFESTS[name]
    assert tomllib.loads(script.manifest(name, shipped["steps"])).items() <= shipped.items()
    with heard_warnings():
        script.main([name, "--no-fetch", "--steps", "2", "--output", "made"])
    assert tomllib.loads((folder / "made" / f"{name}.toml").read_text())["steps"] == 2
    path = folder / "made" / shipped["file"]
    if path.suffix == ".npz":
        with np.load(path) as ours, np.load(BUNDLED / path.name) as theirs:
            assert {k: v.shape for k, v in ours.items()} == {k: v.shape for k, v in theirs.items()}
            assert all(np.isfinite(array).all() for array in ours.values())
    else:
        with heard_warnings():
            result = synthesize(phantom(2, "T1", (40, 48, 6)), load_model(path))
        assert np.isfinite(result.data).all() and result.data.any()
