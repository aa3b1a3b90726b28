import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_weenie.imaging.acquisition import SliceGeometry, k_space_truncation

geometries = st.tuples(st.integers(2, 6), st.floats(1.5, 4), st.floats(0.5, 1.6), st.integers(0, 2))


def problem(count, spacing, fill, axis):
    shape = [3, 4, 2]
    shape[axis] = length = round(count * spacing)
    geometry = SliceGeometry.covering(count, length, fill)
    return geometry, geometry.acquisition(length, axis), np.random.default_rng(0).random(shape)


@given(geometries)
def test_slices_agree_with_a_dense_matrix(drawn):
    geometry, acquisition, fine = problem(*drawn)
    axis, coarse = drawn[3], acquisition.forward(fine)
    dense = np.zeros((coarse.size, fine.size))
    for row, at in enumerate(np.ndindex(coarse.shape)):
        for column, where in enumerate(np.ndindex(fine.shape)):
            if np.array_equal(np.delete(at, axis), np.delete(where, axis)):
                away = where[axis] + 0.5 - (at[axis] + 0.5) * geometry.spacing
                dense[row, column] = 0.5 ** abs(2 * away / max(geometry.thickness, 1)) ** 3
    dense /= dense.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(coarse.ravel(), dense @ fine.ravel(), atol=1e-3)
    np.testing.assert_allclose(
        acquisition.adjoint(coarse).ravel(), dense.T @ coarse.ravel(), atol=1e-3
    )


@given(geometries)
def test_back_projection_gives_the_slices_and_keeps_a_constant(drawn):
    _, acquisition, fine = problem(*drawn)
    slices = acquisition.forward(fine)
    projected = acquisition.back_project(np.zeros_like(fine), slices)
    np.testing.assert_allclose(acquisition.forward(projected), slices, atol=0.02)
    np.testing.assert_allclose(acquisition.retained(np.ones_like(fine)), 1, atol=2e-3)


def test_the_thickness_is_the_width_at_half_height():
    weights = SliceGeometry(1, 100, 40, 50).acquisition(101).matrix[0]
    assert weights[[30, 70]] / weights[50] == pytest.approx(0.5)


@pytest.mark.parametrize("count", [10, 13])
def test_k_space_truncation_agrees_with_fourier_resampling(count):
    line = np.random.default_rng(0).random(3 * count)
    # Mirrored, and with a factor of 3, every coarse sample lies on a fine one.
    spectrum = np.fft.rfft(np.concatenate([line, line[::-1]]))
    expected = np.fft.irfft(spectrum[:count], 6 * count)[1 : 3 * count : 3]
    found = k_space_truncation(count, 3 * count, axis=1).forward(line[None, :, None])
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-5)
