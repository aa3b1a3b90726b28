import os
from unittest import mock

import pytest
from helpers import TINY, pair
from hypothesis import settings

from napari_weenie import Settings, save_model, save_volume, train
from napari_weenie.cli import main
from napari_weenie.methods.patches import ensemble
from napari_weenie.methods.superres import adaptation
from napari_weenie.preprocessing import findings
from napari_weenie.quality.checks import measure_flaws
from napari_weenie.workflows import training
from napari_weenie.workflows.comparison import compare_with_bundled

os.environ["NAPARI_CONFIG"] = ""  # the tests neither read nor change the user's settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_model_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("WEENIE_MODELS", str(tmp_path / "own models"))


@pytest.fixture(scope="session", autouse=True)
def quick_training():
    """Less work for tests that judge something else. A test may undo each of these."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(adaptation, "STEPS", 2)
        patch.setattr(ensemble, "HIDDEN", (64, 64, 64))
        patch.setattr(training, "compare_with_bundled", lambda *_: "")
        yield


@pytest.fixture(scope="session", autouse=True)
def each_scan_checked_once():
    """The same few phantoms go into hundreds of jobs."""
    found = {}

    def check(scan, *more):
        key = hash((scan.data.tobytes(), scan.data.shape, scan.affine.tobytes(), more[-1]))
        if key not in found:
            found[key] = measure_flaws(scan, *more)
        return found[key]

    with mock.patch.object(findings, "measure_flaws", check):
        yield


@pytest.fixture
def compared(monkeypatch):
    """Training scores the bundled model too, as it does for users."""
    monkeypatch.setattr(training, "compare_with_bundled", compare_with_bundled)


@pytest.fixture(scope="session")
def model():
    """Coarse T1 to sharp T2, on phantoms."""
    return train([pair(1), pair(2)], settings=Settings(**{**TINY, "effort": 0.05}))


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "phantoms.weenie"
    save_model(model, path)
    return path


@pytest.fixture
def scans(tmp_path, monkeypatch):
    """The working folder, holding sub-01 to sub-03 as T1w and T2w."""
    monkeypatch.chdir(tmp_path)
    for subject in (1, 2, 3):
        for scan in pair(subject):
            save_volume(scan, f"{scan.name}.nii.gz")
    return tmp_path


@pytest.fixture
def weenie(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return main(list(map(str, words))), "".join(capsys.readouterr())

    return run
