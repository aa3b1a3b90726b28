"""Detail that follows a guide's, after the guided filter of He, Sun and Tang (2013)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from napari_weenie.imaging.resampling import blur
from napari_weenie.volume import Array

# In voxels, and the power of detail that counts as none where tissue is 1. Half or twice either
# moves a result by under 0.1 dB.
STREAK_SIGMA = 3.0
STREAK_FLOOR = 1e-4


def local_slope(detail: Array, guide: Array, sigma: float, floor: float) -> Array:
    """Ridge regression of `detail` on the `guide`'s, in Gaussian windows within each slice."""
    window = [0, sigma, sigma]
    return np.asarray(blur(detail * guide, window) / (blur(guide**2, window) + np.float32(floor)))


def without_streaks(image: Array, guides: Iterable[Array], region: Array) -> Array:
    """Keep of an image's detail across the slices only what its guides have too.

    Args:
        image: Three slices in a row.
        guides: The same slices of other scans, with tissue at 1.
        region: Their mask. Nothing outside it is read or changed.

    Returns:
        The middle slice.
    """
    weights = np.float32(0.25) * (region[::2] & region[1])

    def detail(data: Array) -> Array:
        return np.asarray(np.sum(weights * (data[1] - data[::2]), axis=0, keepdims=True))

    streaks = detail(image)
    for guide in map(detail, guides):
        streaks -= guide * local_slope(streaks, guide, STREAK_SIGMA, STREAK_FLOOR)
    return np.asarray(image[1] - streaks[0])
