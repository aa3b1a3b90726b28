import json
from dataclasses import replace

import numpy as np
import pydicom
import pytest
from dicom_files import slices, write
from helpers import corners, heard_warnings, psnr, rigid, stored_as, thick, thin_phantom
from scipy import fft, ndimage

from napari_weenie import (
    WeenieError,
    load_model,
    load_volume,
    save_volume,
    sharpen,
    sharpen_with_error,
    synthesize,
)
from napari_weenie.cli import main
from napari_weenie.imaging.acquisition import k_space_truncation
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import downsample_bicubic, resize_volume
from napari_weenie.methods.superres import adaptation, through_plane
from napari_weenie.studies.samples import demo_scan
from napari_weenie.volume import crop

TRUTH, T1 = thin_phantom(), thin_phantom("T1")
SCAN = thick(TRUTH)


@pytest.fixture(scope="module", autouse=True)
def no_mirror_image():
    """It would double the time. tests/io/test_released_models.py covers it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(through_plane, "FLIPS", ((),))
        yield


def cubic(scan):
    zoom = np.divide(TRUTH.data.shape, scan.data.shape)
    return ndimage.zoom(scan.data, zoom, order=3, grid_mode=True, mode="nearest")


def psnr_inside(result, part=np.s_[:]):
    """A T1 does not show where the fluid around the brain ends, so the rim is left out."""
    inside = ndimage.binary_erosion(TRUTH.data > 10, iterations=4)[part]
    return psnr(result.data[part][inside], TRUTH.data[part][inside])


@pytest.fixture(scope="module")
def alone():
    return sharpen_with_error(SCAN)


def test_it_beats_cubic_interpolation_and_gives_its_input_again(alone):
    result = alone[0]
    np.testing.assert_allclose(result.affine, TRUTH.affine, atol=1e-6)
    assert psnr(result, TRUTH) > psnr(cubic(SCAN), TRUTH) + 1
    # These slices are boxes, which is not the profile that it assumes.
    assert np.linalg.norm(thick(result).data - SCAN.data) < 0.04 * np.linalg.norm(SCAN.data)
    assert 0 < result.metadata["synthesis"]["residual"] < 0.01
    assert result.name == "Sharpened sub-01_T2w"


def test_the_air_above_a_stripped_brain_stays_empty():
    scan = replace(SCAN, data=np.pad(SCAN.data, ((0, 0), (0, 0), (1, 1))))
    assert sharpen(scan).data[..., [0, -1]].max() < 0.005 * SCAN.data.max()


def test_the_error_map_ranks_and_sizes_the_errors(alone):
    head = TRUTH.data > 10
    errors, expected = np.abs(alone[0].data - TRUTH.data)[head], alone[1].data[head]
    assert np.sum(errors[expected > np.percentile(expected, 90)] ** 2) > 0.25 * np.sum(errors**2)
    assert 0.5 < np.mean(errors < expected) < 0.9


def test_storage_tilt_and_units_change_nothing(alone):
    tilt = rigid((0.2, 0.1, -0.1), (5, 6, 7))
    scan = apply_transform(stored_as(replace(SCAN, data=SCAN.data * 7), "SPL"), tilt)
    result = sharpen(scan)
    np.testing.assert_allclose(corners(result), corners(scan), atol=1e-3)
    back = stored_as(apply_transform(result, np.linalg.inv(tilt)), "RAS")
    np.testing.assert_allclose(back.data / 7, alone[0].data, atol=0.5)


@pytest.mark.parametrize("axis", [0, 1])
def test_any_slice_axis_and_gaps(axis):
    scan = thick(TRUTH, axis, spacing=4, thickness=2)
    told = psnr(sharpen(scan), TRUTH)
    assert told > psnr(cubic(scan), TRUTH) + 0.7
    assert told > psnr(sharpen(scan, thickness=5), TRUTH)


def test_a_guide_helps_wherever_it_lay(alone):
    moved = apply_transform(stored_as(T1, "LIA"), rigid((0.03, 0.05, -0.04), (2, -3, 1)))
    result = sharpen(SCAN, [moved])
    assert psnr_inside(result) > psnr_inside(alone[0]) + 3
    assert result.metadata["synthesis"]["guides"] == ["sharp scan"]


def test_a_second_stack_is_recognised_whatever_its_gain(alone):
    second = thick(TRUTH, axis=1)
    result = sharpen(SCAN, [replace(second, data=3 * second.data)])
    assert result.metadata["synthesis"]["guides"] == ["second stack"]
    assert psnr(result, TRUTH) > psnr(alone[0], TRUTH) + 2


def test_a_guide_may_cover_part_of_the_head(alone):
    result = sharpen(SCAN, [crop(T1, np.s_[0:64, 0:36, 0:60])])
    for part, gain in ((np.s_[:, :30], 2), (np.s_[:, 42:], -0.2)):
        assert psnr_inside(result, part) > psnr_inside(alone[0], part) + gain


def test_another_patients_scan_is_left_out(alone):
    with heard_warnings() as heard:
        result = sharpen(SCAN, [thin_phantom("T1", 2)])
    assert "sub-02_T1w is left out" in heard[0]
    assert "sub-02" not in json.dumps(result.metadata["synthesis"])
    np.testing.assert_array_equal(result.data, alone[0].data)


def test_another_patients_larger_scan_is_left_out():
    # Above the ventricles, which all phantoms share.
    t2, own, other = (
        crop(phantom(*head, (96, 112, 96), 1.5), np.s_[0:96, 0:112, 56:80])
        for head in ((1, "T2"), (1, "T1"), (2, "T1"))
    )
    assert sharpen(thick(t2), [own]).metadata["synthesis"]["guides"] == ["sharp scan"]
    with heard_warnings() as heard:
        result = sharpen(thick(t2), [other])
    assert "sub-02_T1w is left out" in heard[0]
    assert "sub-02" not in json.dumps(result.metadata["synthesis"])
    assert result.metadata["synthesis"]["guides"] == []


@pytest.mark.parametrize("guide", [T1, TRUTH], ids=["sharp scan", "second stack"])
def test_a_lesion_stays_and_none_crosses_over(guide):
    places = np.moveaxis(np.indices(TRUTH.data.shape), 0, -1)
    own, foreign = (np.linalg.norm(places - at, axis=-1) < 4 for at in ((32, 20, 33), (32, 52, 27)))
    truth, other = (
        replace(s, data=s.data + 80 * ball) for s, ball in ((TRUTH, own), (guide, foreign))
    )
    change = sharpen(thick(truth), [thick(other, 1) if guide is TRUTH else other]).data - TRUTH.data
    assert np.median(change[own]) > 0.7 * 80
    assert np.abs(change[foreign]).mean() < 0.12 * 80


def test_learning_from_the_scans_own_slices_pays(alone, monkeypatch):
    monkeypatch.setattr(adaptation, "STEPS", 25)
    assert psnr(sharpen(SCAN), TRUTH) > psnr(alone[0], TRUTH) + 0.1


def test_the_new_slices_can_be_chosen_and_a_thin_scan_is_told_so():
    assert sharpen(SCAN, voxel=2).data.shape == (64, 72, 30)
    with pytest.raises(WeenieError, match="has thin slices already"):
        sharpen(TRUTH)


def test_the_command_writes_a_marked_dicom_series(tmp_path, capsys):
    source = write(tmp_path / "t2", slices(SCAN))
    words = ["sharpen", str(source), "--output", str(tmp_path / "out"), "--format", "dicom"]
    assert not main([*words, "--thickness", "4", "--error-map", "--report"])
    assert "residual" in capsys.readouterr().out
    written = pydicom.dcmread(tmp_path / "out/t2_sharp.dcm/0001.dcm")
    assert written.SeriesDescription.startswith("SHARPENED")
    assert load_volume(tmp_path / "out/t2_sharp.dcm").metadata["synthesis"]["slice_thickness"] == 4
    assert not main([*words, "--thickness", "4"])
    assert "Done before" in capsys.readouterr().out
    assert main([*words, "--thickness", "3"]) == 1


@pytest.mark.parametrize("cohort", ["study", "table.csv"])
def test_a_cohort_finds_its_stacks_and_guides(tmp_path, monkeypatch, cohort):
    monkeypatch.chdir(tmp_path)
    names = [f"study/sub-1/anat/sub-1_{contrast}.nii.gz" for contrast in ("T2w", "T1w")]
    for scan, name in zip((SCAN, T1), names, strict=True):
        save_volume(scan, name)
    (tmp_path / "table.csv").write_text(f"source,Source2\n{','.join(names)}\n")
    assert not main(["sharpen", "--cohort", cohort, "--output", "out"])
    (made,) = (tmp_path / "out").rglob("*.nii.gz")
    assert made.name == (
        "sub-1_desc-sharp_T2w.nii.gz" if cohort == "study" else "sub-1_T2w_sharp.nii.gz"
    )
    assert load_volume(made).metadata["synthesis"]["guides"] == ["sharp scan"]


def halved_in_k_space(scan):
    data = scan.data
    for axis in (0, 1):
        data = k_space_truncation(data.shape[axis] // 2, data.shape[axis], axis).forward(data)
    return replace(downsample_bicubic(scan, (2, 2, 1)), data=data.clip(0))


@pytest.mark.parametrize(
    "coarse",
    [
        SCAN,
        halved_in_k_space(TRUTH),
        *(downsample_bicubic(TRUTH, f) for f in ((2, 2, 1), (2, 2, 2))),
    ],
    ids=["slices", "k-space", "bicubic", "isotropic"],
)
def test_the_bundled_sharpening_models_beat_cubic_interpolation(coarse):
    assert (
        psnr(synthesize(coarse, load_model("t2-sharpen")), TRUTH) > psnr(cubic(coarse), TRUTH) + 0.5
    )


def test_a_zero_filled_matrix_is_sharpened_from_its_true_resolution():
    noisy = TRUTH.data + np.random.default_rng(0).normal(0, 6, TRUTH.data.shape) * (TRUTH.data > 10)
    for axis in (0, 1):
        noisy = k_space_truncation(noisy.shape[axis] // 2, noisy.shape[axis], axis).forward(noisy)
        noisy = fft.idct(
            fft.dct(noisy, axis=axis, norm="forward"),
            n=TRUTH.data.shape[axis],
            axis=axis,
            norm="forward",
        )
    result = synthesize(replace(TRUTH, data=noisy), load_model("t2-sharpen"))
    assert result.data.shape == TRUTH.data.shape
    assert psnr(result, TRUTH) > psnr(noisy, TRUTH) + 0.3


def flawed(flaw):
    """Slices of 4 mm, and the thin ones that they were cut from."""
    truth = crop(demo_scan(), np.s_[17:81, 22:94, 60:124])
    stack, odd = thick(truth), np.arange(16) % 2 == 1
    data = {
        "noise": np.abs(stack.data + np.random.default_rng(0).normal(0, 35, stack.data.shape)),
        "stripes": stack.data * np.where(odd, 0.84, 1),
        "motion": np.where(
            odd, *(ndimage.shift(stack.data, (way, 0, 0), order=1) for way in (1, -1))
        ),
    }[flaw]
    return replace(stack, data=data), truth


@pytest.mark.parametrize("flaw", ["noise", "stripes", "motion"])
def test_a_flawed_stack_is_repaired_and_beats_interpolation(flaw):
    stack, truth = flawed(flaw)
    with heard_warnings() as heard:
        made = sharpen(stack, voxel=1)
    assert any({"noise": "noisy", "stripes": "alternate"}.get(flaw, flaw) in text for text in heard)
    assert psnr(made, truth) > psnr(resize_volume(stack, truth.data.shape), truth) + 1.5


def test_thick_slices_on_a_thin_grid_are_found_and_sharpened():
    truth = phantom(1, "T2", (64, 72, 64), 1.0)
    soft = resize_volume(thick(truth), truth.data.shape)
    with heard_warnings():
        made = sharpen(replace(soft, slice_thickness=None), thickness=4)
    assert psnr(made, truth) > psnr(soft, truth) + 0.5
