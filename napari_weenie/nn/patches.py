"""Reading and writing the values around many voxels at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.volume import Array


def square(channel: int, slices: Iterable[int], radius: int, step: int = 1) -> Array:
    """List taps (channel, z, x, y): a square of 2 radius + 1, `step` apart, in each of `slices`."""
    side = range(-radius * step, radius * step + 1, step)
    return np.array(list(product([channel], slices, side, side)), np.int64).reshape(-1, 4)


class Window:
    """The fine voxels that one coarse voxel predicts: its own, and a margin that overlaps."""

    def __init__(self, factors: Sequence[int], before: Sequence[int], after: Sequence[int]) -> None:
        self.factors, self.before, self.after = map(np.array, (factors, before, after))
        self.shape = self.before + self.factors + self.after
        offsets = np.indices(self.shape).reshape(3, -1).T - self.before
        self.taps = np.ascontiguousarray(np.pad(offsets, ((0, 0), (1, 0))), np.int64)

    @classmethod
    def overlapping(cls, factors: Sequence[int]) -> Window:
        """Return the window that the networks predict, for these `factors`."""
        margin = (0, 2, 2) if factors[0] == 1 else (1, 1, 1)
        return cls(factors, margin, margin)

    def without_margin(self, axis: int) -> tuple[Window, Array]:
        """Return the same, cut to its own voxels along `axis`, and which of the taps are left."""
        kept = np.arange(3) != axis
        offsets = self.taps[:, 1 + axis]
        sides = (self.factors, self.before * kept, self.after * kept)
        inside = (offsets >= 0) & (offsets < self.factors[axis])
        return Window(*(side.tolist() for side in sides)), np.flatnonzero(inside)

    def hann(self, axis: int) -> Array:
        """Blending weights along one axis. Those that fall on any one fine voxel sum to 1."""
        index = np.arange(self.shape[axis])
        weights = np.sin(np.pi * (index + 0.5) / len(index)) ** 2
        phase = index % self.factors[axis]
        return np.asarray(weights / np.bincount(phase, weights)[phase], np.float32)

    @property
    def weights(self) -> Array:
        """Return the blending weight of each of its voxels."""
        return np.asarray(np.einsum("i,j,k->ijk", *map(self.hann, range(3))).ravel())

    def coverage(self, axis: int, length: int) -> Array:
        """Return the summed weight on each fine voxel of an axis: 1, but less at its ends."""
        factor = self.factors[axis]
        start = self.before[axis]
        corners = np.arange(length * factor) % factor == 0
        return np.convolve(corners, self.hann(axis))[start : start + length * factor]

    def read(self, fine: Array, voxels: Array) -> Array:
        """Return the window in the array `fine` of each of the coarse `voxels`, as rows."""
        return gather(fine[None], voxels * self.factors, self.taps)

    def add(self, canvas: Array, origin: Array, voxels: Array, values: Array) -> None:
        """Add each voxel's row of `values` to a canvas whose first fine voxel is `origin`."""
        _scatter(canvas, np.ascontiguousarray(voxels * self.factors - origin), self.taps, values)


def cut(data: Array, start: Sequence[int] | Array, shape: Sequence[int] | Array) -> Array:
    """Return a box that may reach beyond the array, whose edges repeat outwards."""
    sides = zip(start, shape, data.shape, strict=True)
    return np.asarray(data[np.ix_(*(np.arange(a, a + n).clip(0, end - 1) for a, n, end in sides))])


def gather(channels: Array, voxels: Array, taps: Array) -> Array:
    """Return the values at `taps` (channel, z, x, y) around each voxel. Edges repeat outwards."""
    out = np.empty((len(voxels), len(taps)), np.float32)
    _gather(np.ascontiguousarray(channels), np.ascontiguousarray(voxels), taps, out)
    return out


@kernel
def _gather(channels: Array, voxels: Array, taps: Array, out: Array) -> None:
    _, depth, height, width = channels.shape
    flat = channels.reshape(-1)
    reach = np.abs(taps[:, 3]).max()
    rows = np.empty(len(taps), np.int64)
    last_z = -1
    last_x = -1
    for n in range(len(voxels)):
        z = voxels[n, 0]
        x = voxels[n, 1]
        y = voxels[n, 2]
        if z != last_z or x != last_x:
            last_z = z
            last_x = x
            for t in range(len(taps)):
                plane = taps[t, 0] * depth + min(max(z + taps[t, 1], 0), depth - 1)
                row = plane * height + min(max(x + taps[t, 2], 0), height - 1)
                rows[t] = row * width + taps[t, 3]
        if reach <= y < width - reach:
            for t in range(len(taps)):
                out[n, t] = flat[np.uint64(rows[t] + y)]
        else:
            for t in range(len(taps)):
                column = min(max(y + taps[t, 3], 0), width - 1)
                out[n, t] = flat[np.uint64(rows[t] - taps[t, 3] + column)]


@kernel
def _scatter(canvas: Array, corners: Array, taps: Array, values: Array) -> None:
    depth, height, width = canvas.shape
    for n in range(len(corners)):
        for t in range(len(taps)):
            z = corners[n, 0] + taps[t, 1]
            x = corners[n, 1] + taps[t, 2]
            y = corners[n, 2] + taps[t, 3]
            if 0 <= z < depth and 0 <= x < height and 0 <= y < width:
                canvas[z, x, y] += values[n, t]
