"""A small filter cannot tell where it is, so smooth maps of context are coded beside the detail."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.imaging.resampling import blur
from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.methods.weenie.source import Source
from napari_weenie.preprocessing.denoising import detail
from napari_weenie.volume import Array

# The maps and their taps are part of the model format.
DETAIL = 0
LOW = 1  # the scan less its detail
NEAR = 2  # the scan, blurred by 2 voxels
FAR = 3  # and by 6
RIM = 4  # the head's mask, blurred by 1 voxel
EDGE = 5  # by 3
DEPTH = 6  # and by 8
SIGNAL = 7  # whether a voxel has any
ROOT = 8  # of the scan, which spreads the dark shades
ONE = 9
TEXTURE = 10  # the size of the detail nearby
MAPS = 11


def context_maps(source: Source, grid: Grid, support: tuple[int, ...]) -> Array:
    """Stack the detail of `source` and its maps of context, each about 0 in plain tissue."""
    unit = np.mean(source.spacing[1:]) / source.spacing * [not grid.single_slice, 1, 1]
    shades = source.data
    fine = detail(shades, support)
    maps = np.empty((MAPS, *shades.shape), np.float32)
    maps[DETAIL] = fine
    maps[LOW] = shades - fine - 1
    maps[NEAR] = blur(shades, 2 * unit) - 1
    maps[FAR] = blur(shades, 6 * unit) - 1
    for channel, width in ((RIM, 1), (EDGE, 3), (DEPTH, 8)):
        maps[channel] = blur(source.head, width * unit) - 1
    maps[SIGNAL] = np.tanh(shades / np.float32(0.04)) - 1
    maps[ROOT] = 2 * np.sqrt(shades.clip(0)) - 2
    maps[ONE] = 1
    maps[TEXTURE] = 3 * blur(np.abs(fine), 1.5 * unit)
    return maps


def context_taps(grid: Grid, stride: int = 1) -> Array:
    """List where a voxel's signal is read, as (map, z, x, y). The detail comes first."""
    taps = [(n, 0, 0, 0) for n in range(MAPS)]
    cross = ((1, 0), (-1, 0), (0, 1), (0, -1))
    taps += [(SIGNAL, 0, x, y) for x, y in cross]
    taps += [(NEAR, 0, 4 * x, 4 * y) for x, y in cross]
    taps += [(DEPTH, 0, 6 * x, 6 * y) for x, y in cross]
    if not grid.single_slice:
        for z in (-stride, stride):
            taps += [(DETAIL, z, 0, 0), (LOW, z, 0, 0), (LOW, 3 * z, 0, 0), (EDGE, 3 * z, 0, 0)]
            taps += [(SIGNAL, z, 0, 0), *((DETAIL, z, x, y) for x, y in cross)]
    return np.array(taps, np.int64)


def signal_in(maps: Array, taps: Array, start: Array, shape: Sequence[int]) -> Array:
    """Read the signal of the block at `start`, with one line for each of `taps`."""
    signal = np.empty((len(taps), *shape), np.float32)
    _read(maps, taps, np.asarray(start, np.int64), signal)
    return signal.reshape(len(taps), -1)


@kernel
def _read(maps: Array, taps: Array, start: Array, out: Array) -> None:
    """Beyond the maps, their edges repeat."""
    _, depth, height, width = maps.shape
    for t, z, x in np.ndindex(out.shape[:3]):
        plane = min(max(start[0] + z + taps[t, 1], 0), depth - 1)
        row = maps[taps[t, 0], plane, min(max(start[1] + x + taps[t, 2], 0), height - 1)]
        first = start[2] + taps[t, 3]
        for y in range(out.shape[3]):
            out[t, z, x, y] = row[np.uint64(min(max(first + y, 0), width - 1))]
