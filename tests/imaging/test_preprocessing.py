from dataclasses import replace

import numpy as np
import pytest
from helpers import corners, psnr, rigid
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio

from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.bias import bias_field
from napari_weenie.imaging.brain import brain_mask
from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.noise import noise_level
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.registration import apply_transform, register
from napari_weenie.imaging.statistics import scan_statistics
from napari_weenie.volume import canonical


def head(contrast="T1", skull=False):
    return canonical(phantom(1, contrast, (72, 84, 60), 2.5, skull=skull), AXIAL)


@pytest.mark.parametrize("shift", [(4, -3, 2), (30, 10, -25)])
def test_registration_undoes_a_known_movement(shift):
    shifted = apply_transform(head("T2"), rigid((0.05, -0.03, 0.04), shift))
    restored = apply_transform(shifted, register(head(), shifted).matrix)
    assert np.abs(corners(restored) - corners(head("T2"))).max() < 1


def test_a_registered_pair_is_left_exactly_as_it_is():
    np.testing.assert_array_equal(register(head(), head("T2")).matrix, np.eye(4))


def test_n4_evens_out_planted_shading():
    scan = head()
    shaded = replace(scan, data=scan.data * np.exp(np.linspace(-0.3, 0.3, 84), dtype=np.float32))
    assert psnr(shaded.data / bias_field(shaded), scan) > psnr(shaded, scan) + 6


@pytest.mark.parametrize("contrast", ["T1", "T2"])
def test_skull_stripping_keeps_the_brain_alone(contrast):
    pieces, _ = ndimage.label(head("PD", skull=True).data > 60)
    brain, found = pieces == pieces[30, 36, 42], brain_mask(head(contrast, skull=True))
    assert 2 * (brain & found).sum() / (brain.sum() + found.sum()) > 0.9
    assert not (found & (pieces > 0) & ~brain).any()


@pytest.mark.parametrize("skull", [False, True])
def test_appearance_tells_contrast_and_skull(skull):
    t1, t2 = (scan_statistics(head(contrast, skull)) for contrast in ("T1", "T2"))
    assert t1.skull == t2.skull == skull
    assert not t1.shares_contrast(t2)
    assert t1.shares_contrast(scan_statistics(head("T1", not skull)))


def test_noise_is_measured():
    data = np.random.default_rng(0).normal(5, 0.2, (8, 60, 60))
    assert noise_level(data, np.ones(data.shape, bool)) == pytest.approx(0.2, rel=0.08)


def test_a_hot_voxel_leaves_the_window_alone():
    data = head().data.copy()
    before = display_range(data)
    data[0, 0, 0] = 1000 * data.max()
    assert display_range(data) == pytest.approx(before, rel=0.01)


def test_psnr_agrees_with_scikit_image_and_ignores_gain():
    random = np.random.default_rng(0)
    truth = random.uniform(0.5, 1, (4, 30, 30)).astype(np.float32)
    guess = truth + random.normal(0, 0.01, truth.shape).astype(np.float32)
    expected = peak_signal_noise_ratio(truth, guess, data_range=np.percentile(truth, 99.5))
    comparison = Comparison(7 * guess, truth)
    assert comparison.score().psnr == pytest.approx(expected, abs=0.02)
    assert comparison.per_slice(0)[0].mean() == pytest.approx(expected, abs=0.05)
    assert Comparison(truth, truth).score().ssim == pytest.approx(1)
