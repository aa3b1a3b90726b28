from dataclasses import replace

import numpy as np
import pytest
from helpers import TINY, corners, heard_warnings, pair, psnr, rigid, stored_as
from scipy import ndimage

from napari_weenie import (
    Settings,
    WeenieError,
    load_model,
    load_volume,
    synthesize,
    synthesize_with_error,
    train,
)
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import downsample_bicubic, resize_volume
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Tuning
from napari_weenie.studies.samples import demo_file, demo_scan
from napari_weenie.volume import crop
from napari_weenie.workflows.synthesis import prepare_synthesis

MODEL = load_model("t1-to-t2")
# A slab of the ICBM152 template, which trained nothing: 2 × 2 × 1 mm, without skull.
SLAB = crop(demo_scan(), np.s_[0:98, 0:116, 90:102])


@pytest.fixture(scope="module")
def plain():
    return synthesize(SLAB, MODEL)


def test_fluid_turns_bright_and_white_matter_dark(plain):
    source = resize_volume(SLAB, plain.data.shape).data
    deep = ndimage.binary_erosion(source > 20, np.ones((15, 15, 1)))
    assert np.corrcoef(source[deep], plain.data[deep])[0, 1] < -0.85


def test_equal_slices_give_no_streaks():
    head = phantom(1, "T1", (60, 72, 40), 2.5, skull=True)
    scan = crop(head, np.s_[0:60, 0:72, 18:22])
    scan = replace(scan, data=np.repeat(scan.data[..., :1], 4, axis=2))
    result = synthesize(scan, MODEL).data
    assert np.abs(result[..., 4] - result[..., 5]).mean() < 0.002 * result.mean()


def test_storage_gain_and_shading_change_little(plain):
    tilt, shading = (
        rigid((0.2, 0.1, -0.1), (5, 6, 7)),
        np.exp(np.linspace(-0.25, 0.25, 116))[:, None],
    )
    scan = apply_transform(stored_as(replace(SLAB, data=SLAB.data * 9 * shading), "SPL"), tilt)
    result = stored_as(apply_transform(synthesize(scan, MODEL), np.linalg.inv(tilt)), "RAS")
    assert psnr(result, plain) > 30


@pytest.mark.parametrize(
    ("shape", "expected"), [((66, 77, 3), (196, 232, 12)), ((280, 330, 4), (280, 330, 12))]
)
def test_voxels_are_1_mm_or_the_scans_own_where_those_are_finer(shape, expected):
    scan = resize_volume(SLAB, shape)
    result = synthesize(replace(scan, data=scan.data.clip(0)), MODEL)
    assert result.data.shape == expected
    np.testing.assert_allclose(corners(result), corners(SLAB), atol=1e-3)


def test_detail_finer_than_1_mm_reaches_the_result():
    scan = resize_volume(crop(SLAB, np.s_[0:98, 0:116, 4:7]), (392, 464, 3))
    stripes = np.cos(0.8 * np.pi * np.arange(392))[:, None, None]  # 1.25 mm apart
    result = synthesize(replace(scan, data=scan.data.clip(0) * (1 + 0.05 * stripes)), MODEL).data
    deep = ndimage.binary_erosion(scan.data > 60, np.ones((31, 31, 1)))
    assert np.mean((result * stripes)[deep]) < -0.005 * result[deep].mean()  # inverted, as T2 is


@pytest.mark.parametrize("tuning", [Tuning(), Tuning(noise=0.1, detail=1.5, strip_skull=True)])
def test_a_preview_agrees_with_the_whole_in_each_plane(tuning):
    whole = prepare_synthesis(Subject(SLAB), MODEL).image(tuning).data
    synthesis = prepare_synthesis(Subject(SLAB), MODEL)
    for axis in (2, 1, 0):
        section = synthesis.section(axis, whole.shape[axis] // 2, tuning).data.squeeze()
        np.testing.assert_allclose(section, whole.take(whole.shape[axis] // 2, axis), atol=0.01)
        fresh = prepare_synthesis(Subject(SLAB), MODEL)  # which has no exact result to draw on
        draft = fresh.section(axis, whole.shape[axis] // 2, tuning, draft=True).data.squeeze()
        assert psnr(draft, whole.take(whole.shape[axis] // 2, axis)) > 30


def test_sparsity_follows_the_noise_and_removes_it(plain):
    scan = resize_volume(SLAB, plain.data.shape)
    noise = np.random.default_rng(0).normal(0, 35, scan.data.shape) * (scan.data > 20)
    noisy = replace(scan, data=np.abs(scan.data.clip(0) + noise))
    with heard_warnings() as heard:
        followed, fixed = (
            psnr(synthesize(noisy, MODEL, noise=value), plain) for value in (None, 0.001)
        )
    assert "is noisy" in heard[0]
    assert followed > fixed + 0.3


def test_a_bright_sphere_is_flagged():
    data = SLAB.data.copy()
    data[32:37, 60:65, 2:10] *= 1.6
    result, error = synthesize_with_error(replace(SLAB, data=data), MODEL)
    assert (
        np.mean(error.data[65:73, 121:129, 3:9] > np.percentile(error.data[result.data > 1], 90))
        > 0.8
    )


def test_the_brain_does_not_depend_on_the_skull_which_can_be_stripped():
    head, density = (
        crop(phantom(1, c, (72, 84, 40), skull=True), np.s_[0:72, 0:84, 16:24])
        for c in ("T1", "PD")
    )
    parts, _ = ndimage.label(density.data > 60)
    brain = parts == parts[36, 42, 4]
    whole, alone = (
        synthesize(replace(head, data=d), MODEL).data for d in (head.data, head.data * brain)
    )
    fine = np.kron(brain, np.ones((2, 2, 2))) > 0
    deep = ndimage.binary_erosion(fine, np.ones((13, 13, 1)))
    assert psnr(whole[deep], alone[deep]) > 27
    assert whole[~ndimage.binary_dilation(fine, iterations=6)].max() > 100
    kept = synthesize(head, MODEL, strip_skull=True).data > 0
    assert 2 * np.sum(kept & fine) / (kept.sum() + fine.sum()) > 0.95


@pytest.mark.parametrize(
    ("contrast", "fitting"), [("T2", "t2-to-t1"), ("FLAIR", "any-to-t2"), ("PD", "any-to-t2")]
)
def test_the_contrast_check_names_the_contrast_and_a_model(contrast, fitting):
    with heard_warnings() as heard:
        synthesize(crop(phantom(1, contrast), np.s_[0:80, 0:96, 18:22]), MODEL)
    assert (
        f"does not look like T1, which the model t1-to-t2 expects, but like a {contrast}."
        in heard[0]
    )
    assert fitting in heard[0]


def test_the_header_decides_the_contrast():
    with heard_warnings() as heard:
        synthesize(
            replace(crop(SLAB, np.s_[0:98, 0:116, 5:6]), metadata={"contrast": "T1GD"}), MODEL
        )
    assert "an enhanced T1" in heard[0]


def test_a_missing_source_is_named_with_the_model_that_does_without():
    with pytest.raises(WeenieError, match=r"needs a T1 .* t2-to-flair fits"):
        synthesize(phantom(1, "T2"), load_model("t2-and-t1-to-flair"))


def with_irregular_gyri(scan):
    """A phantom's gyri repeat exactly, as only ringing does in a real scan."""
    noise = np.random.default_rng(0).standard_normal((3, *scan.data.shape))
    shifts = ndimage.gaussian_filter(noise, (0, 3, 3, 3))
    places = np.indices(scan.data.shape) + 1.2 * shifts / shifts.std()
    return replace(scan, data=ndimage.map_coordinates(scan.data, places, order=1, mode="nearest"))


def test_two_sources_in_the_wrong_order_or_of_two_heads_draw_warnings():
    t1, t2, other = (
        crop(with_irregular_gyri(phantom(*args, skull=True)), np.s_[0:80, 0:96, 14:26])
        for args in ((1, "T1"), (1, "T2"), (2, "T1"))
    )
    model = load_model("t2-and-t1-to-flair")
    assert synthesize((t2, t1), model).name == "Synthetic FLAIR from sub-01_T2w"
    for scans, words in (((t1, t2), "Check the order"), ((t2, other), "different heads")):
        with heard_warnings() as heard:
            synthesize(scans, model)
        assert words in heard[-1]


def test_adapting_a_bundled_model_beats_it_and_leaves_it_untouched(plain):
    def scans(subject):
        source, target = (
            crop(phantom(subject, c, (96, 112, 40), 1.0), np.s_[0:96, 0:112, 14:26])
            for c in ("T1", "T2")
        )
        return downsample_bicubic(source, (2, 2, 1)), target

    adapted, (scan, truth) = (
        train([scans(1)], settings=Settings(effort=0.06), start_from=MODEL),
        scans(2),
    )
    result = synthesize(scan, adapted)
    assert psnr(result, truth) > psnr(synthesize(scan, MODEL), truth) + 1
    assert result.data.mean() == pytest.approx(truth.data.mean(), rel=0.15)
    assert "Adapted from the model t1-to-t2" in str(adapted)
    np.testing.assert_array_equal(synthesize(SLAB, MODEL).data, plain.data)


def test_starting_from_ones_own_model_beats_starting_from_scratch(model):
    (scan, truth), settings = pair(3), Settings(**TINY)
    adapted, scratch = (
        train([pair(4)], settings=settings, start_from=start) for start in (model, None)
    )
    assert psnr(synthesize(scan, adapted), truth) > psnr(synthesize(scan, scratch), truth) + 0.3


@pytest.mark.parametrize("factors", [(1, 1, 5), (1, 5, 1)], ids=["axial", "coronal"])
def test_thick_slices_are_made_thin_first(factors):
    scan = crop(load_volume(demo_file()), np.s_[60:110, 70:130, 70:120])
    variant = replace(MODEL.variants[0], slice_network="")
    thick = downsample_bicubic(scan, factors)
    with heard_warnings():
        from_thin = synthesize(scan, MODEL)
        ours = synthesize(thick, MODEL)
        without = synthesize(thick, replace(MODEL, variants=(variant,)))
    assert psnr(ours, from_thin) > psnr(without, from_thin) + 0.4
