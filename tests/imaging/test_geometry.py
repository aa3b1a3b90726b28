from itertools import permutations

import numpy as np
import pytest
from helpers import corners, marked, marker_position, rigid, stored_as
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import apply_affine
from scipy import ndimage

from napari_weenie import Volume, WeenieError
from napari_weenie.imaging.resampling import blur, resample, resize_volume
from napari_weenie.volume import (
    apply_orientation,
    canonical,
    invert_orientation,
    orientation,
)

codes = st.tuples(*map(st.sampled_from, ("RL", "AP", "SI"))).flatmap(st.permutations)
angles = st.tuples(*[st.floats(-0.4, 0.4)] * 3)


@given(codes, angles, st.sampled_from(list(permutations(range(3)))))
def test_turning_keeps_positions_and_can_be_undone(stored, tilt, axes):
    scan = stored_as(marked(affine=rigid(tilt, (3, 4, 5)) @ marked().affine), stored)
    working = canonical(scan, axes)
    np.testing.assert_allclose(marker_position(working), marker_position(scan), atol=1e-4)
    assert list(working.affine[:3, :3].argmax(axis=0)) == list(axes)
    back = apply_orientation(working, invert_orientation(orientation(scan.affine, axes)))
    np.testing.assert_array_equal(back.data, scan.data)
    np.testing.assert_allclose(back.affine, scan.affine, atol=1e-6)


@given(st.tuples(*[st.integers(1, 30)] * 3))
def test_resizing_keeps_the_field_of_view(shape):
    np.testing.assert_allclose(
        corners(resize_volume(marked(), shape)), corners(marked()), atol=1e-6
    )


def ramp(affine, shape):
    return apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)) @ [1.0, -2.0, 0.5]


@pytest.mark.parametrize("shape", [(48, 48, 48), (12, 12, 12)])
def test_resizing_shifts_nothing(shape):
    other = resize_volume(Volume(ramp(np.eye(4), (24, 24, 24)), np.eye(4)), shape)
    inner = (slice(3, -3),) * 3
    np.testing.assert_allclose(other.data[inner], ramp(other.affine, shape)[inner], atol=1e-3)


@given(angles)
def test_resampling_onto_a_tilted_grid(tilt):
    grid = rigid(tilt, (12, 12, 12))
    found = resample(Volume(ramp(np.eye(4), (30, 30, 30)), np.eye(4)), grid, (5, 6, 4))
    np.testing.assert_allclose(found, ramp(grid, (5, 6, 4)), atol=5e-3)


def test_blur_agrees_with_scipy():
    data = np.random.default_rng(0).random((20, 20, 20))
    expected = ndimage.gaussian_filter(data, (1, 2, 0), truncate=3)
    np.testing.assert_allclose(blur(data, (1, 2, 0))[6:-6, 6:-6], expected[6:-6, 6:-6], atol=1e-5)


@pytest.mark.parametrize(
    ("data", "affine"), [(np.ones((3, 3)), np.eye(4)), (np.ones((3, 3, 3)), np.zeros((4, 4)))]
)
def test_a_volume_needs_three_axes_and_a_geometry(data, affine):
    with pytest.raises(WeenieError):
        Volume(data, affine)
