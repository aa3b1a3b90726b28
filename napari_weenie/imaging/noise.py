"""Measuring a scan's noise, and adding some."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_weenie.volume import Array


def noise_level(data: Array, head: Array) -> float:
    """The noise's standard deviation, from the finest in-plane detail of a (z, x, y) array."""
    step = 1 + len(data) // 24
    detail = data[::step]
    for axis in (1, 2):
        detail = ndimage.correlate1d(detail, np.array([1.0, -2.0, 1.0]) / np.sqrt(6), axis)
    inside = np.abs(detail[head[::step]])
    # The lower quartile is the flat tissue's; anatomy inflates the median.
    return float(np.percentile(inside, 25) / 0.3186) if inside.size else 0.0


def patch_noise_level(data: Array, head: Array) -> float:
    """The noise's standard deviation, by principal components (after Liu et al., 2013).

    Anatomy is much the same in neighbouring slices and noise is not. So the faintest components of
    flat 3 × 3 × 3 patches hold noise alone, even where the voxels are coarse.

    Args:
        data: A (z, x, y) array.
        head: The voxels that count.

    Returns:
        The deviation; 0 if there are too few voxels to tell.
    """
    size = np.where(np.less(data.shape, 3), 1, 3)
    inner = tuple(
        slice(n // 2, length - n // 2) for n, length in zip(size, data.shape, strict=True)
    )
    corners = np.flatnonzero(head[inner])
    corners = np.unravel_index(corners[:: 1 + len(corners) // 60_000], head[inner].shape)
    patches = sliding_window_view(data, tuple(size))[corners].reshape(-1, size.prod())
    patches = patches[patches.min(axis=1) > 0].astype(float)
    if len(patches) < 20 * size.prod() or size.prod() < 9:
        return 0.0
    patches -= patches.mean(axis=1, keepdims=True)
    directions = np.linalg.eigh(patches.T @ patches)[1][:, 1:]  # The first is the mean's.
    powers, faint = np.square(patches @ directions), directions.shape[1] // 4
    # Flatness is judged by the other components, or the choice would favour faint noise.
    texture = powers[:, faint:].sum(axis=1)
    return float(np.sqrt(powers[texture <= np.percentile(texture, 30), :faint].mean()))
