from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from napari_weenie import WeenieError
from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.statistics import scan_statistics
from napari_weenie.volume import canonical, crop

HEAD = crop(phantom(1, "T1", (96, 112, 48), skull=True), np.s_[0:96, 0:112, 18:30])
BRAIN = crop(phantom(1, "T2", (96, 112, 48)), np.s_[0:96, 0:112, 18:30])
AIR = ~ndimage.binary_dilation(HEAD.data > 1, iterations=4)
DEEP = ndimage.binary_erosion(HEAD.data > 1, np.ones((21, 21, 1)))
CORNERS = np.hypot(*(np.indices(HEAD.data.shape)[:2].T - (48, 56)).T) > 57


def noise(deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, HEAD.data.shape)


def sanitized(data, scan=HEAD):
    return sanitize(replace(scan, data=data)).data


@pytest.mark.parametrize("scan", [HEAD, BRAIN])
def test_dark_air_is_left_exactly_as_it_is(scan):
    for data in (scan.data, np.hypot(scan.data + noise(2), noise(2, 1)).astype(np.float32)):
        np.testing.assert_array_equal(sanitized(data, scan), data)


@pytest.mark.parametrize("scan", [HEAD, BRAIN])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data + 30,
        lambda data: data + 5000,
        lambda data: data - 1024,
        lambda data: np.where(CORNERS, -2000, data),
        lambda data: np.where(CORNERS, 4095, data),
        lambda data: np.where(data == 0, -1024, data),
        lambda data: np.where(CORNERS, 0, data + 300),
    ],
)
def test_constants_and_padding_are_removed(scan, spoil):
    np.testing.assert_allclose(sanitized(spoil(scan.data), scan), scan.data, atol=0.5)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1 / 4095, -0.5)])
def test_the_bright_noise_of_mp2rage_is_removed(scale, shift):
    uniform = np.where(HEAD.data < 5, 2048 + noise(900), 28 * HEAD.data).clip(0, 4095)
    found = sanitized(uniform * scale + shift) / (28 * scale)
    assert found[AIR].mean() < 2
    assert np.median(np.abs(found - HEAD.data)[DEEP]) < 1
    assert np.corrcoef(found[DEEP], HEAD.data[DEEP])[0, 1] > 0.9


def test_planes_that_miss_the_head_do_not_hide_its_air():
    data = np.pad(phantom(1, "T1", (64, 64, 30)).data, ((0, 0), (0, 0), (15, 15)))
    np.testing.assert_allclose(sanitized(data + 200), data, atol=0.01)


def test_a_noise_floor_is_removed():
    found = sanitized(np.hypot(HEAD.data + noise(18), noise(18, 1)))
    assert found[AIR].mean() < 1
    assert found[DEEP].mean() == pytest.approx(HEAD.data[DEEP].mean(), rel=0.04)


def test_a_scan_without_air_keeps_its_darkest_tissue():
    inside = crop(BRAIN, np.s_[22:74, 24:88, 0:12])
    np.testing.assert_array_equal(sanitize(inside).data, inside.data)


@pytest.mark.parametrize("shift", [0, 2048])
def test_a_signed_inversion_recovery_is_named(shift):
    with pytest.raises(WeenieError, match="inversion recovery"):
        sanitized(np.where(HEAD.data > 10, 9 * (HEAD.data - 80), 0) + noise(9) + shift)


@pytest.mark.parametrize("shift", [0, 1024])
def test_a_ct_is_named_by_its_values(shift):
    units = np.select([DEEP, HEAD.data > 1], [48 - HEAD.data / 7, 1200], -1000)
    with pytest.raises(WeenieError, match="is a CT"):
        sanitized(units + noise(4) + shift)


def test_a_ct_is_named_by_its_header():
    with pytest.raises(WeenieError, match="is a CT"):
        sanitize(replace(HEAD, metadata={"dicom": {"Modality": "CT"}}))


def test_a_slab_of_a_stripped_brain_has_no_skull():
    depth = ndimage.distance_transform_edt(BRAIN.data > 1, (2, 2, 1e3))
    # Bright fluid at the rim and in the ventricles, with white matter a fifth darker between.
    data = np.select([depth > 20, depth > 6, depth > 0], [100, 80, 100], 0) + (depth > 0) * noise(1)
    assert not scan_statistics(canonical(replace(BRAIN, data=data), AXIAL)).skull
    assert scan_statistics(canonical(HEAD, AXIAL)).skull
