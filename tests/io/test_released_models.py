"""Models of every released format give the results that they gave, in the results' own units."""

from pathlib import Path

import numpy as np
import pytest
from helpers import heard_warnings

from napari_weenie import load_model, load_volume, save_model, synthesize_with_error
from napari_weenie.io.models.file import earlier_fingerprints

DATA = Path(__file__).parent.parent / "data"
MODELS = sorted(DATA.glob("format-*/*.weenie"))


def beside(model, ending):
    return model.with_name(f"{model.stem}{ending}.nii.gz")


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_released_model_gives_the_result_it_gave(path, saved_again, tmp_path):
    model = load_model(path)
    if saved_again:
        save_model(model, tmp_path / "again.weenie")
        assert str(load_model(tmp_path / "again.weenie")) == str(model)
        model = load_model(tmp_path / "again.weenie")
    files = filter(Path.exists, (beside(path, ending) for ending in ("", "_source2")))
    with heard_warnings():
        made = synthesize_with_error([*map(load_volume, files)], model)
    endings = ["_synth", "_error"] if beside(path, "_error").exists() else ["_synth"]
    for volume, ending in zip(made, endings, strict=False):
        expected = load_volume(beside(path, ending))
        np.testing.assert_allclose(volume.affine, expected.affine, atol=1e-4)
        np.testing.assert_allclose(volume.data, expected.data, atol=1e-3 * expected.data.max())


def test_a_records_hash_of_an_earlier_format_is_still_known():
    # The last release wrote this hash for the model.
    assert earlier_fingerprints(load_model(DATA / "format-1/paper.weenie"))[3] == "12b36e150de248ae"
