"""Where the head is, and how bright its tissue is."""

from __future__ import annotations

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import display_range, sample
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.resampling import blur
from napari_weenie.volume import Array, Box, Volume


def head_mask(volume: Volume) -> Array:
    """Mask all that is not air, in a sanitized scan whose first axis runs across its slices."""
    tissue = volume.data > 0.07 * display_range(volume.data)[1]
    # A majority vote drops noise and stray voxels, and seals thin gaps in the scalp.
    solid = blur(tissue, np.maximum(1.5 / volume.spacing, [0, 0.7, 0.7])) > 0.4
    if not solid.any():
        raise WeenieError(f"{volume.name} shows no head, only stray voxels. Choose another scan.")
    return filled(solid)


def core_mask(head: Array, spacing: Array) -> Array:
    """Return the deepest two fifths of the head: brain, with or without a skull around it."""
    depth = blur(head, 20 / spacing)
    return np.asarray(head & (depth >= np.percentile(sample(depth)[sample(head)], 60)))


def tissue_level(data: Array, core: Array) -> float:
    """Return the typical intensity deep in the head, which scalp fat and tumours do not move."""
    values = data[core]
    values = values[values > 0]
    return float(np.median(values)) if values.size else float(data.max())


def bounding_box(mask: Array, margin: int | Array = 0) -> Box:
    """Return the smallest box around `mask`, widened by `margin` voxels where there is room."""
    box = []
    for axis, extra in enumerate(np.broadcast_to(margin, 3)):
        used = np.flatnonzero(mask.any(axis=tuple({0, 1, 2} - {axis})))
        box.append(slice(max(used[0] - extra, 0), min(used[-1] + 1 + extra, mask.shape[axis])))
    return tuple(box)


def centre_and_spread(mask: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of a mask's voxel indices."""
    centre = np.zeros(3)
    spread = np.zeros(3)
    for axis, length in enumerate(mask.shape):
        share = mask.sum(axis=tuple({0, 1, 2} - {axis})) / mask.sum()
        centre[axis] = share @ np.arange(length)
        spread[axis] = np.sqrt(share @ (np.arange(length) - centre[axis]) ** 2 + 1 / 12)
    return centre, spread
