"""What the networks read at a voxel: its codes, their reconstruction, and the surroundings.

Saved networks expect exactly these columns: a change here needs a new model format.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.imaging.resampling import blur
from napari_weenie.method.coding import Coded
from napari_weenie.method.grid import Grid
from napari_weenie.method.preparation import Source
from napari_weenie.method.windows import gather, square
from napari_weenie.volume import Array

# In coarse voxels: a blur's σ and how far out it is read; the blurs of the head's mask.
RINGS = ((1, 3), (2, 6), (4, 12))
DEPTHS = (1, 2.5, 6, 14)
HALO = 6


@dataclass(frozen=True)
class Columns:
    """Where each kind of feature ends: patch, rings, codes, then the head's blurs and its rim."""

    patch: int
    rings: int
    codes: int
    depths: int
    total: int


class Taps:
    """Where the features are read. Channels are those of `Surroundings`."""

    def __init__(self, grid: Grid, stride: int = 1) -> None:
        self.voxel = float(np.mean(grid.source_spacing[1:]))
        self.zoom = float(np.clip(2 / self.voxel, 1, 1.5))  # fine scans look further, in voxels
        slices_per_voxel = 0 if grid.flat else self.voxel / grid.source_spacing[0]
        beside = [] if grid.flat else [-1, 1]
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
        slope = square(6, [0], 1, 5)[1::2], square(6, across(5), 0)
        self.depths = stacked(*(square(4 + n, [0], 0) for n in range(4)), *slope)
        self.rim = stacked(square(8, [0], 1), square(8, beside, 0), square(9, [0], 0))

    def columns(self, filters: int) -> Columns:
        patch = len(self.patch) + len(self.further)
        widths = [patch, len(self.rings), filters, len(self.depths), len(self.rim)]
        return Columns(*np.cumsum(widths).tolist())


class Surroundings:
    """One source's blurs, made once and then read at any voxels."""

    def __init__(self, source: Source, grid: Grid) -> None:
        taps = self._taps = Taps(grid, source.stride)
        unit = taps.voxel / source.spacing * [not grid.flat, 1, 1]
        self._channels = np.empty((10, *source.data.shape), np.float32)
        self._channels[0] = source.data
        for n, (sigma, _) in enumerate(RINGS):
            self._channels[1 + n] = blur(source.data, sigma * taps.zoom * unit)
        for n, depth in enumerate(DEPTHS):
            self._channels[4 + n] = blur(source.head, depth * unit)
        # Nearly black tissue against air: in skull-stripped scans, this finds the mask's edge.
        np.tanh(source.data / np.float32(0.04), out=self._channels[8])
        self._channels[9] = blur(self._channels[8], 1.5 * unit)
        self._intensities = np.concatenate([taps.further, taps.rings])
        self._shape = np.concatenate([taps.depths, taps.rim])

    def features(self, coded: Coded, voxels: Array) -> Array:
        parts = [
            gather(coded.reconstruction[None], voxels - coded.start, self._taps.patch),
            gather(self._channels, voxels, self._intensities),
            coded.at(voxels),
            gather(self._channels, voxels, self._shape),
        ]
        return np.concatenate(parts, axis=1)
