"""The grids that a model works on.

The source is coded on its own coarse grid, and each of its voxels predicts `factors` sub-voxels.
Working arrays are (slices, rows, columns), along the RAS+ axes that `axes` lists.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_weenie.volume import Array, Volume, millimetres

# Voxel sizes within this ratio count as the same, and are not resampled.
TOLERANCE = 1.2
MOST_SUBVOXELS = 64  # each is an output of the networks, and a channel of the target filters


@dataclass(frozen=True)
class Grid:
    """Voxel sizes in mm, in working order. A `single_slice` model learned from single slices."""

    axes: tuple[int, ...]
    source_spacing: tuple[float, ...]
    target_spacing: tuple[float, ...]
    single_slice: bool = False

    @property
    def factors(self) -> tuple[int, ...]:
        """Return, along each axis, the sub-voxels that one source voxel predicts."""
        ratios = np.divide(self.source_spacing, self.target_spacing)
        across, *in_plane = np.ceil(ratios / TOLERANCE).astype(int).tolist()
        in_plane = np.maximum(in_plane, np.rint(ratios[1:])).astype(int).tolist()
        return (1 if self.single_slice else max(across, round(ratios[0])), *in_plane)

    def support(self, size: int) -> tuple[int, ...]:
        """Filters are slice-wise, as in the paper, unless resolution is gained across slices."""
        return (3 if self.factors[0] > 1 else 1, size, size)

    def coarse_shape(self, volume: Volume) -> tuple[int, ...]:
        """Return the shape in which `volume` is coded."""
        spacing = np.array(self.source_spacing)
        if self.factors[0] == 1:  # a slice-wise model serves thinner slices as they are
            spacing[0] = min(spacing[0], volume.spacing[0])
        return self._shape_at(volume, spacing, np.array(volume.data.shape))

    def result_shape(self, volume: Volume) -> tuple[int, ...]:
        """Return a shape about as fine as the training targets, and nowhere coarser than
        `volume`.
        """
        fine = np.multiply(self.coarse_shape(volume), self.factors)
        shape = self._shape_at(volume, np.array(self.target_spacing), fine)
        return tuple(np.maximum(shape, volume.data.shape).tolist())

    def _shape_at(self, volume: Volume, spacing: Array, preferred: Array) -> tuple[int, ...]:
        own = np.array(volume.data.shape)
        exact = own * volume.spacing / spacing
        shape = np.where(np.abs(np.log(preferred / exact)) < np.log(TOLERANCE), preferred, exact)
        kept = (own == 1) | [self.single_slice, False, False]
        return tuple(np.where(kept, own, np.maximum(np.rint(shape), 1)).astype(int).tolist())

    def mismatch(self, volume: Volume) -> Array:
        """Return, per working axis, the log of a scan's voxel size over that of the training
        sources.
        """
        logs = np.log(volume.spacing / self.source_spacing)
        if self.single_slice or len(volume.data) == 1:
            logs[0] = 0
        return np.asarray(logs)

    def in_ras_order(self, values: Sequence[float]) -> tuple[float, ...]:
        """Return `values`, one for each working axis, in the order of the patient's axes."""
        return tuple(values[n] for n in np.argsort(self.axes))


def voxel_sizes(grid: Grid) -> str:
    """Return the two voxel sizes of `grid`, in words."""
    sizes = (grid.source_spacing, grid.target_spacing)
    return " to ".join(millimetres(grid.in_ras_order(spacing)) for spacing in sizes)
