"""Telling the brain from the skull, by the dark shell of bone between them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.masks import core_mask, head_mask, tissue_level
from napari_weenie.imaging.morphology import IN_PLANE, filled
from napari_weenie.imaging.resampling import blur, coarsen, resize
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array, Volume


def depth_in_slices(head: Array, spacing: Array) -> Array:
    """Measure the millimetres from the air, within each slice: a stack seldom reaches the head's
    ends.
    """
    padded = np.pad(head, ((0, 0), (1, 1), (1, 1)))
    return np.stack([ndimage.distance_transform_edt(s, spacing[1:])[1:-1, 1:-1] for s in padded])


def has_skull(data: Array, head: Array, spacing: Array) -> bool:
    """Whether, going inwards, the scalp is followed by something much darker than it and brain."""
    areas = head.sum(axis=(1, 2))
    widest = np.argsort(areas)[::-1][: 1 + len(areas) // 3 : 1 + len(areas) // 24]
    depth = depth_in_slices(head[widest], spacing)
    values = data[widest]
    step = float(spacing[1:].max())
    shells = [values[(depth > d) & (depth <= d + step)] for d in np.arange(0, 27, step)]
    profile = np.array([np.percentile(shell, 35) for shell in shells if shell.size])
    outside = np.maximum.accumulate(profile)
    inside = np.maximum.accumulate(profile[::-1])[::-1]
    dip = np.minimum(outside, inside) - profile
    # In slabs of stripped brains, white matter dips by up to 0.19, but never below 0.65 of the
    # inside. Bone lies under 0.4 of it.
    return bool(np.any((dip > 0.25 * inside) | ((dip > 0.1 * inside) & (profile < 0.6 * inside))))


def brain_mask(volume: Volume) -> Array:
    """Find the brain in a sanitized scan, slices first. Without skull, all of the head is kept."""
    small = coarsen(volume, 1.5)
    head = head_mask(small)
    spacing = small.spacing
    if not has_skull(small.data, head, spacing):
        return head_mask(volume)
    core = core_mask(head, spacing)
    level = tissue_level(small.data, core)
    # Compared with the brain nearby, so that shading does not move the threshold.
    nearby = blur(np.minimum(small.data, 1.2 * level) * core, 25 / spacing) + 1e-3 * level
    relative = small.data / (nearby / (blur(core, 25 / spacing) + 1e-3))
    tissue = (relative > 0.55) & (depth_in_slices(head, spacing) > 5)
    # Erosion cuts the bridges to eyes, muscle and marrow; what is left deep inside is brain.
    solid = tissue & (relative > 0.68)
    pieces, _ = ndimage.label(_shrunk(solid, 6.0, spacing))
    deep = np.bincount(pieces[core], minlength=2)[1:]
    if not deep.any():
        raise WeenieError(f"No brain was found in {volume.name}. Turn skull stripping off.")
    brain = np.isin(pieces, 1 + np.flatnonzero(deep > 0.1 * deep.max()))
    brain = _grown(brain, 4.5, spacing) & tissue
    for _ in range(round(6 / spacing[1:].mean())):  # grows back, but not across bone
        brain = ndimage.binary_dilation(brain, IN_PLANE) & tissue
    brain = _grown(_shrunk(brain, 3.0, spacing), 3.0, spacing)
    brain = filled(_shrunk(_grown(brain, 9.0, spacing), 7.5, spacing))  # takes in the sulci
    return np.asarray(resize(brain & head, volume.data.shape) > 0.5)


def _grown(mask: Array, distance: float, spacing: Array) -> Array:
    checkpoint()
    return np.asarray(ndimage.distance_transform_edt(~mask, spacing) <= distance)


def _shrunk(mask: Array, distance: float, spacing: Array) -> Array:
    return ~_grown(~mask, distance, spacing)
