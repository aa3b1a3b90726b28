"""What the networks read at a voxel: its codes, their reconstruction, and the surroundings.

Saved networks expect exactly these columns: a change here needs a new model format.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.imaging.resampling import blur
from napari_weenie.methods.weenie.coding import Coded
from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.methods.weenie.source import Source
from napari_weenie.nn.patches import gather, square
from napari_weenie.volume import Array

# In coarse voxels: a blur's σ and how far out it is read; the blurs of the head's mask.
RINGS = ((1, 3), (2, 6), (4, 12))
DEPTHS = (1, 2.5, 6, 14)
HALO = 6  # voxels around a block: enough for tiles to agree with the whole to 50 dB


@dataclass(frozen=True)
class FeatureLayout:
    """This tells where each kind of feature ends: patch, rings, codes, then the head's blurs and
    its rim.

    `channel` names the source of each feature up to the last of the codes.
    """

    patch: int
    rings: int
    codes: int
    depths: int
    total: int
    channel: Array


class Stencil:
    """A stencil tells where the features are read, as taps (map, z, x, y).

    Each channel has four maps: itself and its three blurs. The head's outline has six.
    """

    def __init__(self, grid: Grid, stride: int = 1) -> None:
        self.voxel = float(np.mean(grid.source_spacing[1:]))
        self.zoom = float(np.clip(2 / self.voxel, 1, 1.5))  # fine scans look further, in voxels
        slices_per_voxel = 0 if grid.single_slice else self.voxel / grid.source_spacing[0]
        beside = [] if grid.single_slice else [-1, 1]
        further = [side * n for n in (2, 4) if slices_per_voxel > 0.35 * n for side in (-1, 1)]

        def across(distance: float) -> list[int]:
            slices = round(distance * slices_per_voxel)
            return [-slices, slices] if slices else []

        def stacked(*parts: Array) -> Array:
            return np.asarray(np.concatenate(parts) * [1, stride, 1, 1])

        self.patch = stacked(square(0, [0], 2), square(0, beside, 2))
        self.further = stacked(square(0, further, 1))
        steps = [round(step * self.zoom) for _, step in RINGS]
        self.rings = stacked(*(square(1 + n, [0, *across(d)], 1, d) for n, d in enumerate(steps)))
        slope = square(2, [0], 1, 5)[1::2], square(2, across(5), 0)
        self.depths = stacked(*(square(n, [0], 0) for n in range(4)), *slope)
        self.rim = stacked(square(4, [0], 1), square(4, beside, 0), square(5, [0], 0))

    def layout(self, filters: int, channels: int) -> FeatureLayout:
        """Return the columns, for this many `filters` and source `channels`."""
        each = [len(self.patch), len(self.further), len(self.rings), filters]
        widths = [*(width * channels for width in each), len(self.depths), len(self.rim)]
        channel = np.concatenate([np.repeat(np.arange(channels), width) for width in each])
        _, patch, rings, codes, depths, total = np.cumsum(widths).tolist()
        return FeatureLayout(patch, rings, codes, depths, total, channel)


class FeatureExtractor:
    """This class holds one source's blurs, made once and then read at any voxels."""

    def __init__(self, source: Source, grid: Grid) -> None:
        stencil = self._stencil = Stencil(grid, source.stride)
        unit = stencil.voxel / source.spacing * [not grid.single_slice, 1, 1]
        self._blurs = np.empty((len(source.channels), 4, *source.data.shape), np.float32)
        for maps, channel in zip(self._blurs, source.channels, strict=True):
            maps[0] = channel
            for n, (sigma, _) in enumerate(RINGS, 1):
                maps[n] = blur(channel, sigma * stencil.zoom * unit)
        self._outline = np.empty((6, *source.data.shape), np.float32)
        for n, depth in enumerate(DEPTHS):
            self._outline[n] = blur(source.head, depth * unit)
        # Nearly black tissue against air: in skull-stripped scans, this finds the mask's edge.
        np.tanh(source.data / np.float32(0.04), out=self._outline[4])
        self._outline[5] = blur(self._outline[4], 1.5 * unit)

    def features(self, coded: Coded, voxels: Array) -> Array:
        """Return one row for each of `voxels` in the block `coded`, in `FeatureLayout` order."""
        stencil = self._stencil
        local = voxels - coded.start
        parts = [gather(image[None], local, stencil.patch) for image in coded.reconstruction]
        for taps in filter(len, (stencil.further, stencil.rings)):
            parts += [gather(maps, voxels, taps) for maps in self._blurs]
        outline = gather(self._outline, voxels, np.concatenate([stencil.depths, stencil.rim]))
        return np.concatenate([*parts, coded.at(voxels), outline], axis=1)
