import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, heard_warnings, pair
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_weenie import (
    Settings,
    WeenieError,
    load_model,
    save_model,
    synthesize,
    train,
)
from napari_weenie.io.models import file as model_file
from napari_weenie.io.models import library

DATA = Path(__file__).parent.parent / "data"
FIXTURE = DATA / "format-1/default.weenie"


def test_a_saved_model_is_the_same_model(model, model_file):
    loaded = load_model(model_file)
    assert (str(loaded), loaded.settings) == (str(model), model.settings)
    np.testing.assert_array_equal(
        synthesize(pair(3)[0], loaded).data, synthesize(pair(3)[0], model).data
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model["settings"].update(correct_bias=True),
        lambda model: model["variants"][0].update(level=3.0),
        lambda model: model["variants"][0].update(noise=0.5),
        lambda model: model["variants"][0]["mapping"].update(sparsity=0.1),
        lambda model: model["variants"][0]["mapping"]["members"][0].update(share=0.01),
        lambda model: model["variants"][0]["uncertainty"].update(guess=9.0),
    ],
)
def test_the_fingerprint_covers_stored_values_but_not_the_name(tmp_path, change):
    changed = load_model(rewritten(tmp_path / "m", lambda document: change(document["model"])))
    renamed = replace(load_model(FIXTURE), name="other")
    assert model_file.fingerprint(renamed) == model_file.fingerprint(load_model(FIXTURE))
    assert model_file.fingerprint(renamed) != model_file.fingerprint(changed)


def test_a_model_names_no_patient_and_no_path(tmp_path):
    named = [
        replace(scan, name=f"/home/Doe/{scan.name}", metadata={"path": "Doe"}) for scan in pair(1)
    ]
    save_model(
        train([named], named[:1], named[1:], Settings(**TINY, method="paper", refine=6)),
        tmp_path / "m",
    )
    with zipfile.ZipFile(tmp_path / "m") as archive:
        text = archive.read("model.json").decode()
    assert "Doe" not in text
    assert "sub-01" not in text


def rewritten(path, change, source=FIXTURE):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        document = json.loads(old.read("model.json"))
        change(document)
        new.writestr("model.json", json.dumps(document))
        for name in set(old.namelist()) - {"model.json"}:
            new.writestr(name, old.read(name))
    return path


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(WeenieError, match=r"newer format 5.*Upgrade"):
        load_model(rewritten(tmp_path / "m.weenie", lambda document: document.update(format=5)))


def test_a_model_that_unpacks_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(model_file, "MOST_BYTES", 1000)
    with pytest.raises(WeenieError, match="unpacks to over"):
        load_model(FIXTURE)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(WeenieError, match=r"no model t9.*t1-to-t2"):
        load_model("t9")


@settings(max_examples=60)
@given(st.floats(0, 0.9999), st.integers(1, 255), st.booleans())
def test_damaged_bytes_are_refused_or_harmless(tmp_path_factory, where, flip, cut):
    content = bytearray(FIXTURE.read_bytes())
    at = int(where * len(content))
    content[at] ^= flip
    path = tmp_path_factory.mktemp("damaged") / "m.weenie"
    path.write_bytes(content[:at] if cut else content)
    try:
        loaded = load_model(path)
    except WeenieError as error:
        assert "m.weenie" in str(error)
    else:
        assert model_file.fingerprint(loaded) == model_file.fingerprint(load_model(FIXTURE))


def places(node):
    for key, child in list(node.items() if isinstance(node, dict) else enumerate(node)):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@pytest.mark.parametrize("source", [FIXTURE, DATA / "format-2/convolutional.weenie"])
@settings(max_examples=50)
@given(st.integers(0, 10_000), st.sampled_from([None, -1, 0, 3, 1e9, "x", [], {}, True]))
def test_a_tampered_document_is_refused_or_still_runs(tmp_path_factory, source, where, value):
    def change(document):
        everywhere = list(places(document))
        node, key = everywhere[where % len(everywhere)]
        node[key] = value

    try:
        loaded = load_model(
            rewritten(tmp_path_factory.mktemp("tampered") / "m.weenie", change, source)
        )
        with heard_warnings():
            result = synthesize(pair(3)[0], loaded)
    except WeenieError:
        return
    assert np.isfinite(result.data).all()


@pytest.mark.parametrize("name", library.bundled_models())
def test_bundled_models_state_scores_and_credit(name):
    model = load_model(name)
    assert "Lesjak" in str(model)
    assert all(v.summary.score.psnr > v.summary.interpolation.psnr for v in model.variants)


def test_a_new_model_takes_no_other_models_name(model):
    save_model(model, library.free_path("../t1-to-t2"))
    assert list(library.known_models())[-1] == "t1-to-t2-2"
