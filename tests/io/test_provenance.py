import shutil
from pathlib import Path

import pytest

from napari_weenie import __version__, load_volume
from napari_weenie.cli import main
from napari_weenie.io import records as provenance

FORMAT_1 = Path(__file__).parent.parent / "data/format-1"


@pytest.fixture
def rerun(tmp_path, capsys):
    def run(model="paper"):
        words = [FORMAT_1 / "paper.nii.gz", "--model", FORMAT_1 / f"{model}.weenie"]
        main(["synthesize", *map(str, words), "--output", str(tmp_path)])
        return "".join(capsys.readouterr())

    return run


def test_a_result_of_the_first_release_counts_as_done(rerun, tmp_path):
    shutil.copy(FORMAT_1 / "paper_synth.nii.gz", tmp_path)
    assert "Done before" in rerun()
    assert "Outdated" in rerun("variants")
    assert (tmp_path / "paper_synth.nii.gz").read_bytes() == (
        FORMAT_1 / "paper_synth.nii.gz"
    ).read_bytes()


def test_a_record_names_version_and_variant_but_the_version_decides_nothing(
    rerun, tmp_path, monkeypatch
):
    rerun()
    record = load_volume(tmp_path / "paper_synth.nii.gz").metadata["synthesis"]
    assert record["version"] == __version__
    assert record["variant"] == "4×4×2 mm to 2 mm, without skull"
    monkeypatch.setattr(provenance, "__version__", "99.0")
    assert "Done before" in rerun()
