"""From a scan as it came to the arrays that the method reads. Training and synthesis share this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.bias import bias_field
from napari_weenie.imaging.brain import brain_mask
from napari_weenie.imaging.head import bounding_box, core_mask, filled, head_mask, tissue_level
from napari_weenie.imaging.resampling import blur, resized
from napari_weenie.method.grid import Grid
from napari_weenie.method.settings import Settings
from napari_weenie.volume import Array, Box, Volume, canonical, check_size, cropped, regridded


def downsampled(volume: Volume, factors: Sequence[int]) -> Volume:
    """Bicubically coarser along the patient's axes, as in the paper. One slice stays one."""
    upright = canonical(volume)
    factors = np.minimum(factors, upright.data.shape).tolist()
    if max(factors) == 1:
        return volume
    shape = [n // factor for n, factor in zip(upright.data.shape, factors, strict=True)]
    whole = cropped(upright, tuple(slice(0, n * f) for n, f in zip(shape, factors, strict=True)))
    coarse = resized(whole, shape)
    return replace(coarse, data=np.maximum(coarse.data, 0))


def prepared(volume: Volume, settings: Settings) -> Volume:
    """A cleaned scan, slices first, after the optional steps."""
    if settings.correct_bias:
        volume = replace(volume, data=volume.data / bias_field(volume))
    if settings.strip_skull:
        volume = replace(volume, data=volume.data * brain_mask(volume))
    return volume


@dataclass(frozen=True, eq=False)
class Source:
    """A scan on a model's coarse grid, cut to the `box` around its head, with tissue at 1.

    Voxels in `region`, a little more than the head, are synthesized. `level` was the tissue's
    intensity, `peak` is the brightest tissue now, and `stride` slices make one of the model's.
    """

    data: Array
    head: Array
    region: Array
    affine: Array
    spacing: Array
    box: Box
    level: float
    peak: float
    stride: int

    def mirrored(self, axes: tuple[int, ...]) -> Source:
        data, head, region = (np.flip(a, axes).copy() for a in (self.data, self.head, self.region))
        return replace(self, data=data, head=head, region=region)

    def fine_grid(self, factors: Sequence[int]) -> tuple[Array, tuple[int, ...]]:
        shape = tuple(np.multiply(self.data.shape, factors).tolist())
        return regridded(self.affine, self.data.shape, shape), shape


def as_source(volume: Volume, grid: Grid) -> Source:
    shape = grid.coarse_shape(volume)
    check_size(np.multiply(shape, grid.factors).tolist(), f"The result for {volume.name}")
    coarse = resized(volume, shape)
    head, spacing = head_mask(coarse), coarse.spacing
    box = bounding_box(head, 3 + np.ceil(3 / spacing).astype(int))
    coarse, head = cropped(coarse, box), head[box].copy()
    core = core_mask(head, spacing)
    level = tissue_level(coarse.data, core)
    data = np.ascontiguousarray(coarse.data / np.float32(level))
    # Fluid around a skull-stripped T1 is nearly black, yet bright in T2.
    faint = (blur(data > 0.02, [0, 0.7, 0.7]) > 0.4) & (blur(head, 3 / spacing) > 0.02)
    region = ndimage.maximum_filter(filled(head | faint), 3)
    peak = max(float(np.percentile(data[head], 99.5)), 1.0)
    stride = 1 if grid.flat else max(1, round(grid.source_spacing[0] / spacing[0]))
    return Source(data, head, region, coarse.affine, spacing, box, level, peak, stride)
