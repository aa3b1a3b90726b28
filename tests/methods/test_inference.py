from dataclasses import replace

import numpy as np
import pytest
from helpers import TINY, corners, heard_warnings, pair, psnr, rigid, stored_as
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_weenie import (
    Settings,
    WeenieError,
    load_model,
    synthesize,
    synthesize_with_error,
    train,
)
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import resize, resize_volume
from napari_weenie.methods.weenie import coding
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Tuning
from napari_weenie.volume import canonical, crop
from napari_weenie.workflows.synthesis import prepare_synthesis

SCAN, TRUTH = pair(3)


@pytest.fixture(scope="module")
def plain(model):
    return synthesize(SCAN, model)


@pytest.fixture(scope="module")
def models(model):
    return {
        "default": model,
        "paper": train([pair(1)], settings=Settings(**TINY, method="paper", refine=0)),
        "refined": load_model("paper-t1-to-t2"),
        "thick": train(
            [pair(1, "T1", "T1", (1, 1, 2))], settings=Settings(**TINY | {"effort": 0.03})
        ),
    }


def input_for(kind):
    return pair(3, factors=(1, 1, 2))[0] if kind == "thick" else SCAN


@pytest.mark.parametrize("kind", ["default", "paper", "refined", "thick"])
@pytest.mark.filterwarnings("ignore:.*has voxels of")
def test_tiled_agrees_with_untiled(models, kind, monkeypatch):
    monkeypatch.setattr(coding.SourceCoder, "blocks", lambda _, box, __: [box])
    whole = synthesize(input_for(kind), models[kind])

    def small_blocks(_, box, __):
        return list(coding.product(*(coding._split(side, 3) for side in box)))

    monkeypatch.setattr(coding.SourceCoder, "blocks", small_blocks)
    assert psnr(synthesize(input_for(kind), models[kind]), whole) > 50


@pytest.mark.parametrize("kind", ["default", "paper", "refined", "thick"])
@pytest.mark.parametrize("tuning", [Tuning(), Tuning(noise=0.1, iterations=20, detail=1.8)])
def test_a_section_agrees_with_the_whole_in_each_plane(models, kind, tuning):
    synthesis = prepare_synthesis(Subject(stored_as(input_for(kind), "IPL")), models[kind])
    whole = synthesis.image(tuning)
    for axis, length in enumerate(whole.data.shape):
        section, index = synthesis.section(axis, length // 3, tuning), length // 3
        box = tuple(slice(index, index + 1) if n == axis else slice(0, None) for n in range(3))
        assert psnr(section, crop(whole, box)) > 50
        np.testing.assert_allclose(section.affine, crop(whole, box).affine, atol=1e-6)
        assert psnr(synthesis.section(axis, index, tuning, draft=True), section) > 30


@settings(max_examples=10)
@given(
    st.tuples(*map(st.sampled_from, ("RL", "AP", "SI"))).flatmap(st.permutations),
    st.tuples(*[st.floats(-0.35, 0.35)] * 3),
)
def test_any_orientation_gives_the_same_result(model, plain, codes, angles):
    tilt = rigid(angles, (20, -30, 5))
    scan = apply_transform(stored_as(SCAN, codes), tilt)
    result = synthesize(scan, model)
    np.testing.assert_allclose(corners(result), corners(scan), atol=1e-3)
    assert psnr(stored_as(apply_transform(result, np.linalg.inv(tilt)), "RAS"), plain) > 60


@pytest.mark.parametrize("shape", [(48, 56, 20), (95, 111, 41), (13, 56, 20), (23, 27, 5)])
def test_any_voxel_size_keeps_the_field_of_view(model, shape):
    scan = resize_volume(pair(3, factors=(1, 1, 1))[0], shape)
    with heard_warnings() as heard:
        result = synthesize(replace(scan, data=scan.data.clip(0)), model)
    assert any("far from the 4×4×2 mm" in text for text in heard)
    np.testing.assert_allclose(corners(result), corners(scan), atol=1e-4)
    assert (result.spacing <= np.minimum(scan.spacing, 2.4) + 1e-6).all()
    assert psnr(resize(result.data, TRUTH.data.shape), TRUTH) > 13


def test_a_thick_slice_model_serves_any_axis(models):
    scan, truth = pair(3, "T1", "T1", (2, 1, 1))
    interpolated = resize(scan.data, truth.data.shape)
    assert psnr(synthesize(scan, models["thick"]), truth) > psnr(interpolated, truth) + 0.3


def test_a_thick_slice_model_serves_a_scan_on_its_side(models):
    on_its_side = rigid((0, np.pi / 2, 0), (0, 0, 0))
    scan, truth = (
        apply_transform(volume, on_its_side) for volume in pair(3, "T1", "T1", (1, 1, 2))
    )
    assert canonical(scan).spacing.argmax() != 2
    interpolated = resize(scan.data, truth.data.shape)
    assert psnr(synthesize(scan, models["thick"]), truth) > psnr(interpolated, truth) + 3


@pytest.mark.parametrize("kind", ["default", "paper", "refined", "thick"])
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("thickness", [1, 2])
def test_thin_volumes_work(models, kind, axis, thickness):
    box = tuple(slice(9, 9 + thickness) if n == axis else slice(0, None) for n in range(3))
    with heard_warnings():
        result, error = synthesize_with_error(crop(SCAN, box), models[kind])
    np.testing.assert_allclose(corners(result), corners(crop(SCAN, box)), atol=1e-4)
    assert result.data.max() > 50
    assert np.isfinite(error.data).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data / 1000,
        lambda data: data * 10_000,
        lambda data: np.rint(data * 100).astype(np.int16),
        lambda data: (data - data.mean()) / data.std(),
    ],
)
def test_the_scale_of_intensities_does_not_matter(model, plain, change):
    assert psnr(synthesize(replace(SCAN, data=change(SCAN.data)), model), plain) > 50


def test_a_sharpened_scan_keeps_its_units(models):
    scan = input_for("thick")
    result = synthesize(replace(scan, data=scan.data * 7), models["thick"])
    assert result.data.mean() == pytest.approx(7 * scan.data.mean(), rel=0.03)


@pytest.mark.parametrize("voxel", [(0, 0, 0), (6, 14, 10)])
def test_a_hot_voxel_changes_nothing_away_from_it(model, plain, voxel):
    data = SCAN.data.copy()
    data[voxel] = 1000 * data.max()
    assert psnr(synthesize(replace(SCAN, data=data), model).data[30:], plain.data[30:]) > 45


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (np.where(np.arange(24)[:, None, None] < 1, np.nan, SCAN.data), "560 NaN or infinite"),
        (SCAN.data * np.exp(0.7j), "complex"),
    ],
)
def test_odd_values_are_mended_with_a_warning(model, plain, data, words):
    with heard_warnings() as heard:
        assert psnr(synthesize(replace(SCAN, data=data), model), plain) > 45
    assert words in heard[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (np.zeros((9, 9, 9)), "blank"),
        (np.full((9, 9, 9), 7), "blank"),
        (SCAN.data > 50, "labels"),
        (np.kron(np.arange(64).reshape(4, 4, 4), np.ones((8, 8, 8))), "labels"),
        (np.where(SCAN.data > 20, SCAN.data - 80, 0), "z-scoring"),
    ],
)
def test_what_is_no_scan_is_refused_by_name(model, data, words):
    with pytest.raises(WeenieError, match=f"sub-03_T1w .*{words}"):
        synthesize(replace(SCAN, data=data), model)


def test_sparsity_follows_the_noise_and_that_pays(model):
    noise = np.random.default_rng(0).normal(0, 10, SCAN.data.shape) * (SCAN.data > 5)
    noisy = replace(SCAN, data=np.abs(SCAN.data + noise))
    synthesis, clean = (
        prepare_synthesis(Subject(noisy), model),
        prepare_synthesis(Subject(SCAN), model),
    )
    assert synthesis.sparsity > 2 * clean.sparsity
    followed, fixed = (synthesis.image(Tuning(noise=value)) for value in (None, 0.001))
    assert psnr(followed, TRUTH) > psnr(fixed, TRUTH)


def test_detail_softens_and_sharpens(model):
    edges = [
        np.abs(np.diff(synthesize(SCAN, model, detail=d).data, axis=0)).sum() for d in (0, 1, 2)
    ]
    assert edges == sorted(set(edges))


def test_the_error_map_ranks_the_errors(model):
    result, error = synthesize_with_error(SCAN, model)
    head = TRUTH.data > 10
    squared, ranks = (result.data - TRUTH.data)[head] ** 2, error.data[head]
    assert squared[ranks > np.percentile(ranks, 90)].sum() > 0.25 * squared.sum()
    assert 0.5 < np.sqrt(np.mean(ranks**2) / squared.mean()) < 2


def test_an_unfamiliar_lesion_is_flagged(model):
    data = SCAN.data.copy()
    data[10:14, 7:11, 8:12] = 170
    error = synthesize_with_error(replace(SCAN, data=data), model)[1].data
    assert np.mean(error[20:28, 14:22, 8:12] > np.percentile(error[TRUTH.data > 10], 90)) > 0.9


def test_the_wrong_contrast_names_a_model_that_fits(model):
    with heard_warnings() as heard:
        synthesize(pair(3, "T2")[0], model)
    assert "does not look like T1" in heard[0]
    assert "t2-to-t1 fits" in heard[0]


def test_a_skull_draws_a_warning_where_none_was_learned(model):
    with heard_warnings() as heard:
        synthesize(pair(3, shape=(72, 84, 20), skull=True)[0], model)
    assert "has a skull" in heard[0]
    assert "t1-to-t2 fits" in heard[0]


@pytest.mark.parametrize("skull", [False, True])
def test_the_scan_picks_its_variant(model, skull):
    (without,) = model.variants
    both = (without, replace(without, statistics=replace(without.statistics, skull=True)))
    scan = pair(3, shape=(72, 84, 20), skull=skull)[0]
    assert prepare_synthesis(Subject(scan), replace(model, variants=both)).variant is both[skull]
