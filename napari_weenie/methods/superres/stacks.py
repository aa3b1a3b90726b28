"""A stack of thick slices, and the grid of thin ones that fills its field of view."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_weenie.imaging.acquisition import Acquisition, SliceGeometry
from napari_weenie.imaging.masks import bounding_box, core_mask, head_mask, tissue_level
from napari_weenie.imaging.resampling import coarsen, resize
from napari_weenie.progress import warn
from napari_weenie.volume import Array, Box, Volume, crop, rescale_affine

MOST_FACTOR = 8  # the most thin slices to one thick one that the network has seen
THINNEST_MM = 1.0  # by default: thinner slices would hold no more than interpolation gives
LEAST_FACTOR = 1.25  # below this, there is nothing to gain


@dataclass(frozen=True, eq=False)
class Stack:
    """Thick slices along axis 0, and the `length` thin ones that fill the same field of view."""

    slices: Volume
    thickness: float
    length: int

    @classmethod
    def of(cls, slices: Volume, voxel: float, thickness: float | None = None) -> Stack:
        """Describe `slices` for thin ones of about `voxel` mm. `thickness` overrides their own."""
        count = len(slices.data)
        spacing = slices.spacing[0]
        length = max(count, int(count * spacing / voxel + 1e-3))
        stated = thickness or slices.slice_thickness or spacing
        if not 0.2 < stated / spacing < (4 if thickness else 2.5):
            warn(
                f"{slices.name} is said to have slices {stated:g} mm thick, though they are "
                f"{spacing:.2g} mm apart. That spacing is used; --thickness sets another."
            )
            stated = spacing
        return cls(slices, stated, length)

    @property
    def geometry(self) -> SliceGeometry:
        """This is the slices' geometry, in units of thin slices."""
        fill = self.thickness / self.slices.spacing[0]
        return SliceGeometry.covering(len(self.slices.data), self.length, fill)

    @property
    def acquisition(self) -> Acquisition:
        """This acquisition leads from thin slices to the thick ones."""
        return self.geometry.acquisition(self.length)

    def on_thin_grid(self, data: Array) -> Volume:
        """Return `data`, which has the thin slices' shape, in its place."""
        affine = rescale_affine(self.slices.affine, self.slices.data.shape, data.shape)
        return replace(self.slices, data=data, affine=affine, slice_thickness=None)

    def pseudo_inverse(self) -> Volume:
        """U s: the smoothest thin slices that give the thick ones."""
        return self.on_thin_grid(self.acquisition.inverse(self.slices.data))

    def with_detail(self, detail: Array) -> Array:
        """U s plus `detail`, back-projected to give the thick slices, and no darker than they."""
        slices = self.slices.data
        acquisition = self.acquisition
        floor = min(float(slices.min()), 0.0)
        thin = acquisition.inverse(slices) + detail
        for _ in range(4):  # The two constraints meet after a few turns.
            thin = acquisition.back_project(thin, slices)
            np.maximum(thin, floor, out=thin)
        # Between two empty slices nothing is, whatever the network draws at the edge of its box.
        places = ((np.arange(len(thin)) + 0.5) * len(slices) / len(thin) - 0.5).clip(
            0, len(slices) - 1
        )
        for plane, place in zip(thin, places, strict=True):
            plane[(slices[int(place)] == 0) & (slices[int(np.ceil(place))] == 0)] = 0
        return thin


@dataclass(frozen=True, eq=False)
class WorkingStack:
    """A stack as the network wants it: about cubic voxels, cut to the `head`, with tissue at 1.

    `box` is where it lies in the uncut `shape`, and `level` was its tissue's intensity.
    """

    stack: Stack
    head: Array
    box: Box
    shape: tuple[int, ...]
    level: float

    @classmethod
    def of(cls, stack: Stack) -> WorkingStack:
        """Crop and normalise a sanitized `stack` for the network."""
        spacing = stack.slices.spacing
        thin = spacing[0] * len(stack.slices.data) / stack.length
        voxel = max(thin, spacing[0] / MOST_FACTOR, min(*spacing[1:], spacing[0] / 1.5))
        pixels = np.where(spacing[1:] < voxel / LEAST_FACTOR, voxel, spacing[1:])
        slices = coarsen(stack.slices, np.array([spacing[0], *pixels]))
        head = head_mask(slices)
        box = (slice(0, len(head)), *bounding_box(head, 6)[1:])
        level = tissue_level(slices.data, core_mask(head, slices.spacing))
        cut = replace(crop(slices, box), data=slices.data[box] / np.float32(level))
        working = Stack.of(cut, voxel, stack.thickness)
        return cls(working, head[box], box, (working.length, *head.shape[1:]), level)

    def placed(self, data: Array, stack: Stack) -> Array:
        """Move `data`, from the working grid to the thin grid of `stack`, in the scan's units."""
        uncut = np.zeros(self.shape, np.float32)
        uncut[:, *self.box[1:]] = data * np.float32(self.level)
        return resize(uncut, (stack.length, *stack.slices.data.shape[1:]))


def thinner_voxel(scan: Volume, wanted: float | None = None) -> float | None:
    """Tell how thin the slices of `scan` get, in mm, unless that is `wanted`; None if they
    are thin.
    """
    *pixel, spacing = np.sort(scan.spacing)
    voxel = wanted or max(float(np.mean(pixel)), THINNEST_MM)
    return voxel if spacing > LEAST_FACTOR * voxel and min(scan.data.shape) > 1 else None
