"""The low frequencies of Eq. 12: the interpolated source, through a fitted intensity curve."""

from __future__ import annotations

import numpy as np

from napari_weenie.imaging.resampling import along_axes, blur_weights, cubic_weights
from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.methods.weenie.source import Source
from napari_weenie.volume import Array, Box

KNOTS = 64  # each still has hundreds of the voxels that are sampled from one scan


def enlarging(source: Source, grid: Grid, box: Box | None = None) -> list[Array]:
    """Return, per axis, the matrix from the source's voxels to a box of its fine grid."""
    sides = zip(source.data.shape, grid.factors, box or (slice(None),) * 3, strict=True)
    return [cubic_weights(n, n * factor)[side] for n, factor, side in sides]


def curve_inputs(source: Source, grid: Grid, box: Box | None = None) -> list[Array]:
    """Return intensity as a share of the peak; nearness to the air; and where anything is
    synthesized.
    """
    matrices = enlarging(source, grid, box)
    sigmas = np.mean(source.spacing[1:]) / source.spacing * [not grid.single_slice, 1, 1]
    # Joined to the enlargement, the blur costs a thin box little.
    blurring = [
        matrix if blur is None else matrix @ blur
        for matrix, blur in zip(matrices, blur_weights(source.head.shape, sigmas), strict=True)
    ]
    shades = along_axes(source.data, matrices) / np.float32(source.peak)
    rims = 1 - along_axes(source.head, blurring)
    return [shades, rims, along_axes(source.region, matrices)]


def baseline(source: Source, grid: Grid, curve: Array | None, box: Box | None = None) -> Array:
    """Interpolate the source, and pass it through the intensity `curve` if there is one."""
    if curve is None:
        return along_axes(source.data, enlarging(source, grid, box))
    knots, values, towards_air = curve
    result, rims, regions = curve_inputs(source, grid, box)
    for shade, rim, region in zip(result, rims, regions, strict=True):
        mapped = np.interp(shade, knots, values) + rim * np.interp(shade, knots, towards_air)
        shade[...] = mapped * region.clip(0, 1)
    return result


def fit_curve(shades: Array, rims: Array, targets: Array) -> Array:
    """Fit a curve in three rows: source intensities, the target's mean at each, and how that
    changes towards the air.

    A dark voxel is fluid or white matter inside the head, but at its rim it is partly air.
    """
    bins = np.searchsorted(np.linspace(0, np.percentile(shades, 99.9), KNOTS), shades)
    counts = np.bincount(bins)

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(bins, values)[counts > 0] / counts[counts > 0])

    rim = mean(rims)
    target = mean(targets)
    slope = (mean(rims * targets) - rim * target) / (mean(rims**2) - rim**2 + 1e-3)
    return np.array([mean(shades), target - slope * rim, slope], np.float32)


def flattened(curve: Array | None) -> Array | None:
    """Return a curve that gives every shade the brightness of tissue; None for no `curve`.

    Codes of the context carry the low frequencies, and could not undo a curve's own errors.
    """
    return None if curve is None else np.array([[0], [1], [0]], np.float32)
