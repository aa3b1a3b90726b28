"""A head on a model's coarse grid, where it is coded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.masks import bounding_box, core_mask, head_mask, tissue_level
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.resampling import blur, resize_volume
from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.preprocessing.pipeline import Preprocessed, on_grid
from napari_weenie.volume import Array, Box, check_size, crop, rescale_affine


@dataclass(frozen=True, eq=False)
class Source:
    """A source has one channel for each source, on a model's coarse grid, with tissue at 1.

    They are cut to the `box` around the head. Voxels in `region`, a little more than the head, are
    synthesized. `level` was the first source's tissue intensity, and `peak` is its brightest tissue
    now. `stride` slices make one of the model's.
    """

    channels: Array
    head: Array
    region: Array
    affine: Array
    spacing: Array
    box: Box
    level: float
    peak: float
    stride: int

    @property
    def data(self) -> Array:
        """Return the first channel."""
        return np.asarray(self.channels[0])

    def mirrored(self, axes: tuple[int, ...]) -> Source:
        """Return a copy that is flipped along the spatial `axes`."""
        ends = tuple(axis - 3 for axis in axes)
        channels, head, region = (
            np.flip(data, ends).copy() for data in (self.channels, self.head, self.region)
        )
        return replace(self, channels=channels, head=head, region=region)

    def fine_grid(self, factors: Sequence[int]) -> tuple[Array, tuple[int, ...]]:
        """Return the affine and shape of the grid that is finer by `factors`."""
        shape = tuple(np.multiply(self.data.shape, factors).tolist())
        return rescale_affine(self.affine, self.data.shape, shape), shape


def as_source(scans: Preprocessed, grid: Grid) -> Source:
    """Resample, crop and normalise the sources.

    Args:
        scans: From `preprocess`.
        grid: The model's.

    Returns:
        What the model reads.
    """
    first, *others = map(scans.stripped, scans.sources.volumes)
    shape = grid.coarse_shape(first)
    check_size(np.multiply(shape, grid.factors).tolist(), f"The result for {first.name}")
    coarse = resize_volume(first, shape)
    head = head_mask(coarse)
    spacing = coarse.spacing
    box = bounding_box(head, 3 + np.ceil(3 / spacing).astype(int))
    coarse = crop(coarse, box)
    head = head[box].copy()
    core = core_mask(head, spacing)
    channels = np.stack([coarse.data, *(on_grid(other, coarse, core) for other in others)])
    levels = [tissue_level(channel, core) for channel in channels]
    channels /= np.array(levels, np.float32).reshape(-1, 1, 1, 1)
    # Fluid around a skull-stripped T1 is nearly black, yet bright in T2.
    faint = (blur(channels[0] > 0.02, [0, 0.7, 0.7]) > 0.4) & (blur(head, 3 / spacing) > 0.02)
    region = ndimage.maximum_filter(filled(head | faint), 3)
    peak = max(float(np.percentile(channels[0][head], 99.5)), 1.0)
    stride = 1 if grid.single_slice else max(1, round(grid.source_spacing[0] / spacing[0]))
    return Source(channels, head, region, coarse.affine, spacing, box, levels[0], peak, stride)
